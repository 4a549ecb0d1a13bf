"""Undoes what is known of the channel: a complex gain for each symbol, and erasures."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.golden.inputs import MAX_SAMPLE, N0_RANGE, checked_noise, checked_samples, numbers
from softmap.support.errors import SoftmapError

ERASED_N0 = 1e30  # with this much noise, a sample says nothing about its symbol


def equalise(y: ArrayLike, n0: ArrayLike, h: ArrayLike) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Return y/h and N0/|h|^2, in the shape of `y`, for samples y = h x + noise of power `n0`.

    `n0` and `h` are each one number, or broadcast to the shape of `y`. A gain of zero erases its
    symbol: the sample, which may then be NaN, becomes 0, and its noise becomes `ERASED_N0`.

    >>> equalise([2j, float("nan")], 0.4, [2j, 0])
    (array([1.+0.j, 0.+0.j]), array([1.e-01, 1.e+30]))
    """
    samples = numbers(y, "the samples", allow_complex=True)
    gains = _for_each(numbers(h, "the gains h", allow_complex=True), "h", samples.shape)
    noise = _for_each(numbers(n0, "the noise power"), "the noise", samples.shape)
    if not np.all(valid := abs(gains) <= MAX_SAMPLE):
        index = int(np.argmin(valid))
        raise SoftmapError(f"the gain h of symbol {index} is {gains[index]:g}; it must be finite")
    checked_noise(noise, samples.size)
    power = gains.real**2 + gains.imag**2
    kept = power > noise / ERASED_N0
    received = checked_samples(np.where(kept, samples.ravel(), 0))
    equalised = received / np.where(kept, gains, 1)
    noise = np.where(kept, np.maximum(noise / np.where(kept, power, 1), N0_RANGE[0]), ERASED_N0)
    return equalised.reshape(samples.shape), noise.reshape(samples.shape)


def _for_each(values: NDArray[Any], what: str, shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        return np.broadcast_to(values, shape).reshape(-1)
    except ValueError:
        raise SoftmapError(
            f"{what} must be one number or have the samples' shape {shape}, not {values.shape}"
        ) from None


def turned_back(y: NDArray[Any], odd: NDArray[np.bool_]) -> NDArray[Any]:
    """Return the samples with those marked `odd` turned by -90 degrees, as pi/2-BPSK needs."""
    return np.where(odd, y * -1j, y)
