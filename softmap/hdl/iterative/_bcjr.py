"""The soft-in, soft-out decoder, which takes a trellis step in every three clocks.

A recursion needs its last result, and that takes three clocks. So three recursions take turns in
one pipeline: the forward one, and two backward ones, of which one trains while the other gives
metrics. While window r of the frame comes in, one backward recursion trains on window r - 1, the
other goes on through window r - 3, and the forward one follows through window r - 4. It meets the
stored backward metrics there, so results leave in their natural order.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux

from softmap.design import Design
from softmap.fixedpoint.graph.values import Value
from softmap.fixedpoint.iterative.trellis import GO_ON, UNKNOWN_STATE, ZERO_STATE, StepArithmetic
from softmap.hdl.circuit import Circuit, Wire
from softmap.hdl.operators import resized, shape_of
from softmap.hdl.pipeline import Pipeline, Timing
from softmap.hdl.schedule import Schedule, earliest, fewest_registers

from ._pages import has_fast_clock
from ._pieces import Counters, delayed, looked_up, registered
from ._steps import Step

CLOCKS_A_STEP = 3
MOST_STEPS_IN_PIPELINES = 24
_STAGE_DEPTH = 2  # adders in series, with which the recursion closes in three clocks


class _Marks(NamedTuple):
    """What is known of a step that enters the arithmetic."""

    valid: Wire
    last: Wire
    has_bit: Wire


class Decoder:
    """Decodes the steps of one frame, and then waits to be cleared.

    Attributes:
        tick: High in the clock in which a step on offer is taken.
        result: The step on offer, whose lanes hold extrinsic LLRs.
        bit: Its information bit.
        has_bit: Whether it has one, which a step of the tail has not.
    """

    def __init__(
        self, circuit: Circuit, design: Design, step: Step, *, clear: Wire, sink_ready: Wire
    ) -> None:
        self._circuit, self._design, self._clear = circuit, design, clear
        section = circuit.section(
            f"The decoder runs for {CLOCKS_A_STEP} clocks at a time, once it has a step, or all "
            "of the frame, and room for a result."
        )
        self._running = running = section.register("decoder_running", 1, reset=0)
        self._turns = Timing(circuit, CLOCKS_A_STEP, running, prefix="decoder_")
        self._plain = Timing(circuit, 1, running)
        state = Counters(circuit.section("A step is taken in the first of those clocks."), clear)
        self.tick = tick = state.section.wire("decoder_tick", running & self._turns.phase[0])
        self._draining = state.flag("decoder_draining", tick & step.last, "all steps are in")
        if design._steps.trellis:
            marks, (*llrs, kind, bit) = self._trellis(step)
        else:
            marks, (*llrs, kind, bit) = self._repetition(step)

        section = circuit.section("A step's results wait in a register. Unused lanes are zero.")
        state = Counters(section, clear)
        valid = state.register("result_valid", 1)
        arrives = section.wire("result_arrives", tick & marks.valid)
        last = state.flag("result_last", arrives & marks.last)
        state.drive(valid, arrives | valid & ~sink_ready)
        masks = [(1 << sum(copies)) - 1 for copies in design._steps.kinds]
        used = looked_up(section, "result_used", "The lanes of each kind of step.", masks, kind)
        lanes = [section.register(f"result_llr{n}", design.prior_bits) for n in range(len(llrs))]
        for n, lane in enumerate(lanes):
            section.drive(lane, Mux(used[n], llrs[n], 0), tick)
        self.result = Step(valid, lanes, registered(section, "result_kind", kind, tick), last)
        self.bit = registered(section, "result_bit", bit & marks.has_bit, tick)
        self.has_bit = registered(section, "result_has_bit", marks.has_bit, tick)
        can_go = (step.valid | self._draining) & ~valid & ~last & ~clear
        section.drive(running, can_go | running & ~self._turns.phase[-1])

    def _repetition(self, step: Step) -> tuple[_Marks, list[Wire]]:
        arithmetic = StepArithmetic(self._design)
        llrs, kind = arithmetic.step_inputs()
        decoded = arithmetic.repeated(llrs, kind)
        given = dict(zip(llrs, step.lanes, strict=True))
        wires, clocks = self._pipeline("copies", given, [*decoded.llrs, kind, decoded.bit])
        return self._later(_Marks(~self._draining, step.last, Const(1, 1)), clocks), wires

    def _trellis(self, step: Step) -> tuple[_Marks, list[Wire]]:
        design, circuit = self._design, self._circuit
        marks, address, begins, is_kept, stored = self._read_steps(step)

        first = StepArithmetic(design)
        (llrs, kind), backward = first.step_inputs(), first.input("backward", 0, 1)
        branches = first.branch_metrics(llrs, kind, backward)
        is_backward = ~self._turns.phase[0]
        given = dict(
            zip((*llrs, kind, backward), (*stored.lanes, stored.kind, is_backward), strict=True)
        )
        passed = [*dict.fromkeys(branches), *llrs, kind]
        # With a slow clock, short branch metrics fit into the recursion's first stage.
        merged_stages = 0 if has_fast_clock(design) else 2
        found, ahead = self._pipeline("branch", given, passed, merged_stages=merged_stages)
        wires = dict(zip(passed, found, strict=True))

        section = circuit.section(
            "What says how to use a step travels beside it.", enable=self._running
        )
        # A block RAM's word comes too late in the clock for any logic.
        wait, flags = min(ahead, 1), Cat(stored.last, begins, is_backward)
        is_last, begins, is_backward = delayed(section, "visit_flags", flags, wait)[-1]
        at_end = Mux(is_last, ZERO_STATE, Mux(begins, UNKNOWN_STATE, GO_ON))
        entry = Mux(is_backward, at_end, Mux(begins, ZERO_STATE, GO_ON))
        how = delayed(section, "visit_how", entry, ahead - wait)[-1]
        places = delayed(section, "visit_place", address[:-1], ahead + 1)
        keeps = delayed(section, "visit_kept", is_kept, ahead + 1)[-1]
        metrics = self._recursion(how, branches, wires)

        section = circuit.section(
            "Backward metrics wait for the forward recursion.", enable=self._running
        )
        word = Cat(metrics)
        memory = section.memory(
            "backward_metrics", len(word), 4 * design.window, ignores_collisions=True
        )
        section.write(memory, places[-1], word, keeps & self._running)
        after_word = section.register("backward_word", len(word))
        section.read(after_word, memory, places[-2])

        last = StepArithmetic(design, fold=CLOCKS_A_STEP)
        own = _inputs_like(last, "gamma", branches)
        (own_llrs, own_kind) = last.step_inputs()
        before, after = last.metric_inputs("alpha"), last.metric_inputs("beta")
        decoded = last.decoded(own_llrs, own_kind, before, [own[b] for b in branches], after)
        own |= dict(zip((*llrs, kind), (*own_llrs, own_kind), strict=True))
        given = {own[value]: wire for value, wire in wires.items()}
        given |= dict(zip(before, metrics, strict=True))
        given |= {v: after_word.word_select(s, v.width).as_signed() for s, v in enumerate(after)}
        results = [*decoded.llrs, own_kind, decoded.bit]
        found, behind = self._pipeline("output", given, results, folded=True)
        return self._later(marks, ahead + behind), found

    def _read_steps(self, step: Step) -> tuple[_Marks, Wire, Wire, Wire, Step]:
        """Store the steps, and read one for each recursion in turn.

        Return the marks of the forward recursion's step; the address that is being read; for the
        step that has been read, whether a recursion begins with it; whether the backward metrics
        at that address count; and the step itself.
        """
        design, phase, tick = self._design, self._turns.phase, self.tick
        window, bits = design.window, design.window.bit_length() - 1
        # One more than four windows, for the last backward metrics to be stored and read again.
        lag = 4 * window + 1
        section = self._circuit.section(f"The forward recursion is {lag} steps behind the input.")
        state = Counters(section, self._clear)
        time = state.register("steps_in", bits + 3, note="modulo eight windows")
        behind = state.register("forward_step", bits + 3, 8 * window - lag)
        left = state.register("forward_left", range(lag), lag - 1, "steps to go, while draining")
        started = state.flag("forward_started", tick & (behind == 8 * window - 1))
        is_first = section.wire(
            "forward_first", started & ~state.flag("forward_moved", tick & started)
        )
        is_last = section.wire("forward_last", left == 0)
        over = state.flag("forward_over", tick & is_last)
        state.drive(time, time + 1, tick)
        state.drive(behind, behind + 1, tick)
        state.drive(left, left - 1, tick & self._draining)
        marks = _Marks(started & ~over, is_last, left >= design._steps.memory)

        section = self._circuit.section(
            "Steps are kept for eight windows. The forward recursion reads one in phase 1, and "
            "the backward ones in phases 2 and 0; those swap their roles after each window.",
            enable=self._running,
        )
        word = Cat(*step.lanes, step.kind, step.last)
        memory = section.memory("steps", len(word), 8 * window, ignores_collisions=True)
        section.write(memory, time, word, tick)
        trains = section.wire("visit_trains", time[bits] == phase[0])
        older = section.wire("visit_window", (time[bits:] - Mux(trains, 1, 3))[:3])
        address = registered(
            section, "visit_address", Mux(phase[1], behind, Cat(~time[:bits], older))
        )
        is_kept = registered(section, "visit_counts", ~phase[1] & ~trains)
        begins = Mux(phase[1], is_first, trains & (time[:bits] == 0))
        begins = delayed(section, "visit_begins", begins, 2)[-1]
        read = section.register("visit_word", len(word))
        section.read(read, memory, address)
        width, count = design.llr_bits, len(step.lanes)
        lanes = [read.word_select(n, width).as_signed() for n in range(count)]
        return (
            marks,
            address,
            begins,
            is_kept,
            Step(None, lanes, read[count * width : -1], read[-1]),
        )

    def _recursion(
        self, how: Wire, branches: Sequence[Value], wires: Mapping[Value, Wire]
    ) -> list[Wire]:
        """Close the loop, and return the metrics with which the present turn's step begins."""
        arithmetic = StepArithmetic(self._design)
        old, entry = arithmetic.metric_inputs("old"), arithmetic.input("how", GO_ON, ZERO_STATE)
        own = _inputs_like(arithmetic, "gamma", branches)
        metrics = arithmetic.restarted(old, entry)
        new = arithmetic.recursion(metrics, [own[b] for b in branches])
        section = self._circuit.section("Each turn of the recursion starts from its last result.")
        fed_back = [
            section.declare(f"last_metric{s}", shape_of(v), note="driven below")
            for s, v in enumerate(old)
        ]
        given = (
            {own[b]: wires[b] for b in own} | dict(zip(old, fed_back, strict=True)) | {entry: how}
        )
        # The inputs come straight from registers, so the first stage needs none of its own.
        early = earliest(new, _STAGE_DEPTH)
        assert early.latency - 1 <= CLOCKS_A_STEP
        schedule = Schedule({v: max(c - 1, 0) for v, c in early.clock.items()}, CLOCKS_A_STEP, new)
        pipeline = Pipeline(self._plain, schedule, _variable(given), new, label="recursion")
        section = self._circuit.section("The loop is closed.")
        for signal, wire in zip(fed_back, pipeline.results, strict=True):
            section.drive(signal, resized(wire, signal.shape()))
        return [resized(pipeline.at(m, 0), shape_of(v)) for m, v in zip(metrics, old, strict=True)]

    def _pipeline(
        self,
        label: str,
        given: Mapping[Value, Wire],
        results: list[Value],
        *,
        folded: bool = False,
        merged_stages: int = 0,
    ) -> tuple[list[Wire], int]:
        """Return the results' wires, and their latency, which is a whole number of steps.

        A pipeline of at most `merged_stages` stages gets no registers.
        """
        distinct = list(dict.fromkeys(results))
        early = earliest(distinct, max(self._design.stage_depth, _STAGE_DEPTH))
        latency = early.latency + -early.latency % CLOCKS_A_STEP
        timing = self._turns if folded else self._plain
        if early.latency <= merged_stages:
            latency, schedule = 0, Schedule(dict.fromkeys(early.clock, 0), 0, distinct)
        else:
            schedule = fewest_registers(Schedule(early.clock, latency, distinct), timing.fold)
        pipeline = Pipeline(timing, schedule, _variable(given), distinct, label=label)
        return [pipeline.at(value, latency) for value in results], latency

    def _later(self, marks: _Marks, clocks: int) -> _Marks:
        section = self._circuit.section("The marks of a step wait for its results.")
        state, count = Counters(section, self._clear), clocks // CLOCKS_A_STEP
        assert count <= MOST_STEPS_IN_PIPELINES
        lines = [state.register(f"marks_{name}", count) for name in marks._fields]
        for line, mark in zip(lines, marks, strict=True):
            state.drive(line, Cat(mark, line)[:count], self.tick)
        return _Marks(*(line[-1] for line in lines))


def _inputs_like(
    arithmetic: StepArithmetic, name: str, values: Sequence[Value]
) -> dict[Value, Value]:
    """Return an input for each different one of the results of another graph."""
    return {
        value: arithmetic.input(f"{name}{values.index(value)}", value.lo, value.hi, value.frac)
        for value in dict.fromkeys(values)
    }


def _variable(given: Mapping[Value, Wire]) -> dict[Value, Wire]:
    return {v: resized(wire, shape_of(v)) for v, wire in given.items() if v.op == "input"}
