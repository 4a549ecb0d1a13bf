"""Notices samples that do not fit their modulation, and names the likely cause and its flag.

A cause is named only if it is both beyond chance and large enough to matter. At a low SNR the
samples show little, so nothing is then beyond chance.
"""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from softmap.golden.modulations.geometry import alphabet, minimum_distance
from softmap.golden.modulations.modulation import Modulation
from softmap.golden.modulations.presets import preset

from ._fit import (
    CAUSES,
    Fit,
    Window,
    at_power,
    blind_start,
    refined,
    scored,
    symmetry,
    with_best_noise,
)

LEAST_SAMPLES = 32
_EVIDENCE = 20.0  # nats of log-likelihood that chance does not give
_RIVAL_MARGIN = 0.02  # nats a symbol by which another modulation must fit better
_HARMFUL = 0.12  # an error of this share of the noise costs 0.5 dB
_SNR_MARGIN_DB = 3.0
_NOISE_LIKE_DB = -3.0
_HOPELESS_DB = 10.0  # a remedy that leaves the SNR this far below the stated one is no remedy
_DISTANCES = 1 << 19  # samples times points in one value of the likelihood
_PARTS = "the modulation, and that there is one equalised sample a symbol"
_CHECKS = f"check their format, {_PARTS}"
_RIVALS = (
    *("bpsk", "pam4", "pam8", "pi2-bpsk", "qpsk", "psk8", "psk16", "qam16", "qam64", "qam256"),
    *("dvbc-qam32", "dvbs2-16apsk", "dvbs2-32apsk"),
)


@dataclass(frozen=True)
class Calibration:
    """What was given or estimated for a capture.

    Attributes:
        n0: The noise power, which each symbol's noise shape multiplies.
        phase: The carrier's phase, in degrees.
        noise_source: The words for what gave the noise, or None if it was estimated.
    """

    n0: float = 1.0
    scale: float = 1.0
    phase: float = 0.0
    offset: complex = 0
    noise_source: str | None = None

    @property
    def factor(self) -> Any:
        """The number that multiplies the samples once the offset is taken away."""
        return self.scale * cmath.exp(-1j * math.radians(self.phase)) if self.phase else self.scale


