"""Error rates of EST equalisation over fixed and fading channels, and the matched-filter bound."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.special import gammaln, logsumexp

from softmap.analysis.optimization.layers import hard_errors
from softmap.analysis.runner.arguments import MAX_SEED, snr_list
from softmap.analysis.runner.jobs import key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.golden.channels import awgn, noise_power
from softmap.golden.modulations.modulation import Modulation
from softmap.link.systems.est import Est
from softmap.support.errors import SoftmapError, whole_number

from .engine import FrameErrors, Framing, StoppingRule
from .points import closed_form_point
from .systems import SystemCurve, SystemRates, chosen, receiver_curve

BOUND = "matched-filter bound"
_NAMED = {"proakis-b": (0.407, 0.815, 0.407)}
_MAX_TAPS = 1024
_MAX_BOUND_BITS = 7  # of an axis or a plane: the bound costs the square of its points
_PIECE = 8192  # symbols received together
_MAX_LLRS = 1 << 26  # that the receiver returns for one block


def est_rates(
    design: Design,
    *,
    snr_db: float | Sequence[float],
    channel: str | ArrayLike = "proakis-b",
    receivers: str | Sequence[str] = ("soft", "hard"),
    block: int = 2048,
    iterations: int = 10,
    engine: str = "float",
    mode: int = 0,
    port: str | None = None,
    frames: int | None = None,
    precision: float = 0.1,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> SystemRates:
    """Simulate the uncoded receivers of `link.Est`. A frame is one block.

    Args:
        design: The modulation and its demapper.
        snr_db: One Es/N0 in dB, or several. The energy of the cyclic prefix is not counted.
        channel: `proakis-b`; `fading<L>`, for L Rayleigh taps of equal power that are drawn anew
            for each block; or the taps themselves, which are scaled to energy 1.
        receivers: `soft`, `hard` or both. They see the same bits, channels and noise.
        block: The number of symbols a block.
        iterations: The number of iterations of equaliser and demapper.
        engine: `float`, `fixed`, `rtl` or `board`.
        mode: The index of the modulation, in a design with several.
        port: The serial port of the `board` engine.
        frames: The most blocks a point. The default is a million bits' worth.
        precision: The standard error, as a share of the BER, at which a point ends. With 0, all
            frames are run.
        seed: The seed of all random numbers.
        scheduler: The address of a Dask scheduler to run on, in place of this machine's cores.
        fresh: Whether to compute stored points again.

    Returns:
        One curve a receiver and, where it can be computed, the `matched-filter bound`. `facts`
        holds `block`, `prefix` and `iterations`, and either the `taps` as pairs of real and
        imaginary parts or the number of `fading_taps`.

    Examples:
        >>> from softmap import Design
        >>> rates = est_rates(Design("psk8"), snr_db=16, receivers="soft", frames=2)
        >>> first, *_, last = rates.curve("soft").points[0].by_iteration
        >>> first > 0.1 and last < 0.001
        True
    """
    dut = DetectorUnderTest(design, engine, mode, port)
    modulation, snrs, path = dut.modulation, snr_list(snr_db), Multipath.parse(channel)
    whole_number("the block length", block, max(path.length, 2), 1 << 20)
    whole_number("the seed", seed, 0, MAX_SEED)
    shared: dict[str, Any] = {"block": block, "prefix": path.length - 1, "iterations": iterations}
    systems = [
        Est(modulation=modulation, receiver=name, seed=seed, **shared)
        for name in chosen("receiver", receivers, ("soft", "hard"))
    ]
    if iterations * block * modulation.bits > _MAX_LLRS:
        raise SoftmapError(f"{iterations} iterations on blocks of {block:,} need too much memory")
    rule, runner = StoppingRule.to_precision(precision, frames), dut.runner(scheduler, fresh)
    curves = [
        receiver_curve(est.receiver, EstLink(dut, est, path), snrs, rule, runner) for est in systems
    ]
    if all(c.is_bijective and c.bits <= _MAX_BOUND_BITS for c in modulation._components):
        curves.append(matched_filter_bound(modulation, snrs, 0 if path.taps else path.length))
    taps = [[tap.real, tap.imag] for tap in path.taps]
    facts = {"taps": taps} if taps else {"fading_taps": path.length}
    return SystemRates("EST", modulation.name, dut.label, tuple(curves), facts | shared)


def matched_filter_bound(
    modulation: Modulation, snrs: Sequence[float], fading_taps: int
) -> SystemCurve:
    """Return the BER without interference, which is that over AWGN at the taps' whole energy."""

    def over_awgn(n0: float) -> float:
        parts = ((c.points[c.point_of_label] + 0j, c.bits) for c in modulation._components)
        return sum(bits * hard_errors(x, bits, n0)[0] for x, bits in parts) / modulation.bits

    def at(n0: float) -> float:
        if not fading_taps:
            return over_awgn(n0)
        # The trapezoidal rule in the logarithm of the energy, about where the errors happen.
        step = 0.6 / math.sqrt(fading_taps)
        logs = np.arange(-12 / fading_taps - 8 * step, 6 * step, step)
        logs -= math.log(_typical_fade(modulation, n0, fading_taps))
        density = fading_taps * (math.log(fading_taps) + logs - np.exp(logs)) - gammaln(fading_taps)
        return float(step * np.exp(density) @ [over_awgn(n0 / math.exp(x)) for x in logs])

    bits_db = 10 * math.log10(modulation.bits)
    points = (closed_form_point(snr, at(noise_power(snr)), bits_db) for snr in snrs)
    return SystemCurve(BOUND, tuple(points))


