"""A scheduled datapath as registers and the logic between them."""

import dataclasses
import functools
import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Shape

from softmap.fixedpoint.graph.values import WIRING, Value, needed_for

from ._load_port import Write
from ._placement import Placement, fraction_note
from .circuit import Circuit, Section, Wire
from .operators import operate, resized, shape_of, table_address, table_contents
from .schedule import Schedule, is_broadcast, is_free, is_memory, is_sequence, reads

_LEAST_SHIFTED = 3  # stages that nothing reads, from which one shift register is shorter to write
_INPUTS = "Each input field is registered, and waits for the stages that read it."


class Timing:
    """What all registers of a pipeline follow: a clock enable, and a folded core's phase.

    The phase is one-hot, and is at bit 0 in the clock in which the pipeline takes a beat. The
    names of its registers start with `prefix`.
    """

    def __init__(self, circuit: Circuit, fold: int, enable: Wire | None, prefix: str = "") -> None:
        self.circuit, self.fold, self.enable, self._prefix = circuit, fold, enable, prefix
        self.phase = Const(1, 1)
        self._during: dict[frozenset[int], Wire] = {}
        if fold > 1:
            comment = f"A beat takes {fold} clocks. The phase says whose turn it is in each."
            self._section = circuit.section(comment, enable=enable)
            self.phase = self._section.register(f"{prefix}phase", fold, reset=1, note="one-hot")
            self._section.drive(self.phase, self.phase.rotate_left(1))

    def during(self, phases: frozenset[int]) -> Wire:
        """Return a flag that is high in these phases, and comes straight from a register."""
        if len(phases) == 1:
            return self.phase[min(phases)]
        if phases not in self._during:
            listed = ", ".join(map(str, sorted(phases)))
            flag = self._during[phases] = self._section.register(
                f"{self._prefix}turn{len(self._during)}",
                1,
                reset=int(0 in phases),
                note=f"in phases {listed}",
            )
            self._section.drive(flag, Cat(self.phase[p - 1] for p in sorted(phases)).any())
        return self._during[phases]


