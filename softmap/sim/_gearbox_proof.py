"""What the gearboxes promise, with the invariants that let induction prove it.

As for the handshake, counters say how many cells are inside, and one cell that the solver is free
to choose is followed with its data and its place. What holds for it holds for all.
"""

from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import Array, Assert, Cat, Const, Module, Mux, Signal, signed

from softmap.hdl.circuit import Circuit, Wire
from softmap.hdl.gearbox import Gearing, Packer, Unpacker


class _Problem:
    """The free inputs and the assertions of a gearbox, and the cell that is followed."""

    m: Module

    def __init__(self, gearing: Gearing) -> None:
        self.free: list[Signal] = []
        self.n, sizes = gearing.beat_cells, gearing.symbol_cells
        self.counter = range(4 * (self.n + max(sizes)))
        self.mode = self.input((len(sizes) - 1).bit_length())
        padded = [sizes[min(k, len(sizes) - 1)] for k in range(1 << len(self.mode))]
        self.size = Array(Const(size, self.counter) for size in padded)[self.mode]
        self.sink_ready, self.follow = self.input(1), self.input(1)
        self.which = self.input(self.counter)
        self.following, self.place = Signal(), Signal(self.counter)
        self.its_data = Signal(gearing.cell_bits)

    def input(self, shape: Any) -> Signal:
        self.free.append(Signal(shape, name=f"free{len(self.free)}"))
        return self.free[-1]

    def holds(self, condition: Wire, claim: Wire) -> None:
        self.m.d.comb += Assert(Mux(condition, claim, 1))

    def track(
        self, enters: Wire, cells: list[Wire], ahead: Wire, leaving: Wire, lost: Wire
    ) -> None:
        """Follow one of `cells` in, behind `ahead` others, until it is among those `leaving`."""
        m = self.m
        with m.If(~self.following):
            m.d.sync += self.following.eq(enters & self.follow & ~lost)
            m.d.sync += self.place.eq(ahead - leaving + self.which)
            m.d.sync += self.its_data.eq(Array(cells)[self.which])
        with m.Else():
            m.d.sync += self.following.eq((self.place >= leaving) & ~lost)
            m.d.sync += self.place.eq(self.place - leaving)

    def carries(self, present: Wire, place: Wire, cell: Wire) -> None:
        self.holds(present & self.following & (self.place == place), cell == self.its_data)

    def steady(self, valid: Wire, payload: Wire) -> None:
        stalled, shown = Signal(), Signal(len(payload))
        self.m.d.sync += [stalled.eq(valid & ~self.sink_ready), shown.eq(payload)]
        self.holds(stalled, valid & (payload == shown))

    def text(self) -> str:
        return str(rtlil.convert(self.m, "top", ports=list(filter(len, self.free)), emit_src=False))


