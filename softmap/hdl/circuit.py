"""A circuit as named Amaranth signals and expressions, in commented sections.

This is the one description of a core. `Circuit.module` hands it to Amaranth, and the printer
writes the same signals and expressions as Verilog, with the names and comments that they have here.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth.hdl import Cat, Const, MemoryData, Module, Mux, Shape, Signal, Value
from amaranth.lib import memory

Wire = Any  # an Amaranth value


@dataclass(eq=False)
class Net:
    """A named signal. Its name is `stem + suffix`, where the suffix gives the pipeline stage.

    A register with `has_reset` returns to its signal's initial value. `part` names the repeated
    parts that hold the net, outermost first; the stem starts with those names.
    """

    signal: Signal
    stem: str
    suffix: str = ""
    kind: str = "wire"  # or register, input, output
    note: str = ""
    has_reset: bool = False
    part: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.stem + self.suffix


@dataclass(eq=False)
class Memory:
    """An array of words. It is a ROM, or a RAM with one write port."""

    stem: str
    data: MemoryData
    contents: Sequence[int] | None
    note: str
    part: tuple[str, ...]
    ignores_collisions: bool  # a word that is read while it is written may have any value
    suffix: str = ""

    @property
    def name(self) -> str:
        return self.stem


@dataclass(frozen=True, eq=False)
class Function:
    """Logic of one argument that is written once: an expression, or a table of `entries`."""

    name: str
    comment: str
    argument: Shape
    result: Shape
    expression: Callable[[Wire], Wire] | None = None
    entries: Sequence[int] = ()

    def apply(self, argument: Wire) -> Wire:
        """Return the function's result as an Amaranth expression."""
        if self.expression is not None:
            return self.expression(argument)
        columns = (
            sum((entry >> bit & 1) << k for k, entry in enumerate(self.entries))
            for bit in range(self.result.width)
        )
        return Cat(Const(column, len(self.entries)).bit_select(argument, 1) for column in columns)


@dataclass(frozen=True, eq=False)
class Statement:
    """`target` takes `source`; a register or a memory does so at a clock edge, if it is enabled.

    With `address`, the source or the target is a memory. `rank` orders a section's statements.
    """

    target: Net | Memory
    source: Wire | Memory
    enable: Wire | None = None
    address: Wire | None = None
    rank: int = 0


@dataclass(eq=False)
class Section:
    """A commented run of declarations and statements. Its registers all wait for `enable`.

    `comment` says what it computes, and `heading` where that lies in the pipeline.
    """

    circuit: "Circuit"
    comment: str
    heading: str = ""
    enable: Wire | None = None
    part: tuple[str, ...] = ()
    declared: list[tuple[int, Net | Memory]] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)

    def declare(
        self, stem: str, shape: Any, *, init: int = 0, rank: int = 0, **kept: Any
    ) -> Signal:
        """Return a new signal, which this or a later section drives. `kept` goes to its `Net`."""
        resets = kept.get("has_reset", False)
        name = stem + kept.get("suffix", "")
        signal = Signal(shape, name=name, init=init, reset_less=not resets)
        net = self.circuit.nets[id(signal)] = Net(signal, stem, part=self.part, **kept)
        self.declared.append((rank, net))
        return signal

    def wire(self, stem: str, source: Wire, *, rank: int = 0, **kept: Any) -> Signal:
        """Return a new signal that always equals `source`."""
        signal = self.declare(stem, Value.cast(source).shape(), rank=rank, **kept)
        self.drive(signal, source, rank=rank)
        return signal

    def register(self, stem: str, shape: Any, reset: int | None = None, **kept: Any) -> Signal:
        """Return a new register. Without a `reset` value it holds data, and is never reset."""
        resets = reset is not None
        return self.declare(stem, shape, init=reset or 0, kind="register", has_reset=resets, **kept)

    def drive(self, signal: Signal, source: Wire, enable: Wire = None, *, rank: int = 0) -> None:
        """Give a wire its value, or a register its next one."""
        net = self.circuit.nets[id(signal)]
        self.statements.append(Statement(net, Value.cast(source), enable, rank=rank))

    def memory(
        self,
        name: str,
        shape: Any,
        depth: int,
        *,
        contents: Sequence[int] | None = None,
        note: str = "",
        ignores_collisions: bool = False,
        rank: int = 0,
    ) -> Memory:
        """Return a new memory."""
        data = MemoryData(shape=Shape.cast(shape), depth=depth, init=contents or [])
        array = Memory(name, data, contents, note, self.part, ignores_collisions)
        self.declared.append((rank, array))
        return array

    def read(
        self, signal: Signal, array: Memory, address: Wire, enable: Wire = None, *, rank: int = 0
    ) -> None:
        """Make the register `signal` the output of a read port."""
        net = self.circuit.nets[id(signal)]
        self.statements.append(Statement(net, array, enable, address, rank))

    def write(
        self, array: Memory, address: Wire, word: Wire, enable: Wire, *, rank: int = 0
    ) -> None:
        """Give a memory its write port, which does not wait for the section's enable."""
        self.statements.append(Statement(array, word, enable, address, rank))


