"""Checks on the samples, noise powers and priors that a detector is given."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError

# Within these bounds no metric overflows.
MAX_SAMPLE = 1e100
N0_RANGE = (1e-100, 1e100)


def numbers(
    values: ArrayLike, what: str, *, allow_complex: bool = False, keep_single: bool = False
) -> NDArray[Any]:
    """Return `values` as an array of float64 or, where they are complex and may be, complex128.

    With `keep_single`, an array of float32 or complex64 is returned as it is.
    """
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise SoftmapError(f"{what} must be an array of numbers") from None
    if array.dtype.kind not in ("iufc" if allow_complex else "iuf"):
        kind = "numbers" if allow_complex else "real numbers"
        raise SoftmapError(f"{what} must be {kind}, not of type {array.dtype}")
    if keep_single and array.dtype in (np.float32, np.complex64):
        return array
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def checked_samples(y: ArrayLike, *, first: int = 0) -> NDArray[Any]:
    """Return finite samples of shape (n,). `first` is the index that messages give to y[0]."""
    samples = numbers(y, "the samples", allow_complex=True)
    if samples.ndim != 1:
        raise SoftmapError(f"the samples must have shape (symbols,), not {samples.shape}")
    parts = np.ascontiguousarray(samples).view(float)
    if len(parts) and not (parts.min() >= -MAX_SAMPLE and parts.max() <= MAX_SAMPLE):
        index = int(np.argmin(abs(parts) <= MAX_SAMPLE))
        value, symbol = parts[index], first + index * len(samples) // len(parts)
        cause = "NaN" if np.isnan(value) else f"{value:g}"
        raise SoftmapError(
            f"sample {symbol} is {cause}; samples must be finite, at most {MAX_SAMPLE:g}"
        )
    return samples


def checked_noise(n0: ArrayLike, count: int) -> NDArray[np.float64]:
    """Return one noise power for each of `count` symbols."""
    powers = numbers(n0, "the noise power")
    if powers.shape not in ((), (1,), (count,)):
        raise SoftmapError(
            f"the noise must be one number or one for each of the {count} symbols, "
            f"not of shape {powers.shape}"
        )
    low, high = N0_RANGE
    if powers.size and not (powers.min() >= low and powers.max() <= high):
        wrong = powers[~((powers >= low) & (powers <= high))].flat[0]
        raise SoftmapError(f"the noise power N0 must be from {low:g} to {high:g}, not {wrong:g}")
    return np.broadcast_to(powers, count)


def checked_priors(
    priors: ArrayLike, count: int, bits: int, *, first: int = 0
) -> NDArray[np.float64]:
    """Return priors of shape (count, bits). An infinite one is a known bit."""
    llrs = numbers(priors, "the priors")
    if llrs.shape != (count, bits):
        raise SoftmapError(
            f"the priors must have shape (symbols, bits) = {(count, bits)}, not {llrs.shape}"
        )
    if llrs.size and np.isnan(llrs.min()):
        symbol = first + int(np.argmax(np.isnan(llrs).any(axis=1)))
        raise SoftmapError(f"a prior of symbol {symbol} is NaN")
    return llrs
