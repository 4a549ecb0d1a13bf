"""The interleaver in hardware: the banks, the rows that symbols have in them, and the scrambler."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, signed

from softmap.fixedpoint.iterative.frames import Framing
from softmap.hdl.circuit import Circuit, Section, Wire
from softmap.link.banked import SCRAMBLER_START, SCRAMBLER_TAPS

from ._pages import PagedMemory, has_fast_clock
from ._pieces import Counters, looked_up, registered


class Walk:
    """Counts the rows of a pass through the banks, and follows the interleaver beside that.

    Attributes:
        count: The number of rows, or symbols, before this one.
        is_last: Whether this is the last one.
        rows: The row of this symbol in each bank; none unless the walk `is_permuted`.
        inverted: Whether the scrambler inverts each of this symbol's bits.
    """

    def __init__(
        self,
        circuit: Circuit,
        frames: Framing,
        name: str,
        *,
        clear: Wire,
        advance: Wire,
        is_permuted: bool = True,
    ) -> None:
        interleaver = frames.interleaver
        symbols, width = interleaver.rows.shape
        comment = f"The {name} side counts its rows."
        if is_permuted:
            comment += " A symbol's row in each bank moves on by a step that repeats."
        section = circuit.section(comment)
        state = Counters(section, clear)
        self.count = count = state.register(f"{name}_count", range(max(symbols, 2)))
        self.is_last = state.register(f"{name}_last", 1, int(symbols == 1))
        state.drive(count, count + 1, advance)
        state.drive(self.is_last, count == max(symbols - 2, 0), advance)
        self.rows: list[Wire] = []
        self.inverted: Wire = Const(0, width)
        if not is_permuted:
            return
        phase = count[: interleaver.period.bit_length() - 1]
        for bank, steps in enumerate(interleaver.steps.T.tolist()):
            stem, what = f"{name}_row{bank}", f"The step of bank {bank} after each symbol"
            row = state.register(stem, len(count), int(interleaver.rows[0, bank]))
            step = looked_up(section, f"{stem}_step", f"{what}.", steps, phase)
            self.rows.append(row)
            if symbols == 1 << len(count):
                state.drive(row, row + step, advance)
                continue
            less = [step - symbols for step in steps]
            back = looked_up(section, f"{stem}_back", f"{what}, less {symbols}.", less, phase)
            wrapped = section.declare(f"{stem}_wrapped", signed(len(count) + 1))
            section.drive(wrapped, row + back)
            state.drive(row, Mux(wrapped[-1], row + step, wrapped), advance)
        if frames.inverted is not None:
            far, near = SCRAMBLER_TAPS
            sequence = state.register(f"{name}_scrambler", far, SCRAMBLER_START)
            fresh = sequence[:width] ^ sequence[far - near : far - near + width]
            state.drive(sequence, Cat(sequence[width:], fresh), advance)
            self.inverted = sequence[:width]


class Banks:
    """One memory for each bit of a symbol.

    Attributes:
        read_clocks: The clocks from the rows to their words.
    """

    def __init__(self, circuit: Circuit, frames: Framing, width: int, comment: str) -> None:
        symbols, count = frames.interleaver.rows.shape
        section = circuit.section(comment)
        self.width, is_fast = width, has_fast_clock(frames.design)
        # A block RAM of single bits is deep enough without pages.
        self._memories = [
            PagedMemory(section, f"bank{n}", width, symbols, is_paged=width > 1, is_fast=is_fast)
            for n in range(count)
        ]
        self.read_clocks = self._memories[0].read_clocks

    def read(self, section: Section, rows: Sequence[Wire]) -> list[Wire]:
        """Return the word of each bank, `read_clocks` of the section's clocks later."""
        return [memory.read(section, row) for memory, row in zip(self._memories, rows, strict=True)]

    def write(
        self, section: Section, rows: Sequence[Wire], words: Sequence[Wire], enable: Wire
    ) -> None:
        """Write a word into each bank, a clock later."""
        enable = registered(section, "banks_written", enable)
        for memory, row, word in zip(self._memories, rows, words, strict=True):
            stored = section.register(f"{memory.name}_input", self.width)
            section.drive(stored, word)
            memory.write(
                section, registered(section, f"{memory.name}_write_row", row), stored, enable
            )
