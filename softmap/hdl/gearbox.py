"""Gearboxes between symbols, whose count of bits depends on the mode, and beats of a fixed width.

Both move values in cells. A cell is the largest group of values that every symbol and every beat
is a whole number of, so that the shifters have as few positions as possible.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux

from .circuit import Circuit, Wire
from .operators import choose


class Gearing(NamedTuple):
    """Values of `width` bits: `per_beat` in a beat, and `per_symbol[mode]` in a symbol."""

    width: int
    per_beat: int
    per_symbol: tuple[int, ...]

    @property
    def per_cell(self) -> int:
        return math.gcd(self.per_beat, *self.per_symbol)

    @property
    def cell_bits(self) -> int:
        return self.per_cell * self.width

    @property
    def beat_cells(self) -> int:
        return self.per_beat // self.per_cell

    @property
    def symbol_cells(self) -> list[int]:
        return [count // self.per_cell for count in self.per_symbol]

    def cells(self, word: Wire) -> list[Wire]:
        """Return a word's cells, the lowest first."""
        return [word[k : k + self.cell_bits] for k in range(0, len(word), self.cell_bits)]


class Packer:
    """Packs the values of symbols densely into beats. A frame's last beat may be short.

    `values` holds a symbol's values, and zeros after them. The output is `valid`, `last`,
    `values` and `kept`, which has a flag for each value. `user` is that of the symbol that gave
    the beat its last value. It takes a symbol or gives a beat in every clock that it can.
    """

    LATENCY = 1

    def __init__(
        self,
        circuit: Circuit,
        gearing: Gearing,
        *,
        valid: Wire,
        values: Sequence[Wire],
        mode: Wire,
        last: Wire,
        user: Wire | None,
        sink_ready: Wire,
    ) -> None:
        n, sizes = gearing.beat_cells, gearing.symbol_cells
        room = n - 1 + max(sizes)
        self.section = section = circuit.section(
            f"LLRs queue up in cells of {gearing.per_cell}, and leave {gearing.per_beat} at a "
            "time. A frame's last symbol flushes the queue."
        )
        self.count = count = section.register("queued", range(room + 1), reset=0, note="cells")
        self.ending = ending = section.register(
            "flushing", 1, reset=0, note="the queue ends with a frame's last LLR"
        )
        self.offset = Const(0, 1)
        if n > 1:
            note = "the cell at which the next symbol goes in"
            self.offset = section.register("queue_end", range(n), reset=0, note=note)
        self.queue = [section.register(f"queue{k}", gearing.cell_bits) for k in range(room)]

        def at_most(cells: int) -> Wire:
            return count < cells + 1 if cells < room else Const(1, 1)

        self.valid = section.wire("packed_valid", ending | (count >= n))
        self.last = section.wire("packed_last", ending & at_most(n))
        emptying = sink_ready & Mux(ending, at_most(n), at_most(2 * n - 1))
        self.ready = section.wire("queue_ready", ~self.valid | emptying)
        push = section.wire("queue_push", valid & self.ready)
        pop = section.wire("queue_pop", self.valid & sink_ready)
        size = section.wire("pushed", by_mode(mode, sizes), note="cells")
        word = section.wire("placed0", Cat(values))
        for bit in range((n - 1).bit_length()):
            moved = Cat(Const(0, gearing.cell_bits << bit), word)[: room * gearing.cell_bits]
            word = section.wire(f"placed{bit + 1}", Mux(self.offset[bit], moved, word))
        for k, (cell, new) in enumerate(zip(self.queue, gearing.cells(word), strict=True)):
            is_new = push & (self.offset < k + 1) if k < n - 1 else push
            behind = self.queue[k + n] if k + n < room else 0
            section.drive(cell, Mux(is_new, new, behind), is_new | pop)
        left = Mux(self.last, 0, count - n)
        section.drive(count, Mux(push, self.offset + size, left), push | pop)
        section.drive(ending, Mux(push, last, ending & ~(pop & self.last)))
        if n > 1:
            end = section.wire("pushed_to", self.offset + by_mode(mode, [k % n for k in sizes]))
            section.drive(self.offset, Mux(last, 0, Mux(end >= n, end - n, end)), push)
        self.user = None
        if user is not None:
            self.user = section.register("packed_user", len(user))
            section.drive(self.user, user, push)
        front, width = Cat(self.queue[:n]), gearing.width
        self.values = [front[k : k + width] for k in range(0, len(front), width)]
        kept = [section.wire(f"cell{k}_kept", count >= k + 1) for k in range(n)]
        self.kept = [flag for flag in kept for _ in range(gearing.per_cell)]


