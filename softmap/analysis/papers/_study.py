"""What the studies share: their size, and curves that are followed down to a target BER."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from softmap.analysis.ber.coded import ErrorRates, error_rates
from softmap.analysis.ber.systems import SystemCurve
from softmap.analysis.runner.jobs import Runner
from softmap.design import Design
from softmap.support.progress import note

T = TypeVar("T")

_MOST_STEPS = 40
_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Study:
    """One run. It is hashed by identity, so that two papers can share a result within it."""

    full: bool
    seed: int
    scheduler: str | None
    fresh: bool

    @property
    def options(self) -> dict[str, Any]:
        """For every simulation."""
        return {"seed": self.seed, "scheduler": self.scheduler, "fresh": self.fresh}

    @property
    def runner(self) -> Runner:
        return Runner(self.scheduler, self.fresh)

    def size(self, quick: T, full: T) -> T:
        return full if self.full else quick

    def coded(self, label: str, design: Design, **link: Any) -> SystemCurve:
        """The curve of a plain BICM-ID link."""
        return as_curve(label, error_rates(design, **link, **self.options))


def as_curve(label: str, rates: ErrorRates) -> SystemCurve:
    return SystemCurve(label, rates.points)


def followed(
    measure: Callable[[float], SystemCurve],
    start: float,
    step: float,
    target: float,
    *,
    refine: bool = True,
) -> SystemCurve:
    """Raise the SNR until the BER is below `target`, so that only the last point is costly.

    A last point without errors cannot be interpolated to; `refine` approaches it from below.
    """
    snr, steps = start, [measure(start)]
    while steps[-1].points[0].ber >= target and len(steps) < _MOST_STEPS:
        steps.append(measure(snr := snr + step))
    for _ in range(_REFINEMENTS if refine else 0):
        if not 0 < (ber := steps[-1].points[0].ber) < target:
            step /= 2
            steps.append(measure(snr := snr + (step if ber else -step)))
    label, points = steps[0].receiver, sorted((c.points[0] for c in steps), key=lambda p: p.snr_db)
    note(f"  {label}: down to {target:.0e}, {sum(p.frames for p in points):,} frames")
    return SystemCurve(label, tuple(points))


def reaches(curve: SystemCurve, ber: float) -> float:
    """The SNR at which the curve falls below `ber`; where no errors are left, the first such."""
    crossing = curve.crossing(ber)
    if crossing is not None:
        return crossing
    return min((p.snr_db for p in curve.points[1:] if p.ber < ber), default=math.nan)


def curve_rows(curves: Sequence[SystemCurve]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of a table of all points."""
    rows = [
        [curve.receiver, p.snr_db, p.ber, *p.ber_interval, p.frames]
        for curve in curves
        for p in curve.points
    ]
    return ["curve", "es_n0_db", "ber", "ber_low", "ber_high", "frames"], rows
