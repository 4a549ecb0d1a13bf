"""What a core's handshake promises, with the invariants that let induction prove it.

Counters say how many beats are inside. One beat, which the solver is free to choose, is followed
with its data and its place in the queue; what holds for it holds for all.
"""

from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import Assert, Cat, Elaboratable, Module, Mux, Signal

from softmap.fixedpoint.graph.values import Graph
from softmap.hdl.circuit import Circuit
from softmap.hdl.pipeline import Pipeline
from softmap.hdl.schedule import Schedule
from softmap.hdl.stream import Handshake, fifo_depth


def stream_problem(kind: type[Handshake], width: int, latency: int, fold: int) -> str:
    """Return RTLIL of a handshake about a pipeline that passes its data on, and the assertions."""
    promises = _Promises(kind, width, latency, fold)
    free = [promises.payload, promises.valid, promises.sink_ready, promises.follow]
    return str(rtlil.convert(promises, "top", ports=free, emit_src=False))


class _Promises(Elaboratable):
    def __init__(self, kind: type[Handshake], width: int, latency: int, fold: int) -> None:
        self.payload, self.valid, self.sink_ready = Signal(width), Signal(), Signal()
        circuit, data = Circuit(), Graph().node("input", (), 0, 0, (1 << width) - 1)
        data.name = "data"
        self.stream: Any = kind(circuit, latency, fold)
        schedule = Schedule({data: 0}, latency, [data])
        pipeline = Pipeline(self.stream.timing, schedule, {data: self.payload}, [data])
        self.stages = [pipeline.at(data, k + 1) for k in range(latency)]
        self.offer = self.stream.finish(self.valid, {"data": self.stages[-1]}, self.sink_ready)
        self.m = circuit.module()
        count = range(latency + fifo_depth(latency, fold) + 3)
        # beyond[k] counts the beats inside that have got beyond the pipeline's clock k.
        self.beyond = [Signal(count, name=f"beyond{k}") for k in range(latency + 1)]
        self.follow = Signal()
        self.following = Signal()
        self.place = Signal(count)  # how many beats are ahead of the one that is followed
        self.its_data = Signal(width)
        self.waited = Signal(count)

    def elaborate(self, platform: Any) -> Module:
        m, stream, inside = self.m, self.stream, self.beyond[0]
        offered, output = self.offer.valid, self.offer.wires["data"]
        taken, leaving, pending = self.valid & stream.ready, offered & self.sink_ready, inside != 0
        stalled = Signal()
        shown = Signal.like(output)
        m.d.sync += [
            inside.eq(inside + taken - leaving),
            self.waited.eq(Mux(pending & ~offered, self.waited + 1, 0)),
            stalled.eq(offered & ~self.sink_ready),
            shown.eq(output),
        ]
        with m.If(~self.following):
            m.d.sync += self.following.eq(taken & self.follow)
            m.d.sync += [self.place.eq(inside - leaving), self.its_data.eq(self.payload)]
        with m.Elif(leaving):
            m.d.sync += [self.following.eq(self.place != 0), self.place.eq(self.place - 1)]

        self.holds(offered, pending)  # no beat is invented or repeated
        self.carries(offered, 0, output)  # in order, and unchanged
        self.holds(1, self.waited <= stream.latency + offered)  # none is lost: the oldest comes out
        self.holds(stalled, offered & (output == shown))
        self.holds(~pending & stream.timing.phase[0], stream.ready)  # an empty core takes a beat
        self.holds(self.following, self.place < inside)
        self.pipeline_invariants(getattr(stream, "advance", 1), leaving)
        (self.stalling_invariants if hasattr(stream, "advance") else self.credit_invariants)()
        return m

    def holds(self, condition: Any, claim: Any) -> None:
        self.m.d.comb += Assert(Mux(condition, claim, 1))

    def carries(self, present: Any, place: Any, payload: Any) -> None:
        self.holds(present & self.following & (place == self.place), payload == self.its_data)

    def pipeline_invariants(self, running: Any, leaving: Any) -> None:
        stream, beyond, phase = self.stream, self.beyond, self.stream.timing.phase
        self.holds(1, (phase != 0) & ((phase & (phase - 1)) == 0))
        for k, count in enumerate(beyond):
            self.holds(count == 0, self.waited <= max(k - 1, 0))
        for k, valid in enumerate(stream.valid):
            self.m.d.sync += beyond[k + 1].eq(Mux(running, beyond[k], beyond[k + 1]) - leaving)
            self.holds(1, beyond[k] == beyond[k + 1] + valid)
            self.holds(self.offer.valid, beyond[k] != 0)
            self.holds(valid, phase[(k + 1) % stream.fold])
            self.carries(valid, beyond[k + 1], self.stages[k])

    def stalling_invariants(self) -> None:
        self.holds(1, self.beyond[-1] == ~self.stream.advance)
        for most, count in enumerate(reversed(self.beyond), 1):
            self.holds(1, count <= most)

    def credit_invariants(self) -> None:
        stream, depth = self.stream, self.stream.depth

        def address(steps: Any) -> Any:
            past = stream.tail + steps
            return Mux(past >= depth, past - depth, past)

        unread = [count - self.offer.valid for count in self.beyond]
        for count in unread:
            self.holds(1, (count >= 0) & (count < depth))
        self.holds(1, (stream.tail < depth) & (stream.head == address(unread[-1])))
        self.holds(1, stream.credit == depth - 2 - unread[0] - stream.returned)
        self.holds(1, stream.credit >= -1)
        self.holds(stream.returned, self.offer.valid)
        place = self.place - self.offer.valid
        ports = [
            self.m.submodules[column.name].read_port(domain="comb") for column in stream.columns
        ]
        self.m.d.comb += [port.addr.eq(address(place)) for port in ports]
        self.carries((place >= 0) & (place < unread[-1]), self.place, Cat(p.data for p in ports))
