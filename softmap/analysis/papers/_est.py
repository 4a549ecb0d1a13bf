"""Kwon and Hwang, "Signal detection for 8 PSK and 16 QAM in EST-based modulation"."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from softmap.analysis.ber.engine import StoppingRule
from softmap.analysis.ber.est import EstLink, Multipath, matched_filter_bound
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.systems.est import Est
from softmap.support.plotting import figure

from ._estimate import Estimate
from ._study import Study, Sweep, curve_rows
from .claims import Findings, until_decided

_TARGET = 1e-4
_CLOSE_DB = 0.5  # "very close", in figures that span some twenty dB
_RULE = StoppingRule(frames=960, precision=0.08)
_SKETCH = StoppingRule(frames=96, precision=0.25)
# Most errors of 16-QAM after ten iterations come from a few blocks that fail as a whole.
_WIDEST_DB, _WIDEST_BURSTY_DB = 0.15, 0.3
_FADING_NOTE = "The limit is our reading of the paper's words."


@dataclass
class _Receiver:
    """A simulated curve, with the SNR from which to follow it."""

    sweep: Sweep
    start_db: float
    step_db: float

    @property
    def curve(self) -> SystemCurve:
        if not self.sweep.tallies:  # no claim of this run has needed it
            self.sweep.descend(_TARGET, self.start_db, 1, _SKETCH)
        return self.sweep.curve

    def reaches(self, scale: int) -> Estimate:
        return self.sweep.crossing(_TARGET, self.start_db, self.step_db, _RULE, scale)


@dataclass
class _Bound:
    """The matched-filter bound, which needs no frames."""

    curve: SystemCurve

    def reaches(self, scale: int) -> Estimate:
        return Estimate(self.curve.crossing(_TARGET) or math.nan)


_Curve = _Receiver | _Bound


def study(run: Study, found: Findings) -> None:
    def near(claim: str, printed: str, later: _Curve, earlier: _Curve, widest: float) -> None:
        gap = None
        if run.full or widest < _WIDEST_BURSTY_DB:
            gap = until_decided(partial(_gap, later, earlier), printed, widest)
        found.near(f"{claim}, dB", printed, gap, widest=widest)

    soft8, hard8 = (_receiver(run, "psk8", name, 13) for name in ("soft", "hard"))
    soft16, hard16 = (_receiver(run, "qam16", name, 20) for name in ("soft", "hard"))
    soft3, hard3 = (_receiver(run, "qam16", name, 29, iterations=3) for name in ("soft", "hard"))
    bound8, bound16 = _bound("psk8"), _bound("qam16")
    found.at_most("8-PSK: soft from the bound, dB", "very close", _gap(soft8, bound8, 1), _CLOSE_DB)
    near("8-PSK: soft ahead of hard", "0.53", hard8, soft8, _WIDEST_DB)
    near("16-QAM, 3 iterations: soft ahead of hard", "0.62", hard3, soft3, _WIDEST_DB)
    near("16-QAM: soft ahead of hard", "3.39", hard16, soft16, _WIDEST_BURSTY_DB)
    near("16-QAM: soft from the bound", "8.33", soft16, bound16, _WIDEST_BURSTY_DB)

    fading: list[_Curve] = []
    for name, label, start in (("qam4", "QPSK", 7), ("psk8", "8-PSK", 12), ("qam16", "16-QAM", 15)):
        soft, bound = _receiver(run, name, "soft", start, taps=8), _bound(name, taps=8)
        fading += soft, bound
        claim = f"{label} in fading: soft from the bound"
        if name == "qam16":
            near(claim, "1.62", soft, bound, _WIDEST_BURSTY_DB)
        else:
            gap = _gap(soft, bound, 2) if run.full else None
            found.at_most(f"{claim}, dB", "very close", gap, _CLOSE_DB, _FADING_NOTE)

    panels: dict[str, list[_Curve]] = {
        "8-PSK, Proakis B": [soft8, hard8, bound8],
        "16-QAM, Proakis B": [soft16, hard16, soft3, hard3, bound16],
        "8 fading taps": fading,
    }
    curves = [each.curve for panel in panels.values() for each in panel]
    found.table("ber", "Figures 2 to 4", *curve_rows(curves))
    found.figure("ber", partial(_draw, panels))


def _receiver(
    run: Study, name: str, receiver: str, start_db: float, *, taps: int = 0, iterations: int = 10
) -> _Receiver:
    """Return one receiver over Proakis B or, with a number of `taps`, in fading."""
    channel = Multipath.parse(f"fading{taps}" if taps else "proakis-b")
    dut = DetectorUnderTest(Design(name))
    sizes: dict[str, Any] = {"prefix": channel.length - 1, "iterations": iterations}
    est = Est(modulation=dut.modulation, receiver=receiver, seed=run.seed, **sizes)
    label = f"{name} {receiver}, " + ("fading" if taps else f"{iterations} iterations")
    step_db = 1 if taps or iterations < 10 else 0.5
    return _Receiver(Sweep(run, label, EstLink(dut, est, channel)), start_db, step_db)


def _bound(name: str, taps: int = 0) -> _Bound:
    curve = matched_filter_bound(Design(name).modulation, np.arange(6, 23.1, 0.5).tolist(), taps)
    return _Bound(replace(curve, receiver=f"{name} bound" + ", fading" * bool(taps)))


def _gap(later: _Curve, earlier: _Curve, scale: int) -> Estimate:
    return later.reaches(scale) - earlier.reaches(scale)


def _draw(panels: dict[str, list[_Curve]]) -> Any:
    result, axes = figure(len(panels), width=4.3)
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        draw_curves(panel, [each.curve for each in curves])
        panel.legend(fontsize="x-small", loc="lower left")
        panel.set(title=title, ylim=(1e-5, 0.3))
    return result
