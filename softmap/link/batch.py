"""Frames of an LDPC code, sent and received 32 at a time for the min-sum decoder.

A bit of all frames is one 32-bit word, and an LLR of all frames is one vector. Symbols are in one
flat array: the first symbol of every frame, then the second of every frame, and so on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.modulations.modulation import Modulation, label_bits
from softmap.support.kernels import compiled

from ._interleaver import Interleaver
from .codes.code import Llrs
from .codes.ldpc import Ldpc
from .codes.minsum import LANES, Codes, MinSumState
from .receiver import refuse_shaping

_Words = NDArray[np.uint32]
_MOST_TABLE_BITS = 12
_STALL_ITERATIONS = 12


class FrameBatch:
    """Random information bits of `LANES` frames, encoded, interleaved and mapped to `symbols`."""

    def __init__(
        self, modulation: Modulation, code: Ldpc, rng: np.random.Generator, interleaver: str | None
    ) -> None:
        refuse_shaping(modulation)
        self._code, self._width = code, modulation.bits
        self._info = rng.integers(0, 1 << LANES, code.info_bits, dtype=np.uint32)
        order = Interleaver.of(interleaver, code, modulation.bits, rng)
        filler = rng.integers(0, 1 << LANES, order.spare, dtype=np.uint32)
        self._sources = order._sources.reshape(-1, self._width)
        self.symbols = _mapped(modulation, order.scatter(code._encode_lanes(self._info), filler))

    def receive(
        self,
        detect: Callable[[Llrs | None], Codes],
        decoder: MinSumState,
        iterations: int,
        *,
        early_stop: bool = True,
    ) -> list[list[int]]:
        """Return the wrong information bits of each frame after each of its iterations.

        `detect` takes priors in nats and returns the decoder's input integers, both of shape
        (symbols, bits). With `early_stop`, a frame ends once it satisfies its checks or has
        stopped improving.
        """
        histories: list[list[int]] = [[] for _ in range(LANES)]
        codes = np.zeros((self._sources.size, LANES), np.int16)
        word, frames, priors = codes[: self._code.code_bits], (1 << LANES) - 1, None
        decoder.reset()
        for done in range(1, iterations + 1):
            _deinterleave(detect(priors), self._sources, codes)
            failing = decoder.decode(word, frames)
            wrong = decoder.signs[self._code._encoder.info_columns] ^ self._info
            for lane, errors in enumerate(_count_by_lane(wrong).tolist()):
                if frames >> lane & 1:
                    histories[lane].append(errors)
                    failing &= ~(_has_stalled(histories[lane]) << lane)
            frames = failing if early_stop else frames
            if not frames or done == iterations:
                break
            fed_back = np.zeros(codes.shape)
            fed_back[: len(word)] = decoder.extrinsic(word)
            priors = fed_back[self._sources].transpose(0, 2, 1).reshape(-1, self._width)
        return histories


def _has_stalled(errors: list[int]) -> bool:
    return len(errors) - errors.index(min(errors)) > _STALL_ITERATIONS


def _mapped(modulation: Modulation, bits: _Words) -> NDArray[Any]:
    """Return the symbols for words of shape (symbols of a frame, bits)."""
    if modulation.bits > _MOST_TABLE_BITS or modulation._alternates:
        lanes = np.arange(LANES, dtype=np.uint32)[:, None]
        return modulation.map((bits[:, None] >> lanes & 1).reshape(-1, modulation.bits))
    points = modulation.map(label_bits(np.arange(1 << modulation.bits), modulation.bits))
    return np.asarray(_look_up(bits, points))


@compiled()
def _look_up(bits: _Words, points: NDArray[Any]) -> NDArray[Any]:
    symbols = np.empty(len(bits) * LANES, points.dtype)
    labels = np.empty(LANES, np.uint32)
    for n in range(len(bits)):
        labels[:] = 0
        for word in bits[n]:
            for lane in range(LANES):
                labels[lane] = 2 * labels[lane] + (word >> lane & 1)
        for lane in range(LANES):
            symbols[n * LANES + lane] = points[labels[lane]]
    return symbols


@compiled()
def _deinterleave(received: Codes, sources: NDArray[np.int64], codes: Codes) -> None:
    for n in range(len(sources)):
        for bit in range(sources.shape[1]):
            row = np.uint64(sources[n, bit])
            for lane in range(np.uint64(LANES)):
                codes[row, lane] = received[np.uint64(n * LANES) + lane, bit]


@compiled()
def _count_by_lane(words: _Words) -> NDArray[np.int64]:
    counts = np.zeros(LANES, np.int64)
    for word in words:
        if word:
            for lane in range(LANES):
                counts[lane] += word >> lane & 1
    return counts
