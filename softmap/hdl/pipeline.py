"""A scheduled datapath as a pipeline that never stops by itself."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from softmap.fixedpoint.graph.values import WIRING, Value, needed_for

from .operators import Wire, operate, resized, shape_of, table_address, table_contents
from .schedule import Schedule, is_broadcast, is_free, is_memory, is_sequence, reads


class Pipeline(wiring.Component):
    """Takes `i` in a clock where `i_ready` is high, and shows `o` for one clock, `latency` later.

    `i` holds `inputs` and `o` holds `results`, packed from the lowest bit. `i_ready` is high in
    one clock of every `fold`. Only `o_valid` and the phase are reset.
    """

    def __init__(
        self, inputs: Sequence[Value], results: Sequence[Value], plan: Schedule, fold: int
    ) -> None:
        self.fold, self.latency = fold, plan.latency
        super().__init__(
            {
                "i": In(sum(value.width for value in inputs)),
                "i_valid": In(1),
                "i_ready": Out(1),
                "o": Out(sum(value.width for value in results)),
                "o_valid": Out(1),
            }
        )

        # Described here, so that the formal proof can refer to what is inside.
        self._module = m = Module()
        self.phase = Signal(fold, init=1) if fold > 1 else Const(1, 1)
        if fold > 1:
            m.d.sync += self.phase.eq(self.phase.rotate_left(1))
        self.valid = Signal(self.latency)
        m.d.sync += self.valid.eq(Cat(self.i_valid & self.i_ready, self.valid))
        self.wires = _Wires(m, plan, self.phase)
        offset = 0
        for value in inputs:
            self.wires.define(value, self.i[offset : offset + value.width])
            offset += value.width
        for value in needed_for(results):
            if value.op != "input" and not is_free(value):
                self.wires.compute(value)
        m.d.comb += [
            self.i_ready.eq(self.phase[0]),
            self.o.eq(Cat(self.wires.at(value, self.latency) for value in results)),
            self.o_valid.eq(self.valid[-1]),
        ]

    def elaborate(self, platform: Any) -> Module:
        return self._module


class _Wires:
    """The wire that carries each value in each clock, with the registers that takes."""

    def __init__(self, m: Module, plan: Schedule, phase: Wire) -> None:
        self.m, self.clock, self.phase, self.fold = m, plan.clock, phase, len(phase)
        self.lines: dict[Value, list[Wire]] = {}
        self.made: dict[Any, Wire] = {}
        self.names: dict[Value, str] = {}

    def define(self, value: Value, wire: Wire) -> None:
        signal = Signal(shape_of(value), name=self._name(value))
        self.m.d.comb += signal.eq(wire)
        self.lines[value] = [signal]

    def compute(self, value: Value) -> None:
        clock = self.clock[value]
        if value.op == "spread":
            self.define(value, self._multiplex(value, clock))
        elif is_memory(value):
            self.define(value, self._read_memory(value, self.at(value.args[0], clock - 1)))
        else:
            self.define(value, operate(value, [self.at(arg, clock) for arg in value.args]))

    def at(self, value: Value, clock: int) -> Wire:
        key = (
            value,
            0 if value.op == "const" else clock % self.fold if is_sequence(value) else clock,
        )
        if key not in self.made:
            self.made[key] = self._derive(value, clock)
        return self.made[key]

    def _derive(self, value: Value, clock: int) -> Wire:
        if is_sequence(value):
            return self._register(value, f"_p{clock}", self._multiplex(value, clock - 1))
        if is_broadcast(value):
            held = value.args[0]
            loaded = self._last_load(held, clock)
            return self._held(
                held, loaded if clock + value.span <= loaded + self.fold + 1 else clock - 1
            )
        if value.op == "pick":
            source, wait = value.args[0], clock - self.clock[value]
            # The lanes share their source's delay line, unless most of it would carry nothing.
            if value.span > 1 or wait <= source.span or 2 * source.span > self.fold:
                return self.at(source, clock - value.detail)
        elif value.op in WIRING or value.op == "const":
            return operate(value, [self.at(arg, clock) for arg in value.args])
        wait = clock - self.clock[value]
        assert wait >= 0
        if wait and self.fold > 1 and value.span == 1:
            return self._held(value, self._last_load(value, clock))
        line = self.lines[value]
        while len(line) <= wait:
            line.append(self._register(value, f"_d{len(line)}", line[-1]))
        return line[wait]

    def _last_load(self, value: Value, clock: int) -> int:
        """A folded core hands a waiting value on once a beat, from the clock that makes it."""
        return clock - 1 - (clock - 1 - self.clock[value]) % self.fold

    def _held(self, value: Value, loaded: int) -> Wire:
        key = (value, loaded, "held")
        if key not in self.made:
            enable = self.phase[loaded % self.fold]
            self.made[key] = self._register(value, f"_h{loaded}", self.at(value, loaded), enable)
        return self.made[key]

    def _register(self, value: Value, suffix: str, wire: Wire, enable: Wire = None) -> Wire:
        signal = Signal(shape_of(value), name=self._name(value) + suffix, reset_less=True)
        self.m.d.sync += signal.eq(wire if enable is None else Mux(enable, wire, signal))
        return signal

    def _multiplex(self, value: Value, clock: int) -> Wire:
        """Each lane's argument in its turn. Lanes that read the same wire share an input."""
        sources: dict[int, tuple[Wire, set[int]]] = {}
        for arg, lag in reads(value):
            wire = self.at(arg, clock + lag)
            turn = range(clock + lag, clock + lag + value.detail)
            sources.setdefault(id(wire), (wire, set()))[1].update(t % self.fold for t in turn)
        shape = Shape(value.width, False)
        options = [(resized(wire, shape), frozenset(turns)) for wire, turns in sources.values()]
        if len(options) <= 2:
            return Mux(self._during(options[0][1]), options[0][0], options[-1][0])
        gated = [wire & self._during(turns).replicate(value.width) for wire, turns in options]
        return functools.reduce(operator.or_, gated)

    def _during(self, phases: frozenset[int]) -> Wire:
        if len(phases) == 1:
            return self.phase[min(phases)]
        if phases not in self.made:
            signal = Signal(name=f"turn{len(self.made)}", init=0 in phases)
            self.m.d.sync += signal.eq(Cat(self.phase[p - 1] for p in sorted(phases)).any())
            self.made[phases] = signal
        return self.made[phases]

    def _read_memory(self, value: Value, wire: Wire) -> Wire:
        contents = table_contents(value)
        rom = memory.Memory(shape=shape_of(value), depth=len(contents), init=contents)
        self.m.submodules[f"{self._name(value)}_rom"] = rom
        port = rom.read_port()
        address, inside = table_address(value, wire)
        was_inside = Signal(name=f"{self._name(value)}_inside", reset_less=True)
        self.m.d.comb += port.addr.eq(address)
        self.m.d.sync += was_inside.eq(inside)
        return port.data & was_inside.replicate(value.width)

    def _name(self, value: Value) -> str:
        stem = value.detail.name if value.op == "lookup" else value.op
        return self.names.setdefault(value, f"{stem}_{len(self.names)}")
