import numpy as np
import pytest
from scipy.integrate import quad

import softmap
from softmap.golden.channels import awgn, noise_power, rayleigh
from softmap.golden.estimation import Observation, estimate_scale, estimate_snr_db
from softmap.golden.information import (
    capacity,
    gaussian_priors,
    j_function,
    j_inverse,
    llr_information,
    mutual_information,
)


@pytest.mark.parametrize("sigma", [0.05, 1, 3, 9])
def test_j_is_its_integral(sigma):
    def lost(z):
        return np.logaddexp(0, -(sigma**2) / 2 - sigma * z) * np.exp(-z * z / 2)

    integral = quad(lost, -15, 15, epsabs=1e-13, limit=200)[0] / np.sqrt(2 * np.pi) / np.log(2)
    assert j_function(sigma) == pytest.approx(1 - integral, abs=1e-10)
    assert j_inverse([1 - integral])[0] == pytest.approx(sigma, rel=1e-6)


@pytest.mark.parametrize("i_a", [0, 0.3, 0.9, 1])
def test_gaussian_priors_carry_what_they_should(i_a):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, 200_000, np.uint8)
    priors = gaussian_priors(bits, i_a, rng.standard_normal(len(bits)))
    assert llr_information(priors, bits) == pytest.approx(i_a, abs=0.006)


@pytest.mark.parametrize("snr_db", [-10, 0, 7])
def test_information_of_antipodal_signals_follows_from_j(snr_db):
    sigma = np.sqrt(8 / noise_power(snr_db))
    assert mutual_information(softmap.modulation("bpsk"), snr_db) == pytest.approx(
        j_function(sigma), abs=1e-6
    )
    # psk4 lies on the axes, so it is integrated over the plane.
    assert mutual_information(softmap.modulation("psk4"), snr_db) == pytest.approx(
        2 * j_function(sigma / np.sqrt(2)), abs=1e-6
    )


def test_information_runs_from_capacity_to_entropy():
    dsm8 = softmap.modulation("dsm8")
    shares = np.array([1, 8, 28, 56, 70, 56, 28, 8, 1]) / 256
    low, paper, high = mutual_information(dsm8, [-20, 8.84, 70])
    assert low == pytest.approx(capacity(-20, False), rel=1e-4)
    assert paper == pytest.approx(2, abs=1e-3)
    assert high == pytest.approx(-shares @ np.log2(shares), abs=1e-6)
    assert capacity(10 * np.log10(15), True) == pytest.approx(4)


def test_each_real_dimension_has_half_of_n0():
    rng = np.random.default_rng(1)
    real, both = awgn(np.ones(100_000), 0.2, rng), awgn(np.ones(100_000, complex), 0.2, rng)
    assert real.dtype == float
    assert [real.var(), both.real.var(), both.imag.var()] == pytest.approx([0.1] * 3, rel=0.02)


def test_bpsk_in_fading_errs_as_the_closed_form_says():
    y, n0 = rayleigh(np.ones(400_000), 0.1, np.random.default_rng(2))
    assert np.mean(y < 0) == pytest.approx((1 - np.sqrt(10 / 11)) / 2, rel=0.04)
    assert np.mean((y - 1) ** 2 / n0) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("name", "snr_db"), [("dsm8", 9), ("qam16", 6), ("qam256", 28), ("psk8", 15), ("bpsk", 0)]
)
def test_noise_and_gain_are_estimated_blindly(name, snr_db):
    modulation, rng = softmap.modulation(name), np.random.default_rng(3)
    y = awgn(
        modulation.map(rng.integers(0, 2, (20_000, modulation.bits))), noise_power(snr_db), rng
    )
    plain, scaled = ([Observation(modulation, y * g, np.ones(len(y)))] for g in (1, 700))
    assert estimate_snr_db(plain, with_scale=False) == pytest.approx(snr_db, abs=0.25)
    assert estimate_snr_db(scaled, with_scale=True) == pytest.approx(snr_db, abs=0.5)
    assert estimate_scale(scaled, noise_power(snr_db)) == pytest.approx(1 / 700, rel=0.015)
