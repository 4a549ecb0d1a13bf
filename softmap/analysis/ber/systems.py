"""Error rates of the papers' systems: each receiver's curve, measured to a given precision."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.analysis.runner.jobs import Runner
from softmap.support.errors import SoftmapError, unknown
from softmap.support.plotting import figure, literal, save_figure

from .engine import Link, StoppingRule, measure
from .points import BerPoint, as_json_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SystemCurve:
    """The error rates of one receiver.

    Attributes:
        receiver: The name of the receiver.
        points: Its error rates at each SNR. A bound in closed form has no frames.

    Examples:
        >>> from softmap.analysis.ber.points import closed_form_point
        >>> curve = SystemCurve("bound", (closed_form_point(8, 1e-2), closed_form_point(10, 1e-4)))
        >>> round(curve.crossing(1e-3), 6)
        9.0
    """

    receiver: str
    points: tuple[BerPoint, ...]

    def crossing(self, ber: float, *, iteration: int | None = None) -> float | None:
        """Find where the curve falls through a bit error rate.

        Args:
            ber: The bit error rate.
            iteration: The iteration whose errors count, from 1. The default is the last.

        Returns:
            Es/N0 in dB, or None unless two points with errors enclose it.
        """
        rates = sorted(
            (p.snr_db, p.by_iteration[:iteration][-1] if iteration else p.ber) for p in self.points
        )
        for (left, above), (right, below) in pairwise(rates):
            if above >= ber > below > 0:
                return left + (right - left) * math.log(above / ber) / math.log(above / below)
        return None


@dataclass(frozen=True)
class SystemRates:
    """The error rates of one system's receivers.

    Attributes:
        system: The name of the system.
        modulation: The name of the modulation.
        detector: The detector and its engine.
        curves: The curve of each receiver.
        facts: The figures that need no simulation, by name.

    Examples:
        >>> from softmap.analysis.ber.points import closed_form_point
        >>> curve = SystemCurve("bound", (closed_form_point(8, 1e-2), closed_form_point(10, 1e-4)))
        >>> SystemRates("est", "qpsk", "app", (curve,)).curve("bound") is curve
        True
    """

    system: str
    modulation: str
    detector: str
    curves: tuple[SystemCurve, ...]
    facts: dict[str, Any] = field(default_factory=dict)

    def curve(self, receiver: str) -> SystemCurve:
        """Find one receiver's curve.

        Args:
            receiver: The name of the receiver.

        Returns:
            Its curve.
        """
        curves = {curve.receiver: curve for curve in self.curves}
        if receiver not in curves:
            raise unknown("receiver", receiver, curves)
        return curves[receiver]

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--json`.

        Returns:
            The attributes as plain data, with a `format` version.
        """
        return as_json_data(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the BER of each receiver against Es/N0.

        Args:
            path: A .png, .svg or .pdf file to write the plot to.

        Returns:
            The Matplotlib figure.
        """
        result, (axes,) = figure(width=6.4, height=4.6)
        draw_curves(axes, self.curves)
        axes.set_title(literal(f"{self.system}: {self.modulation}, {self.detector}"))
        return save_figure(result, path)


def draw_curves(axes: Any, curves: Sequence[SystemCurve]) -> None:
    """Draw each curve with its intervals, and a dotted line down to its first clean point."""
    simulated = [p.ber for curve in curves for p in curve.points if p.frames and p.ber]
    bottom = min(simulated, default=1e-5) / 5
    for curve in curves:
        points = sorted(curve.points, key=lambda p: p.snr_db)
        seen = [p for p in points if p.ber]
        snrs, rates = [p.snr_db for p in seen], [p.ber for p in seen]
        if not any(p.frames for p in points):
            axes.plot(snrs, rates, "k--", lw=1, label=curve.receiver)
            continue
        spans = [abs(np.array(p.ber_interval) - p.ber) * (p.frames > 1) for p in seen]
        bars = np.reshape(spans, (-1, 2)).T
        style = "x--" if curve.receiver.endswith("bound") else "o-"
        drawn = axes.errorbar(snrs, rates, bars, fmt=style, ms=4, lw=1.2, label=curve.receiver)
        if clean := [p.snr_db for p in points if not p.ber and p.snr_db > max(snrs, default=-99)]:
            tail = [*snrs[-1:], clean[0]], [*rates[-1:], 1.2 * bottom]
            axes.plot(*tail, "v:", markevery=[-1], mfc="none", lw=1, color=drawn[0].get_color())
    axes.set(yscale="log", ylim=(bottom, 0.7), xlabel="Es/N0 (dB)", ylabel="BER")
    axes.legend(fontsize="small")


def receiver_curve(
    receiver: str, link: Link, snrs: Sequence[float], rule: StoppingRule, runner: Runner
) -> SystemCurve:
    """Measure the curve of one of a system's receivers."""
    return SystemCurve(receiver, measure(link, snrs, rule, runner, f"Frames, {receiver}"))


def chosen(what: str, names: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the one or several names that were chosen, each once."""
    listed = list(dict.fromkeys([names] if isinstance(names, str) else names))
    if not listed:
        raise SoftmapError(f"name at least one {what}: {', '.join(known)}")
    for name in listed:
        if name not in known:
            raise unknown(what, str(name), known)
    return listed
