"""The picture of an EXIT chart."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.support.plotting import figure, literal, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .chart import ExitChart

_ROUNDING = 1e-20  # a smaller quadratic error is that of floating point


def plot_chart(chart: "ExitChart", path: str | os.PathLike[str] | None) -> "Figure":
    """The curves; how far they lie from float APP, if any does; and the mutual information."""
    drawers = [_draw_curves]
    if any(curve.quadratic_error.max() > _ROUNDING for curve in chart.curves):
        drawers += [_draw_quadratic_error, _draw_loss]
    if chart.information is not None:
        drawers.append(_draw_information)
    rows = 2 if len(drawers) == 4 else 1
    result, panels = figure(len(drawers) // rows, rows, width=4.6, height=4.2)
    for draw, axes in zip(drawers, panels, strict=True):
        draw(chart, axes)
    return save_figure(result, path)


def _draw_curves(chart: "ExitChart", axes: Any) -> None:
    for n, curve in enumerate(chart.curves):
        low, high = curve.i_e - curve.i_e_margin, curve.i_e + curve.i_e_margin
        axes.fill_between(curve.i_a, low, high, color=f"C{n}", alpha=0.25, lw=0)
        axes.plot(curve.i_a, curve.i_e, color=f"C{n}", lw=1.3, label=curve.label)
    if all(np.any(curve.i_e != chart.reference) for curve in chart.curves):
        axes.plot(chart.curves[0].i_a, chart.reference, "k:", lw=1, label="app, float")
    if chart.decoder is not None:
        name = f"decoder: {literal(chart.decoder.code[:24])}"
        axes.plot(chart.decoder.i_e, chart.decoder.i_a, "k--", lw=1, label=name)
    if chart.trajectory:
        i_a, i_e = np.array([(0, 0), *chart.trajectory]).T
        axes.step(i_a, i_e, where="post", color="0.5", lw=0.6, zorder=1, label="trajectory")
    title = literal(f"{chart.modulation} at {chart.snr_db:g} dB, {chart.channel}")
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="$I_A$", ylabel="$I_E$", title=title)
    axes.legend(fontsize="small")


def _draw_quadratic_error(chart: "ExitChart", axes: Any) -> None:
    for n, curve in enumerate(chart.curves):
        shown = curve.quadratic_error > _ROUNDING
        axes.semilogy(curve.i_a[shown], curve.quadratic_error[shown], color=f"C{n}")
    axes.set(xlim=(0, 1), xlabel="$I_A$", title="Quadratic error against float APP")


def _draw_loss(chart: "ExitChart", axes: Any) -> None:
    for n, curve in enumerate(chart.curves):
        axes.plot(curve.i_a, curve.pointwise_loss_db, color=f"C{n}")
    axes.set(xlim=(0, 1), xlabel="$I_A$", ylabel="dB", title="Loss at each point")


def _draw_information(chart: "ExitChart", axes: Any) -> None:
    assert chart.information is not None
    snr_db = chart.information["snr_db"]
    axes.plot(snr_db, chart.information["capacity"], "k--", lw=1, label="capacity")
    axes.plot(
        snr_db, chart.information["mutual_information"], ".-", label=literal(chart.modulation)
    )
    axes.set(xlabel="Es/N0 (dB)", ylabel="bits a symbol", title="Mutual information, awgn")
    axes.legend(fontsize="small")
