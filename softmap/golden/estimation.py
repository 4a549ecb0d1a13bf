"""Blind estimates of the gain and the noise of a capture."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from .modulations.modulation import Modulation

SNR_RANGE_DB = (-10.0, 60.0)
_COARSE_DB, _FINE_DB = 2.5, 0.02
_DISTANCES = 1 << 20  # samples times points for one value of the likelihood
_LEAST_SAMPLES = 32


@dataclass(frozen=True)
class Observation:
    """Samples of one modulation, whose noise powers are N0 times `noise_shape`."""

    modulation: Modulation
    y: NDArray[Any]
    noise_shape: NDArray[Any]

    def power_ratios(self, n0: float) -> NDArray[np.float64]:
        """Each sample's power over what is expected of it. A real signal sees half of N0."""
        if self.modulation.is_complex:
            return (self.y.real**2 + self.y.imag**2) / (1 + n0 * self.noise_shape)
        return self.y.real**2 / (1 + n0 / 2 * self.noise_shape)

    def log_likelihood(self, n0: float, scale: float, share: float) -> float:
        """That of the samples if `scale` brings them to unit gain, from a `share` of the effort."""
        parts = self.modulation._components
        count = max(int(share * _DISTANCES) // sum(len(c.points) for c in parts), _LEAST_SAMPLES)
        every = slice(None, None, -(-len(self.y) // count))
        y, noise = self.y[every] * scale, n0 * self.noise_shape[every]
        total = 0.0
        for c in parts:
            gaps = c.project(y)[:, None] - c.points
            metrics = (gaps.real**2 + gaps.imag**2) / noise[:, None]
            least = metrics.min(axis=1)
            mixture = np.exp(np.maximum(least[:, None] - metrics, -50)) @ c.probabilities
            spread = np.log(noise / scale**2) * (1.0 if c.axis == "iq" else 0.5)
            total += float(np.mean(np.log(mixture) - least - spread))
        return total * len(self.y)


def estimate_scale(observations: Sequence[Observation], n0: float) -> float:
    """The factor that gives the samples the power of signal and noise together."""
    power = float(np.mean(np.concatenate([o.power_ratios(n0) for o in observations])))
    if not power > 1e-200:
        raise SoftmapError("the samples are all zero, so their scale cannot be estimated")
    return power**-0.5


def estimate_snr_db(observations: Sequence[Observation], *, with_scale: bool) -> float:
    """The likeliest Es/N0, at unit gain or, `with_scale`, at the gain that the power implies."""
    count = sum(len(o.y) for o in observations)
    if count < _LEAST_SAMPLES:
        raise SoftmapError(f"{count} samples are too few to estimate the SNR from; give --snr")

    def likelihood(snr_db: float) -> float:
        n0 = 10 ** (-snr_db / 10)
        scale = estimate_scale(observations, n0) if with_scale else 1.0
        return sum(o.log_likelihood(n0, scale, len(o.y) / count) for o in observations)

    low, high = SNR_RANGE_DB
    best = max(np.arange(low, high + _COARSE_DB, _COARSE_DB).tolist(), key=likelihood)
    return _peak(likelihood, max(best - _COARSE_DB, low), min(best + _COARSE_DB, high))


def _peak(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": _FINE_DB})
    return round(float(found.x), -math.floor(math.log10(_FINE_DB)))
