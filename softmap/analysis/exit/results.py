"""An EXIT chart with its curves and losses, and its picture."""

import os
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.support.plotting import figure, literal, save_figure

from ._convergence import DecoderCurve as DecoderCurve
from .transfer import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING = 1e-20  # a smaller quadratic error is that of floating point


@dataclass(frozen=True)
class Loss:
    """What a detector loses against float APP.

    Attributes:
        area: The loss in dB by the area under the EXIT curve.
        worst: The loss in dB at the worst point of the curve.
        threshold: The shift of a code's threshold in dB, or None without a code.

    Examples:
        >>> from softmap import Design
        >>> from softmap.analysis import exit_chart
        >>> chart = exit_chart(Design("qam16", detector="maxlog", snr_db=4), points=3, symbols=2000)
        >>> loss = chart.curves[0].loss_db
        >>> 0 < loss.area < loss.worst
        True
    """

    area: float
    worst: float
    threshold: float | None = None


@dataclass(frozen=True)
class FittedCode:
    """An irregular convolutional code with weights that suit one detector.

    Attributes:
        name: The name that `parse_code` and `--code` take.
        weights: Each subcode's share of the code bits, for the rates 0.1 to 0.6.
        threshold_db: The least Es/N0 in dB at which the receiver converges with it.
        gain_db: The dB gained against the paper's weights, or None if those never converge.

    Examples:
        >>> from softmap import Design
        >>> from softmap.analysis import exit_chart
        >>> chart = exit_chart(Design("dsm8"), code="ircc", fit_ircc=True)  # doctest: +SKIP
        >>> len(chart.curves[0].fitted.weights)  # doctest: +SKIP
        11
    """

    name: str
    weights: tuple[float, ...]
    threshold_db: float
    gain_db: float | None


@dataclass(frozen=True)
class ExitCurve:
    """One detector's transfer curve. A margin is half the width of a 95% confidence interval.

    Attributes:
        label: The detector, its engine and its formats.
        i_a: The information in the priors, in bits, of shape (points,).
        i_e: The information in the outputs at each of these, in bits.
        i_e_margin: The margin of each `i_e`.
        quadratic_error: The square of each point's distance from the curve of float APP.
        pointwise_loss_db: The loss against float APP at each point, in dB.
        loss_db: The loss by area, at the worst point and at a code's threshold.
        loss_margin_db: The margins of the first two.
        saturation: The shares of clipped inputs and saturated outputs of an integer engine.
        threshold_db: The least Es/N0 in dB at which the receiver converges, if there is a code.
        fitted: The code that was fitted to this curve, if one was asked for.

    Examples:
        >>> from softmap import Design
        >>> from softmap.analysis import exit_chart
        >>> chart = exit_chart(Design("qam16", detector="maxlog", snr_db=4), points=3, symbols=2000)
        >>> chart.curves[0].i_a.tolist()
        [0.0, 0.5, 1.0]
    """

    label: str
    i_a: Floats
    i_e: Floats
    i_e_margin: Floats
    quadratic_error: Floats
    pointwise_loss_db: Floats
    loss_db: Loss
    loss_margin_db: Loss
    saturation: dict[str, float]
    threshold_db: float | None = None
    fitted: FittedCode | None = None


@dataclass(frozen=True)
class ExitChart:
    """The EXIT curves of one or more detectors at one SNR.

    Attributes:
        modulation: The name of the modulation.
        snr_db: Es/N0 in dB.
        channel: `awgn` or `rayleigh`.
        curves: The curve of each design.
        reference: The I_E of float APP at each point, in bits.
        decoder: The curve of the code's decoder, if there is a code.
        trajectory: The first detector's (I_A, I_E) in each iteration of one frame, if asked for.
        information: The arrays `snr_db`, `mutual_information` and `capacity`, if asked for. The
            last two are in bits a symbol.

    Examples:
        >>> from softmap import Design
        >>> from softmap.analysis import exit_chart
        >>> chart = exit_chart(Design("qam16", detector="maxlog", snr_db=4), points=3, symbols=2000)
        >>> chart.curves[0].label
        'maxlog, float'
    """

    modulation: str
    snr_db: float
    channel: str
    curves: tuple[ExitCurve, ...]
    reference: Floats
    decoder: DecoderCurve | None = None
    trajectory: tuple[tuple[float, float], ...] = ()
    information: dict[str, Floats] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `softmap exit --json` prints.

        Returns:
            The attributes as plain data, with a `format` version. The keys of the first curve stand
            at the top as well.
        """
        chart = asdict(self, dict_factory=_listed)
        return {"format": 1, **chart["curves"][0], **chart}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the curves, their distance from float APP, and the mutual information if known.

        Args:
            path: A .png, .svg or .pdf file to write the plot to.

        Returns:
            The Matplotlib figure.
        """
        drawers = [_draw_curves]
        if any(curve.quadratic_error.max() > _ROUNDING for curve in self.curves):
            drawers += [_draw_quadratic_error, _draw_loss]
        if self.information is not None:
            drawers.append(_draw_information)
        rows = 2 if len(drawers) == 4 else 1
        result, panels = figure(len(drawers) // rows, rows, width=4.6, height=4.2)
        for draw, axes in zip(drawers, panels, strict=True):
            draw(self, axes)
        return save_figure(result, path)


def _listed(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a dict in which arrays have become lists."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return _listed(list(value.items()))
        return value.tolist() if isinstance(value, np.ndarray) else value

    return {key: plain(value) for key, value in items}


def _draw_curves(chart: ExitChart, axes: Any) -> None:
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


def _draw_quadratic_error(chart: ExitChart, axes: Any) -> None:
    for n, curve in enumerate(chart.curves):
        shown = curve.quadratic_error > _ROUNDING
        axes.semilogy(curve.i_a[shown], curve.quadratic_error[shown], color=f"C{n}")
    axes.set(xlim=(0, 1), xlabel="$I_A$", title="Quadratic error against float APP")


def _draw_loss(chart: ExitChart, axes: Any) -> None:
    for n, curve in enumerate(chart.curves):
        axes.plot(curve.i_a, curve.pointwise_loss_db, color=f"C{n}")
    axes.set(xlim=(0, 1), xlabel="$I_A$", ylabel="dB", title="Loss at each point")


def _draw_information(chart: ExitChart, axes: Any) -> None:
    assert chart.information is not None
    snr_db = chart.information["snr_db"]
    axes.plot(snr_db, chart.information["capacity"], "k--", lw=1, label="capacity")
    axes.plot(
        snr_db, chart.information["mutual_information"], ".-", label=literal(chart.modulation)
    )
    axes.set(xlabel="Es/N0 (dB)", ylabel="bits a symbol", title="Mutual information, awgn")
    axes.legend(fontsize="small")
