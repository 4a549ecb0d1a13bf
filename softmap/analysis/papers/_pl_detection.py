"""Damrath, Hoeher and Forkel, "Piecewise linear detection for direct superposition modulation"."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from softmap.analysis.exit.chart import exit_chart
from softmap.design import Design
from softmap.fixedpoint.datapaths.assembly import operation_counts
from softmap.golden.channels import awgn, noise_power
from softmap.golden.detect import detect
from softmap.golden.information import capacity, mutual_information
from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from . import _dsm
from ._estimate import Bounded, Estimate
from ._study import Study
from .claims import Findings

_PRIORS = (5, 4, -5, 2, 3, 3, -1)
_ZERO_BOUNDS = [10.0**-n for n in range(7)]
_DETECTORS = ("app", "pl", "maxlog")
_CELLS_NOTE = (
    "The paper counts the operations of a program, and we the cells of an unfolded core, which "
    "holds every branch and builds a maximum from two cells. Its app and maxlog visit all 256 "
    "labels, and ours walk a tree."
)


def study(run: Study, found: Findings) -> None:
    _diagrams(run, found)
    _information(found)
    _transfer(run, found)
    _cliffs(run, found)
    _operations(found)


def _diagrams(run: Study, found: Findings) -> None:
    slopes = np.gradient(_dsm.first_llr("app"), _dsm.SAMPLES)
    plateaus = len(find_peaks(-slopes, prominence=0.01)[0])
    found.exactly("L-y diagram: steps in the middle region", 7, plateaus)
    rng, dsm8, n0 = np.random.default_rng(run.seed), preset("dsm8"), noise_power(_dsm.SNR_DB)
    side = np.diff(detect(dsm8, [5.0, 6.0], n0)[:, 0])[0]
    found.near("L-y diagram: slope of the side areas", f"{2 / 8**0.5 / (n0 / 2):.2f}", side)
    for label, priors in (("no priors", None), ("with priors", _PRIORS)):
        distances = " / ".join(f"{_dsm.deviation(d, priors):.3f}" for d in ("pl", "maxlog"))
        found.remark(f"L-y diagram, {label}: pl / maxlog from app, r.m.s. nats", "", distances)

    y = awgn(dsm8.map(rng.integers(0, 2, (100_000, 8))), n0, rng)
    known = rng.normal(0, rng.uniform(0, 10, (len(y), 1)), (len(y), 8))
    ours, plain = (detect(dsm8, y, n0, known, detector=d) for d in ("pl-maxlog", "maxlog"))
    found.at_most("pl-maxlog against maxlog: largest difference", 0, abs(ours - plain).max(), 1e-9)

    def draw() -> Any:
        result, panels = figure(2)
        for axes, priors in zip(panels, (None, _PRIORS), strict=True):
            _dsm.draw_diagram(axes, _DETECTORS, priors)
        return result

    found.figure("l-y", draw)


def _information(found: Findings) -> None:
    needed, limit = _dsm.snr_for(preset("dsm8"), 2), 10 * math.log10((2**4 - 1) / 2)
    note = f"dsm8 needs {needed:.2f} dB. The paper subtracts {limit:.2f} from a rounded 9."
    found.near("dsm8 at 2 bits: from capacity, dB", "0.25", needed - limit, note)

    def draw() -> Any:
        result, (axes,) = figure()
        snrs = np.arange(-5, 25.1, 0.5)
        axes.plot(snrs, capacity(snrs, False), "k--", lw=1, label="capacity")
        for name in ("dsm2", "dsm4", "dsm8", "dsm16"):
            axes.plot(snrs, mutual_information(preset(name), snrs), label=name)
        axes.set(xlabel="Es/N0 (dB)", ylabel="bits a symbol")
        axes.legend()
        return result

    found.figure("information", draw)


def _transfer(run: Study, found: Findings) -> None:
    designs = {name: Design("dsm8", detector=name) for name in ("app", "maxlog")}
    designs |= {f"pl {x:.0e}": Design("dsm8", detector="pl", zero_bound=x) for x in _ZERO_BOUNDS}
    chart = exit_chart(
        list(designs.values()), snr_db=_dsm.SNR_DB, symbols=run.size(10_000, 100_000), **run.options
    )
    curves = dict(zip(designs, chart.curves, strict=True))
    errors = {name: float(curve.quadratic_error.mean()) for name, curve in curves.items()}
    end = Bounded.around(curves["app"].i_e[-1], curves["app"].i_e_margin[-1])
    found.at_most("EXIT curve of app ends at", "below 1", end, 0.99)
    nearer = curves["pl 1e-04"].quadratic_error < curves["maxlog"].quadratic_error
    found.remark(
        "EXIT curves: share of I_A where pl beats maxlog",
        "can beat",
        nearer.mean(),
        "It loses at large I_A, so that its mean quadratic error is "
        f"{errors['pl 1e-04'] / errors['maxlog']:.1f} times that of maxlog; with a zero bound of "
        f"1e-03 it is {errors['pl 1e-03'] / errors['maxlog']:.1f} times.",
    )
    best = min((name for name in errors if name.startswith("pl")), key=errors.__getitem__)
    found.exactly("best zero bound of 1 to 1e-06", "1e-03 or 1e-04", best.removeprefix("pl "))
    columns = [chart.curves[0].i_a, *(curve.i_e for curve in chart.curves)]
    found.table("exit", "Figure 6", ["i_a", *curves], np.array(columns).T.tolist())

    def draw() -> Any:
        result, (transfer, error) = figure(2)
        for n, name in enumerate(("app", "maxlog", "pl 1e-02", "pl 1e-03", "pl 1e-04", "pl 1e-06")):
            curve = curves[name]
            transfer.plot(curve.i_a, curve.i_e, f"C{n}", lw=1.2, label=name)
            if n:
                error.semilogy(curve.i_a[:-1], curve.quadratic_error[:-1], f"C{n}", lw=1.2)
        transfer.set(xlabel="$I_A$", ylabel="$I_E$", title="dsm8 at 9 dB", ylim=(0, 0.8))
        transfer.legend(title="detector, zero bound")
        error.set(xlabel="$I_A$", ylabel="quadratic error against app", ylim=(1e-7, 1e-2))
        return result

    found.figure("exit", draw)


def _cliffs(run: Study, found: Findings) -> None:
    cliffs = _dsm.thresholds(run) if run.full else None
    cliff = Estimate.mean(cliffs["app"]) if cliffs else None
    note = "The subcodes of ircc are a reconstruction."
    found.near("cliff of app, dB", "9.5", cliff, note, widest=0.2)
    found.remark("cliff of app as EXIT curves predict it, dB", "", _dsm.predicted_db(run, "app"))
    for detector in ("pl", "maxlog"):
        _dsm.claim_loss(found, detector, cliffs)
        _dsm.remark_on_predicted_loss(run, found, detector)
    lead = _dsm.gap(cliffs, "maxlog", "pl") if cliffs else None
    found.at_least("pl ahead of maxlog at the cliff, dB", "ahead", lead, 0)
    if cliffs:
        rows = [[n, *row] for n, row in enumerate(np.array([*cliffs.values()]).T.round(6).tolist())]
        found.table("thresholds", "Figure 9: each frame's cliff, dB", ["frame", *cliffs], rows)
        found.figure("thresholds", partial(_dsm.draw_thresholds, cliffs))
    found.figure("ber", partial(_dsm.draw_first_frame, run, _DETECTORS))
    found.figure("tunnel", _dsm.chart(run, "app").plot)


def _table_1(n: int) -> dict[str, dict[str, float]]:
    """Return the operations a bit, which for the piecewise linear detectors are the worst case."""
    labels = 2**n
    shared = {"MAX": labels + n, "IF": (n + 1) * labels, "MULT": 5 * labels / n}
    adds = (n + 1 + 2 / n) * labels + 2 * n + 2
    return {
        "app": shared | {"ADD": adds + labels, "LUT": labels + n},
        "maxlog": shared | {"ADD": adds, "LUT": n},
        "pl": {"ADD": (n * n + 10 * n + 9) / 4, "MULT": (n * n + 6 * n - 11) / 2, "EXP": n + 3},
        "pl-maxlog": {
            "IF": 4,
            "ADD": (n * n + 10 * n - 11) / 4,
            "MULT": (n * n + 6 * n - 15) / 2,
            "EXP": n + 3,
            "LUT": 5,
        },
    }


def _operations(found: Findings) -> None:
    kinds = {
        "add": ("ADD",),
        "multiply": ("MULT",),
        "choose": ("MAX", "IF"),
        "look up": ("LUT", "EXP"),
    }
    rows = []
    for detector, printed in _table_1(8).items():
        cells = operation_counts(Design("dsm8", detector=detector))
        theirs = [float(sum(printed.get(name, 0) for name in names)) for names in kinds.values()]
        counted = (
            cells["add"],
            cells["multiply"],
            cells["compare"] + cells["select"],
            cells["lookup"],
        )
        ours = [count / 8 for count in counted]
        rows += [[detector, "paper", *theirs, sum(theirs)], [detector, "core", *ours, sum(ours)]]
        remark = f"Table 1: operations a bit of {detector}, and our core's cells"
        found.remark(remark, sum(theirs), sum(ours), _CELLS_NOTE)
    title = "Table 1: operations a bit for dsm8"
    found.table("table1", title, ["detector", "counted in", *kinds, "all"], rows)
