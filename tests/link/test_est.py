import numpy as np
import pytest
from scipy.linalg import circulant
from scipy.stats import norm

import softmap
from softmap import SoftmapError
from softmap.link import Est
from softmap.link.systems.est import decision_error_power

TAPS = np.array([0.6, 0.7j, -0.3 + 0.2j])


def send(est, blocks, n0, taps=TAPS, seed=0):
    """Through a linear convolution of the whole stream, so that only the prefix parts blocks."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (blocks, est.block, est.modulation.bits))
    sent = est.transmit(est.modulation.map(bits))
    samples = np.convolve(sent.ravel(), taps)[: sent.size].reshape(sent.shape)
    return bits, samples + rng.normal(0, np.sqrt(n0 / 2), (*sent.shape, 2)) @ [1, 1j]


def test_the_transform_is_unitary_and_spreads_each_symbol_evenly():
    est = Est(modulation=softmap.modulation("qpsk"), block=32, prefix=4)
    sent = est.transmit(np.eye(32))
    matrix = sent[:, 4:]
    np.testing.assert_allclose(matrix @ matrix.conj().T, np.eye(32), atol=1e-12)
    np.testing.assert_allclose(abs(matrix), 32**-0.5)
    np.testing.assert_array_equal(sent[:, :4], sent[:, -4:])


def test_two_iterations_match_the_filters_written_as_matrices():
    modulation, n, n0 = softmap.modulation("psk8"), 16, 0.1
    est = Est(modulation=modulation, block=n, prefix=2, iterations=2)
    _, samples = send(est, 1, n0)
    transform = est.transmit(np.eye(n))[:, 2:].T
    channel = circulant(np.pad(TAPS, (0, n - 3)))
    mean, power, priors = np.zeros(n), 1.0, np.zeros((n, 3))
    for posterior in est.receive(samples[0], taps=TAPS, n0=n0):
        adjoint = channel.conj().T
        forward = adjoint @ np.linalg.inv(power * channel @ adjoint + n0 * np.eye(n))
        forward /= (forward @ channel)[0, 0]
        feedback = forward @ channel - np.eye(n)
        z = transform.conj().T @ (forward @ samples[0, 2:] - feedback @ transform @ mean)
        noise = power * np.sum(abs(feedback[0]) ** 2) + n0 * np.sum(abs(forward[0]) ** 2)
        llrs = softmap.demap(modulation, z, snr_db=-10 * np.log10(noise), priors=priors)
        np.testing.assert_allclose(posterior, llrs + priors, atol=1e-9)
        priors, mean = llrs, modulation.soft_map(llrs)[0]
        power = np.mean(1 - abs(mean) ** 2)


def test_the_error_power_of_hard_decisions_is_the_papers():
    snr = np.array([5.0, 20.0, 60.0])
    terms = ((1.172, 0.293), (4, 1), (6.828, 1.707), (4, 2))
    psk = sum(weight * norm.sf(np.sqrt(share * snr)) for weight, share in terms)
    ours = decision_error_power(softmap.modulation("psk8"), 1 / snr)
    np.testing.assert_allclose(ours, psk, rtol=5e-3)
    qam = sum(w * norm.sf(k * np.sqrt(snr / 5)) for w, k in ((12, 1), (25.5, 3), (25, 5))) / 10
    ours = decision_error_power(softmap.modulation("qam16"), 1 / snr)
    np.testing.assert_allclose(ours, qam, rtol=2e-3)


@pytest.mark.parametrize("receiver", ["soft", "hard"])
@pytest.mark.parametrize(("name", "n0"), [("bpsk", 0.08), ("qpsk", 0.04), ("qam16", 0.002)])
def test_iterations_remove_the_interference(name, n0, receiver):
    est = Est(modulation=softmap.modulation(name), receiver=receiver, prefix=2)
    taps = [0.407, 0.815, 0.407]
    bits, samples = send(est, 2, n0 / (1 + (receiver == "hard")), taps)
    llrs = est.receive(samples, taps=taps, n0=n0 / (1 + (receiver == "hard")))
    errors = np.sum((llrs < 0) != bits, axis=(1, 2, 3))
    assert errors[0] > 30 and errors[-1] <= 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"taps": np.ones(4)}, "cyclic prefix of 3"),
        ({"taps": [0, 0]}, "not all zero"),
        ({"taps": np.ones((3, 2))}, "one a block"),
        ({"n0": 0}, "n0"),
        ({"samples": np.zeros(8)}, r"\(..., 10\)"),
    ],
)
def test_bad_input_is_refused(changes, words):
    est = Est(modulation=softmap.modulation("qpsk"), block=8, prefix=2)
    with pytest.raises(SoftmapError, match=words):
        est.receive(**{"samples": np.zeros((2, 10)), "taps": [1], "n0": 1} | changes)
