"""Error rates of the papers' systems: each receiver's curve, measured to a given precision."""

import functools
import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from softmap.analysis.runner.arguments import real_number
from softmap.analysis.runner.intervals import error_interval
from softmap.analysis.runner.jobs import Job, Runner, key_of
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.plotting import figure, literal, save_figure
from softmap.support.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_FRAMES = 10_000_000
_USUAL_BITS = 1_000_000  # at most, for a point whose frames are not given
_LEAST_FRAMES = 8  # for their spread to mean something
_JOB_BITS, _JOB_FRAMES = 100_000, 100


class Experiment(Protocol):
    """One receiver of a system."""

    @property
    def key(self) -> str: ...

    @property
    def frame_bits(self) -> int: ...

    def run(self, snr_db: float, frames: range) -> list[Sequence[float]]:
        """For each frame, the wrong bits after each iteration that was run."""


@dataclass(frozen=True)
class SystemPoint:
    """The BER at one Es/N0, with its 95% confidence interval and its course over iterations."""

    snr_db: float
    ber: float
    ber_interval: tuple[float, float]
    frames: int
    by_iteration: tuple[float, ...]


@dataclass(frozen=True)
class SystemCurve:
    """One receiver. A bound in closed form has no frames."""

    receiver: str
    points: tuple[SystemPoint, ...]

    def crossing(self, ber: float, *, iteration: int | None = None) -> float | None:
        """The Es/N0 at which the curve falls through `ber`, if two points with errors enclose it.

        `iteration` counts from 1; by default it is the last.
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
    """The curves of one system; `facts` holds what needs no simulation."""

    system: str
    modulation: str
    detector: str
    curves: tuple[SystemCurve, ...]
    facts: dict[str, Any] = field(default_factory=dict)

    def curve(self, receiver: str) -> SystemCurve:
        """The curve with that name."""
        curves = {curve.receiver: curve for curve in self.curves}
        if receiver not in curves:
            raise unknown("receiver", receiver, curves)
        return curves[receiver]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return {"format": 1, **asdict(self)}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """BER against Es/N0, also written to `path` if there is one."""
        result, (axes,) = figure(width=6.4, height=4.6)
        draw_curves(axes, self.curves)
        axes.set_title(literal(f"{self.system}: {self.modulation}, {self.detector}"))
        return save_figure(result, path)


def draw_curves(axes: Any, curves: Sequence[SystemCurve]) -> None:
    """Each curve with its intervals. A dotted line leads down to its first point without errors."""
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


@dataclass(frozen=True)
class Effort:
    """A point ends after `frames` frames, or once its standard error is `precision` of its BER."""

    runner: Runner
    frames: int | None
    precision: float

    def __post_init__(self) -> None:
        if self.frames is not None:
            whole_number("the number of frames", self.frames, 1, _MAX_FRAMES)
        real_number("the precision", self.precision, 0, 1)

    def curve(self, receiver: str, experiment: Experiment, snrs: Sequence[float]) -> SystemCurve:
        tallies = {snr: _Tally() for snr in snrs}
        with progress(f"Frames, {receiver}") as advance:
            while jobs := [
                (tally, job)
                for snr, tally in tallies.items()
                for job in self._next_jobs(experiment, snr, tally.errors)
            ]:
                results = self.runner.run([job for _, job in jobs], "Frames")
                for (tally, _), result in zip(jobs, results, strict=True):
                    tally.add(**result)
                    advance(len(result["errors"]))
        points = (tallies[snr].point(snr, experiment.frame_bits) for snr in snrs)
        return SystemCurve(receiver, tuple(points))

    def _next_jobs(self, experiment: Experiment, snr_db: float, errors: list[float]) -> list[Job]:
        done, bits = len(errors), experiment.frame_bits
        if done >= _LEAST_FRAMES and np.std(errors) < self.precision * np.mean(errors) * done**0.5:
            return []
        size = min(max(_JOB_BITS // bits, 1), _JOB_FRAMES)
        most = self.frames or max(_USUAL_BITS // max(bits, 1000), _LEAST_FRAMES)
        last = min(done + size * max(done // (4 * size), 2), most)
        key = experiment.key
        return [
            Job(key_of(key, snr_db, frames), functools.partial(_run, experiment, snr_db, frames))
            for frames in (range(n, min(n + size, last)) for n in range(done, last, size))
        ]


class _Tally:
    def __init__(self) -> None:
        self.errors: list[float] = []
        self._sums: list[list[float]] = []

    def add(self, errors: list[float], sums: list[float]) -> None:
        self.errors += errors
        self._sums.append(sums)

    def point(self, snr_db: float, bits: int) -> SystemPoint:
        course = (_summed(self._sums) / (len(self.errors) * bits)).tolist()
        interval = error_interval(self.errors, bits, max(bits // 2, 1))  # type: ignore[arg-type]
        return SystemPoint(snr_db, course[-1], interval, len(self.errors), tuple(course))


def _run(experiment: Experiment, snr_db: float, frames: range) -> dict[str, list[float]]:
    histories = experiment.run(snr_db, frames)
    return {"errors": [history[-1] for history in histories], "sums": _summed(histories).tolist()}


def _summed(histories: Sequence[Sequence[float]]) -> Any:
    """A frame that stopped early keeps its last count."""
    total = np.zeros(max(map(len, histories)))
    for history in histories:
        total[: len(history)] += history
        total[len(history) :] += history[-1]
    return total


def chosen(what: str, names: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """One name or several, each once."""
    listed = list(dict.fromkeys([names] if isinstance(names, str) else names))
    if not listed:
        raise SoftmapError(f"name at least one {what}: {', '.join(known)}")
    for name in listed:
        if name not in known:
            raise unknown(what, str(name), known)
    return listed
