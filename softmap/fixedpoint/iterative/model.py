"""The bit-exact integer models of the decoder, the receiver and the transmitter."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.design import Design
from softmap.fixedpoint.model import IntegerModel, checked_codes
from softmap.support.errors import SoftmapError
from softmap.support.storage import digest

from .decoder import Decoder
from .frames import STEADY_ITERATIONS, framing

_decoder = functools.lru_cache(maxsize=8)(Decoder)


class FrameModel:
    """Computes what a decoder, a receiver or a transmitter gives for a frame, on integer codes.

    Args:
        design: A design whose `block` is `decoder`, `receiver` or `transmitter`.

    Attributes:
        design: The design.
        inputs: The fields of an input beat, each with its name, offset, width, frac and signed.
            A code stands for itself divided by 2^frac.
        outputs: The fields of an output beat.

    Examples:
        >>> link = Design("qam4", block="transmitter", code="conv:5,7", info_bits=16)
        >>> symbols = FrameModel(link).run([[0x12], [0x34]])
        >>> receiver = FrameModel(link.replace(block="receiver"))
        >>> receiver.inputs.names, receiver.outputs.names
        (['i', 'q', 'inv_n0'], ['bits', 'iterations', 'settled', 'bad_length'])
        >>> symbols[:, 2] = 64  # 1/N0 = 4
        >>> receiver.run(symbols).tolist()
        [[18, 3, 1, 0], [52, 3, 1, 0]]
    """

    def __init__(self, design: Design) -> None:
        if not design._works_on_frames:
            raise SoftmapError(f"a {design.block} has no frames; its model is IntegerModel")
        self.design, self._framing = design, framing(design)
        self.inputs, self.outputs = self._framing.inputs, self._framing.outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return FrameModel, (self.design,)

    def run(self, codes: ArrayLike) -> NDArray[np.int32]:
        """Compute the answer to one frame.

        Args:
            codes: The frame's input codes, of shape (beats, input fields).

        Returns:
            The output codes, of shape (beats, output fields). A receiver or a transmitter answers
            a frame of the wrong length with one beat, in which only `bad_length` is set.
        """
        rows = checked_codes(codes, self.inputs).astype(np.int32)
        if not len(rows):
            raise SoftmapError("a frame has at least one beat")
        if self.design.block == "decoder":
            return self._decode(rows[:, 0])
        if len(rows) != self._framing.input_beats:
            return np.array([[name == "bad_length" for name in self.outputs.names]], np.int32)
        return self._receive(rows) if self.design.block == "receiver" else self._transmit(rows)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the ports and the arithmetic. Folding and pipelining do not change it."""
        design, steps = self.design, self._framing.steps
        decoding = (
            design.iterations,
            design.decoder,
            design.window,
            design.table_bits,
            design.metric_frac,
        )
        code = (steps.trellis, steps.kinds, steps.segments, design.info_bits)
        inner = design.block != "decoder" and self._inner.fingerprint
        return digest(repr((design.block, self.inputs, self.outputs, code, decoding, inner)))

    def _quantise(self, y: NDArray[Any], n0: Any) -> NDArray[np.int32]:
        """Return a receiver's input codes for equalised samples and their noise powers."""
        signals = {"y": y.real, "i": y.real, "q": y.imag, "inv_n0": 1 / n0, "prior": np.float64(0)}
        names = self._inner.inputs.names
        return self._inner._quantise(signals, len(y))[:, [*map(names.index, self.inputs.names)]]

    def _decisions(self, answer: NDArray[Any]) -> NDArray[np.uint8]:
        """Return the information bits in a receiver's output or in a transmitter's input."""
        data = answer[:, 0].astype(np.uint8)
        return np.unpackbits(data, count=self.design.info_bits, bitorder="little")

    def _decode(self, llrs: NDArray[Any]) -> NDArray[np.int32]:
        decoder = _decoder(self.design)
        (extrinsic, bits), sizes = decoder(llrs), decoder.step_sizes(len(llrs))
        carriers = (np.cumsum(sizes) - sizes)[: max(len(sizes) - decoder.steps.memory, 0)]
        beats = np.zeros((len(extrinsic), 3), np.int32)
        beats[:, 0], beats[carriers, 1], beats[carriers, 2] = extrinsic, bits[: len(carriers)], 1
        return beats

    def _receive(self, samples: NDArray[Any]) -> NDArray[np.int32]:
        *_, (iterations, (bits, settled)) = enumerate(self._iterate(samples), 1)
        data = np.packbits(bits, bitorder="little")
        return np.column_stack(np.broadcast_arrays(data, iterations, settled, 0)).astype(np.int32)

    def _iterate(self, samples: NDArray[Any]) -> Iterator[tuple[NDArray[Any], bool]]:
        """Yield the decisions after each iteration, and whether they have settled."""
        design, frames, demapper = self.design, self._framing, self._inner
        decode, interleaver = _decoder(design), frames.interleaver
        beats = self._beats(**dict(zip(self.inputs.names, samples.T, strict=True)))
        first = demapper.inputs.names.index("prior0")
        signs = 1 if frames.inverted is None else 1 - 2 * frames.inverted.astype(np.int32)
        room: dict[str, Any] = {}
        earlier, steady = None, 0
        for _ in range(design.iterations):
            extrinsic, decisions = decode(interleaver.gather(demapper._run(beats) * signs), room)
            bits = decisions[: design.info_bits].astype(np.uint8)
            steady = steady + 1 if np.array_equal(bits, earlier) else 0  # type: ignore[arg-type]
            yield bits, steady == STEADY_ITERATIONS
            if steady == STEADY_ITERATIONS:
                return
            earlier = bits
            beats[:, first : first + design.bits] = interleaver.scatter(extrinsic) * signs

    def _transmit(self, data: NDArray[Any]) -> NDArray[np.int32]:
        weights = 1 << np.arange(self.design.bits)[::-1]
        labels = self._framing.symbol_bits(self._decisions(data)) @ weights
        return np.pad(self._inner._run(self._beats(label=labels)), ((0, 0), (0, 1)))

    @functools.cached_property
    def _inner(self) -> IntegerModel:
        """The model of a transmitter's mapper, or of the demapper that goes with the others."""
        is_transmitter = self.design.block == "transmitter"
        return IntegerModel(self.design._inner("mapper" if is_transmitter else "demapper"))

    def _beats(self, **columns: Any) -> NDArray[np.int32]:
        """Return a frame's input codes for the inner model; the fields not given are 0."""
        count = self._framing.interleaver.symbols
        columns["odd"], zeros = np.arange(count) % 2, np.zeros(count)
        fields = [columns.get(name, zeros) for name in self._inner.inputs.names]
        return np.column_stack(fields).astype(np.int32)
