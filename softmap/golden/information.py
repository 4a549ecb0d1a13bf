"""Mutual information, in bits: of LLRs, of Gaussian priors, of a modulation, of the channel."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError

from .channels import noise_power
from .inputs import numbers
from .modulations.modulation import Component, Modulation

# The trapezoidal rule converges geometrically on a smooth function under a Gaussian.
_NORMAL_GRID = np.linspace(-14, 14, 701)
_NORMAL_WEIGHTS = np.exp(-(_NORMAL_GRID**2) / 2) / np.exp(-(_NORMAL_GRID**2) / 2).sum()
_SURE_SIGMA = 20.0  # J rounds to 1 from here on

_STEP, _TILE, _REACH = 1 / 3, 32.0, 7.5  # of the grid for a density, in standard deviations


def _lost_bits(agreement: NDArray[Any]) -> NDArray[np.float64]:
    """Return log2(1 + e^-agreement)."""
    return (np.maximum(-agreement, 0) + np.log1p(np.exp(-abs(agreement)))) / math.log(2)


def _j(sigma: float) -> float:
    sigma = min(abs(sigma), _SURE_SIGMA)
    lost = _lost_bits(sigma * (sigma / 2 + _NORMAL_GRID)) @ _NORMAL_WEIGHTS
    return max(1 - float(lost), 0.0) if sigma else 0.0


@functools.lru_cache(maxsize=1024)
def _sigma(information: float) -> float:
    if not 0 <= information <= 1:
        raise SoftmapError(f"mutual information must be from 0 to 1, not {information:g}")
    if information in (0, 1):
        return math.inf if information else 0.0
    low, high = 0.0, _SURE_SIGMA
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (middle, high) if _j(middle) < information else (low, middle)
    return (low + high) / 2


def _each(function: Any, values: ArrayLike) -> Any:
    array = np.asarray(values, dtype=float)
    results = np.array([function(value) for value in array.ravel().tolist()], dtype=float)
    return results.reshape(array.shape) if array.ndim else float(results[0])


def j_function(sigma: ArrayLike) -> Any:
    """Compute what an LLR with distribution N(+-sigma^2 / 2, sigma^2) tells about its bit.

    Args:
        sigma: The LLR's standard deviation in nats: a number or an array.

    Returns:
        The mutual information in bits: a float, or an array of the same shape.

    Examples:
        >>> round(j_function(2.0), 3)
        0.486
    """
    return _each(_j, sigma)


def j_inverse(i: ArrayLike) -> Any:
    """Find the standard deviation at which `j_function` gives a mutual information.

    Args:
        i: The mutual information in bits, from 0 to 1: a number or an array.

    Returns:
        Sigma in nats, which is infinite at 1: a float, or an array of the same shape.

    Examples:
        >>> round(j_inverse(0.5), 2)
        2.04
    """
    return _each(_sigma, i)


def gaussian_priors(bits: ArrayLike, i_a: float, normal: ArrayLike) -> NDArray[np.float64]:
    """Make the Gaussian priors with which EXIT charts are measured.

    Args:
        bits: The zeros and ones that were sent, of any shape.
        i_a: The mutual information between a prior and its bit, in bits from 0 to 1.
        normal: Standard normal draws of the same shape. Using the same ones for every `i_a`
            makes a curve smooth.

    Returns:
        LLRs in nats, of the same shape.

    Examples:
        >>> gaussian_priors([0, 1], 0.5, [0.0, 0.0]).round(2)
        array([ 2.09, -2.09])
    """
    sigma = _sigma(float(i_a))
    signs = _signs(bits, np.shape(normal), "the normal draws")
    if math.isinf(sigma):
        return signs * sigma
    signs *= sigma**2 / 2
    signs += sigma * np.asarray(normal)
    return signs


def llr_information(llrs: ArrayLike, bits: ArrayLike) -> float:
    """Measure the information in LLRs as 1 - E log2(1 + e^(-L d)), with d = +-1 the true bit.

    Like a decoder, this measure charges for LLRs that are scaled wrongly. For shaped symbols, the
    rate that a bit-wise decoder reaches is `entropy - bits * (1 - llr_information(...))`.

    Args:
        llrs: LLRs ln P(0)/P(1) in nats, of any shape.
        bits: The zeros and ones that were sent, of the same shape.

    Returns:
        The mean information in bits an LLR. It is negative for LLRs that mislead.

    Examples:
        >>> llr_information([0.0, -np.inf], [0, 1])
        0.5
    """
    values = numbers(llrs, "the LLRs")
    return 1 - float(np.mean(_lost_bits(values * _signs(bits, values.shape, "the LLRs"))))


def _signs(bits: ArrayLike, shape: tuple[int, ...], partner: str) -> NDArray[Any]:
    sent = np.asarray(bits)
    if sent.shape != shape:
        raise SoftmapError(f"the bits must have the shape of {partner}, {shape}, not {sent.shape}")
    if np.any((sent != 0) & (sent != 1)):
        raise SoftmapError("bits must be 0 or 1")
    return 1.0 - 2.0 * sent


def capacity(snr_db: ArrayLike, is_complex: bool = True) -> Any:
    """Compute the capacity of the Gaussian channel.

    Args:
        snr_db: Es/N0 in dB: a number or an array.
        is_complex: Whether symbols have two real dimensions or one.

    Returns:
        The capacity in bits a symbol, in the shape of `snr_db`.

    Examples:
        >>> print(capacity(0.0))
        1.0
    """
    n0 = noise_power(snr_db)
    return np.log2(1 + 1 / n0) if is_complex else np.log2(1 + 2 / n0) / 2


def mutual_information(modulation: Modulation, snr_db: ArrayLike) -> Any:
    """Compute I(x; y) of a modulation in Gaussian noise, by quadrature to about 1e-6.

    Args:
        modulation: The modulation. Its labels are sent with their probabilities.
        snr_db: Es/N0 in dB: a number or an array.

    Returns:
        The mutual information in bits a symbol, in the shape of `snr_db`.

    Examples:
        >>> import softmap
        >>> round(mutual_information(softmap.modulation("dsm8"), 8.84), 2)
        2.0
    """
    if not isinstance(modulation, Modulation):
        raise SoftmapError(f"expected a Modulation from softmap.modulation, not {modulation!r}")

    def at(n0: float) -> float:
        return sum(_carried(c, math.sqrt(n0 / 2)) for c in modulation._components)

    return _each(at, noise_power(snr_db))


def _carried(component: Component, sigma: float) -> float:
    """Return h(y) - h(noise), with the density of y summed on the tiles that a point reaches."""
    x = component.points / sigma
    centres = np.column_stack([x.real, x.imag] if component.axis == "iq" else [x])
    dimensions = centres.shape[1]
    ends = [np.floor((centres + reach) / _TILE).astype(np.int64) for reach in (-_REACH, _REACH)]
    tiles: dict[tuple[int, ...], list[int]] = {}
    for point, (low, high) in enumerate(zip(ends[0].tolist(), ends[1].tolist(), strict=True)):
        for tile in itertools.product(*({a, b} for a, b in zip(low, high, strict=True))):
            tiles.setdefault(tile, []).append(point)
    grid = np.arange(round(_TILE / _STEP)) * _STEP
    entropy = 0.0
    for tile, points in tiles.items():
        offsets = centres[points] - _TILE * np.array(tile)
        bells = np.exp(-((grid - offsets.T[..., None]) ** 2) / 2) / math.sqrt(2 * math.pi)
        density = bells[0].T * component.probabilities[points]
        density = density @ bells[1] if dimensions == 2 else density.sum(axis=1)
        entropy -= float(np.sum(density * np.log2(density + 1e-300))) * _STEP**dimensions
    return max(entropy - dimensions * math.log2(2 * math.pi * math.e) / 2, 0.0)