class FitCheck:
    """Checks windows of one modulation in turn. A window like the one before costs little."""

    def __init__(self, modulation: Modulation, calibration: Calibration) -> None:
        self._modulation, self._given = modulation, calibration
        self._usual = math.inf  # the score of a symbol in the last window that was examined

    def misfit(self, window: Window) -> str | None:
        """Return what is wrong with the samples, as the rest of a sentence about them, or None."""
        window = self._clearest(window)
        if len(window) < LEAST_SAMPLES or not 1e-100 < window.mean(abs(window.y) ** 2) < 1e100:
            return None
        # With the shape about 1, a fit's noise power is that of a typical symbol.
        typical = float(np.median(window.shape))
        window = replace(window, shape=window.shape / typical)
        stated = scored(Fit(self._modulation, self._given.n0 * typical), window)
        each = stated.score / len(window) + window.axes / 2 * math.log(stated.n0)
        if each > self._usual - 0.05 - 4 / math.sqrt(len(window)):
            return None
        self._usual = each
        return self._examine(window, stated, 10 * math.log10(typical))

    def _clearest(self, window: Window) -> Window:
        """Return as many of the samples as time allows, without those in deep fades."""
        if not self._modulation.is_complex and not window.y.imag.any():
            window = replace(window, y=window.y.real, unit=window.unit.real)
        if len(window):
            window = window[window.shape <= 4 * np.median(window.shape)]
        return window[: _DISTANCES // sum(len(c.points) for c in self._modulation._components)]

    def _examine(self, window: Window, stated: Fit, fade_db: float) -> str | None:
        name, plain = self._modulation.name, with_best_noise(stated, window)
        starts = (plain, blind_start(self._modulation, window))
        own = spinning = _best(*(refined(start, window, CAUSES) for start in starts))
        if window.axes == 2:
            start = blind_start(self._modulation, window, spinning=True)
            spinning = refined(start, window, (*CAUSES, "spin"))
        rivals = _rivals(window)
        rival = _best(*rivals)
        if _repeats_one_point(window, stated, _best(own, spinning, rival)):
            return None
        margin = max(_EVIDENCE, _RIVAL_MARGIN * len(window))
        if rival.score > max(own.score + margin, spinning.score - _EVIDENCE):
            return (
                f"do not fit {name}, but have the points of {rival.modulation.name}, "
                f"at {rival.snr_db + fade_db:.1f} dB; check the modulation"
            )
        lacking = stated.snr_db - plain.snr_db if plain.score > stated.score + _EVIDENCE else 0
        drift = spinning.spin**2 * window.mean(window.time**2)
        if spinning.score > own.score + _EVIDENCE and self._harms(drift, spinning, stated, lacking):
            return (
                f"rotate by {math.degrees(spinning.spin):.3g} degrees from one symbol to the next; "
                "remove the frequency offset, or give --channel-gain"
            )
        # Where a wrong power explains all, the check of the power speaks.
        rescaled = scored(at_power(stated, window, stated.snr_db), window)
        only_power = rescaled.score > own.score - _EVIDENCE
        if own.score > plain.score + _EVIDENCE:
            errors = _errors(own, window).items()
            harmful = [cause for cause, power in errors if self._harms(power, own, stated, lacking)]
            causes = [cause for cause in harmful if _is_needed(cause, own, window)]
            if own.snr_db < _NOISE_LIKE_DB and "offset" not in causes:
                return None if only_power else f"look like noise, not like {name}; {_CHECKS}"
            if causes and own.snr_db < stated.snr_db - _HOPELESS_DB:
                return f"do not fit {name} at any scale, phase or offset; {_CHECKS}"
            if causes:
                return self._remedy(causes, _only(causes, own, window), rivals, fade_db)
        if lacking > _SNR_MARGIN_DB and not only_power:
            source = self._given.noise_source or "the estimate from the first ones"
            return f"fit {name} {lacking:.1f} dB worse than {source}; check the SNR, {_PARTS}"
        return None

    def _harms(self, power: float, fit: Fit, stated: Fit, lacking_db: float) -> bool:
        """Tell whether an error of this power matters beside the noise.

        One that is tiny beside the points' spacing matters only if it makes the stated SNR wrong.
        """
        given = stated.n0 if self._given.noise_source else 0.0
        if power <= _HARMFUL * max(fit.n0 / abs(fit.gain) ** 2, given):
            return False
        spacing = minimum_distance(self._modulation) ** 2 / 16
        return lacking_db > _SNR_MARGIN_DB or power > _HARMFUL * spacing

    def _remedy(self, causes: list[str], fit: Fit, rivals: list[Fit], fade_db: float) -> str:
        given, degrees, size = self._given, math.degrees(_least_phase(fit)), abs(fit.gain)
        offset = given.offset + fit.offset
        spelt = f"{offset.real:.4g}" + f"{offset.imag:+.4g}j" * bool(offset.imag)
        faults = {
            "offset": ("offset", f"--offset {spelt}"),
            "phase": (f"rotated by {degrees:.1f} degrees", f"--phase {given.phase + degrees:.1f}"),
            "size": (
                f"{size:.4g} times the size of the points",
                f"--scale {given.scale / size:.4g}",
            ),
        }
        text = (
            f"are {' and '.join(faults[cause][0] for cause in causes)}; with "
            f"{' '.join(faults[cause][1] for cause in causes)} they fit {fit.modulation.name} at "
            f"{fit.snr_db + fade_db:.1f} dB"
        )
        if "phase" in causes and (turns := symmetry(fit.modulation)) > 1:
            text += f" (every further {360 / turns:g} degrees fits too, with other bits)"
        for rival in rivals if causes == ["phase"] else ():
            is_upright = abs(_least_phase(rival)) < abs(_least_phase(fit)) / 4
            if is_upright and rival.score > fit.score - _EVIDENCE:
                return f"{text}; as they are, they have the points of {rival.modulation.name}"
        return text


def _errors(fit: Fit, window: Window) -> dict[str, float]:
    """Return the power of the error that each cause adds to a symbol of energy 1."""
    size = abs(fit.gain)
    return {
        "offset": abs(fit.offset / size) ** 2 * window.mean(abs(window.unit) ** 2),
        "phase": abs(cmath.exp(1j * _least_phase(fit)) - 1) ** 2,
        "size": (max(size, 1 / size) - 1) ** 2,
    }


def _only(causes: list[str], fit: Fit, window: Window) -> Fit:
    """Return the best fit near `fit` in which nothing is wrong but these causes."""
    size = abs(fit.gain)
    gain = (size if "size" in causes else 1) * (fit.gain / size if "phase" in causes else 1)
    start = replace(fit, gain=gain, offset=fit.offset if "offset" in causes else 0)
    return refined(start, window, causes, steps=40)


def _is_needed(cause: str, fit: Fit, window: Window) -> bool:
    """Tell whether a fit is worse without this cause than chance explains."""
    others = [other for other in CAUSES if other != cause]
    return _only(others, fit, window).score < fit.score - _EVIDENCE / 2


def _best(*fits: Fit) -> Fit:
    return max(fits, key=lambda fit: fit.score)


def _least_phase(fit: Fit) -> float:
    """Return the smallest of the rotations that give the same points, in radians."""
    return math.remainder(cmath.phase(fit.gain), 2 * math.pi / symmetry(fit.modulation))


def _rivals(window: Window) -> list[Fit]:
    """Return the fits of those common modulations that a few samples do not rule out."""
    others = [preset(name) for name in _RIVALS]
    others = [other for other in others if other.is_complex <= (window.axes == 2)]
    starts = [blind_start(other, window) for other in others]
    likeliest = _best(*starts).score
    return [refined(start, window, CAUSES) for start in starts if start.score > likeliest - 30]


def _repeats_one_point(window: Window, stated: Fit, best: Fit) -> bool:
    """Tell whether every symbol is the same point, as in the all-zero codeword."""
    y, points = window.y / stated.turn(window), alphabet(stated.modulation)[0]
    nearest = points[np.argmin(abs(points - window.mean(y)))]
    n0 = np.mean(abs(y - nearest) ** 2 / window.shape) * 2 / window.axes
    score = -len(y) * window.axes / 2 * (math.log(max(n0, 1e-300)) + 1)
    return n0 < stated.n0 + 1 / window.axes and score > best.score - _EVIDENCE