class Pipeline:
    """The wire that carries each value in each clock, with the registers that this takes.

    A net whose name ends in `_s3` belongs to the beat that entered three clocks ago. `inputs`
    gives the wire of each input value. `label` names this copy of the datapath, if there are
    several. `writes` gives the write port of each loadable table.
    """

    def __init__(
        self,
        timing: Timing,
        schedule: Schedule,
        inputs: Mapping[Value, Wire],
        results: Sequence[Value],
        *,
        label: str = "",
        inputs_comment: str = _INPUTS,
        writes: Mapping[str, Write] | None = None,
    ) -> None:
        self._timing, self._circuit, self._fold = timing, timing.circuit, timing.fold
        self._clock, self._label, self._writes = schedule.clock, label, writes or {}
        values = needed_for(results)
        self._placement = placement = Placement(values, schedule, inputs_comment)
        self._sections = [
            self._circuit.section(
                group.comment,
                heading=placement.heading(group),
                enable=timing.enable,
                part=tuple(filter(None, (label, group.part))),
            )
            for group in placement.groups
        ]
        self._lines = {value: [wire] for value, wire in inputs.items()}
        self._made: dict[Any, Wire] = {}
        self._taps: dict[Value, set[int]] = defaultdict(set)  # the stages that read each value
        for source, reader, lag in schedule.uses:
            self._taps[source].add(lag + (schedule.clock[reader] if reader else 0))
        for value in values:
            if value.op != "input" and not is_free(value):
                self._lines[value] = [self._compute(value)]
        self.results = [self.at(value, schedule.latency) for value in results]

    def at(self, value: Value, clock: int) -> Wire:
        """Return the wire that holds `value` for the beat that entered `clock` clocks ago."""
        key = (
            value,
            0 if value.op == "const" else clock % self._fold if is_sequence(value) else clock,
        )
        if key not in self._made:
            self._made[key] = self._derive(value, clock)
        return self._made[key]

    def _compute(self, value: Value) -> Wire:
        clock = self._clock[value]
        if is_memory(value):
            return self._read_memory(value, clock)
        if value.op == "spread":
            return self._wire(value, clock, self._multiplex(value, clock))
        ordered = value
        if value.op == "add" and self._placement.is_common(value.args[0]):
            # A shared term comes last, so that two axes read alike whichever of them made it.
            ordered = dataclasses.replace(value, args=value.args[::-1])
        wires = [self.at(arg, clock) for arg in ordered.args]
        return self._wire(value, clock, operate(self._circuit, ordered, wires))

    def _derive(self, value: Value, clock: int) -> Wire:
        if is_sequence(value):
            suffix = f"_p{clock % self._fold}"
            return self._register(value, suffix, self._multiplex(value, clock - 1))
        if is_broadcast(value):
            held = value.args[0]
            loaded = self._last_load(held, clock)
            return self._held(
                held, loaded if clock + value.span <= loaded + self._fold + 1 else clock - 1
            )
        if value.op == "pick":
            source, wait = value.args[0], clock - self._clock[value]
            # The lanes share their source's delay line, unless most of it would carry nothing.
            if value.span > 1 or wait <= source.span or 2 * source.span > self._fold:
                return self.at(source, clock - value.detail)
        elif value.op in WIRING or value.op == "const":
            return operate(self._circuit, value, [self.at(arg, clock) for arg in value.args])
        wait = clock - self._clock[value]
        assert wait >= 0
        if wait and self._fold > 1 and value.span == 1:
            return self._held(value, self._last_load(value, clock))
        line = self._lines[value]
        while len(line) <= wait:
            line += self._next_registers(value, len(line), line[-1])
        return line[wait]

    def _next_registers(self, value: Value, wait: int, source: Wire) -> list[Wire]:
        """Extend a delay line by one register, or by a shift register up to the next reader."""
        stage, width = self._clock[value] + wait, value.width
        count = min((tap for tap in self._taps[value] if tap >= stage), default=stage) - stage
        if wait == 1 or count < _LEAST_SHIFTED:
            return [self._register(value, f"_s{stage}", source)]
        section, suffix = self._section(value), f"_s{stage}to{stage + count - 1}"
        shifter = section.register(
            self._name(value), count * width, suffix=suffix, rank=value.number
        )
        section.drive(shifter, Cat(source, shifter), rank=value.number)
        return [resized(shifter.word_select(k, width), shape_of(value)) for k in range(count)]

    def _last_load(self, value: Value, clock: int) -> int:
        """Return when a waiting value was last handed on, which a folded core does once a beat."""
        return clock - 1 - (clock - 1 - self._clock[value]) % self._fold

    def _held(self, value: Value, loaded: int) -> Wire:
        key = (value, loaded, "held")
        if key not in self._made:
            enable = self._timing.phase[loaded % self._fold]
            wire = self.at(value, loaded)
            self._made[key] = self._register(value, f"_h{loaded + 1}", wire, enable)
        return self._made[key]

    def _multiplex(self, value: Value, clock: int) -> Wire:
        """Return each lane's argument in its turn. Lanes that read the same wire share an input."""
        sources: dict[int, tuple[Wire, set[int]]] = {}
        for arg, lag in reads(value):
            wire = self.at(arg, clock + lag)
            turn = range(clock + lag, clock + lag + value.detail)
            sources.setdefault(id(wire), (wire, set()))[1].update(t % self._fold for t in turn)
        shape, during = Shape(value.width, False), self._timing.during
        options = [(resized(wire, shape), frozenset(turns)) for wire, turns in sources.values()]
        if len(options) <= 2:
            return Mux(during(options[0][1]), options[0][0], options[-1][0])
        gated = [wire & during(turns).replicate(value.width) for wire, turns in options]
        return functools.reduce(operator.or_, gated)

    def _read_memory(self, value: Value, clock: int) -> Wire:
        section, name, rank = self._section(value), self._name(value), value.number
        table, arg, shape = value.detail, value.args[0], shape_of(value)
        address, inside = table_address(value, self.at(arg, clock - 1))
        note = f"The table of {table.meaning or table.name}"
        note += f"; {fraction_note(table.frac)}." if table.frac else "."
        if table.is_loadable:
            write = self._writes[table.name]
            address = resized(self.at(arg, clock - 1), write.row.shape())
            contents = [table.entry(row) for row in range(1 << len(address))]
        else:
            contents = table_contents(value)
        array = section.memory(
            f"{name}_{'ram' if table.is_loadable else 'rom'}",
            shape,
            len(contents),
            contents=contents,
            note=note,
            ignores_collisions=table.is_loadable,
            rank=rank,
        )
        if table.is_loadable:
            section.write(array, *write, rank=rank)
        is_whole = table.covers(arg.lo, arg.hi)
        word = section.register(name + "_word" * (not is_whole), shape, **self._net(value, clock))
        section.read(word, array, address, rank=rank)
        if is_whole:
            return word
        was_inside = section.register(f"{name}_inside", 1, suffix=f"_s{clock}", rank=rank)
        section.drive(was_inside, inside, rank=rank)
        return self._wire(value, clock, Mux(was_inside, word, 0))

    def _wire(self, value: Value, clock: int, source: Wire) -> Wire:
        source = resized(source, shape_of(value))
        return self._section(value).wire(self._name(value), source, **self._net(value, clock))

    def _register(self, value: Value, suffix: str, source: Wire, enable: Wire = None) -> Wire:
        section, details = self._section(value), self._net(value, 0)
        details["suffix"] = suffix
        signal = section.register(self._name(value), shape_of(value), **details)
        section.drive(signal, source, enable, rank=value.number)
        return signal

    def _net(self, value: Value, clock: int) -> dict[str, Any]:
        note = fraction_note(self._placement.frac[value]) if value.width > 1 else ""
        return {"suffix": f"_s{clock}", "note": note, "rank": value.number}

    def _section(self, value: Value) -> Section:
        return self._sections[self._placement.group[value].number]

    def _name(self, value: Value) -> str:
        return f"{self._label}_" * bool(self._label) + self._placement.name(value)
