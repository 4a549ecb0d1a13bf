"""The gateware that plays beats through the core at full rate: the self-test, then requests."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, ClockSignal, Const, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..design import Design
from ..fixedpoint import IntegerModel
from ..fixedpoint._stimulus import stimulus
from ..hdl._core import latency
from ._protocol import MAX_BEATS

_RESET_CLOCKS = 15
_SLACK_CLOCKS = 16


class Runner(wiring.Component):
    """Holds the core, as its emitted Verilog, between two block RAMs.

    The lower half of each RAM holds the self-test's vectors and the upper half a request and its
    results. Since the RAMs are a beat wide, no register or multiplexer needs to be, which leaves
    a small FPGA to the core. `failed` stays set after a wrong self-test result, or a run that
    took longer than the core's rate and latency allow.
    """

    def __init__(self, design: Design, model: IntegerModel, blink_clocks: int) -> None:
        self._design, self._model, self._blink_clocks = design, model, blink_clocks
        self.in_bytes, self.out_bytes = model.inputs.width // 8, model.outputs.width // 8
        super().__init__(
            {
                "beat": In(range(MAX_BEATS)),  # where `byte` is written and `result` is read
                "lanes": In(self.in_bytes),  # a write enable for each byte of a beat
                "byte": In(8),
                "result": Out(8 * self.out_bytes),
                "count": In(range(MAX_BEATS + 1)),  # at least 1, and held while `busy`
                "start": In(1),
                "busy": Out(1),
                "tested": Out(1),
                "failed": Out(1),
                "blink": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, model = self._design, self._model
        codes = stimulus(design, MAX_BEATS, 0)
        m.submodules.inputs = inputs = _memory(model.inputs.pack(codes))
        m.submodules.outputs = outputs = _memory(model.outputs.pack(model.run(codes)))

        # Some platforms' clock domains have no reset, so the core's is made here.
        aresetn, running = Signal(), Signal()
        limit = (MAX_BEATS + 2) * design.fold + latency(design) + _SLACK_CLOCKS
        timer = Signal(range(2 * max(limit, self._blink_clocks)))
        fetched, received = Signal(range(MAX_BEATS + 1)), Signal(range(MAX_BEATS + 1))
        total = Signal.like(self.count, init=MAX_BEATS)
        m.d.sync += timer.eq(timer + 1)
        m.d.comb += [self.blink.eq(~timer[-1]), self.busy.eq(running | ~self.tested)]
        with m.If(self.start | (~aresetn & (timer[:4] == _RESET_CLOCKS))):
            m.d.sync += [aresetn.eq(1), running.eq(1), timer.eq(0)]
        with m.If(self.tested):
            m.d.sync += total.eq(self.count)

        s_valid, s_ready, s_last = Signal(), Signal(), Signal()
        offered, m_last, m_data = Signal(), Signal(), Signal(model.outputs.width)
        m_valid = offered & running
        fill, fetch = inputs.write_port(granularity=8), inputs.read_port()
        store, check = outputs.write_port(), outputs.read_port()
        advance = running & (~s_valid | s_ready)
        following = Signal.like(received)
        # No RAM is read while it is written; synthesis would add logic to settle a collision.
        m.d.comb += [
            fill.addr.eq(Cat(self.beat, 1)),
            fill.data.eq(self.byte.replicate(self.in_bytes)),
            fill.en.eq(self.lanes & (~running).replicate(self.in_bytes)),
            fetch.addr.eq(Cat(fetched[:-1], self.tested)),
            fetch.en.eq(advance),
            following.eq(received + m_valid),
            store.addr.eq(Cat(received[:-1], 1)),
            store.data.eq(m_data),
            store.en.eq(m_valid & self.tested),
            check.addr.eq(following[:-1]),
            check.en.eq(~store.en),
            self.result.eq(check.data),
        ]
        with m.If(self.tested):
            m.d.comb += check.addr.eq(Cat(self.beat, 1))

        m.d.sync += received.eq(following)
        with m.If(~running):
            m.d.sync += [fetched.eq(0), received.eq(0), s_valid.eq(0)]
        with m.Elif(advance):
            more = fetched != total
            m.d.sync += [s_valid.eq(more), s_last.eq(fetched + 1 == total)]
            with m.If(more):
                m.d.sync += fetched.eq(fetched + 1)

        ended, wrong = Signal(), Signal()
        m.d.sync += [
            ended.eq(m_valid & m_last),
            wrong.eq(m_valid & ~self.tested & (m_data != check.data)),
        ]
        late = timer[: limit.bit_length()] == limit
        with m.If(running & (ended | late)):
            m.d.sync += [running.eq(0), self.tested.eq(1)]
        fault = running & (wrong | late | (ended & (received != total)))
        m.d.sync += self.failed.eq(self.failed | fault)

        user = {"i_s_axis_tuser": Const(0, design.user_bits)} if design.user_bits else {}
        m.submodules.core = Instance(
            design.name,
            i_aclk=ClockSignal(),
            i_aresetn=aresetn,
            i_s_axis_tdata=fetch.data,
            i_s_axis_tvalid=s_valid,
            o_s_axis_tready=s_ready,
            i_s_axis_tlast=s_last,
            o_m_axis_tdata=m_data,
            o_m_axis_tvalid=offered,
            i_m_axis_tready=Const(1),
            o_m_axis_tlast=m_last,
            **user,
        )
        return m


def _memory(beats: Sequence[Any]) -> Memory:
    """A RAM whose lower half holds `beats`, each a row of bytes."""
    words = [int.from_bytes(bytes(beat), "little") for beat in beats]
    return Memory(shape=8 * len(beats[0]), depth=2 * MAX_BEATS, init=words)
