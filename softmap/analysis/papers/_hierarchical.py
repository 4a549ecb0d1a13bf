"""Tschauner et al., "On the design of hierarchically modulated BICM-ID receivers with low inter
layer interferences"."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from softmap.analysis.ber.hierarchical import hierarchical_rates
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.analysis.optimization.layers import harmonic_mean
from softmap.analysis.optimization.shaping import Optimized, optimize
from softmap.design import Design
from softmap.golden.modulations.modulation import Modulation
from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from ._study import Study, curve_rows, followed, reaches
from .claims import Findings

_STEPS = (0, 1, 2, 5, 10, 100)
_TABLE_1 = {
    0.01: (2.7190, 2.7411, 2.7625, 2.8232, 2.9136, 3.5856),
    0.1: (2.7190, 2.9102, 3.0555, 3.3369, 3.5669, 3.9946),
    1.0: (2.7190, 3.4454, 3.6244, 3.8483, 3.9619, 4.0000),
}
_PRINTED: dict[str, Any] = {"xi": (0.01, 0.01), "beta": (0.2, 25.0)}
_REORDERED: dict[str, Any] = {"xi": (0.2, 0.01), "beta": 25.0, "snr_db": 12.0}
_FITTED: dict[str, Any] = {"xi": (0.134, 0.009), "beta": 14.3, "snr_db": 9.1}
_SAME_SHAPE = 0.03  # r.m.s.; a tenth of the spacing of the grid that the points start from
_TOLERANCE_DB = 0.25  # two curves, each known to 15% at a decade a dB, and the paper's own two
_FLOOR_NOTE = (
    "The base layer is on a shallow floor there. Error-free feedback removes most of its errors "
    "and counting the other layer as noise does not, which points to the interleaver: ours is "
    "drawn anew for each frame, and the paper does not say how it chose its own."
)


def study(run: Study, found: Findings) -> None:
    _harmonic_means(found)
    _optimiser(found)
    _error_rates(run, found)


def _harmonic_means(found: Findings) -> None:
    rows: list[list[Any]] = []
    for xi, printed in _TABLE_1.items():
        history = optimize(preset("qam16-ray"), xi=xi, beta=0, iterations=_STEPS[-1]).history
        rows += [
            [xi, step, f"{value:.4f}", history[step][0].harmonic_mean]
            for step, value in zip(_STEPS, printed, strict=True)
        ]
    found.at_most(
        "Table 1: largest difference in 18 harmonic means",
        0,
        max(abs(float(paper) - ours) for _, _, paper, ours in rows),
        5e-5,
        "The step of equation 3 must not be divided by the number of bits.",
    )
    rows = [[*row[:3], f"{row[3]:.4f}"] for row in rows]
    found.table("table1", "Table 1: 16-QAM-Ray", ["xi", "iteration", "paper", "ours"], rows)
    for label, name, bits, printed_mean in (
        ("butterfly, base layer", "qam64-butterfly", 2, 2.847),
        ("butterfly, enhancement layer", "qam64-butterfly", 6, 0.689),
        ("square grid, base layer", "qam64-hierarchical", 2, 1.407),
    ):
        ours = harmonic_mean(preset(name).points, bits)
        found.near(f"Table 3: harmonic mean, {label}", printed_mean, ours, 5e-4)


def _optimiser(found: Findings) -> None:
    butterfly = preset("qam64-butterfly")
    shape = partial(optimize, preset("qam64-hierarchical"), layers=(2, 6))

    def distance(result: Optimized) -> float:
        return float(np.sqrt(np.mean(abs(result.modulation.points - butterfly.points) ** 2)))

    # The paper names 15 dB only for a figure, and its equation 4 has twice our noise.
    printed = min((shape(snr_db=snr_db, **_PRINTED) for snr_db in (15, 12)), key=distance)
    fitted = shape(**_FITTED)
    found.at_most(
        "Table 2: r.m.s. distance, printed step sizes",
        0,
        distance(printed),
        _SAME_SHAPE,
        "They give no butterfly with either noise convention. The base layer's seem misprinted: "
        f"xi = 0.2 and beta = 25 there come within {distance(shape(**_REORDERED)):.2f}.",
    )
    means = " and ".join(f"{layer.harmonic_mean:.3f}" for layer in fitted.history[-1])
    found.at_most(
        "Table 2: r.m.s. distance, fitted step sizes",
        0,
        distance(fitted),
        _SAME_SHAPE,
        f"Four numbers fitted to the 64 points: xi = {_FITTED['xi']}, beta = {_FITTED['beta']}, "
        f"{_FITTED['snr_db']} dB. The harmonic means are {means}.",
    )
    columns = np.array([butterfly.points, printed.modulation.points, fitted.modulation.points]).T
    found.table(
        "table2",
        "Table 2: the butterfly",
        ["label", *(f"{name}_{axis}" for name in ("paper", "printed", "fitted") for axis in "iq")],
        [[label, *row.copy().view(float).round(4).tolist()] for label, row in enumerate(columns)],
    )
    found.figure("butterfly", partial(_draw_shapes, butterfly, printed, fitted))


def _error_rates(run: Study, found: Findings) -> None:
    def measure(receiver: str, snr_db: Any, **more: Any) -> tuple[SystemCurve, ...]:
        effort = {**run.options, "frames": run.size(800, 80_000), "precision": 0.15, **more}
        design = Design("qam64-butterfly")
        return hierarchical_rates(design, snr_db=snr_db, receivers=receiver, **effort).curves

    def curve(receiver: str, start_db: float) -> SystemCurve:
        return followed(lambda snr: measure(receiver, snr)[0], start_db, 0.5, run.size(1e-4, 1e-6))

    reference, base, upper = curve("reference", 1), curve("base", 2), curve("enhancement", 1)
    found.near("enhancement layer beats QPSK above, dB", 2, _overtakes(upper, reference), 0.5)
    found.near("base layer beats QPSK above, dB", 4, _overtakes(base, reference), 0.5)
    gain = loss = None
    if run.full:
        gain = reaches(reference, 1e-6) - reaches(upper, 1e-6)
        loss = reaches(base, 1e-6) - reaches(reference, 1e-6)
    found.near("enhancement layer: gain at 1e-6, dB", 2.71, gain, _TOLERANCE_DB)
    found.near("base layer: loss at 1e-6, dB", 0.02, loss, _TOLERANCE_DB, _FLOOR_NOTE)
    found.table("ber", "Figure 9", *curve_rows([reference, base, upper]))

    def draw() -> Any:
        bounds = [
            measure(receiver, snrs, bound=True, iterations=1, frames=run.size(500, 10_000))[1]
            for receiver, snrs in (("base", [2, 3, 4, 5]), ("enhancement", [1, 2, 3]))
        ]
        result, (axes,) = figure(width=6.0, height=4.4)
        draw_curves(axes, [reference, base, upper, *bounds])
        axes.set_title("64-QAM butterfly against Gray QPSK")
        return result

    found.figure("ber", draw)


def _overtakes(curve: SystemCurve, other: SystemCurve) -> float:
    """The SNR at which `curve` first falls below `other`."""
    theirs = {p.snr_db: p.ber for p in other.points if p.ber}
    shared = [p for p in curve.points if p.ber and p.snr_db in theirs]
    leads = [(p.snr_db, math.log(p.ber / theirs[p.snr_db])) for p in shared]
    for (left, above), (right, below) in pairwise(leads):
        if above >= 0 > below:
            return left + (right - left) * above / (above - below)
    return math.nan


def _draw_shapes(butterfly: Modulation, printed: Optimized, fitted: Optimized) -> Any:
    result, panels = figure(2, width=4.6, height=4.6)
    for axes, shape, title in zip(panels, (printed, fitted), ("printed", "fitted"), strict=True):
        shape._draw(axes)
        axes.plot(butterfly.points.real, butterfly.points.imag, "C3x", ms=5, label="Table 2")
        axes.set_title(f"With the {title} step sizes")
        axes.legend(loc="center", fontsize="small")
    return result
