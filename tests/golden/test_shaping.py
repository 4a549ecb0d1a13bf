"""Modulations whose labels are not equally likely."""

import numpy as np
import pytest

import softmap
from softmap import Modulation, SoftmapError
from softmap.golden import awgn, capacity, llr_information, mutual_information, noise_power


def test_probabilities_weight_the_energy_and_can_flip_a_sign():
    levels, shares = np.array([-3, -1, 3, 1]), np.array([0.1, 0.4, 0.1, 0.4])
    terms = shares * np.exp(-10 * (1.2 - levels / 2.6**0.5) ** 2)
    expected = np.log([terms[:2].sum() / terms[2:].sum(), terms[::2].sum() / terms[1::2].sum()])
    shaped = softmap.demap(Modulation.from_points(levels, probabilities=shares), 1.2, snr_db=10)
    np.testing.assert_allclose(shaped, expected)
    assert shaped[1] < 0 < softmap.demap("pam4", 1.2, snr_db=10)[1]


@pytest.mark.parametrize(("name", "entropy"), [("qam256", 6.5), ("wifi-qam16", 3), ("pam8", 2.25)])
def test_maxwell_boltzmann_has_its_entropy_and_its_form(name, entropy):
    shaped = softmap.modulation(f"{name}-mb{entropy}")
    shares, energies = shaped.probabilities, abs(shaped.points) ** 2
    assert -shares @ np.log2(shares) == pytest.approx(entropy) == shaped.entropy
    line = np.polyfit(energies, np.log(shares), 1)
    np.testing.assert_allclose(np.polyval(line, energies), np.log(shares))
    assert softmap.describe(shaped)["separable"] == shaped.is_complex


def test_shaping_closes_most_of_the_gap_to_capacity():
    shaped = softmap.modulation("qam256-mb6.5")
    gaps = capacity(16) - np.array(
        [mutual_information(m, 16) for m in (shaped, softmap.modulation("qam256"))]
    )
    assert 0 < gaps[0] < 0.2 * gaps[1]
    assert mutual_information(shaped, 45) == pytest.approx(6.5, abs=1e-4)


def test_the_llrs_of_drawn_traffic_carry_nearly_the_mutual_information():
    shaped, rng = softmap.modulation("qam64-mb5"), np.random.default_rng(0)
    bits = shaped._random_bits(100_000, rng)
    assert np.mean(abs(shaped.map(bits)) ** 2) == pytest.approx(1, abs=0.015)
    llrs = softmap.demap(shaped, awgn(shaped.map(bits), noise_power(14), rng), snr_db=14)
    rate = shaped.entropy - shaped.bits * (1 - llr_information(llrs, bits))
    assert rate == pytest.approx(mutual_information(shaped, 14), abs=0.02)


def test_equal_probabilities_are_no_shaping():
    assert not Modulation.from_points([1, -1], probabilities=[50, 50])._is_shaped
    assert softmap.modulation("qam16-mb4").entropy == 4


@pytest.mark.parametrize(
    ("probabilities", "cause"),
    [
        ([1, 1, 1], "4 probabilities"),
        ([1, 0, 1, 1], "label 1 is 0"),
        ([1, 1, -1, 1], "label 2 is -1"),
        ([1, 1, 1, np.nan], "label 3 is nan"),
        ([1, 1, 2, 1], "share a point"),
        (["a"] * 4, "real numbers"),
    ],
)
def test_bad_probabilities_are_refused(probabilities, cause):
    with pytest.raises(SoftmapError, match=cause):
        Modulation.from_points([1, 1j, 1j, -1], probabilities=probabilities)