class Circuit:
    """Ports, and sections in the order of the text. A signal is declared before it is read."""

    def __init__(self) -> None:
        self.ports: list[Net] = []
        self.sections: list[Section] = []
        self.nets: dict[int, Net] = {}  # by the signal's identity
        self.calls: dict[int, tuple[Signal, Function, Wire]] = {}
        self.functions: dict[Any, Function] = {}

    def port(self, name: str, signal: Signal, *, is_input: bool) -> None:
        """Make `signal` the next port."""
        net = self.nets[id(signal)] = Net(signal, name, kind="input" if is_input else "output")
        self.ports.append(net)

    def section(self, comment: str, **details: Any) -> Section:
        """Append a section, and return it."""
        self.sections.append(Section(self, comment, **details))
        return self.sections[-1]

    def call(self, key: Any, define: Callable[[], Function], argument: Wire) -> Wire:
        """Return the result of the function known by `key`. It can be read only as a whole."""
        if key not in self.functions:
            self.functions[key] = define()
        function = self.functions[key]
        result = Signal(function.result, name=function.name)
        self.calls[id(result)] = result, function, argument
        return result

    def memories(self) -> Iterator[Memory]:
        """Yield every memory."""
        for section in self.sections:
            yield from (item for _, item in section.declared if isinstance(item, Memory))

    def module(self) -> Module:
        """Return the circuit as an Amaranth module in the `sync` domain.

        Each memory is a submodule under its own name.
        """
        m = Module()
        for array in self.memories():
            m.submodules[array.name] = memory.Memory(array.data)
        for result, function, argument in self.calls.values():
            m.d.comb += result.eq(function.apply(argument))
        for section in self.sections:
            for statement in section.statements:
                _elaborate(m, statement, section.enable)
        return m


def comment_text(text: str) -> str:
    """Return `text`, safe in a line comment of any language: without escapes or directives."""
    text = re.sub(r"[^ -~]|[\\`]|\*/|/\*|\?\?", "_", text)
    words = r"(?i)\b(verilator|synopsys|synthesis|pragma|translate_o(n|ff))\b"
    return re.sub(words, r"_\1", text)


def _elaborate(m: Module, statement: Statement, section_enable: Wire | None) -> None:
    target, source, address = statement.target, statement.source, statement.address
    enable = Cat(e for e in (section_enable, statement.enable) if e is not None)
    if isinstance(target, Memory):
        port = m.submodules[target.name].write_port()
        m.d.comb += [port.addr.eq(address), port.data.eq(source), port.en.eq(statement.enable)]
    elif isinstance(source, Memory):
        port = m.submodules[source.name].read_port()
        m.d.comb += [port.addr.eq(address), port.en.eq(enable.all()), target.signal.eq(port.data)]
    elif target.kind == "register":
        m.d.sync += target.signal.eq(
            Mux(enable.all(), source, target.signal) if len(enable) else source
        )
    else:
        m.d.comb += target.signal.eq(source)
