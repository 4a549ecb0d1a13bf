"""Simulated results with their 95% intervals, and paired differences between them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

Floats = NDArray[np.float64]


class Bounded(NamedTuple):
    """A result and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, margin: float) -> "Bounded":
        return cls(value, value - margin, value + margin)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A smooth function of means over the frames 0, 1, ... of one seed.

    `deviations[n]` is what frame n adds to the error of `value`, to first order. Frames with the
    same number share their bits and noise, so in a difference the luck of a frame cancels.
    """

    value: float
    deviations: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def mean(cls, samples: Floats) -> "Estimate":
        """Return the mean of one sample a frame. A single frame gives no interval."""
        count, mean = len(samples), float(np.mean(samples))
        return cls(mean, (samples - mean) / (math.sqrt(count * (count - 1)) or math.nan))

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return Estimate(self.value - other, self.deviations)
        deviations = np.zeros(max(len(self.deviations), len(other.deviations)))
        deviations[: len(self.deviations)] += self.deviations
        deviations[: len(other.deviations)] -= other.deviations
        return Estimate(self.value - other.value, deviations)

    def __rsub__(self, other: float) -> "Estimate":
        return Estimate(other) - self

    def log(self) -> "Estimate":
        """Return the natural logarithm, which is minus infinity for a mean of zero."""
        if self.value == 0:
            return Estimate(-math.inf)
        return Estimate(math.log(self.value), self.deviations / self.value)

    def bounded(self) -> Bounded:
        """Return the value with its interval by Student's t.

        Where a few frames hold all the errors, they alone tell the spread. The degrees of freedom
        are therefore Satterthwaite's, which are twice the number of such frames.
        """
        squares, count = self.deviations**2, len(self.deviations)
        variance = float(squares.sum())
        if not variance > 0:
            return Bounded.around(self.value, variance)
        unevenness = float(np.sum((squares / variance) ** 2)) - 1 / count
        freedom = 2 / max(unevenness, 2 / (count - 1))
        return Bounded.around(self.value, float(stdtrit(freedom, 0.975)) * math.sqrt(variance))


def root(left: float, at_left: Estimate, right: float, at_right: Estimate) -> Estimate:
    """Return where the straight line through two estimates is zero, or NaN unless it falls."""
    fall = at_left.value - at_right.value
    if not 0 < fall < math.inf:
        return Estimate(math.nan)
    share, scale = at_left.value / fall, (right - left) / fall
    from_left = Estimate(left + share * (right - left), (1 - share) * scale * at_left.deviations)
    return from_left - Estimate(0.0, -share * scale * at_right.deviations)
