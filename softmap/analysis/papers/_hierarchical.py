"""Tschauner et al., "On the design of hierarchically modulated BICM-ID receivers with low inter
layer interferences"."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from softmap.analysis.optimization.layers import harmonic_mean
from softmap.analysis.optimization.shaping import Optimized, optimize
from softmap.golden.modulations.modulation import Modulation
from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from . import _hierarchical_links
from ._study import Study
from .claims import Findings

_STEPS = (0, 1, 2, 5, 10, 100)
_TABLE_1 = {
    0.01: (2.7190, 2.7411, 2.7625, 2.8232, 2.9136, 3.5856),
    0.1: (2.7190, 2.9102, 3.0555, 3.3369, 3.5669, 3.9946),
    1.0: (2.7190, 3.4454, 3.6244, 3.8483, 3.9619, 4.0000),
}
_PRINTED: dict[str, Any] = {"xi": (0.01, 0.01), "beta": (0.2, 25.0)}
_CORRECTED: dict[str, Any] = {"xi": (0.16, 0.01), "beta": (20.0, 25.0), "snr_db": 12.0}
_FITTED: dict[str, Any] = {"xi": (0.134, 0.009), "beta": 14.3, "snr_db": 9.1}
_SAME_SHAPE = 0.03  # r.m.s.; a tenth of the spacing of the grid that the points start from


def study(run: Study, found: Findings) -> None:
    _harmonic_means(found)
    _optimiser(found)
    _hierarchical_links.study(run, found)


def _harmonic_means(found: Findings) -> None:
    ray = preset("qam16-ray")

    def means(scale: float) -> Any:
        runs = (optimize(ray, xi=xi * scale, beta=0, iterations=_STEPS[-1]) for xi in _TABLE_1)
        return np.array([run.history[step][0].harmonic_mean for run in runs for step in _STEPS])

    # `optimize` leaves out the division by the number of bits that equation 3 prints.
    paper, printed, corrected = np.ravel([*_TABLE_1.values()]), means(1 / ray.bits), means(1)
    claim = "Table 1: largest difference in 18 harmonic means"
    note = "The table was computed without the division by the number of bits in equation 3."
    found.at_most(claim, 0, abs(printed - paper).max(), 5e-5, note)
    found.remark("Table 1: the same without that division", 0, abs(corrected - paper).max())
    columns = ([f"{mean:.4f}" for mean in each] for each in (paper, printed, corrected))
    rows = [[*at, *row] for at, *row in zip(product(_TABLE_1, _STEPS), *columns, strict=True)]
    header = ["xi", "iteration", "paper", "equation 3", "without division"]
    found.table("table1", "Table 1: 16-QAM-Ray", header, rows)

    butterfly, grid = preset("qam64-butterfly").points, preset("qam64-hierarchical").points
    found.near(
        "Table 3: harmonic mean, butterfly, base layer", "2.847", harmonic_mean(butterfly, 2)
    )
    found.near("Table 3: harmonic mean, square grid, base layer", "1.407", harmonic_mean(grid, 2))
    found.remark(
        "Table 3: harmonic mean, butterfly, enhancement layer",
        0.689,
        harmonic_mean(butterfly, 6),
        "The labels within a quadrant were recovered from the paper's harmonic means.",
    )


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
        "With either noise convention, the printed steps of the base layer are too small to "
        f"shape it: its harmonic mean ends at {printed.history[-1][0].harmonic_mean:.2f}.",
    )
    found.remark(
        "Table 2: r.m.s. distance, corrected step sizes",
        0,
        distance(shape(**_CORRECTED)),
        "For the base layer, equation 3 is taken as a plain sum over the 16 neighbours, which "
        "makes xi 0.16, and beta as 20 in place of 0.2.",
    )
    means = " and ".join(f"{layer.harmonic_mean:.3f}" for layer in fitted.history[-1])
    found.remark(
        "Table 2: r.m.s. distance, fitted step sizes",
        0,
        distance(fitted),
        f"Four numbers were fitted to the 64 points: xi = {_FITTED['xi']}, "
        f"beta = {_FITTED['beta']} and {_FITTED['snr_db']} dB. The harmonic means are {means}.",
    )
    columns = np.array([butterfly.points, printed.modulation.points, fitted.modulation.points]).T
    found.table(
        "table2",
        "Table 2: the butterfly",
        ["label", *(f"{name}_{axis}" for name in ("paper", "printed", "fitted") for axis in "iq")],
        [[label, *row.copy().view(float).round(4).tolist()] for label, row in enumerate(columns)],
    )
    found.figure("butterfly", partial(_draw_shapes, butterfly, printed, fitted))


def _draw_shapes(butterfly: Modulation, printed: Optimized, fitted: Optimized) -> Any:
    result, panels = figure(2, width=4.6, height=4.6)
    for axes, shape, title in zip(panels, (printed, fitted), ("printed", "fitted"), strict=True):
        shape._draw(axes)
        axes.plot(butterfly.points.real, butterfly.points.imag, "C3x", ms=5, label="Table 2")
        axes.set_title(f"With the {title} step sizes")
        axes.legend(loc="center", fontsize="small")
    return result
