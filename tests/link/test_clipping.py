import numpy as np
import pytest

import softmap
from softmap import SoftmapError
from softmap.golden.modulations.modulation import label_bits
from softmap.link import Clipper


@pytest.mark.parametrize("name", ["psm8", "dsm8", "cdsm12", "pruned-psm10", "qam256"])
def test_clipping_reaches_the_peak_ratio_and_keeps_energy_and_phase(name):
    points = softmap.modulation(name).points
    sent = Clipper(softmap.modulation(name), peak_db=3)(points)
    assert np.mean(abs(sent) ** 2) == pytest.approx(1)
    assert np.max(abs(sent) ** 2) == pytest.approx(10**0.3)
    np.testing.assert_allclose(sent * abs(points), points * abs(sent), atol=1e-12)


def test_the_gain_of_many_layers_is_that_of_gaussian_symbols():
    gain = Clipper(softmap.modulation("cdsm64"), ratio=1.5).gain
    assert gain == pytest.approx((1 - np.exp(-(1.5**2))) ** -0.5, rel=3e-3)


def test_a_limit_above_the_peak_changes_nothing():
    modulation = softmap.modulation("psm6")
    np.testing.assert_allclose(Clipper(modulation, peak_db=20).clipped.points, modulation.points)


def refined(clipper, compensation, y, priors):
    return clipper.compensated(lambda *seen: seen, compensation=compensation)(y, 0.5, priors)


@pytest.mark.parametrize("compensation", ["soft", "optimal"])
def test_known_bits_undo_the_clipping(compensation):
    modulation = softmap.modulation("psm6")
    clipper = Clipper(modulation, ratio=0.9)
    priors = 50 * (1.0 - 2 * label_bits(np.arange(64), 6))
    y, n0, _ = refined(clipper, compensation, clipper(modulation.points), priors)
    np.testing.assert_allclose(y, modulation.points, atol=1e-12)
    assert n0 == pytest.approx(0.5 / clipper.gain**2)


def test_the_optimal_estimate_is_the_mean_over_all_labels():
    modulation = softmap.modulation("psm5")
    x, priors = modulation.points, np.random.default_rng(0).normal(0, 2, (7, 5))
    weights = np.exp(-priors @ label_bits(np.arange(32), 5).T)
    expected = weights @ (np.where(abs(x) > 1, x / abs(x + 1e-99), x) - x) / weights.sum(axis=1)
    y, _, _ = refined(Clipper(modulation, ratio=1), "optimal", np.zeros(7, complex), priors)
    np.testing.assert_allclose(-y, expected, atol=1e-12)


@pytest.mark.parametrize(
    "given",
    [{}, {"ratio": 1, "peak_db": 3}, {"ratio": 0}, {"ratio": np.nan}, {"peak_db": np.nan}],
)
def test_bad_limits_are_refused(given):
    with pytest.raises(SoftmapError, match="ratio"):
        Clipper(softmap.modulation("psm4"), **given)


def test_a_peak_ratio_that_no_clipping_reaches_is_refused():
    with pytest.raises(SoftmapError, match=r"above 2\.04 dB"):  # 3/8 of the symbols are 0
        Clipper(softmap.modulation("dsm4"), peak_db=2)