def _typical_fade(modulation: Modulation, n0: float, taps: int) -> float:
    """Return how many times weaker than the mean a channel is that confuses two neighbours."""
    planes = (np.column_stack([c.points.real, c.points.imag]) for c in modulation._components)
    nearest = min(KDTree(plane).query(plane, k=2)[0][:, 1].min() for plane in planes)
    return float(1 + nearest**2 / (4 * n0 * taps))


@dataclass(frozen=True)
class Multipath:
    """A channel with fixed taps, or with fading ones."""

    length: int
    taps: tuple[complex, ...] = ()  # none where it fades

    @classmethod
    def parse(cls, channel: Any) -> "Multipath":
        given = channel
        if isinstance(channel, str):
            text = "".join(channel.lower().split())
            if match := re.fullmatch(r"fading([0-9]{1,9})", text):
                return cls(whole_number("the number of taps", int(match[1]), 1, _MAX_TAPS))
            given = _NAMED.get(text) or [re.sub("i$", "j", part) for part in text.split(",")]
        try:
            taps = np.array([complex(tap) for tap in given])
        except (TypeError, ValueError):
            raise SoftmapError(
                f"unknown channel {channel!r}; write proakis-b, fading8 or taps like 1,0.5-0.2j"
            ) from None
        whole_number("the number of taps", len(taps), 1, _MAX_TAPS)
        if not 0 < abs(taps).max() < np.inf:
            raise SoftmapError("the taps must be finite and not all zero")
        taps /= abs(taps).max()
        return cls(len(taps), tuple((taps / np.linalg.norm(taps)).tolist()))

    def draw(self, rng: np.random.Generator, fade: float) -> tuple[NDArray[Any], float]:
        """Draw one block's taps, and return them with the weight of its errors.

        Nearly all errors happen in rare, weak channels. Two blocks in three are therefore drawn
        weaker, by up to `fade`, and weighted down to match (importance sampling).
        """
        if self.taps:
            return np.array(self.taps), 1.0
        fades = fade ** np.array([0, 0.5, 1])
        taps = awgn(np.zeros(self.length, complex), 1 / (self.length * rng.choice(fades)), rng)
        odds = self.length * (np.log(fades) - (fades - 1) * np.sum(abs(taps) ** 2))
        return taps, len(fades) * math.exp(-logsumexp(odds))


@dataclass(frozen=True)
class EstLink:
    """One EST receiver, as a link for the error-rate engine."""

    dut: DetectorUnderTest
    est: Est
    channel: Multipath

    @property
    def key(self) -> str:
        options = (self.est.receiver, self.est.block, self.est.iterations, self.est.seed)
        return key_of("est", self.dut.key, self.channel, options)

    @property
    def framing(self) -> Framing:
        return Framing.of(self.est.block * self.est.modulation.bits, self.est.block)

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        n0, size = noise_power(snr_db), max(_PIECE // self.est.block, 1)
        fade = _typical_fade(self.est.modulation, n0, self.channel.length)
        results: list[FrameErrors] = []
        with self.dut.demapper() as demapper:

            def detector(y: Any, noise: Any, priors: Any) -> Any:
                stop_if_cancelled()
                return demapper(y, noise, priors if self.dut.design.priors else None)

            for first in range(0, len(frames), size):
                blocks = [self._send(index, n0, fade) for index in frames[first : first + size]]
                bits, samples, taps, weights = map(np.array, zip(*blocks, strict=True))
                llrs = self.est.receive(samples, taps=taps, n0=n0, demapper=detector)
                histories = np.sum((llrs < 0) != bits, axis=(2, 3)).T.tolist()
                results += map(FrameErrors, histories, weights.tolist())
        return results

    def _send(self, index: int, n0: float, fade: float) -> tuple[Any, Any, Any, float]:
        rng = np.random.default_rng((self.est.seed, index, 3))
        bits = rng.integers(0, 2, (self.est.block, self.est.modulation.bits), dtype=np.uint8)
        sent = self.est.transmit(self.est.modulation.map(bits))
        taps, weight = self.channel.draw(rng, fade)
        return bits, awgn(np.convolve(sent, taps)[: len(sent)], n0, rng), taps, weight
