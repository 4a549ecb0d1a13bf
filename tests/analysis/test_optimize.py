import numpy as np
import pytest
from scipy.stats import norm

import softmap
from softmap import SoftmapError
from softmap.analysis import layer_figures, optimize
from softmap.analysis.optimization.layers import hard_errors

RAY = softmap.modulation("qam16-ray")


@pytest.mark.parametrize("snr_db", [0, 10, 22])
def test_the_error_probability_of_gray_qam_is_the_closed_form(snr_db):
    q = norm.sf(np.array([1, 3, 5]) * np.sqrt(10 ** (snr_db / 10) / 5))
    signs, whole = layer_figures(softmap.modulation("qam16"), snr_db=snr_db, layers=[2])
    assert signs.bit_error_probability == pytest.approx(q @ [1, 1, 0] / 2, rel=1e-4)
    assert whole.bit_error_probability == pytest.approx(q @ [3, 2, -1] / 4, rel=1e-4)


@pytest.mark.parametrize("bits", [1, 3])
def test_probability_and_step_match_the_papers_sum_over_a_grid(bits):
    points = np.random.default_rng(0).normal(0, 0.7, (8, 2)) @ [1, 1j]
    points[5] = points[2]
    axis, n0 = np.linspace(-4, 4, 600), 0.2
    offsets = points[:, None] - (axis[:, None] + 1j * axis).ravel()
    cells = np.exp(-(abs(offsets) ** 2) / n0) / (np.pi * n0) * (axis[1] - axis[0]) ** 2 / 8
    wrong = np.bitwise_count((np.arange(8)[:, None] ^ abs(offsets).argmin(axis=0)) >> 3 - bits)
    probability, step = hard_errors(points, bits, n0)
    assert probability == pytest.approx(np.sum(cells * wrong / bits), rel=3e-3)
    expected = np.sum(cells * wrong / bits * offsets / abs(offsets), axis=1)
    np.testing.assert_allclose(step, expected, atol=5e-4)


def test_harmonic_means_are_the_published_ones():
    butterfly = layer_figures(softmap.modulation("qam64-butterfly"), snr_db=15, layers=[2])
    assert [layer.harmonic_mean for layer in butterfly] == pytest.approx([2.847, 0.689], abs=5e-4)
    history = optimize(RAY, snr_db=15, xi=0.1, beta=0, iterations=5).history
    means = [history[k][0].harmonic_mean for k in (0, 1, 2, 5)]
    assert means == pytest.approx([2.7190, 2.9102, 3.0555, 3.3369], abs=5e-5)


def test_the_error_step_lowers_the_error_probability_and_keeps_a_real_modulation_real():
    crooked = softmap.Modulation.from_points([-3, -0.4, 3, 0.4])
    result = optimize(crooked, snr_db=12, xi=0, beta=1)
    errors = [layers[0].bit_error_probability for layers in result.history]
    assert np.all(np.diff(errors) < 0) and errors[-1] < errors[0] / 2
    assert not result.modulation.is_complex


def test_the_result_is_the_last_constellation_within_the_bounds():
    result = optimize(RAY, snr_db=15, xi=0.1, beta=0, harmonic_bounds=(None, 3.0))
    assert len(result.history) == 2 and "above 3" in result.stopped
    assert layer_figures(result.modulation, snr_db=15)[0].harmonic_mean == pytest.approx(
        2.9102, abs=1e-4
    )


def test_a_step_that_makes_a_figure_worse_can_end_the_search():
    result = optimize(RAY, snr_db=15, xi=0.1, beta=0, stop_when_worse=True)
    assert "error probability" in result.stopped
    np.testing.assert_allclose(result.modulation.points, RAY.points)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"layers": [3, 2]}, "more bits"),
        ({"layers": [5]}, "from 1 to 4"),
        ({"xi": [1, 2]}, "one a layer"),
        ({"beta": float("nan")}, "beta"),
        ({"error_bounds": (None, 1e-9)}, "before the first step"),
    ],
)
def test_bad_parameters_are_refused(given, words):
    with pytest.raises(SoftmapError, match=words):
        optimize(RAY, snr_db=10, **given)
