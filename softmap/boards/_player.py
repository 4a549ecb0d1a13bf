"""The gateware that plays beats through the core at full rate: the self-test, then requests."""

from typing import Any

import numpy as np
from amaranth import Cat, ClockSignal, Const, Instance, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from softmap.design import Design
from softmap.fixedpoint.iterative.stimulus import noisy_frame
from softmap.fixedpoint.stimulus import stimulus
from softmap.hdl.core import latency
from softmap.hdl.interface import LOAD_PORTS, Interface

from ._protocol import MAX_BEATS

_SLACK_CLOCKS = 16


class Runner(wiring.Component):
    """Holds the core, as its emitted Verilog, between two block RAMs.

    The lower half of each RAM holds the self-test's vectors, and the upper half a request and its
    results. Since the RAMs are a beat wide, no register or multiplexer needs to be, which leaves
    a small FPGA to the core. `failed` stays set after a wrong self-test result, or a run that
    took longer than the core's rate and latency allow.

    For a block that works on frames, `count` is 1 for a whole frame. The RAMs then hold one frame
    and its answer, and a request takes the self-test's place.
    """

    def __init__(self, design: Design, model: Any, blink_clocks: int) -> None:
        if design._works_on_frames:
            self._codes, self.first_count = noisy_frame(model, np.random.default_rng(0)), 1
        else:
            self._codes, self.first_count = stimulus(design, MAX_BEATS, 0), MAX_BEATS
        self._results = model.run(self._codes)
        self.most_beats = most = max(len(self._codes), len(self._results), 2)
        self._design, self._model, self._blink_clocks = design, model, blink_clocks
        self.in_bytes, self.out_bytes = model.inputs.width // 8, model.outputs.width // 8
        super().__init__(
            {
                "beat": In(range(most)),  # where `byte` and the core's output are written
                "next_beat": In(range(most)),  # where `result` is read
                "lanes": In(self.in_bytes),  # a write enable for each byte of a beat
                "byte": In(8),
                "result": Out(8 * self.out_bytes),
                "tested": In(1),  # selects the upper halves
                "count": In(range(MAX_BEATS + 1)),
                "asked": Out(range(most + 1)),  # the beats that `count` stands for in a request
                "answered": Out(range(most + 1)),  # and in its reply
                "start": In(1),  # the clock before a run, except the first
                "running": In(1),
                "delivered": Out(1),  # the core gives the result for `beat`
                "late": Out(1),
                "failed": Out(1),
                "blink": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, model = self._design, self._model
        halves = 1 if design._works_on_frames else 2
        m.submodules.inputs = inputs = _memory(model.inputs.pack(self._codes), halves)
        m.submodules.outputs = outputs = _memory(model.outputs.pack(self._results), halves)
        upper, half = Const(halves - 1, halves - 1), self.tested[: halves - 1]
        for beats, frame in ((self.asked, self._codes), (self.answered, self._results)):
            whole = Mux(self.count != 0, len(frame), 0)
            m.d.comb += beats.eq(whole if design._works_on_frames else self.count)

        limit = (MAX_BEATS + 2) * design.fold + latency(design) + _SLACK_CLOCKS
        timer = Signal(range(2 * max(limit, self._blink_clocks)))
        m.d.sync += timer.eq(Mux(self.start, 0, timer + 1))
        m.d.comb += [
            self.blink.eq(~timer[-1]),
            self.late.eq(self.running & (timer[: limit.bit_length()] == limit)),
        ]

        # The core is held in reset between runs: some platforms' clock domains have none.
        aresetn, s_valid, s_ready, m_valid = Signal(), Signal(), Signal(), Signal()
        m_data = Signal(model.outputs.width)
        fill, fetch = inputs.write_port(granularity=8), inputs.read_port()
        store, check = outputs.write_port(), outputs.read_port()
        fetched = Signal(len(self.asked))
        advance = aresetn & (~s_valid | s_ready)
        m.d.sync += aresetn.eq(self.running)
        # No RAM is read while it is written; synthesis would add logic to settle a collision.
        m.d.comb += [
            self.delivered.eq(m_valid & aresetn & self.running),
            fill.addr.eq(Cat(self.beat, upper)),
            fill.data.eq(self.byte.replicate(self.in_bytes)),
            fill.en.eq(self.lanes & (~aresetn).replicate(self.in_bytes)),
            fetch.addr.eq(Cat(fetched[: len(self.beat)], half)),
            fetch.en.eq(advance),
            store.addr.eq(Cat(self.beat, upper)),
            store.data.eq(m_data),
            store.en.eq(self.delivered & self.tested),
            check.addr.eq(Cat(self.next_beat, half)),
            check.en.eq(~store.en),
            self.result.eq(check.data),
        ]
        with m.If(~aresetn):
            m.d.sync += [fetched.eq(0), s_valid.eq(0)]
        with m.Elif(advance):
            more = fetched != self.asked
            m.d.sync += [s_valid.eq(more), fetched.eq(fetched + more)]

        wrong = Signal()
        m.d.sync += [
            wrong.eq(self.delivered & ~self.tested & (m_data != check.data)),
            self.failed.eq(self.failed | wrong | self.late),
        ]

        # A loadable core keeps the tables that it starts with.
        unused = ("s_axis_tuser", *LOAD_PORTS)
        tied = {
            f"i_{p.name}": Const(0, p.width) for p in Interface(design).ports if p.name in unused
        }
        m.submodules.core = Instance(
            design.name,
            i_aclk=ClockSignal(),
            i_aresetn=aresetn,
            i_s_axis_tdata=fetch.data,
            i_s_axis_tvalid=s_valid,
            o_s_axis_tready=s_ready,
            i_s_axis_tlast=fetched == self.asked if design._works_on_frames else Const(0),
            o_m_axis_tdata=m_data,
            o_m_axis_tvalid=m_valid,
            i_m_axis_tready=Const(1),
            **tied,
        )
        return m


def _memory(beats: np.ndarray, halves: int) -> Memory:
    """Return a RAM that starts with `beats`, each a row of bytes, and is `halves` times as deep."""
    words = [int.from_bytes(beat.tobytes(), "little") for beat in beats]
    return Memory(shape=8 * beats.shape[1], depth=max(halves * len(beats), 2), init=words)
