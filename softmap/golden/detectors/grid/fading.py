"""Fits supporting points to the SNRs of a Rayleigh channel as well as to the table's own.

Where points are not equally likely, or lie in clusters, an LLR times N0 changes much with the SNR.
Each value is then the one with the least mean cross-entropy over a channel that fades for a
share of the time, which is the weight. Most values hardly move, since at any one place a bit is
in doubt at few SNRs.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.modulations.modulation import Component
from softmap.support.kernels import compiled
from softmap.support.threads import in_parallel

_POWERS = 10 ** (np.arange(-15, 10, 3) / 10)  # of the channel, at equal steps in dB
_SHARES = _POWERS * np.exp(-_POWERS) / (_POWERS @ np.exp(-_POWERS))
_HALVINGS = 24
_GRAIN = 256  # places that are worth a thread
_SURE = 700.0  # nats, whose exponential is still finite


def fitted_values(
    component: Component,
    places: Sequence[NDArray[Any]],
    n0: float,
    weight: float,
    offsets: NDArray[np.float64],
    exact: Callable[[float], NDArray[np.float64]],
) -> NDArray[np.float64]:
    """Return each LLR less its offset, times N0, with the bits on a last axis.

    `exact(n0)` gives the exact LLRs at the coordinates `places`.
    """
    y = (places[0] + 1j * (places[1] if len(places) > 1 else 0)).ravel()
    noises = np.append(n0 / _POWERS, n0)
    shares = np.append(weight * _SHARES, 1 - weight) / noises ** (len(places) / 2)
    llrs = np.stack([exact(noise).reshape(len(y), -1) for noise in noises], axis=1)
    values = np.empty((len(y), component.bits))
    points, chances = component.points + 0j, np.array(component.probabilities, float)

    def fit(start: int, stop: int) -> None:
        part = slice(start, stop)
        _fit(y[part], llrs[part], points, chances, noises, shares, offsets, values[part])

    in_parallel(fit, len(y), grain=_GRAIN)
    return values.reshape(*places[0].shape, -1)


@compiled()
def _fit(
    y: Any, llrs: Any, points: Any, chances: Any, noises: Any, shares: Any, offsets: Any, out: Any
) -> None:
    """Find where the cross-entropy's slope is zero, between the values for the single SNRs."""
    weights = np.empty(len(noises))
    for s in range(len(y)):
        distances = (y[s].real - points.real) ** 2 + (y[s].imag - points.imag) ** 2
        least = distances.min()
        for k, noise in enumerate(noises):
            density = (chances * np.exp((least - distances) / noise)).sum()
            weights[k] = shares[k] * density * math.exp(least / noises.max() - least / noise)
        for n, offset in enumerate(offsets):
            # With this sign the chances of an error are small numbers, which keep their digits.
            sign = math.copysign(1.0, llrs[s, -1, n])
            own = sign * (llrs[s, :, n] - offset) * noises
            low, high = own.min(), own.max()
            for _ in range(_HALVINGS):
                value, slope = (low + high) / 2, 0.0
                for k, noise in enumerate(noises):
                    believed = _error_chance(value / noise + sign * offset)
                    slope += weights[k] / noise * (_error_chance(sign * llrs[s, k, n]) - believed)
                low, high = (low, value) if slope > 0 else (value, high)
            out[s, n] = sign * (low + high) / 2


@compiled()
def _error_chance(llr: float) -> float:
    return 1 / (1 + math.exp(min(llr, _SURE)))
