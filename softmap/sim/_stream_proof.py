"""What a core's handshake promises, with the invariants that let induction prove it.

Counters say how many beats are inside. One beat, which the solver is free to choose, is followed
with its data and its place in the queue; what holds for it holds for all.
"""

from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import Assert, Cat, Elaboratable, Module, Mux, Signal

from softmap.fixedpoint.graph.values import Graph
from softmap.hdl.pipeline import Pipeline
from softmap.hdl.schedule import Schedule
from softmap.hdl.stream import Stream, fifo_depth


def stream_problem(kind: type[Stream], width: int, latency: int, fold: int) -> str:
    """RTLIL of a stream wrapper about a pipeline that passes its data on, and the assertions."""
    data = Graph().node("input", (), 0, 0, (1 << width) - 1)
    stream = kind(Pipeline([data], [data], Schedule({data: 0}, latency, [data]), fold))
    promises = _Promises(stream, data)
    free = [stream.i.payload, stream.i.valid, stream.o.ready, promises.follow]
    return str(rtlil.convert(promises, "top", ports=free, emit_src=False))


class _Promises(Elaboratable):
    def __init__(self, stream: Any, data: Any) -> None:
        self.stream, self.data, self.m = stream, data, Module()
        latency = stream.pipeline.latency
        count = range(latency + fifo_depth(latency, stream.pipeline.fold) + 3)
        # beyond[k] counts the beats inside that have got beyond the pipeline's clock k.
        self.beyond = [Signal(count, name=f"beyond{k}") for k in range(latency + 1)]
        self.follow = Signal()
        self.following = Signal()
        self.place = Signal(count)  # how many beats are ahead of the one that is followed
        self.its_data = Signal(data.width)
        self.waited = Signal(count)

    def elaborate(self, platform: Any) -> Module:
        m, stream, inside = self.m, self.stream, self.beyond[0]
        m.submodules.stream = stream
        i, o, latency = stream.i, stream.o, stream.pipeline.latency
        taken, leaving, pending = i.valid & i.ready, o.valid & o.ready, inside != 0
        stalled = Signal()
        shown = Signal.like(o.payload)
        m.d.sync += [
            inside.eq(inside + taken - leaving),
            self.waited.eq(Mux(pending & ~o.valid, self.waited + 1, 0)),
            stalled.eq(o.valid & ~o.ready),
            shown.eq(o.payload),
        ]
        with m.If(~self.following):
            m.d.sync += self.following.eq(taken & self.follow)
            m.d.sync += [self.place.eq(inside - leaving), self.its_data.eq(i.payload)]
        with m.Elif(leaving):
            m.d.sync += [self.following.eq(self.place != 0), self.place.eq(self.place - 1)]

        self.holds(o.valid, pending)  # no beat is invented or repeated
        self.carries(o.valid, 0, o.payload)  # in order, and unchanged
        self.holds(1, self.waited <= latency + o.valid)  # none is lost: the oldest comes out
        self.holds(stalled, o.valid & (o.payload == shown))
        self.holds(~pending & stream.pipeline.i_ready, i.ready)  # an empty core takes a beat
        self.holds(self.following, self.place < inside)
        self.pipeline_invariants(getattr(stream, "running", 1), leaving)
        (self.stalling_invariants if hasattr(stream, "running") else self.credit_invariants)()
        return m

    def holds(self, condition: Any, claim: Any) -> None:
        self.m.d.comb += Assert(Mux(condition, claim, 1))

    def carries(self, present: Any, place: Any, payload: Any) -> None:
        self.holds(present & self.following & (place == self.place), payload == self.its_data)

    def pipeline_invariants(self, running: Any, leaving: Any) -> None:
        pipeline, beyond, phase = self.stream.pipeline, self.beyond, self.stream.pipeline.phase
        self.holds(1, (phase != 0) & ((phase & (phase - 1)) == 0))
        for k, count in enumerate(beyond):
            self.holds(count == 0, self.waited <= max(k - 1, 0))
        for k, valid in enumerate(pipeline.valid):
            self.m.d.sync += beyond[k + 1].eq(Mux(running, beyond[k], beyond[k + 1]) - leaving)
            self.holds(1, beyond[k] == beyond[k + 1] + valid)
            self.holds(self.stream.o.valid, beyond[k] != 0)
            self.holds(valid, phase[(k + 1) % pipeline.fold])
            self.carries(valid, beyond[k + 1], pipeline.wires.at(self.data, k + 1))

    def stalling_invariants(self) -> None:
        self.holds(1, self.beyond[-1] == ~self.stream.running)
        for most, count in enumerate(reversed(self.beyond), 1):
            self.holds(1, count <= most)

    def credit_invariants(self) -> None:
        stream, depth = self.stream, self.stream.depth

        def address(steps: Any) -> Any:
            past = stream.tail + steps
            return Mux(past >= depth, past - depth, past)

        unread = [count - stream.o.valid for count in self.beyond]
        for count in unread:
            self.holds(1, (count >= 0) & (count < depth))
        self.holds(1, (stream.tail < depth) & (stream.head == address(unread[-1])))
        self.holds(1, stream.credit == depth - 2 - unread[0] - stream.returned)
        self.holds(1, stream.credit >= -1)
        self.holds(stream.returned, stream.o.valid)
        place = self.place - stream.o.valid
        ports = [column.read_port(domain="comb") for column in stream.columns]
        self.m.d.comb += [port.addr.eq(address(place)) for port in ports]
        self.carries((place >= 0) & (place < unread[-1]), self.place, Cat(p.data for p in ports))
