"""Fits a gain, an offset and a noise power to samples whose symbols are not known.

The samples are taken to be y = gain * turn * x + offset + noise. A fit starts from their moments
(the M-th power for the phase), and climbs the likelihood by expectation-maximisation.
"""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.modulations.geometry import alphabet
from softmap.golden.modulations.modulation import Modulation

CAUSES = ("offset", "phase", "size")  # what a fit may change, besides the noise and the "spin"
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64)
_START_SNRS_DB = (-6, 0, 5, 10, 15, 21, 28, 36)
_FEW = 256  # samples that choose among the starting points
_LEAST_NOISE = 1e-8  # of the samples' power


@dataclass(frozen=True)
class Window:
    """Some samples of one mode. They are real only if they have no Q part at all.

    Attributes:
        y: The samples, scaled and equalised.
        shape: The noise power of each, over N0.
        index: The place of each in the capture.
        unit: What an offset of 1 in the capture's file adds to each.
    """

    y: NDArray[Any]
    shape: NDArray[Any]
    index: NDArray[Any]
    unit: NDArray[Any]

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Any) -> "Window":
        return Window(self.y[rows], self.shape[rows], self.index[rows], self.unit[rows])

    @property
    def axes(self) -> int:
        return 2 if np.iscomplexobj(self.y) else 1

    @functools.cached_property
    def time(self) -> NDArray[Any]:
        return self.index - self.index.mean()

    @functools.cached_property
    def _weights(self) -> NDArray[Any]:
        return 1 / self.shape / np.sum(1 / self.shape)

    def mean(self, values: NDArray[Any]) -> Any:
        """Return the mean of one value for each sample, in which the noisier ones weigh less."""
        return (values * self._weights).sum()


@dataclass(frozen=True)
class Fit:
    """One explanation of a window.

    Attributes:
        n0: The noise power as it is in the samples, before the gain is divided out.
        spin: The angle by which the carrier turns from one symbol to the next, in radians.
        score: The log-likelihood of the whole window in nats, up to a constant.
    """

    modulation: Modulation
    n0: float
    gain: complex = 1
    offset: complex = 0
    spin: float = 0.0
    score: float = -math.inf

    @property
    def snr_db(self) -> float:
        return 10 * math.log10(abs(self.gain) ** 2 / self.n0)

    def turn(self, window: Window) -> Any:
        """Return the factor of magnitude 1 that differs from symbol to symbol."""
        turn: Any = np.exp(1j * self.spin * window.time) if self.spin else 1
        return turn * np.where(window.index % 2, 1j, 1) if self.modulation._alternates else turn


def scored(fit: Fit, window: Window) -> Fit:
    """Return `fit` with its score on this window."""
    return replace(fit, score=_posterior(fit, window)[0])


def refined(fit: Fit, window: Window, free: Collection[str], steps: int = 8) -> Fit:
    """Return a likelier fit that differs only in its noise and in what `free` names."""
    floor = _LEAST_NOISE * window.mean(abs(window.y) ** 2) / np.mean(window.shape)
    for step in range(steps + 1):
        score, mean, variance = _posterior(fit, window)
        if step == steps or (step and score - fit.score < 0.1):
            break
        sent, gain, offset, spin = fit.turn(window) * mean, fit.gain, fit.offset, fit.spin
        if "offset" in free:
            left = (window.y - gain * sent) * window.unit.conj()
            offset = window.mean(left) / window.mean(abs(window.unit) ** 2)
        centred = window.y - offset * window.unit
        best = window.mean(centred * sent.conj()) / window.mean(abs(sent) ** 2 + variance + 1e-30)
        direction = (best if "phase" in free and best else gain) or 1
        direction = direction / abs(direction)
        size = max((best / direction).real, 1e-3 * abs(gain)) if "size" in free else abs(gain)
        gain = size * direction
        if "spin" in free:
            slope = window.mean(window.time * (centred * np.conj(gain * sent)).imag)
            spin += slope / window.mean(
                window.time**2 * (abs(gain * sent) ** 2 + size**2 * variance)
            )
        error = abs(centred - gain * sent) ** 2 + size**2 * variance
        n0 = max(np.mean(error / window.shape) * 2 / window.axes, floor)
        fit = Fit(fit.modulation, n0, gain, offset, spin, score)
    return replace(fit, score=score)


def with_best_noise(fit: Fit, window: Window) -> Fit:
    """Return `fit` with the likeliest noise power, however far that is from its own."""
    excess = window.mean(abs(window.y) ** 2) - 1
    powers = [fit.n0, *(10 ** (-db / 10) for db in _START_SNRS_DB)]
    powers += [excess / window.mean(window.shape) * 2 / window.axes] * bool(excess > 0)
    few = window[: 2 * _FEW]
    starts = (scored(replace(fit, n0=n0), few) for n0 in powers)
    return refined(max(starts, key=lambda start: start.score), window, ())


def at_power(fit: Fit, window: Window, snr_db: float) -> Fit:
    """Return `fit` with the gain and the noise that have this ratio and explain the power."""
    n0 = 10 ** (-snr_db / 10)
    power = window.mean(abs(window.y - fit.offset * window.unit) ** 2)
    energy = max(power / (1 + n0 * window.mean(window.shape) * window.axes / 2), 1e-200)
    return replace(fit, n0=n0 * energy, gain=fit.gain / abs(fit.gain) * math.sqrt(energy))


