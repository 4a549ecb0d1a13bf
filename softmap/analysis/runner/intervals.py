"""95% confidence intervals."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

_TAIL = 0.025
NORMAL = 1.959964


def half_width(samples: NDArray[Any]) -> Any:
    """Return half the width of the 95% interval of the mean, along the first axis."""
    n = len(samples)
    return stdtrit(n - 1, 1 - _TAIL) * samples.std(axis=0, ddof=1) / math.sqrt(n)


def binomial_interval(hits: float, trials: float) -> tuple[float, float]:
    """Return the 95% interval of a probability, by the method of Clopper and Pearson."""
    low = betaincinv(hits, trials - hits + 1, _TAIL) if hits > 0 else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - _TAIL) if hits < trials else 1.0
    return float(low), float(high)


def error_interval(errors: NDArray[Any], bits: int, burst: int) -> tuple[float, float]:
    """Return the 95% interval of a BER, from the errors in each frame of `bits` bits.

    Errors within a frame are not independent, so the binomial interval is taken for as many
    trials as would give the spread that the frames show. Where they show none, because there is
    one frame or no error, errors are taken to come `burst` at a time.
    """
    frames, total = len(errors), len(errors) * bits
    rate = float(np.sum(errors)) / total
    if frames == 1 or rate == 0:
        trials = total / burst
    else:
        variance = (half_width(np.array(errors) / bits) / NORMAL) ** 2
        trials = min(rate * (1 - rate) / variance, total) if variance else total
    low, high = binomial_interval(rate * trials, trials)
    return (low if low * total > 0.01 else 0.0), high  # a hundredth of an error is none
