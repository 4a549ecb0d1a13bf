"""Checks on the numbers that an analysis is given, and the search along the SNR."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from softmap.design.detection import SNR_RANGE
from softmap.support.errors import SoftmapError

MAX_SEED = 2**63 - 1
MAX_SNRS = 1000


def real_number(what: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= value <= high:  # type: ignore[operator]
        return float(value)
    raise SoftmapError(f"{what} must be a number from {low:g} to {high:g}, not {value!r}")


def snr_list(values: Any) -> list[float]:
    """Return a list of SNRs in dB, rounded so that 0.1 + 0.2 finds the results of 0.3."""
    listed = np.ravel(values).tolist()
    if not 1 <= len(listed) <= MAX_SNRS:
        raise SoftmapError(f"give 1 to {MAX_SNRS} SNRs, not {len(listed)}")
    return [round(real_number("the SNR", value, *SNR_RANGE), 9) for value in listed]


def es_n0_list(snr_db: Any, ebn0_db: Any, bits_db: float) -> list[float]:
    """Return the Es/N0 values that one of the two stands for; `bits_db` is Es/Eb."""
    return snr_list(np.array(snr_list(ebn0_db)) + bits_db if snr_db is None else snr_db)


def first_pass(
    passes: Callable[[int], bool], start_db: float, *, step_db: float, stride: int
) -> int | None:
    """Return the multiple of `step_db` that `passes` while the one below does not, or None.

    It strides away from `start_db`, ever further, and then halves the last interval.
    """
    lowest, highest = (round(snr / step_db) for snr in SNR_RANGE)
    near = round(start_db / step_db)
    at_start = passes(near)
    stride = -stride if at_start else stride
    while passes(far := min(max(near + stride, lowest), highest)) == at_start:
        if far in (lowest, highest):
            return None
        near, stride = far, 2 * stride
    bad, good = sorted((near, far))
    while good - bad > 1:
        middle = (bad + good) // 2
        bad, good = (bad, middle) if passes(middle) else (middle, good)
    return good
