"""The error rates of the paper on hierarchical modulation, which are its Figure 9."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from softmap.analysis.ber.engine import StoppingRule
from softmap.analysis.ber.hierarchical import LayerLink
from softmap.analysis.ber.points import closed_form_point
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.golden.modulations.presets import preset
from softmap.link.systems.hierarchical import Hierarchy
from softmap.support.plotting import figure

from ._estimate import Estimate, root
from ._study import Study, Sweep, curve_rows
from .claims import Findings, until_decided

_TARGET, _STEP_DB, _ITERATIONS = 1e-6, 0.5, 10
_WATERFALL = StoppingRule(frames=2000, precision=0.05)
_FLOOR = StoppingRule(frames=40_000, precision=0.2)
_SPREAD = StoppingRule(frames=20_000, precision=0.2)
_SKETCH = StoppingRule(frames=2000, precision=0.2)
_GAIN, _LOSS = "2.71", "0.02"  # dB, as printed
_WIDEST_GAIN_DB = 0.13  # half the way to the 2.98 dB of the scheme that the paper compares with
_WIDEST_LOSS_DB = 0.15
_BOUND_NOTE = "The QPSK link's error rate is the union bound of its code."


def study(run: Study, found: Findings) -> None:
    reference, base, upper = (_sweep(run, name) for name in ("reference", "base", "enhancement"))
    for sweep, printed, start_db in ((upper, "2", 1), (base, "4", 3)):
        overtakes = _overtakes(sweep, reference, start_db)
        found.near(f"{sweep.label} layer beats QPSK above, dB", printed, overtakes, widest=0.65)

    sweeps, gain, loss, spread_loss = [reference, base, upper], None, None, None
    if run.full:
        reference_db = brentq(lambda snr: math.log(union_bound(snr) / _TARGET), 4, 10)

        def behind(sweep: Sweep, start_db: float, scale: int) -> Estimate:
            return sweep.crossing(_TARGET, start_db, _STEP_DB, _FLOOR, scale) - reference_db

        gain = until_decided(lambda n: 0 - behind(upper, 2.85, n), _GAIN, _WIDEST_GAIN_DB)
        loss = until_decided(lambda n: behind(base, 4.6, n), _LOSS, _WIDEST_LOSS_DB)
        sweeps.append(_sweep(run, "base", "spread"))
        spread_loss = sweeps[-1].crossing(_TARGET, 4, _STEP_DB, _SPREAD) - reference_db
    claim = "enhancement layer: gain at 1e-6, dB"
    found.near(claim, _GAIN, gain, _BOUND_NOTE, widest=_WIDEST_GAIN_DB)
    found.near("base layer: loss at 1e-6, dB", _LOSS, loss, _BOUND_NOTE, widest=_WIDEST_LOSS_DB)
    note = "The paper's Table 4 names random interleavers, so this is not its system."
    found.remark("base layer: loss at 1e-6 with spread interleavers, dB", "", spread_loss, note)
    found.table("ber", "Figure 9", *curve_rows([sweep.curve for sweep in sweeps]))
    found.figure("ber", lambda: _draw(run, sweeps))


def union_bound(snr_db: float) -> float:
    """Return the union bound on the BER of the code (5, 7) over Gray QPSK.

    The code has 2^(d - 5) error events of weight d, and each has d - 4 wrong information bits.
    """
    weights = np.arange(5, 60)
    mistaken = ndtr(-np.sqrt(weights * 10 ** (snr_db / 10)))
    return float((weights - 4) * 2.0 ** (weights - 5) @ mistaken)


def _sweep(
    run: Study, receiver: str, interleaver: str = "random", *, perfect_feedback: bool = False
) -> Sweep:
    system = Hierarchy(preset("qam64-butterfly"), interleaver=interleaver)
    dut = DetectorUnderTest(Design(system.constellation(receiver)))
    link = LayerLink(system, receiver, dut, _ITERATIONS, run.seed, "awgn", perfect_feedback)
    label = receiver + ", spread" * (interleaver == "spread") + " bound" * perfect_feedback
    return Sweep(run, label, link)


def _overtakes(sweep: Sweep, other: Sweep, start_db: float) -> Estimate:
    """Return the SNR at which one curve first falls below the other, or NaN if it does not."""
    before = Estimate(math.nan)
    for snr_db in (start_db + _STEP_DB / 2 * step for step in range(12)):
        behind = sweep.ber(snr_db, _WATERFALL).log() - other.ber(snr_db, _WATERFALL).log()
        if behind.value < 0:
            return root(snr_db - _STEP_DB / 2, before, snr_db, behind)
        before = behind
    return Estimate(math.nan)


def _draw(run: Study, sweeps: list[Sweep]) -> Any:
    bounds = [
        _sweep(run, receiver, perfect_feedback=True).measure(snrs, _SKETCH)
        for receiver, snrs in (("base", [3, 4, 5]), ("enhancement", [1, 2, 3]))
    ]
    points = (closed_form_point(snr, union_bound(snr)) for snr in np.arange(4, 7.6, 0.25))
    union = SystemCurve("reference, union bound", tuple(points))
    result, (axes,) = figure(width=6.4, height=4.8)
    draw_curves(axes, [*(sweep.curve for sweep in sweeps + bounds), union])
    axes.set_title("64-QAM butterfly against Gray QPSK")
    return result
