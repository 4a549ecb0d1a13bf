"""Channels. SNR is Es/N0, and each real dimension has noise of variance N0/2."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError

from .inputs import numbers

MAX_SNR_DB = 300.0  # of either sign
_DEEPEST_FADE = 1e-30


def noise_power(snr_db: ArrayLike) -> Any:
    """N0 for symbols of energy 1: a float, or an array for an array.

    >>> noise_power(20)
    0.01
    """
    snr = numbers(snr_db, "the SNR")
    if not np.all(within := abs(snr) <= MAX_SNR_DB):
        raise SoftmapError(
            f"the SNR must be from {-MAX_SNR_DB:g} to {MAX_SNR_DB:g} dB, not {snr[~within][0]:g}"
        )
    return 10 ** (-snr / 10) if snr.ndim else 10 ** (-float(snr) / 10)


def awgn(x: NDArray[Any], n0: ArrayLike, rng: np.random.Generator) -> NDArray[Any]:
    """`x` plus white Gaussian noise, which is complex if `x` is."""
    noise: NDArray[Any]
    if np.iscomplexobj(x):
        noise = rng.standard_normal((*x.shape, 2)).view(complex)[..., 0]
    else:
        noise = rng.standard_normal(x.shape)
    noise *= np.sqrt(np.asarray(n0) / 2)
    noise += x
    return noise


def rayleigh(
    x: NDArray[Any], n0: ArrayLike, rng: np.random.Generator
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Independent fading of mean power 1, divided out again: the samples, and N0 for each."""
    noise = np.asarray(n0) / np.maximum(rng.standard_exponential(x.shape), _DEEPEST_FADE)
    return awgn(x, noise, rng), noise
