"""Measures in dB what approximate LLRs lose against exact ones, by mutual information.

The exact LLRs leave an equivocation H about the bits, and other LLRs add their Kullback-Leibler
divergence from the exact ones to it. The loss is the fall in SNR that would add as much.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Returns the LLRs, of shape (symbols, bits), for complex samples and their N0.
Detect = Callable[[NDArray[Any], NDArray[np.float64]], NDArray[Any]]

_PROBE_DB = 0.25  # the fall in SNR over which the slope of H is taken
_LEAST_DOUBT = 20.0  # nats in all symbols; with less, a few of them would decide the result
_SURE = 700.0  # nats; no LLR counts for more


def divergence_db(x: NDArray[Any], n0: NDArray[np.float64], exact: Detect, other: Detect) -> float:
    """Return the loss in dB of `other` against `exact`, for the symbols `x` in noise of power `n0`.

    The noise is always the same. The result is NaN where hardly a bit is in doubt, or all are.
    """
    noise = np.random.default_rng(1).standard_normal((len(x), 2)) @ [1, 1j] * np.sqrt(n0 / 2)
    llrs = exact(x + noise, n0)
    doubt = _cross_entropy(llrs, llrs)
    if doubt < _LEAST_DOUBT:
        return math.nan
    worse = 10 ** (_PROBE_DB / 10)
    probe = exact(x + noise * math.sqrt(worse), n0 * worse)
    own = _cross_entropy(llrs, other(x + noise, n0))
    rise = math.log(_cross_entropy(probe, probe) / doubt)
    return _PROBE_DB * math.log(own / doubt) / rise if rise > 0 else math.nan


def faded(n0: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the noise after equalising Rayleigh fading, with one power from each quantile.

    Deep fades then have their true share.
    """
    return n0 / -np.log((np.arange(len(n0)) + 0.5) / len(n0))


def _cross_entropy(exact: NDArray[Any], believed: NDArray[Any]) -> float:
    """Return the cross-entropy in nats of the `believed` LLRs, for bits with the `exact` ones."""
    believed = np.clip(believed, -_SURE, _SURE)
    chance_of_one = 0.5 - 0.5 * np.tanh(exact / 2)
    return float(np.sum(np.logaddexp(0, -believed) + chance_of_one * believed))
