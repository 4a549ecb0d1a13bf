"""The papers' link at full size. The first run takes about twenty core-minutes; later ones find
the frames in the cache."""

import pytest

from softmap import Design
from softmap.analysis import error_rates, exit_chart

pytestmark = pytest.mark.slow

PAPER = {"code": "ircc", "info_bits": 100_000, "iterations": 500}
CAUTIOUS = pytest.mark.xfail(reason="with 6-bit LLRs the prediction is over 0.1 dB too high")
FORMATS = [
    {},
    {"llr_bits": 7},
    {"y_bits": 6, "llr_bits": 7},
    {"y_bits": 5},
    pytest.param({"llr_bits": 6}, marks=CAUTIOUS),
    pytest.param({"y_bits": 5, "llr_bits": 6}, marks=CAUTIOUS),
]


def shift(engine="float", **settings):
    exact = error_rates(Design("dsm8"), **PAPER).cliff_db
    return error_rates(Design("dsm8", **settings), engine=engine, **PAPER).cliff_db - exact


def test_the_cliffs_are_the_papers():
    assert error_rates(Design("dsm8"), **PAPER).cliff_db == pytest.approx(9.5, abs=0.2)
    assert shift(detector="pl") == pytest.approx(0.37, abs=0.15)
    assert shift(detector="maxlog") == pytest.approx(0.56, abs=0.15)


def test_bitwise_maxlog_does_not_converge():
    design = Design("dsm8", detector="maxlog-bitwise")
    assert error_rates(design, snr_db=11, **PAPER).points[0].ber > 0.2


def test_the_default_core_beats_floating_point_pl():
    assert shift("fixed") <= 0.1 < shift(detector="pl")


@pytest.mark.parametrize("settings", FORMATS, ids=str)
def test_the_predicted_shift_is_the_simulated_one(settings):
    (curve,) = exit_chart(Design("dsm8", **settings), engine="fixed", **PAPER).curves
    assert curve.loss_db.threshold == pytest.approx(shift("fixed", **settings), abs=0.1)


def test_refitted_weights_keep_the_rate_and_bring_the_cliff_forward():
    design = Design("dsm8", detector="pl")
    fitted = exit_chart(design, fit_ircc=True, **PAPER).curves[0].fitted
    before = error_rates(design, **PAPER)
    after = error_rates(design, **PAPER | {"code": fitted.name})
    assert after.rate == pytest.approx(before.rate, abs=5e-4)
    assert before.cliff_db - after.cliff_db == pytest.approx(fitted.gain_db, abs=0.15)
    assert fitted.gain_db > 0.2
