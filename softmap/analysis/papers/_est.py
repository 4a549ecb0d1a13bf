"""Kwon and Hwang, "Signal detection for 8 PSK and 16 QAM in EST-based modulation"."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from softmap.analysis.ber.est import est_rates, matched_filter_bound
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.design import Design
from softmap.support.plotting import figure

from ._study import Study, curve_rows, followed, reaches
from .claims import Findings

_TARGET = 1e-4
_CLOSE_DB = 0.5  # "very close", in figures that span some twenty dB
# Gaps are read off simulated curves, in the paper and here. Those of 16-QAM over Proakis B are
# made of rare blocks that fail as a whole, and are less sure than the others.
_TOLERANCE_DB, _BURSTY_TOLERANCE_DB = 0.3, 0.5
_FADING_NOTE = (
    "The limit is our reading of the paper's words. The errors fall in deep fades, where the "
    "feedback is too unsure to cancel all interference."
)


def study(run: Study, found: Findings) -> None:
    soft8, hard8 = (_curve(run, "psk8", name, 13) for name in ("soft", "hard"))
    soft16, hard16 = (_curve(run, "qam16", name, 20) for name in ("soft", "hard"))
    early = [_curve(run, "qam16", name, 29, iterations=3) for name in ("soft", "hard")]
    bound8, bound16 = _bound("psk8"), _bound("qam16")
    found.at_most("8-PSK: soft from the bound, dB", "very close", _gap(soft8, bound8), _CLOSE_DB)
    found.near("8-PSK: soft ahead of hard, dB", 0.53, _gap(hard8, soft8), _TOLERANCE_DB)
    found.near(
        "16-QAM, 3 iterations: soft ahead of hard, dB", 0.62, _gap(*early[::-1]), _TOLERANCE_DB
    )
    found.near("16-QAM: soft ahead of hard, dB", 3.39, _gap(hard16, soft16), _BURSTY_TOLERANCE_DB)
    found.near("16-QAM: soft from the bound, dB", 8.33, _gap(soft16, bound16), _BURSTY_TOLERANCE_DB)

    fading: list[SystemCurve] = []
    for name, label, start in (("qam4", "QPSK", 7), ("psk8", "8-PSK", 12), ("qam16", "16-QAM", 15)):
        pair = _curve(run, name, "soft", start, channel="fading8"), _bound(name, fading_taps=8)
        fading += pair
        claim = f"{label} in fading: soft from the bound, dB"
        if name == "qam16":
            # A few channels with deep notches make most errors; a quick run sees too few of them.
            found.near(claim, 1.62, _gap(*pair) if run.full else None, _TOLERANCE_DB)
        else:
            found.at_most(claim, "very close", _gap(*pair), _CLOSE_DB, _FADING_NOTE)

    panels = {
        "8-PSK, Proakis B": [soft8, hard8, bound8],
        "16-QAM, Proakis B": [soft16, hard16, *early, bound16],
        "8 fading taps": fading,
    }
    curves = [curve for panel in panels.values() for curve in panel]
    found.table("ber", "Figures 2 to 4", *curve_rows(curves))
    found.figure("ber", partial(_draw, panels))


def _curve(
    run: Study,
    name: str,
    receiver: str,
    start_db: float,
    *,
    channel: str = "proakis-b",
    iterations: int = 10,
) -> SystemCurve:
    fades = channel != "proakis-b"
    remark = ", fading" if fades else f", {iterations} iterations"

    def measure(snr_db: float) -> SystemCurve:
        curve = est_rates(
            Design(name),
            snr_db=snr_db,
            channel=channel,
            receivers=receiver,
            iterations=iterations,
            frames=run.size(400, 5000) if fades else run.size(800, 4000),
            precision=run.size(0.15, 0.08),
            **run.options,
        ).curves[0]
        return replace(curve, receiver=f"{name} {receiver}{remark}")

    return followed(measure, start_db, 1 if fades or iterations < 10 else 0.5, _TARGET)


def _bound(name: str, fading_taps: int = 0) -> SystemCurve:
    snrs = np.arange(6, 23.1, 0.5).tolist()
    curve = matched_filter_bound(Design(name).modulation, snrs, fading_taps)
    return replace(curve, receiver=f"{name} bound" + (", fading" if fading_taps else ""))


def _gap(later: SystemCurve, earlier: SystemCurve) -> float:
    return reaches(later, _TARGET) - reaches(earlier, _TARGET)


def _draw(panels: dict[str, list[SystemCurve]]) -> Any:
    result, axes = figure(len(panels), width=4.3)
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        draw_curves(panel, curves)
        panel.legend(fontsize="x-small", loc="lower left")
        panel.set(title=title, ylim=(1e-5, 0.3))
    return result
