"""Bit-interleaved coded modulation with iterative detection (BICM-ID)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.channels import awgn, noise_power, rayleigh
from softmap.golden.information import llr_information
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.kernels import compiled

from ._doping import dope, undoped
from ._interleaver import INTERLEAVERS as INTERLEAVERS
from ._interleaver import Interleaver
from ._interleaver import interleaver_kind as interleaver_kind
from .codes.code import Bits, Code, Llrs

Detector = Callable[..., Llrs]  # (y, n0, priors or None) to extrinsic LLRs, (symbols, bits)
Detect = Callable[[Llrs | None], Llrs]  # the same, for samples that it already holds

CHANNELS = ("awgn", "rayleigh")
MAX_ITERATIONS = 100_000
_SURE = 40.0  # the largest prior: wrong once in 10^17 bits
_CLEAN_ITERATIONS = 3
# A frame that gets through the tunnel within 500 iterations gains several times more than this.
_STALL_ITERATIONS, _STALL_GAIN = 12, 5e-5


@dataclass(frozen=True)
class Reception:
    """What became of one frame.

    Attributes:
        errors: The number of wrong information bits at the end.
        history: The same number after each iteration.
        trajectory: The detector's (I_A, I_E) in each iteration, in bits, if it was traced.

    Examples:
        >>> Reception(errors=0, history=(12, 3, 0), trajectory=()).iterations
        3
    """

    errors: int
    history: tuple[int, ...]
    trajectory: tuple[tuple[float, float], ...]

    @property
    def iterations(self) -> int:
        """The number of iterations that were run."""
        return len(self.history)


class Frame:
    """Random information bits, encoded, interleaved and mapped to `symbols`."""

    _signs: Llrs | None = None  # of the scrambler

    def __init__(
        self,
        modulation: Modulation,
        code: Code,
        rng: np.random.Generator,
        *,
        doping: int = 0,
        interleaver: str | None = None,
    ) -> None:
        refuse_shaping(modulation)
        self.code, self.doping = code, doping
        self.info = rng.integers(0, 2, code.info_bits, dtype=np.uint8)
        self.interleaver = Interleaver.of(interleaver, code, modulation.bits, rng)
        filler = rng.integers(0, 2, self.interleaver.spare, dtype=np.uint8)
        word = code.encode(self.info)
        if code._is_scrambled:
            inverted = rng.integers(0, 2, len(word), dtype=np.uint8)
            word, self._signs = word ^ inverted, 1.0 - 2.0 * inverted
        self.bits = self.interleaver.scatter(word, filler)
        self.symbols = modulation.map(dope(self.bits, doping) if doping else self.bits)

    def iterate(
        self, detect: Detect, priors: Llrs | None = None
    ) -> Iterator[tuple[Llrs, Llrs, int]]:
        """Yield the detector's LLRs, its next priors and the number of bit errors, without end."""
        decode = self.code._decoder()
        if self.doping:
            detect = undoped(detect, self.doping, self.bits.shape)
        while True:
            llrs = np.asarray(detect(priors))
            if llrs.shape != self.bits.shape:
                raise SoftmapError(
                    f"the detector must return shape {self.bits.shape}, not {llrs.shape}"
                )
            extrinsic, info = decode(self._flipped(self.interleaver.gather(llrs)))
            priors = self.interleaver.scatter(self._flipped(extrinsic))
            priors.clip(-_SURE, _SURE, out=priors)
            yield llrs, priors, int(np.count_nonzero((info < 0) != self.info))

    def receive(
        self, detect: Detect, iterations: int, *, early_stop: bool = True, trace: bool = False
    ) -> Reception:
        """Iterate; with `early_stop`, only until the frame is clean or has stopped improving."""
        history: list[int] = []
        trajectory: list[tuple[float, float]] = []
        best: list[float] = []
        i_a = 0.0
        for llrs, priors, errors in self.iterate(detect):
            history.append(errors)
            if trace:
                trajectory.append((i_a, float(llr_information(llrs, self.bits))))
                i_a = float(llr_information(priors, self.bits))
            if len(history) >= iterations:
                break
            if early_stop:
                best.append(max([_agreement(priors.ravel(), self.bits.ravel()), *best[-1:]]))
                if _is_clean(history) or _has_stalled(best):
                    break
        return Reception(history[-1], tuple(history), tuple(trajectory))

    def _flipped(self, llrs: Llrs) -> Llrs:
        return llrs if self._signs is None else llrs * self._signs

    def errors_with_perfect_feedback(self, detect: Detect) -> int:
        """Count the bit errors if the detector is told all other bits, which bounds the floor."""
        return next(self.iterate(detect, _SURE * (1.0 - 2.0 * self.bits)))[2]


