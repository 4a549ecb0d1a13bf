"""Priors distributed as a real decoder's outputs are.

Gaussian priors flatter a detector whose decoder mixes strong and weak subcodes: for `dsm8` with
the `ircc` they put the threshold 0.6 dB too low, and the narrowest point in the wrong place.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from softmap.support.storage import digest

_LEVELS = 256
_SURE = 40.0


def magnitude_levels(llrs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return equally likely values of |L|."""
    ordered = np.sort(abs(llrs).astype(np.float32))
    return ordered[((np.arange(_LEVELS) + 0.5) / _LEVELS * len(ordered)).astype(int)].clip(0, _SURE)


@dataclass(frozen=True)
class Feedback:
    """The `magnitude_levels` of a decoder's outputs, a row each for ever better inputs."""

    levels: NDArray[np.float64] = field(compare=False, repr=False)
    key: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", digest(self.levels.round(4).tobytes()))

    def priors(self, bits: NDArray[Any], i_a: NDArray[Any], normal: NDArray[Any]) -> NDArray[Any]:
        """Return priors for `bits` at each `i_a` in turn, wrong as often as they claim to be."""
        signs, ranks = 1.0 - 2.0 * bits.ravel(), ndtr(normal.ravel())
        order = np.argsort(ranks)
        ranks = ranks[order]
        priors = np.empty((len(i_a), bits.size))
        for row, information in zip(priors, i_a, strict=True):
            magnitudes = self._magnitudes(information)
            values = np.concatenate([-magnitudes[::-1], magnitudes])
            below = np.cumsum(1 / (1 + np.exp(-values[:-1]))) / _LEVELS
            counts = np.diff(np.searchsorted(ranks, below), prepend=0, append=len(ranks))
            row[order] = np.repeat(values, counts)
        return (priors * signs).reshape(-1, bits.shape[1])

    def _magnitudes(self, information: float) -> NDArray[np.float64]:
        rows = np.vstack([np.zeros(_LEVELS), self.levels, np.full(_LEVELS, _SURE)])
        if information in (0, 1):
            return rows[-1 if information else 0]

        def between(place: float) -> NDArray[np.float64]:
            row = min(int(place), len(rows) - 2)
            return rows[row] + (place - row) * (rows[row + 1] - rows[row])

        def excess(place: float) -> float:
            m = between(place)
            entropy = np.log1p(np.exp(-m)) + m / (1 + np.exp(m))
            return 1 - float(entropy.mean()) / math.log(2) - information

        return between(brentq(excess, 0, len(rows) - 1, xtol=1e-7))
