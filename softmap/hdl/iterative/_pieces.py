"""Small pieces of logic that the blocks for frames share."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Shape, Signal

from softmap.hdl.circuit import Circuit, Function, Section, Wire


class Counters:
    """Registers of one section that return to their start on a reset, and while `clear` is high."""

    def __init__(self, section: Section, clear: Wire) -> None:
        self.section, self._clear = section, clear

    def register(self, name: str, shape: Any, start: int = 0, note: str = "") -> Signal:
        """Return a new register."""
        return self.section.register(name, shape, reset=start, note=note)

    def drive(self, signal: Signal, source: Wire, enable: Wire = None) -> None:
        """Give a register its next value, which it takes while `enable` is high."""
        source = Mux(self._clear, Const(signal.init, signal.shape()), source)
        self.section.drive(signal, source, None if enable is None else self._clear | enable)

    def flag(self, name: str, rises: Wire, note: str = "") -> Signal:
        """Return a new flag that stays high from the clock after `rises` on."""
        flag = self.register(name, 1, note=note)
        self.drive(flag, flag | rises)
        return flag


def registered(
    section: Section, name: str, source: Wire, enable: Wire = None, **kept: Any
) -> Signal:
    """Return a new register that takes `source`."""
    signal = section.register(name, source.shape(), **kept)
    section.drive(signal, source, enable)
    return signal


def delayed(section: Section, name: str, source: Wire, clocks: int, **kept: Any) -> list[Wire]:
    """Return `source` as it was 0, 1 and up to `clocks` clocks ago, from one shift register."""
    if not clocks:
        return [source]
    width = len(source)
    line = section.register(name, clocks * width, **kept)
    section.drive(line, Cat(source, line))
    return [source, *(line.word_select(k, width) for k in range(clocks))]


def looked_up(
    section: Section, name: str, comment: str, entries: Sequence[int], index: Wire
) -> Wire:
    """Return `entries[index]` from a table in logic, or the constant if all entries are equal."""
    shape = Shape.cast(range(min(*entries, 0), max(*entries, 1) + 1))
    if len(set(entries)) == 1:
        return Const(entries[0], shape)
    padded = [*entries, *[entries[-1]] * ((1 << len(index)) - len(entries))]
    table = Function(f"{name}_table", comment, Shape(len(index), False), shape, entries=padded)
    return section.wire(name, section.circuit.call(table.name, lambda: table, index))


def shifted(section: Section, name: str, word: Wire, lanes: Wire, width: int, kept: int) -> Wire:
    """Return the lowest `kept` lanes of `word`, after a shift down by `lanes` of `width` bits."""
    for bit in reversed(range(len(lanes))):
        size = min((kept + (1 << bit) - 1) * width, len(word))
        moved = Cat(word[width << bit :], Const(0, size))[:size]
        word = section.wire(f"{name}_by{1 << bit}", Mux(lanes[bit], moved, word[:size]))
    return word[: kept * width]


def parity(word: Wire, mask: int) -> Wire:
    """Return the sum modulo 2 of the bits of `word` that are set in `mask`."""
    bits = [word[k] for k in range(len(word)) if mask >> k & 1]
    return functools.reduce(operator.xor, bits) if bits else Const(0, 1)


def promised(circuit: Circuit, comment: str, *names: str) -> list[Signal]:
    """Return flags that a later section drives, since they flow against the order of the text."""
    section = circuit.section(comment)
    return [section.declare(name, 1, note="driven below") for name in names]