def packer_problem(gearing: Gearing, kind: type[Packer] = Packer) -> str:
    """Return RTLIL of a packer with any source and any sink, and the assertions."""
    p, circuit = _Problem(gearing), Circuit()
    valid, last, user, n = p.input(1), p.input(1), p.input(2), p.n
    cells = [
        Mux(p.size > k, p.input(gearing.cell_bits), 0) for k in range(max(gearing.symbol_cells))
    ]
    box = kind(
        circuit,
        gearing,
        valid=valid,
        values=cells,
        mode=p.mode,
        last=last,
        user=user,
        sink_ready=p.sink_ready,
    )
    p.m = m = circuit.module()
    inside, frame_is_in, latest_user = Signal(p.counter), Signal(), Signal.like(user)
    taken, given = valid & box.ready, box.valid & p.sink_ready
    leaving = Mux(given, Mux(inside < n, inside, n), 0)
    m.d.sync += [
        inside.eq(inside + Mux(taken, p.size, 0) - leaving),
        frame_is_in.eq(Mux(taken, last, frame_is_in & (inside != leaving))),
        latest_user.eq(Mux(taken, user, latest_user)),
    ]
    p.track(taken & (p.which < p.size), cells, inside, leaving, Const(0))

    # A beat is on offer just when it is full or ends a frame, and no two frames share one.
    p.holds(1, box.valid == ((inside >= n) | frame_is_in))
    p.holds(box.valid, box.last == (frame_is_in & (inside <= n)))
    p.holds(taken & frame_is_in, inside == leaving)
    for k, cell in enumerate(gearing.cells(Cat(box.values))):
        p.carries(box.valid, k, cell)  # in order, and unchanged
        p.holds(box.valid & (inside <= k), cell == 0)
    for k, flag in enumerate(box.kept):
        p.holds(box.valid, flag == (inside > k // gearing.per_cell))
    p.holds(box.valid, box.user == latest_user)
    p.steady(box.valid, Cat(*box.values, *box.kept, box.last, box.user))
    # It takes a symbol whenever no beat would be left waiting.
    p.holds(Mux(frame_is_in, inside == leaving, inside - leaving < n), box.ready)

    p.holds(1, (box.count == inside) & (inside <= len(box.queue)) & (box.ending == frame_is_in))
    p.holds(1, box.offset == Mux(frame_is_in, 0, inside % n))
    p.holds(frame_is_in, inside != 0)
    p.holds(inside != 0, box.user == latest_user)
    p.holds(p.following, p.place < inside)
    for k, cell in enumerate(box.queue):
        p.carries(1, k, cell)
        p.holds((inside != 0) & (inside <= k), cell == 0)
    return p.text()


def unpacker_problem(gearing: Gearing, kind: type[Unpacker] = Unpacker) -> str:
    """Return RTLIL of an unpacker with any two sources and any sink, and the assertions."""
    p, circuit = _Problem(gearing), Circuit()
    symbol_valid, beat_valid, beat_last, n = p.input(1), p.input(1), p.input(1), p.n
    wires = {"tlast": p.input(1), "sample": p.input(2)}
    values = [p.input(gearing.width) for _ in range(gearing.per_beat)]
    kept = [p.input(1) for _ in values]
    box = kind(
        circuit,
        gearing,
        symbol_valid=symbol_valid,
        wires=wires,
        mode=p.mode,
        beat_valid=beat_valid,
        beat_values=values,
        beat_kept=kept,
        beat_last=beat_last,
        sink_ready=p.sink_ready,
    )
    p.m = m = circuit.module()
    lead = Signal(signed(3))  # the frames of priors that have ended, less those of symbols
    inside = Signal(p.counter)  # the cells that came for the present frame, and are not used yet
    has_symbol, symbol, size, waited = Signal(), Signal(3), Signal(p.counter), Signal(p.counter)
    taken, given = symbol_valid & box.symbol_ready, box.valid & p.sink_ready
    arrives, ends = beat_valid & box.beat_ready, given & symbol[0]
    enters, leaving = arrives & (lead == 0), Mux(given, Mux(inside < size, inside, size), 0)
    m.d.sync += [
        lead.eq(lead + (arrives & beat_last) - ends),
        inside.eq(Mux(ends, 0, inside + Mux(enters, n, 0) - leaving)),
        has_symbol.eq(taken | has_symbol & ~given),
        waited.eq(Mux(has_symbol & (lead == 1) & ~box.valid, waited + 1, 0)),
    ]
    with m.If(taken):
        m.d.sync += [symbol.eq(Cat(wires.values())), size.eq(p.size)]
    cells = gearing.cells(Cat(Mux(flag, x, 0) for x, flag in zip(values, kept, strict=True)))
    p.track(enters & (p.which < n), cells, inside, leaving, ends)

    # Each symbol comes out once and unchanged, with the next priors of its own frame.
    p.holds(box.valid, has_symbol & (Cat(box.wires.values()) == symbol))
    p.holds(taken & has_symbol, given)
    p.holds(box.valid, (lead == 1) | (lead == 0) & (inside >= size))
    p.holds(arrives, lead < 1)
    front = gearing.cells(Cat(box.values))
    for k, cell in enumerate(front):
        p.carries(box.valid & (size > k), k, cell)
        p.holds(box.valid & (size > k) & (inside <= k), cell == 0)  # for priors that never came
    p.steady(box.valid, Cat(symbol, *(Mux(size > k, cell, 0) for k, cell in enumerate(front))))
    # Nothing waits without a cause.
    p.holds(~has_symbol | given, box.symbol_ready)
    p.holds(has_symbol & (inside >= size), box.valid)
    p.holds((lead < 1) & (inside < max(gearing.symbol_cells) + n), box.beat_ready)
    p.holds(waited != 0, has_symbol & (lead == 1) & (waited * n < size + n))

    ring = gearing.cells(Cat(box.ring))
    room, end = len(ring), box.tail + box.count
    p.holds(1, (lead >= -1) & (lead <= 1) & (box.padding == (lead == 1)))
    p.holds(1, (box.dropping == (lead == -1)) & (box.held == has_symbol))
    p.holds(has_symbol, (box.size == size) & (Cat(box.wires.values()) == symbol))
    p.holds(has_symbol, (size != 0) & (size <= len(front)))
    p.holds(1, Mux(lead == 1, inside <= box.count, inside == box.count) & (box.count <= room))
    p.holds(lead == -1, box.count == 0)
    p.holds(1, (box.tail < room) & (Mux(end < room, end, end - room) == box.head * n))
    p.holds(1, box.count >= waited * n)
    p.holds(p.following, p.place < inside)
    for k, cell in enumerate(ring):
        place = Mux(box.tail > k, room + k, k) - box.tail
        p.carries(1, place, cell)
        p.holds((place >= inside) & (place < box.count), cell == 0)
    return p.text()
