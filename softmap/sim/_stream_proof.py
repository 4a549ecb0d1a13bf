"""What a core's handshake promises, with the invariants that let induction prove it.

Counters number the beats as they go in and come out. One beat, whose number the solver is free
to choose, is followed with its data; what holds for it holds for all.
"""

from typing import Any

from amaranth.asserts import AnyConst
from amaranth.back import rtlil
from amaranth.hdl import Assert, Cat, Elaboratable, Module, Mux, Signal

from ..fixedpoint._graph import Graph
from ..hdl._pipeline import Pipeline
from ..hdl._schedule import Schedule
from ..hdl._stream import Stream, fifo_depth


def stream_problem(kind: type[Stream], width: int, latency: int, fold: int) -> str:
    """RTLIL of a stream wrapper about a pipeline that passes its data on, and the assertions."""
    data = Graph().node("input", (), 0, 0, (1 << width) - 1)
    stream = kind(Pipeline([data], [data], Schedule({data: 0}, latency, [data]), fold))
    free = [stream.i.payload, stream.i.valid, stream.o.ready]
    return str(rtlil.convert(_Promises(stream, data), "top", ports=free, emit_src=False))


class _Promises(Elaboratable):
    def __init__(self, stream: Any, data: Any) -> None:
        self.stream, self.data, self.m = stream, data, Module()
        pipeline = stream.pipeline
        self.bits = (
            pipeline.latency + fifo_depth(pipeline.latency, pipeline.fold)
        ).bit_length() + 1
        # passed[k] counts the beats that have got beyond the pipeline's clock k.
        self.passed = [Signal(self.bits, name=f"passed{k}") for k in range(pipeline.latency + 1)]
        self.delivered = Signal(self.bits)
        self.followed = Signal(self.bits)
        self.its_data = Signal(data.width)
        self.waited = Signal(self.bits)

    def elaborate(self, platform: Any) -> Module:
        m, stream, passed, delivered = self.m, self.stream, self.passed, self.delivered
        m.submodules.stream = stream
        i, o, latency = stream.i, stream.o, stream.pipeline.latency
        taken, pending = i.valid & i.ready, passed[0] != delivered
        stalled = Signal()
        shown = Signal.like(o.payload)
        m.d.comb += self.followed.eq(AnyConst(self.bits))
        m.d.sync += [
            passed[0].eq(passed[0] + taken),
            delivered.eq(delivered + (o.valid & o.ready)),
            self.its_data.eq(Mux(taken & (passed[0] == self.followed), i.payload, self.its_data)),
            self.waited.eq(Mux(pending & ~o.valid, self.waited + 1, 0)),
            stalled.eq(o.valid & ~o.ready),
            shown.eq(o.payload),
        ]
        self.holds(o.valid, pending)  # no beat is invented or repeated
        self.carries(o.valid, delivered, o.payload)  # in order, and unchanged
        self.holds(1, self.waited <= latency + o.valid)  # none is lost: the oldest comes out
        self.holds(stalled, o.valid & (o.payload == shown))
        self.holds(~pending & stream.pipeline.i_ready, i.ready)  # an empty core takes a beat
        self.pipeline_invariants(getattr(stream, "running", 1))
        (self.stalling_invariants if hasattr(stream, "running") else self.credit_invariants)()
        return m

    def holds(self, condition: Any, claim: Any) -> None:
        self.m.d.comb += Assert(Mux(condition, claim, 1))

    def carries(self, present: Any, number: Any, payload: Any) -> None:
        self.holds(present & (number == self.followed), payload == self.its_data)

    def minus(self, a: Any, b: Any) -> Any:
        return (a - b)[: self.bits]

    def pipeline_invariants(self, running: Any) -> None:
        pipeline, passed, phase = self.stream.pipeline, self.passed, self.stream.pipeline.phase
        self.holds(1, (phase != 0) & ((phase & (phase - 1)) == 0))
        for k, count in enumerate(passed):
            self.holds(count == self.delivered, self.waited <= max(k - 1, 0))
        for k, valid in enumerate(pipeline.valid):
            self.m.d.sync += passed[k + 1].eq(Mux(running, passed[k], passed[k + 1]))
            self.holds(1, self.minus(passed[k], passed[k + 1]) == valid)
            self.holds(valid, phase[(k + 1) % pipeline.fold])
            self.carries(valid, passed[k + 1], pipeline.wires.at(self.data, k + 1))

    def stalling_invariants(self) -> None:
        self.holds(1, self.minus(self.passed[-1], self.delivered) == ~self.stream.running)
        for ahead, count in enumerate(reversed(self.passed), 1):
            self.holds(1, self.minus(count, self.delivered) <= ahead)

    def credit_invariants(self) -> None:
        stream, depth = self.stream, self.stream.depth

        def address(steps: Any) -> Any:
            beyond = stream.tail + steps
            return Mux(beyond >= depth, beyond - depth, beyond)

        popped = self.delivered + stream.o.valid
        unread = [self.minus(count, popped) for count in self.passed]
        for count, further in zip(unread, [*unread[1:], 0], strict=True):
            self.holds(1, (further <= count) & (count < depth))
        self.holds(1, (stream.tail < depth) & (stream.head == address(unread[-1])))
        self.holds(
            1, (stream.credit == depth - 2 - unread[0] - stream.returned) & (stream.credit >= -1)
        )
        self.holds(stream.returned, stream.o.valid)
        place = self.minus(self.followed, popped)
        ports = [column.read_port(domain="comb") for column in stream.columns]
        self.m.d.comb += [port.addr.eq(address(place)) for port in ports]
        self.holds(place < unread[-1], Cat(port.data for port in ports) == self.its_data)
