"""What the studies share: their size, and curves that are followed down to a target BER."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from softmap.analysis.ber.coded_link import CodedLink
from softmap.analysis.ber.engine import Link, StoppingRule, Tally, simulate
from softmap.analysis.ber.points import BerPoint
from softmap.analysis.ber.systems import SystemCurve
from softmap.analysis.runner.intervals import binomial_interval
from softmap.analysis.runner.jobs import Runner
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.codes.names import parse_code
from softmap.support.progress import note

from ._estimate import Bounded, Estimate, root

T = TypeVar("T")

# "Works" and "fails" are judged by the share of frames that end above some BER. With this many
# frames, one frame to the contrary is enough for a miss.
FEW_FRAMES, RARELY, MOSTLY = 20, 0.2, 0.8

_MOST_POINTS = 40
_ROUGH_PRECISION, _ROUGH_SHARE = 0.25, 4  # of the points on the way to a crossing
_NEAR = 1.7  # a rough point below this multiple of the target may lie beyond the crossing
_EXTRAPOLATION = 0.25  # of a step; the curvature then moves a crossing by 0.01 dB
_HALVINGS = 2


@dataclass(frozen=True, eq=False)
class Study:
    """One run. It is hashed by identity, so that two papers can share a result within it."""

    full: bool
    seed: int
    scheduler: str | None
    fresh: bool

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that every simulation takes."""
        return {"seed": self.seed, "scheduler": self.scheduler, "fresh": self.fresh}

    @property
    def runner(self) -> Runner:
        return Runner(self.scheduler, self.fresh)

    def size(self, quick: T, full: T) -> T:
        return full if self.full else quick

    def coded(self, design: Design, code: str, info_bits: int, iterations: int) -> CodedLink:
        """Return a plain BICM-ID link."""
        outer = parse_code(code, info_bits)
        return CodedLink(DetectorUnderTest(design), outer, iterations=iterations, seed=self.seed)


@dataclass
class Sweep:
    """The points of one link that have been simulated so far. All SNRs are Es/N0 in dB."""

    run: Study
    label: str
    link: Link
    tallies: dict[float, Tally] = field(default_factory=dict)

    @property
    def curve(self) -> SystemCurve:
        return SystemCurve(self.label, tuple(self.point(snr) for snr in sorted(self.tallies)))

    def point(self, snr_db: float) -> BerPoint:
        snr_db = round(snr_db, 9)
        return self.tallies[snr_db].point(snr_db, self.link.framing)

    def measure(self, snrs: Sequence[float], rule: StoppingRule) -> "Sweep":
        """Simulate these points. One that is there already is kept if it has more frames."""
        links = dict.fromkeys((round(snr, 9) for snr in snrs), self.link)
        for snr, tally in simulate(links, rule, self.run.runner).items():
            known = self.tallies.get(snr, tally)
            self.tallies[snr] = max(tally, known, key=lambda each: len(each.errors))
        return self

    def ber(self, snr_db: float, rule: StoppingRule) -> Estimate:
        """Return the BER at one SNR."""
        errors = self.measure([snr_db], rule).tallies[round(snr_db, 9)].weighted_errors
        return Estimate.mean(errors / self.link.framing.bits)

    def share_above(self, ber: float, snr_db: float) -> Bounded:
        """Return the share of `FEW_FRAMES` frames that end with more than this BER."""
        self.measure([snr_db], StoppingRule(frames=FEW_FRAMES))
        errors = np.array(self.tallies[round(snr_db, 9)].errors)
        count = int(np.sum(errors > ber * self.link.framing.bits))
        return Bounded(count / len(errors), *binomial_interval(count, len(errors)))

    def descend(self, target: float, start_db: float, step_db: float, rule: StoppingRule) -> float:
        """Raise the SNR step by step, and return the first at which the BER is below `target`."""
        snr_db = start_db
        while self.ber(snr_db, rule).value >= target and len(self.tallies) < _MOST_POINTS:
            snr_db += step_db
        return snr_db

    def crossing(
        self, target: float, start_db: float, step_db: float, rule: StoppingRule, scale: int = 1
    ) -> Estimate:
        """Return the SNR at which the BER falls through `target`, or NaN if none is found.

        Only the two points that give the crossing get all the frames of `rule`, times `scale`.
        The logarithm of the BER is taken to be a straight line through them.
        """
        assert rule.frames
        rough = StoppingRule(frames=max(rule.frames // _ROUGH_SHARE, 2), precision=_ROUGH_PRECISION)
        fine = StoppingRule(frames=rule.frames * scale, precision=rule.precision / math.sqrt(scale))
        excesses: dict[float, Estimate] = {}

        def excess(snr_db: float) -> Estimate:
            if (snr_db := round(snr_db, 9)) not in excesses:
                excesses[snr_db] = self.ber(snr_db, fine).log() - math.log(target)
            return excesses[snr_db]

        right = self.descend(_NEAR * target, start_db, step_db, rough)
        while len(self.tallies) < _MOST_POINTS:
            above = excess(right - step_db).value
            if above < 0:
                right -= step_db
            elif excess(right).value > max(_EXTRAPOLATION * (above - excess(right).value), 0):
                right += step_db
            else:
                break
        else:
            return Estimate(math.nan)
        left = right - step_db
        for _ in range(_HALVINGS):
            if excess(right).value == -math.inf:  # no line leads to a point without errors
                middle = (left + right) / 2
                left, right = (middle, right) if excess(middle).value > 0 else (left, middle)
        total = sum(len(tally.errors) for tally in self.tallies.values())
        note(f"  {self.label}: down to {target:.0e}, {total:,} frames")
        return root(left, excess(left), right, excess(right))


def curve_rows(curves: Sequence[SystemCurve]) -> tuple[list[str], list[list[Any]]]:
    """Return the header and the rows of a table of all points."""
    rows = [
        [curve.receiver, p.snr_db, p.ber, *p.ber_interval, p.frames]
        for curve in curves
        for p in curve.points
    ]
    return ["curve", "es_n0_db", "ber", "ber_low", "ber_high", "frames"], rows
