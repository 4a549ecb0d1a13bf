import numpy as np
import pytest
from scipy.special import logsumexp

import softmap
from softmap import Demapper, Design, SoftmapError
from softmap.golden.modulations.modulation import label_bits
from softmap.link import parse_code, simulate_frame
from softmap.link._doping import dope, undoped
from softmap.link._interleaver import Interleaver


def frame(modulation, code, bits, **options):
    demapper = Demapper(Design(modulation))
    return simulate_frame(demapper.modulation, parse_code(code, bits), demapper, **options)


def test_interleaver_fills_the_last_symbol_and_undoes_itself():
    interleaver = Interleaver(1000, 7, np.random.default_rng(0))
    values = np.arange(1, 1001)
    scattered = interleaver.scatter(values)
    assert scattered.shape == (143, 7) and np.count_nonzero(scattered == 0) == 1
    assert abs(np.corrcoef(scattered.ravel(), np.arange(1001))[0, 1]) < 0.1
    assert np.array_equal(interleaver.gather(scattered), values)


def test_iterations_help_set_partitioning_and_not_gray_labels():
    options = {"snr_db": 8, "iterations": 10}
    partitioned = frame("qam16-sp", "conv:5,7", 20_000, **options)
    gray = frame("qam16", "conv:5,7", 20_000, **options)
    assert partitioned.history[0] > 2 * gray.history[0]
    assert partitioned.errors < partitioned.history[0] / 50
    assert gray.errors > gray.history[0] / 2


def test_any_callable_is_a_detector_and_gets_no_priors_at_first():
    seen = []

    def bpsk(y, n0, priors):
        seen.append(priors)
        return (4 * y / n0)[:, None]

    modulation = softmap.Modulation.from_points([1, -1])
    code = parse_code("rep3", 100)
    reception = simulate_frame(modulation, code, bpsk, snr_db=10, iterations=2, early_stop=False)
    assert reception.errors == 0 and seen[0] is None and seen[1].shape == (300, 1)
    with pytest.raises(SoftmapError, match="shape"):
        simulate_frame(modulation, code, lambda y, n0, priors: y, snr_db=10)


@pytest.mark.parametrize("snr_db", [7, 11])
def test_stopping_early_changes_little(snr_db):
    early = frame("dsm8", "ircc", 5000, snr_db=snr_db, iterations=120)
    late = frame("dsm8", "ircc", 5000, snr_db=snr_db, iterations=120, early_stop=False)
    assert early.iterations < 70 and late.iterations == 120
    assert early.errors == pytest.approx(late.errors, rel=0.03, abs=2)


@pytest.mark.parametrize("code", ["rep5", "conv:5,7,7,7,7,7,7,7"])
def test_codes_that_repeat_bits_do_not_set_a_superposition_swinging(code):
    assert frame("dsm8", code, 5000, snr_db=12, iterations=40).errors < 10


def test_doped_detector_equals_brute_force():
    rng = np.random.default_rng(0)
    channel, priors = rng.normal(0, 2, (2, 5, 2))
    words = label_bits(np.arange(1024), 10)
    sent = np.array([dope(word, 3) for word in words])
    assert np.array_equal(sent[:, 5], words[:, :6].sum(axis=1) % 2)
    metrics = -(sent @ channel.ravel() + words @ priors.ravel())

    def posterior(columns):
        llrs = [logsumexp(metrics[c == 0]) - logsumexp(metrics[c == 1]) for c in columns.T]
        return np.reshape(llrs, (5, 2))

    told = []
    inner = undoped(lambda feedback: told.append(feedback) or channel, 3, (5, 2))
    np.testing.assert_allclose(inner(priors), posterior(words) - priors, atol=1e-9)
    inner(priors)
    np.testing.assert_allclose(told[1], posterior(sent) - channel, atol=1e-9)


def test_doping_removes_the_floor():
    options = {"snr_db": 6.5, "iterations": 60}
    assert frame("dsm4", "rep4", 20_000, **options).errors > 0
    assert frame("dsm4", "rep4", 20_000, **options, doping=20).errors == 0


def test_trajectory_climbs_from_the_known_start_of_the_curve():
    reception = frame("dsm8", "ircc", 20_000, snr_db=11, iterations=60, trace=True)
    (_, first), (last, _) = reception.trajectory[0], reception.trajectory[-1]
    assert first == pytest.approx(0.094, abs=0.005) and last > 0.99
