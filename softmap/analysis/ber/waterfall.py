"""The SNR at which a link reaches a frame error rate, and the shift between two such SNRs."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from softmap.analysis.runner.arguments import first_pass
from softmap.analysis.runner.intervals import NORMAL
from softmap.analysis.runner.jobs import Runner

from .engine import MAX_FRAMES, Link, StoppingRule, Tally, simulate
from .points import BerPoint

# Over this many dB, divided by the root of its information bits, the FER of an LDPC code falls
# about threefold.
_STEP_DB = 6.0
_TOP_FER = 0.5  # a drawn waterfall starts above this
_MOST_DRAWN_STEPS = 12


@dataclass(frozen=True)
class Crossing:
    """Where a waterfall falls through its target.

    Attributes:
        snr_db: Es/N0 in dB, which is infinite if the FER never gets there.
        influence: How far each frame's luck has moved `snr_db`, to first order. Two links that saw
            the same frames share most of this luck.
        grain_db: How far one more frame error would move it.
    """

    snr_db: float
    influence: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0), repr=False)
    grain_db: float = 0.0

    def shift_from(self, other: "Crossing") -> tuple[float, float]:
        """Return the dB from `other` to this crossing, and half the width of its 95% interval."""
        if not math.isfinite(self.snr_db - other.snr_db):
            return math.inf, 0.0
        difference = np.zeros(max(len(self.influence), len(other.influence)))
        difference[: len(self.influence)] += self.influence
        difference[: len(other.influence)] -= other.influence
        variance = difference @ difference + self.grain_db**2 + other.grain_db**2
        return self.snr_db - other.snr_db, NORMAL * math.sqrt(variance)


class Waterfall:
    """The frame error rates of a link on a grid of SNRs, simulated as they are needed.

    A point has the frames that give `errors` frame errors at the `target` rate. One that lies far
    above the target ends early, at twice as many errors.
    """

    def __init__(self, link: Link, runner: Runner, target: float, errors: int) -> None:
        self._link, self._runner, self._target = link, runner, target
        batch = link.framing.batch
        frames = min(batch * math.ceil(errors / target / batch), MAX_FRAMES)
        self._rule = StoppingRule(frames=frames, frame_errors=2 * errors, growth=0.5)
        self._step_db = float(f"{_STEP_DB / math.sqrt(link.framing.bits):.2g}")
        self._tallies: dict[int, Tally] = {}

    def crossing(self, start_db: float) -> Crossing:
        """Search from `start_db`, and interpolate the logarithm of the FER between two points."""
        good = first_pass(
            lambda step: self._failed(step).mean() < self._target,
            start_db,
            step_db=self._step_db,
            stride=1,
        )
        if good is None:
            return Crossing(math.inf)
        above, below = self._failed(good - 1), self._failed(good)
        counts = above.sum(), max(below.sum(), 0.5)
        high, low = math.log(counts[0] / len(above)), math.log(counts[1] / len(below))
        share = (high - math.log(self._target)) / (high - low)
        slope = self._step_db / (high - low)
        grains = slope * (1 - share) / counts[0], slope * share / counts[1]
        influence = np.zeros(max(len(above), len(below)))
        for failed, grain in zip((above, below), grains, strict=True):
            influence[: len(failed)] += grain * (failed - failed.mean())
        return Crossing((good - 1 + share) * self._step_db, influence, math.hypot(*grains))

    def points(self) -> tuple[BerPoint, ...]:
        """Return the points so far, and those that lead up to the top of the waterfall."""
        last = max(self._tallies)
        for step in range(last, last - _MOST_DRAWN_STEPS, -1):
            if self._failed(step).mean() > _TOP_FER:
                break
        framing = self._link.framing
        return tuple(self._tallies[n].point(self._snr(n), framing) for n in sorted(self._tallies))

    def _snr(self, step: int) -> float:
        return round(step * self._step_db, 9)

    def _failed(self, step: int) -> NDArray[np.bool_]:
        if step not in self._tallies:
            snr = self._snr(step)
            found = simulate({snr: self._link}, self._rule, self._runner, f"Frames at {snr:g} dB")
            self._tallies[step] = found[snr]
        return np.asarray(np.not_equal(self._tallies[step].errors, 0))