def blind_start(modulation: Modulation, window: Window, *, spinning: bool = False) -> Fit:
    """Return a rough fit of a modulation from the samples' moments, scored on a few of them."""
    order, moment, centre, turns = _moments(modulation)
    weight = window.mean(abs(window.unit) ** 2)
    offset = window.mean(window.y * window.unit.conj()) / weight
    spread = window.mean(abs(window.y) ** 2) / weight / len(window)
    # The mean of random symbols is a worse guess than zero, unless it stands out.
    fit = Fit(modulation, 1.0, offset=offset if abs(offset) ** 2 > 9 * spread and not centre else 0)
    phases = [0.0]
    if window.axes == 2:
        centred = (window.y - fit.offset * window.unit) * np.conj(fit.turn(window))
        centred = centred / max(math.sqrt(window.mean(abs(centred) ** 2)), 1e-100)
        peak = modulation.peak * 1.1
        powers = (centred / np.maximum(abs(centred), peak)) ** order / window.shape
        if spinning:
            fit = replace(fit, spin=_frequency(powers, window.index) / order)
            powers = powers * np.exp(-1j * order * fit.spin * window.time)
        first = float(np.angle(powers.sum() * np.conj(moment))) / order
        phases += [first + 2 * math.pi * k / order for k in range(min(order // turns, 8))]
    # Spread evenly, so that they have the window's own middle, at which the phase is given.
    few = window[np.linspace(0, len(window) - 1, min(_FEW, len(window))).round().astype(int)]
    sized = [at_power(fit, window, db) for db in _START_SNRS_DB]
    # Symbols that are not random mislead the M-th power, so no rotation is tried too.
    starts = (
        replace(each, gain=each.gain * np.exp(1j * phase)) if phase else each
        for phase in phases
        for each in (sized if phase or len(phases) == 1 else sized[-3:])
    )
    return max((scored(start, few) for start in starts), key=lambda start: start.score)


def symmetry(modulation: Modulation) -> int:
    """Return into how many equal turns that keep the points in place a full turn divides."""
    return _moments(modulation)[3]


@functools.lru_cache(maxsize=32)
def _moments(modulation: Modulation) -> tuple[int, complex, bool, int]:
    """Return the M for which x^M best shows the phase, that moment, E x != 0, and the symmetry."""
    points, shares = alphabet(modulation)
    x = points.astype(complex) / modulation.peak

    def merit(order: int) -> float:
        return abs(shares @ x**order) ** 2 / (shares @ abs(x) ** (2 * order)) / order**1.5

    def places(values: NDArray[Any]) -> set[complex]:
        return set(np.round(values + 1e-6 * (math.pi + 1j), 4).tolist())

    order = max(_ORDERS, key=merit)
    divisors = (n for n in range(order, 0, -1) if order % n == 0)
    turns = next(n for n in divisors if places(x * np.exp(2j * math.pi / n)) == places(x) or n == 1)
    return order, complex(shares @ x**order), bool(abs(shares @ x) > 0.02), turns


def _frequency(values: NDArray[Any], index: NDArray[Any]) -> float:
    """Return the frequency of the strongest tone in `values`, in radians a symbol."""
    places = index - index.min()
    series = np.zeros(8 << int(places.max()).bit_length(), complex)
    series[places] = values
    return 2 * math.pi * float(np.fft.fftfreq(len(series))[np.argmax(abs(np.fft.fft(series)))])


def _posterior(fit: Fit, window: Window) -> tuple[float, NDArray[Any], NDArray[Any]]:
    """Return the log-likelihood, and the mean and variance of each symbol given its sample."""
    z = (window.y - fit.offset * window.unit) / (fit.gain * fit.turn(window))
    weight = abs(fit.gain) ** 2 / (fit.n0 * window.shape)
    parts = fit.modulation._components
    score = -len(z) * window.axes / 2 * math.log(fit.n0)
    if len(parts) == 1 and parts[0].axis != "iq":  # the other axis holds only noise
        score -= weight @ (z.imag if parts[0].axis == "i" else z.real) ** 2
    mean, variance = np.zeros(len(z), z.dtype), np.zeros(len(z))
    for part in parts:
        seen, points = part.project(z), part.points
        odds = np.square(points.real[:, None] - seen.real)
        if part.axis == "iq":
            odds += np.square(points.imag[:, None] - seen.imag)
        least = odds.min(axis=0)
        np.subtract(least, odds, out=odds)
        odds *= weight
        np.exp(np.maximum(odds, -50, out=odds), out=odds)
        powers = np.array([np.ones(len(points)), points.real, points.imag, abs(points) ** 2])
        total, i, q, energy = (powers * part.probabilities) @ odds
        total = np.maximum(total, 1e-300)
        score += np.log(total).sum() - weight @ least
        mean = mean + {"i": i, "q": 1j * i, "iq": i + 1j * q}[part.axis] / total
        variance += np.maximum(energy / total - (i**2 + q**2) / total**2, 0)
    return float(score), mean, variance