def refuse_shaping(modulation: Modulation) -> None:
    """Refuse a modulation whose labels are not equally likely, as those of a code word are."""
    if modulation._is_shaped:
        raise SoftmapError(
            f"{modulation.name} is shaped, but a link sends all labels equally often; "
            "measure it with exit or explore, without a code"
        )


def send(
    symbols: NDArray[Any], snr_db: float, channel: str, rng: np.random.Generator
) -> tuple[NDArray[Any], Any]:
    """Return the received samples, equalised, and their N0."""
    if channel not in CHANNELS:
        raise unknown("channel", str(channel), CHANNELS)
    n0 = noise_power(snr_db)
    return rayleigh(symbols, n0, rng) if channel == "rayleigh" else (awgn(symbols, n0, rng), n0)


def simulate_frame(
    modulation: Modulation,
    code: Code,
    detector: Detector,
    *,
    snr_db: float,
    iterations: int = 1,
    channel: str = "awgn",
    doping: int = 0,
    interleaver: str | None = None,
    early_stop: bool = True,
    trace: bool = False,
    seed: int | Sequence[int] = 0,
) -> Reception:
    """Send one random frame and receive it with `detector(y, n0, priors)`.

    One seed gives the same bits, interleaver and noise at every SNR and for every detector.

    Args:
        modulation: The labelled points, which must not be shaped.
        code: The channel code, with its decoder.
        detector: A callable that takes samples of shape (symbols,), their N0, and priors in nats of
            shape (symbols, bits), which are None in the first iteration. It returns extrinsic LLRs
            of that shape, as a `Demapper` does.
        snr_db: Es/N0 in dB.
        iterations: The most passes through detector and decoder.
        channel: `awgn` or `rayleigh`.
        doping: The period in bits at which an accumulator replaces a bit, or 0 for no doping.
        interleaver: `standard`, `random`, `spread`, `columns` or `none`. The default is that of the
            code's standard, and else `random`.
        early_stop: Whether to end once the frame is clean or has stopped improving.
        trace: Whether to measure the trajectory.
        seed: The seed of the random numbers.

    Returns:
        The bit errors after each iteration, and the trajectory.

    Examples:
        >>> from softmap import Demapper, Design
        >>> from softmap.link import parse_code
        >>> design = Design("qam16")
        >>> code = parse_code("conv:5,7", 200)
        >>> simulate_frame(design.modulation, code, Demapper(design), snr_db=14).errors
        0
    """
    whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    whole_number("the doping period", doping, 0, code.code_bits)
    rng = np.random.default_rng(seed)
    frame = Frame(modulation, code, rng, doping=doping, interleaver=interleaver)
    y, n0 = send(frame.symbols, snr_db, channel, rng)
    return frame.receive(
        lambda priors: detector(y, n0, priors), iterations, early_stop=early_stop, trace=trace
    )


def _is_clean(history: list[int]) -> bool:
    return history[-_CLEAN_ITERATIONS:] == [0] * _CLEAN_ITERATIONS


def _has_stalled(best: list[float]) -> bool:
    if len(best) > 2 and best[-1] == 0:  # a code that feeds nothing back
        return True
    return len(best) > _STALL_ITERATIONS and best[-1] - best[-1 - _STALL_ITERATIONS] < _STALL_GAIN


@compiled(fastmath=True)
def _agreement(llrs: Llrs, bits: Bits) -> float:
    """Return a figure that rises from 0 to 1 like mutual information, but needs no logarithm."""
    total = 0.0
    for n in range(len(llrs)):
        total += llrs[n] * (1.0 - 2.0 * bits[n]) / (1.0 + abs(llrs[n]))
    return total / len(llrs)
