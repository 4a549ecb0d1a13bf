"""What the frames of a decoder, a receiver or a transmitter are made of."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.ports import input_layout, output_layout
from softmap.link.banked import BankedInterleaver, scrambling_bits

# A receiver stops once this many iterations in a row have changed no decision.
STEADY_ITERATIONS = 2


class Framing:
    """The sizes and the fixed sequences of a design's frames."""

    def __init__(self, design: Design) -> None:
        self.design, self.steps = design, design._steps
        self.code = self.steps.code
        self.inputs, self.outputs = input_layout(design), output_layout(design)
        self.info_bytes = -(-design.info_bits // 8)

    @functools.cached_property
    def interleaver(self) -> BankedInterleaver:
        """The interleaver of a receiver or a transmitter."""
        return BankedInterleaver(self.code.code_bits, self.design.bits)

    @functools.cached_property
    def inverted(self) -> NDArray[np.uint8] | None:
        """Which bits of each symbol the scrambler inverts, or None if the link needs none."""
        shape = self.interleaver.rows.shape
        return (
            scrambling_bits(shape[0] * shape[1]).reshape(shape) if self.code._is_scrambled else None
        )

    @property
    def input_beats(self) -> int:
        """The number of beats in an input frame. A decoder also takes any other number."""
        if self.design.block == "decoder":
            return self.code.code_bits
        return self.info_bytes if self.design.block == "transmitter" else self.interleaver.symbols

    @property
    def output_beats(self) -> int:
        """The number of beats that answer a frame of `input_beats`."""
        if self.design.block == "decoder":
            return self.code.code_bits
        return self.info_bytes if self.design.block == "receiver" else self.interleaver.symbols

    def interleaver_table(self) -> str:
        """Return a CSV table with a row a symbol: the code bit in each place, and its inversion."""
        sources, places = self.interleaver.sources, range(self.design.bits)
        inverted = np.zeros_like(sources) if self.inverted is None else self.inverted
        rows = [[f"{name}{n}" for name in ("bit", "inverted") for n in places]]
        rows += np.hstack([sources, inverted]).tolist()
        return "".join(",".join(map(str, row)) + "\n" for row in rows)

    def symbol_bits(self, info: NDArray[Any]) -> NDArray[np.uint8]:
        """Return the bits of each symbol of the frame that carries `info`. Filler bits are 0."""
        bits = self.interleaver.scatter(self.code.encode(info))
        return bits if self.inverted is None else bits ^ self.inverted


@functools.lru_cache(maxsize=8)
def framing(design: Design) -> Framing:
    """Return the framing of a decoder, a receiver or a transmitter."""
    return Framing(design)
