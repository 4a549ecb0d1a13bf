"""Gearboxes between rows of code bits and trellis steps, whose size follows the code's pattern."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, signed

from softmap.hdl.circuit import Circuit, Section, Wire
from softmap.link.codes.steps import Steps

from ._pieces import Counters, looked_up, registered, shifted


class Step(NamedTuple):
    """A step that waits in a register: a lane for each of its code bits, and what it is like."""

    valid: Wire
    lanes: Sequence[Wire]
    kind: Wire
    last: Wire


def next_kind(circuit: Circuit, steps: Steps, clear: Wire, advance: Wire) -> Wire:
    """Return the kind of the coming step. It moves on to the one after while `advance` is high."""
    if len(steps.kinds) == 1:
        return Const(0, 1)
    section = circuit.section("The code's pattern says which outputs each step sends, how often.")
    state, segments = Counters(section, clear), steps.segments
    *firsts, count = accumulate((len(segment.cycle) for segment in segments), initial=0)
    place = state.register("pattern_place", range(count))
    cycle = [
        first + (k + 1) % len(segment.cycle)
        for first, segment in zip(firsts, segments, strict=True)
        for k in range(len(segment.cycle))
    ]
    following = looked_up(section, "pattern_next", "The next place in a cycle.", cycle, place)
    if len(segments) > 1:
        # The last segment follows itself, and starts again at the end of a cycle.
        lengths = [*(segment.length for segment in segments[:-1]), len(segments[-1].cycle)]
        later = [*range(1, len(segments)), len(segments) - 1]
        shape = signed(max(lengths).bit_length() + 1)
        left = state.register("pattern_left", shape, lengths[0] - 2, "-1 in a segment's last step")
        segment = state.register("pattern_segment", range(len(segments)))

        def of_next(name: str, comment: str, values: Sequence[int]) -> Wire:
            return looked_up(section, name, comment, [values[n] for n in later], segment)

        first = of_next("segment_first", "Where the next segment starts.", firsts)
        length = of_next("segment_left", "Its length, less 2.", [n - 2 for n in lengths])
        following = Mux(left[-1], first, following)
        state.drive(left, Mux(left[-1], length, left - 1), advance)
        state.drive(segment, segment + 1, advance & left[-1] & (segment != len(segments) - 1))
    state.drive(place, following, advance)
    kinds = [kind for segment in segments for kind in segment.cycle]
    return looked_up(section, "pattern_kind", "The kind of step at each place.", kinds, place)


def size_of(section: Section, name: str, steps: Steps, kind: Wire) -> Wire:
    """Return the number of code bits in a step of this kind."""
    sizes = [sum(copies) for copies in steps.kinds]
    return looked_up(section, name, "The code bits that each kind of step sends.", sizes, kind)


class Unpacker:
    """Cuts rows of LLRs into steps, until the frame's last step or until it is cleared.

    The frame ends after the code's own number of steps, or else with the step that holds the row
    which has `row_last`; that step is filled up with zeros.

    Attributes:
        wants_row: Whether a row on offer is taken in this clock.
        step: The step on offer. It is gone in the clock after `taken`.
    """

    def __init__(
        self,
        circuit: Circuit,
        steps: Steps,
        *,
        clear: Wire,
        row: Sequence[Wire],
        row_valid: Wire,
        row_last: Wire | None,
        taken: Wire,
    ) -> None:
        width, count, most = len(row[0]), len(row), steps.most_bits
        size = most - 1 + count
        section = circuit.section(
            "LLRs shift into a buffer until it holds the next step's, which then go to a register."
        )
        state = Counters(section, clear)
        # The first cut is of an empty step, which brings the first real one's size into `surplus`.
        surplus = state.register(
            "cut_surplus", signed(size.bit_length() + 1), note="LLRs beyond those of the next step"
        )
        valid, over = state.register("step_valid", 1), state.register("cut_over", 1)
        cut = section.wire("cut", ~surplus[-1] & ~valid & ~over)
        kind = next_kind(circuit, steps, clear, cut)
        state.section = section = circuit.section("A step is cut out, or else a row comes in.")
        coming = size_of(section, "coming_size", steps, kind)
        own = state.register("cut_size", range(most + 1))
        start = state.register("cut_start", range(size + 1), size, "the step's first lane")
        word = Cat(row)
        if row_last is None:
            left = state.register(
                "steps_left", signed(steps.count.bit_length() + 1), steps.count - 1
            )
            state.drive(left, left - 1, cut)
            self.wants_row, last = surplus[-1], left[-1]
            load = section.wire("cut_load", surplus[-1] & row_valid)
        else:
            assert count == 1
            last = state.register("input_ended", 1)
            self.wants_row, word = surplus[-1] & ~last, Mux(last, 0, word)
            load = section.wire("cut_load", surplus[-1] & (row_valid | last))
            state.drive(last, last | row_last, load)
        buffer = section.register("cut_buffer", size * width)
        section.drive(buffer, Cat(buffer[count * width :], word), load)
        state.drive(surplus, Mux(surplus[-1], surplus + count, surplus - coming), load | cut)
        state.drive(start, Mux(surplus[-1], start - count, start + own), load | cut)
        state.drive(own, coming, cut)
        state.drive(valid, cut & (own != 0) | valid & ~taken)
        state.drive(over, last, cut)
        window = shifted(
            section, "cut_lanes", buffer, start[: (size - 1).bit_length()], width, most
        )
        lanes = [
            registered(section, f"step_llr{n}", window.word_select(n, width).as_signed(), cut)
            for n in range(most)
        ]
        kind = registered(section, "step_kind", registered(section, "cut_kind", kind, cut), cut)
        self.step = Step(valid, lanes, kind, over)


class Packer:
    """Packs the code bits of steps into rows of `count` lanes.

    Attributes:
        takes_step: Whether a step on offer is taken in this clock. Its unused lanes must be zero.
        row: The lanes of the row on offer.
        is_full: Whether the steps so far have filled that row.
        is_last: Whether they have filled no other.
        has_ended: Whether the last step is in. All rows after those that it fills are zero.
    """

    def __init__(
        self, circuit: Circuit, steps: Steps, step: Step, count: int, *, clear: Wire, taken: Wire
    ) -> None:
        width, size = len(step.lanes[0]), steps.most_bits - 1 + count
        section = circuit.section(
            "Each step's code bits join those that wait in a buffer, from which whole rows leave."
        )
        state = Counters(section, clear)
        buffer = state.register("pack_buffer", size * width)
        fill = state.register("pack_fill", range(size + 1), note="lanes in use")
        self.is_full = section.wire("pack_full", fill >= count)
        self.takes_step, self.is_last = ~self.is_full, fill == count
        joins = section.wire("pack_joins", step.valid & self.takes_step)
        self.has_ended = state.flag("pack_ended", joins & step.last)
        word = Cat(step.lanes)
        for bit in range((count - 1).bit_length()):
            moved = Mux(fill[bit], Cat(Const(0, width << bit), word), word)
            word = section.wire(f"pack_lanes_by{1 << bit}", moved[: size * width])
        grown = fill + size_of(section, "pack_size", steps, step.kind)
        state.drive(buffer, Mux(joins, buffer | word, buffer[count * width :]), joins | taken)
        state.drive(fill, Mux(joins, grown, Mux(self.is_full, fill - count, 0)), joins | taken)
        self.row = [buffer.word_select(n, width) for n in range(count)]
