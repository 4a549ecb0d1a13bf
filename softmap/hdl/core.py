"""The core with its AXI4-Stream ports. AXI names appear here only."""

from typing import Any

from amaranth.hdl import Cat, Module, Shape
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from softmap.design import Design

from .operators import resized
from .pipeline import Pipeline
from .plan import Plan, plan
from .stream import CreditStream, StallingStream, Stream


class Core(wiring.Component):
    """A design's core, in the `sync` domain, for use in an Amaranth design.

    The members are `s_axis_tdata`, `s_axis_tvalid`, `s_axis_tready`, `s_axis_tlast`, the same
    for `m_axis`, and `tuser` on both if the design has `user_bits`. `inputs` and `outputs` give
    the fields of the two `tdata`. It takes a beat every `design.fold` clocks and, unless it is
    stalled, offers the result `latency` clocks later.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self._plan = plan(design)
        self.inputs, self.outputs = self._plan.datapath.inputs, self._plan.datapath.outputs
        self.latency = latency(design)
        super().__init__(
            {name: (In if is_in else Out)(width) for name, width, is_in in ports(design)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, planned = Module(), self._plan
        pipeline = Pipeline(planned.inputs, planned.results, planned.schedule, planned.fold)
        m.submodules.stream = stream = stream_kind(planned)(pipeline)
        fields = [self.s_axis_tdata[f.offset : f.offset + f.width] for f in self.inputs.fields]
        m.d.comb += [
            stream.i.payload.eq(Cat(*fields, self._sideband("s_axis"))),
            stream.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(stream.i.ready),
            self.m_axis_tvalid.eq(stream.o.valid),
            stream.o.ready.eq(self.m_axis_tready),
        ]
        wires, offset = {}, 0
        for value in planned.results:
            bits = stream.o.payload[offset : offset + value.width]
            wires[value] = bits.as_signed() if value.lo < 0 else bits
            offset += value.width
        words = [
            resized(wires[value], Shape(-(-field.width // 8) * 8, False))
            for value, field in zip(planned.datapath.results, self.outputs.fields, strict=True)
        ]
        m.d.comb += [
            self.m_axis_tdata.eq(Cat(words)),
            self._sideband("m_axis").eq(wires[planned.results[-1]]),
        ]
        return m

    def _sideband(self, side: str) -> Any:
        return Cat(getattr(self, f"{side}_tlast"), getattr(self, f"{side}_tuser", Cat()))


def ports(design: Design) -> list[tuple[str, int, bool]]:
    """Name, width and whether it is an input, for each port but the clock and the reset."""
    path = plan(design).datapath
    found = []
    for side, layout in (("s_axis", path.inputs), ("m_axis", path.outputs)):
        widths = {
            "tdata": layout.width,
            "tvalid": 1,
            "tready": 1,
            "tlast": 1,
            "tuser": design.user_bits,
        }
        found += [
            (f"{side}_{name}", width, (side == "s_axis") != (name == "tready"))
            for name, width in widths.items()
            if width
        ]
    return found


def latency(design: Design) -> int:
    """Clocks from the edge that takes a beat to the first edge that can take its result."""
    planned = plan(design)
    return planned.latency + stream_kind(planned).EXTRA_LATENCY


def stream_kind(planned: Plan) -> type[Stream]:
    return StallingStream if planned.stalls else CreditStream
