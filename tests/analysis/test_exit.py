import numpy as np
import pytest
from scipy.special import erfcinv

from softmap import Demapper, Design, Modulation, SoftmapError
from softmap.analysis import exit_chart
from softmap.analysis.exit._feedback import Feedback, magnitude_levels
from softmap.golden.channels import awgn
from softmap.golden.information import (
    gaussian_priors,
    j_function,
    j_inverse,
    llr_information,
    mutual_information,
)

QUICK = {"points": 11, "symbols": 20_000}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path))


def test_dsm8_has_the_known_curve_and_maxlog_the_known_loss():
    app, maxlog = exit_chart([Design("dsm8"), Design("dsm8", detector="maxlog")], **QUICK).curves
    known = [0.0915, 0.197, 0.536, j_function(np.sqrt(10**0.9))]
    assert np.all(abs(app.i_e[[0, 5, 9, 10]] - known) < 2 * app.i_e_margin[[0, 5, 9, 10]])
    assert app.i_e_margin.max() < 0.005 and app.loss_db.worst == 0
    assert maxlog.loss_db.area == pytest.approx(0.21, abs=0.03)
    assert maxlog.loss_db.worst == pytest.approx(0.85, abs=0.08)


def test_averaging_over_the_posterior_agrees_with_counting_bits():
    design = Design("dsm8", y_bits=5, llr_bits=5, llr_frac=1)
    (curve,) = exit_chart(design, engine="fixed", **QUICK).curves
    rng = np.random.default_rng(7)
    bits = rng.integers(0, 2, (100_000, 8))
    y = awgn(design.modulation.map(bits), 10**-0.9, rng)
    priors = gaussian_priors(bits, 0.5, rng.standard_normal(bits.shape))
    counted = llr_information(Demapper(design, "fixed")(y, 10**-0.9, priors), bits)
    assert curve.i_e[5] == pytest.approx(counted, abs=0.004)
    assert curve.quadratic_error[5] > 0.008**2


def test_mis_scaled_llrs_cost_what_the_closed_form_says_unless_binned():
    wrong = Design("dsm1", fixed_noise=True, snr_db=0)  # LLRs twice too large at -3.01 dB
    snr_db, z = -10 * np.log10(2), np.linspace(-9, 9, 2001)
    (curve,) = exit_chart(wrong, snr_db=snr_db, points=2, symbols=200_000).curves
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    i_e = 1 - weights @ np.log2(1 + np.exp(-2 * (2 + 2 * z)))
    slope = (j_function(2) - j_function(2 * 10 ** (-0.25 / 20))) / 0.25
    expected = (j_function(2) - i_e) / slope
    assert abs(curve.loss_db.area - expected) < 2 * curve.loss_margin_db.area < 0.05 * expected
    (binned,) = exit_chart(wrong, snr_db=snr_db, estimator="histogram", **QUICK).curves
    assert binned.loss_db.worst < 0.01


def test_decoder_curve_and_threshold_of_a_repetition_code():
    chart = exit_chart(Design("qam4"), code="rep3", info_bits=50_000, **QUICK)
    expected = j_function(np.sqrt(2) * j_inverse(chart.decoder.i_a))
    np.testing.assert_allclose(chart.decoder.i_e, expected, atol=0.003)
    closed_form = 10 * np.log10(2 * erfcinv(0.02) ** 2 / 3)
    assert chart.curves[0].threshold_db == pytest.approx(closed_form, abs=0.1)


def test_priors_from_a_decoders_levels_carry_what_is_asked():
    rng = np.random.default_rng(0)
    mixture = np.concatenate([rng.normal(0.1, 0.45, 5000), rng.normal(8, 4, 5000)])
    feedback = Feedback(np.array([magnitude_levels(mixture * scale) for scale in (0.5, 1, 4)]))
    bits, wanted = rng.integers(0, 2, (100_000, 2)), np.array([0, 0.2, 0.5, 0.9, 1])
    priors = feedback.priors(bits, wanted, rng.standard_normal(bits.shape)).reshape(5, -1, 2)
    np.testing.assert_allclose([llr_information(p, bits) for p in priors], wanted, atol=0.006)
    assert np.mean(abs(priors[2]) < 1) > 0.4  # Gaussian ones: 0.24


def test_a_design_without_priors_is_level_and_compared_without_them():
    (curve,) = exit_chart(Design("qam16-sp", priors=False), engine="fixed", **QUICK).curves
    assert np.ptp(curve.i_e) == 0 and curve.loss_db.worst < 0.05


def test_saturation_at_a_high_snr_is_no_loss():
    (curve,) = exit_chart(Design("qam4", snr_db=20), engine="fixed", **QUICK).curves
    assert curve.saturation["llrs_saturated"] > 0.99 and curve.loss_db.worst < 0.001


def test_designs_for_different_modulations_are_refused():
    with pytest.raises(SoftmapError, match="same modulation"):
        exit_chart([Design("qam16"), Design("qam16-sp")])


def test_a_shaped_source_is_drawn_and_counted_by_its_probabilities():
    shares = np.array([0.9, 0.1])
    modulation = Modulation.from_points([1, -1], probabilities=shares)
    chart = exit_chart(Design(modulation), snr_db=0, points=2, symbols=50_000)
    assert chart.reference[0] == pytest.approx(mutual_information(modulation, 0), abs=0.005)
    with pytest.raises(SoftmapError, match="is shaped"):
        exit_chart(Design(modulation), code="rep2")


def test_turning_every_other_symbol_changes_nothing():
    turned, plain = (
        exit_chart(Design(name), engine="fixed", snr_db=0, points=2, symbols=50_000).curves[0]
        for name in ("pi2-bpsk", "bpsk")
    )
    assert turned.i_e == pytest.approx(plain.i_e, abs=0.01)
    assert turned.loss_db.worst < 0.02
