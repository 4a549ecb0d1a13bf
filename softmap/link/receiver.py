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
from ._interleaver import Interleaver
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
    """What became of one frame."""

    errors: int  # wrong information bits at the end
    history: tuple[int, ...]  # the same after each iteration
    trajectory: tuple[tuple[float, float], ...]  # if traced: the detector's (I_A, I_E) each time

    @property
    def iterations(self) -> int:
        return len(self.history)


class Frame:
    """Random information bits, encoded, interleaved and mapped to `symbols`."""

    _signs: Llrs | None = None  # of the scrambler

    def __init__(
        self, modulation: Modulation, code: Code, rng: np.random.Generator, *, doping: int = 0
    ) -> None:
        self.code, self.doping = code, doping
        self.info = rng.integers(0, 2, code.info_bits, dtype=np.uint8)
        self.interleaver = Interleaver(code.code_bits, modulation.bits, rng)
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
        """Without end: the detector's LLRs, its next priors, and the wrong information bits."""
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
        """Wrong information bits if the detector is told all other bits: the floor's bound."""
        return next(self.iterate(detect, _SURE * (1.0 - 2.0 * self.bits)))[2]


def send(
    symbols: NDArray[Any], snr_db: float, channel: str, rng: np.random.Generator
) -> tuple[NDArray[Any], Any]:
    """The received samples, equalised, and their N0."""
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
    early_stop: bool = True,
    trace: bool = False,
    seed: int | Sequence[int] = 0,
) -> Reception:
    """Send one random frame and receive it with `detector(y, n0, priors)`.

    The first iteration passes None for the priors. One seed gives the same bits, interleaver and
    noise at every SNR and for every detector.
    """
    whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    whole_number("the doping period", doping, 0, code.code_bits)
    rng = np.random.default_rng(seed)
    frame = Frame(modulation, code, rng, doping=doping)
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
    """Rises from 0 to 1 much as mutual information does, and needs no logarithm."""
    total = 0.0
    for n in range(len(llrs)):
        total += llrs[n] * (1.0 - 2.0 * bits[n]) / (1.0 + abs(llrs[n]))
    return total / len(llrs)