class Unpacker:
    """Joins each symbol with its values, which come densely packed in beats of their own.

    The frames of the two streams stay paired whatever their lengths: a frame's missing values
    are zero, and those left over are dropped. The output is `valid`, `wires` (the symbol's own,
    a clock later) and `values`, of which the first are the symbol's. No input reaches
    `symbol_ready` or `beat_ready` within a clock.
    """

    LATENCY = 1

    def __init__(
        self,
        circuit: Circuit,
        gearing: Gearing,
        *,
        symbol_valid: Wire,
        wires: Mapping[str, Wire],
        mode: Wire,
        beat_valid: Wire,
        beat_values: Sequence[Wire],
        beat_kept: Sequence[Wire],
        beat_last: Wire,
        sink_ready: Wire,
    ) -> None:
        n, sizes = gearing.beat_cells, gearing.symbol_cells
        # With this much room, a full ring holds up neither the symbols nor the beats.
        beats = -(-(n + max(sizes) - 1 + max(n, *sizes)) // n)
        room = beats * n
        section = circuit.section(
            f"Priors arrive {gearing.per_beat} at a time, and wait in a ring, in cells of "
            f"{gearing.per_cell}. A symbol waits until the ring holds all of its priors."
        )
        self.held = held = section.register("symbol_held", 1, reset=0)
        self.count = count = section.register("ring_count", range(room + 1), reset=0, note="cells")
        self.head = head = section.register("ring_head", range(beats), reset=0, note="in beats")
        self.tail = tail = section.register("ring_tail", range(room), reset=0, note="in cells")
        self.padding = padding = section.register(
            "padding", 1, reset=0, note="the frame's priors have ended, so zeros follow"
        )
        self.dropping = dropping = section.register(
            "dropping", 1, reset=0, note="the frame's symbols have ended, but not its priors"
        )
        self.size = size = section.register("size_held", range(max(sizes) + 1), note="cells")
        self.wires = {k: section.register(f"{k}_held", wire.shape()) for k, wire in wires.items()}
        self.ring = [section.register(f"ring{k}", n * gearing.cell_bits) for k in range(beats)]

        self.valid = section.wire("symbol_complete", held & (count >= size))
        pop = section.wire("ring_pop", self.valid & sink_ready)
        ends = section.wire("frame_ends", pop & self.wires["tlast"])
        has_room = section.wire("ring_has_room", count < room - n + 1)
        self.symbol_ready = section.wire("symbol_ready", ~held | pop)
        self.beat_ready = section.wire("priors_ready", dropping | has_room & ~padding)
        closes = section.wire("priors_end", beat_valid & self.beat_ready & beat_last)
        push = section.wire("ring_push", has_room & ~dropping & (padding | beat_valid))
        pairs = zip(beat_values, beat_kept, strict=True)
        word = section.wire("ring_input", Cat(Mux(k & ~padding, x, 0)[: len(x)] for x, k in pairs))
        after = section.wire("ring_next_tail", tail + size)

        section.drive(held, symbol_valid, self.symbol_ready)
        section.drive(size, by_mode(mode, sizes), self.symbol_ready)
        for name, wire in wires.items():
            section.drive(self.wires[name], wire, self.symbol_ready)
        for k, place in enumerate(self.ring):
            section.drive(place, word, push & (head == k))
        filled = section.wire("ring_filled", (count + Mux(push, n, 0))[: len(count)])
        section.drive(count, Mux(ends, 0, Mux(pop, filled - size, filled)))
        section.drive(head, Mux(ends | (head == beats - 1), 0, head + 1), push | ends)
        section.drive(tail, Mux(ends, 0, Mux(after >= room, after - room, after)), pop)
        section.drive(padding, ~ends & (padding | closes & ~dropping))
        section.drive(dropping, ~closes & (dropping | ends & ~padding))

        # The longest turn comes first, since each later one then needs fewer cells.
        cells = gearing.cells(Cat(self.ring))
        for bit in reversed(range(len(tail))):
            needed = range(min(max(sizes) + (1 << bit) - 1, room))
            turned = Cat(cells[(k + (1 << bit)) % room] for k in needed)
            chosen = Mux(tail[bit], turned, Cat(cells[k] for k in needed))
            cells = gearing.cells(section.wire(f"ring_turned{bit}", chosen))
        front, width = Cat(cells), gearing.width
        self.values = [front[k : k + width] for k in range(0, len(front), width)]


def by_mode(mode: Wire, options: Sequence[Wire]) -> Wire:
    """Return `options[mode]`, or the last option for any higher mode."""
    return choose(mode, [*options, *[options[-1]] * ((1 << len(mode)) - len(options))])
