"""A softmap core inside your own Amaranth design: hard decisions from 16-QAM samples."""

from typing import Any

from amaranth.hdl import Cat, Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from softmap import Design
from softmap.hdl import Core

DESIGN = Design("qam16", detector="maxlog", priors=False, fixed_noise=True, snr_db=15)


class Slicer(wiring.Component):
    """Takes a sample every clock; `label` follows `core.latency` clocks later."""

    i: In(signed(DESIGN.y_bits))
    q: In(signed(DESIGN.y_bits))
    label: Out(4)

    def __init__(self) -> None:
        self.core = Core(DESIGN)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        # A negative LLR means 1, and the first bit is the label's most significant.
        signs = [core.output_fields[name] < 0 for name in core.outputs.names]
        m.d.comb += [
            core.input_fields.i.eq(self.i),
            core.input_fields.q.eq(self.q),
            core.s_axis_tvalid.eq(1),
            core.m_axis_tready.eq(1),
            self.label.eq(Cat(reversed(signs))),
        ]
        return m


slicer = Slicer()


async def send_every_point(context: Any) -> None:
    for label, point in enumerate(DESIGN.modulation.points * 2**DESIGN.y_frac):
        context.set(slicer.i, round(point.real))
        context.set(slicer.q, round(point.imag))
        await context.tick().repeat(slicer.core.latency)
        assert context.get(slicer.label) == label
    print("all 16 points come back as their labels")


simulator = Simulator(slicer)
simulator.add_clock(1e-8)
simulator.add_testbench(send_every_point)
simulator.run()
