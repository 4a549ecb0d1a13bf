"""Mutual information, in bits: of LLRs, of Gaussian priors, of a modulation, of the channel."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError

from .channels import noise_power
from .modulations.modulation import Component, Modulation

# The trapezoidal rule converges geometrically on a smooth function under a Gaussian.
_NORMAL_GRID = np.linspace(-14, 14, 701)
_NORMAL_WEIGHTS = np.exp(-(_NORMAL_GRID**2) / 2) / np.exp(-(_NORMAL_GRID**2) / 2).sum()
_SURE_SIGMA = 20.0  # J rounds to 1 from here on

_STEP, _TILE, _REACH = 1 / 3, 32.0, 7.5  # of the grid for a density, in standard deviations


def _lost_bits(agreement: NDArray[Any]) -> NDArray[np.float64]:
    """log2(1 + e^-agreement)."""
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
    """What an LLR with distribution N(+-sigma^2 / 2, sigma^2) tells about its bit."""
    return _each(_j, sigma)


def j_inverse(i: ArrayLike) -> Any:
    """The sigma with `j_function(sigma) == i`; infinite at 1."""
    return _each(_sigma, i)


def gaussian_priors(bits: ArrayLike, i_a: float, normal: ArrayLike) -> NDArray[np.float64]:
    """Priors that carry `i_a` about each of `bits`, from standard normal draws of that shape."""
    sigma = _sigma(float(i_a))
    signs = 1.0 - 2.0 * np.asarray(bits)
    if math.isinf(sigma):
        return signs * sigma
    signs *= sigma**2 / 2
    signs += sigma * np.asarray(normal)
    return signs


def llr_information(llrs: ArrayLike, bits: ArrayLike) -> float:
    """1 - E log2(1 + e^(-L d)), with d = +-1 the true bit. It charges for mis-scaled LLRs."""
    return 1 - float(np.mean(_lost_bits(np.asarray(llrs) * (1.0 - 2.0 * np.asarray(bits)))))


def capacity(snr_db: ArrayLike, is_complex: bool) -> Any:
    """Bits a symbol that Gaussian inputs carry."""
    n0 = noise_power(snr_db)
    return np.log2(1 + 1 / n0) if is_complex else np.log2(1 + 2 / n0) / 2


def mutual_information(modulation: Modulation, snr_db: ArrayLike) -> Any:
    """I(x; y) in bits a symbol with uniform bits, by quadrature, to about 1e-6."""

    def at(n0: float) -> float:
        return sum(_carried(c, math.sqrt(n0 / 2)) for c in modulation._components)

    return _each(at, noise_power(snr_db))


def _carried(component: Component, sigma: float) -> float:
    """h(y) - h(noise), with the density of y summed on those tiles that a point reaches."""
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
