"""Channels. SNR is Es/N0, and each real dimension has noise of variance N0/2."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError

from .inputs import numbers

MAX_SNR_DB = 300.0  # of either sign
_DEEPEST_FADE = 1e-30


def noise_power(snr_db: ArrayLike) -> Any:
    """Convert an SNR to the noise power N0 for symbols of energy 1.

    Args:
        snr_db: Es/N0 in dB: a number or an array.

    Returns:
        N0: a float, or an array of the same shape.

    Examples:
        >>> noise_power(20)
        0.01
    """
    snr = numbers(snr_db, "the SNR")
    if not np.all(within := abs(snr) <= MAX_SNR_DB):
        raise SoftmapError(
            f"the SNR must be from {-MAX_SNR_DB:g} to {MAX_SNR_DB:g} dB, not {snr[~within][0]:g}"
        )
    return 10 ** (-snr / 10) if snr.ndim else 10 ** (-float(snr) / 10)


def awgn(x: ArrayLike, n0: ArrayLike, rng: np.random.Generator) -> NDArray[Any]:
    """Add white Gaussian noise with variance N0/2 in each real dimension.

    Args:
        x: Symbols of any shape. The noise is complex if they are.
        n0: The noise power: one number, or an array that broadcasts to the shape of `x`.
        rng: The source of the noise.

    Returns:
        The samples, of the shape of `x`.

    Examples:
        >>> y = awgn(np.zeros(100_000, complex), 0.1, np.random.default_rng(0))
        >>> print(y.real.var().round(2), y.imag.var().round(2))
        0.05 0.05
    """
    x, powers = numbers(x, "the symbols", allow_complex=True), _powers(n0, np.shape(x))
    noise: NDArray[Any]
    if np.iscomplexobj(x):
        noise = rng.standard_normal((*x.shape, 2)).view(complex)[..., 0]
    else:
        noise = rng.standard_normal(x.shape)
    noise *= np.sqrt(powers / 2)
    noise += x
    return noise


def rayleigh(
    x: ArrayLike, n0: ArrayLike, rng: np.random.Generator
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Fade each symbol on its own with mean power 1, add noise, and divide the gain out again.

    Args:
        x: Symbols of any shape.
        n0: The noise power before equalisation: one number, or an array that broadcasts to the
            shape of `x`.
        rng: The source of the gains and the noise.

    Returns:
        The equalised samples and the noise power N0/|h|^2 of each, both of the shape of `x`.

    Examples:
        >>> y, n0 = rayleigh(np.ones(100_000), 0.1, np.random.default_rng(0))
        >>> print(np.mean(1 / n0).round())
        10.0
    """
    gains = np.maximum(rng.standard_exponential(np.shape(x)), _DEEPEST_FADE)
    noise = _powers(n0, np.shape(x)) / gains
    return awgn(x, noise, rng), noise


def _powers(n0: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    powers = numbers(n0, "the noise power")
    if powers.size and not 0 <= powers.min() <= powers.max() < np.inf:
        raise SoftmapError("the noise power N0 must be finite and not negative")
    try:
        np.broadcast_to(powers, shape)
    except ValueError:
        raise SoftmapError(
            f"the noise power must be one number or have the symbols' shape {shape}, "
            f"not {powers.shape}"
        ) from None
    return powers
