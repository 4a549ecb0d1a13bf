"""The core with its AXI4-Stream ports."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Const, Module, Shape, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from softmap.design import Design
from softmap.fixedpoint.formats import Field, Layout
from softmap.fixedpoint.graph.values import Value

from ._load_port import load_port
from ._placement import fraction_note
from .circuit import Circuit, Section, Wire
from .gearbox import Gearing, Packer, Unpacker, by_mode
from .interface import LOAD_PORTS, PRIORS, RESULTS, SAMPLES, Interface
from .iterative.clocks import frame_clocks
from .iterative.core import describe_frames
from .operators import resized
from .pipeline import Pipeline
from .plan import Plan, plan
from .stream import CreditStream, Handshake, Offer, StallingStream


class Core(wiring.Component):
    """A design's core as an Amaranth component in the `sync` domain.

    Its members are the ports of the Verilog, but for the clock and the reset: `s_axis_tdata`,
    `s_axis_tvalid`, `s_axis_tready`, `s_axis_tlast`, the same for `m_axis`, and any that the
    design's settings add. The Verilog is printed from the same description.

    Args:
        design: The design to build.

    Attributes:
        design: The design.
        inputs: The fields of `s_axis_tdata`, each with its name, offset, width and format.
        outputs: The fields of `m_axis_tdata`.
        input_fields: A view of `s_axis_tdata` that has each field as an attribute.
        output_fields: The same for `m_axis_tdata`.
        latency: The clocks from a beat to its result, unless the core is stalled. For a decoder, a
            receiver or a transmitter, the most that a whole frame takes.

    Examples:
        >>> from amaranth.back import rtlil
        >>> core = Core(Design("qam4", priors=False))
        >>> core.inputs.names, core.output_fields.llr0.shape()
        (['i', 'q', 'inv_n0'], signed(8))
        >>> "s_axis_tdata" in rtlil.convert(core)
        True
    """

    def __init__(self, design: Design) -> None:
        interface = Interface(design)
        self.design, self.latency = design, latency(design)
        self.inputs, self.outputs = interface.layouts[SAMPLES], interface.layouts[RESULTS]
        super().__init__(
            {name: (In if is_in else Out)(width) for name, width, is_in in interface.ports}
        )
        self.input_fields = _view(self.inputs, self.s_axis_tdata)
        self.output_fields = _view(self.outputs, self.m_axis_tdata)

    def elaborate(self, platform: Any) -> Module:
        """Return the core's logic. Amaranth calls this.

        Args:
            platform: The platform being built for, which makes no difference to a core.

        Returns:
            A module that holds the whole core.
        """
        ports = {name: getattr(self, name) for name in self.signature.members}
        return describe(self.design, ports).module()


def describe(design: Design, ports: Mapping[str, Signal] | None = None) -> Circuit:
    """Return the design's core as a circuit, on the given port signals or on new ones."""
    if design._works_on_frames:
        return describe_frames(design, ports)
    return _Description(design, ports or {}).circuit


def latency(design: Design) -> int:
    """Return the clocks from the edge that takes a beat to the first that can take its result.

    For a block that works on frames, it is the most from a frame's first beat to its answer's end.
    """
    if design._works_on_frames:
        return frame_clocks(design)
    planned = plan(design)
    gearboxes = (Packer.LATENCY + Unpacker.LATENCY * design.priors) * bool(design.llrs_per_beat)
    return planned.latency + stream_kind(planned).EXTRA_LATENCY + gearboxes


def stream_kind(planned: Plan) -> type[Handshake]:
    """Return the kind of handshake that suits the size of the pipeline."""
    return StallingStream if planned.stalls else CreditStream


def gearing(design: Design, width: int) -> Gearing:
    """Return what a gearbox of the design moves, for values of `width` bits."""
    counts = tuple(mode.bits * design.symbols_per_beat for mode in design.modes)
    return Gearing(width, design.llrs_per_beat, counts)


class _Description:
    """Describes a core from its input to its output, which is also the order of the text."""

    def __init__(self, design: Design, ports: Mapping[str, Signal]) -> None:
        self.design, self.plan, self.interface = design, plan(design), Interface(design)
        self.circuit, self.ports = Circuit(), dict(ports)
        for name, width, is_input in self.interface.ports:
            signal = self.ports.setdefault(name, Signal(width, name=name))
            self.circuit.port(name, signal, is_input=is_input)
        self.handshake = stream_kind(self.plan)(self.circuit, self.plan.latency, design.fold)
        beat = self._unpacked() if self.interface.has_prior_stream else self._fields()
        results, aliases = self._datapaths(beat.wires)
        sink_ready = self.ports[f"{RESULTS}_tready"]
        if design.llrs_per_beat:
            sink_ready = self.handshake.section.declare("result_ready", 1, note="driven below")
        offer = self.handshake.finish(beat.valid, results, sink_ready)
        section = self.circuit.sections[-1]
        for name, same in aliases.items():
            offer.wires[name] = section.wire(name, offer.wires[same])
        self._output(self._packed(offer, sink_ready) if design.llrs_per_beat else offer)

    def _fields(self) -> Offer:
        section = self.circuit.section("The fields of an input beat.")
        wires = self._named(section, SAMPLES, "") | self._sideband()
        section.drive(self.ports[f"{SAMPLES}_tready"], self.handshake.ready)
        return Offer(self.ports[f"{SAMPLES}_tvalid"], wires)

    def _unpacked(self) -> Offer:
        design, ports, interface = self.design, self.ports, self.interface
        section = self.circuit.section("The fields of a beat of samples, and of a beat of priors.")
        wires = self._named(section, SAMPLES, "beat_") | self._sideband()
        fields = interface.layouts[PRIORS].fields
        unpacker = Unpacker(
            self.circuit,
            gearing(design, design.prior_bits),
            symbol_valid=ports[f"{SAMPLES}_tvalid"],
            wires=wires,
            mode=wires.get("mode", Cat()),
            beat_valid=ports[f"{PRIORS}_tvalid"],
            beat_values=list(self._named(section, PRIORS, "beat_").values()),
            beat_kept=[ports[f"{PRIORS}_tkeep"][field.offset // 8] for field in fields],
            beat_last=ports[f"{PRIORS}_tlast"],
            sink_ready=self.handshake.ready,
        )
        section = self.circuit.section("Each symbol has its priors.")
        section.drive(ports[f"{SAMPLES}_tready"], unpacker.symbol_ready)
        section.drive(ports[f"{PRIORS}_tready"], unpacker.beat_ready)
        wires, note = dict(unpacker.wires), fraction_note(design.prior_frac)
        for lane in range(interface.lanes):
            for n in range(design.bits):
                options = [unpacker.values[lane * mode.bits + n] for mode in design.modes]
                prior = by_mode(wires["mode"], options) if lane and "mode" in wires else options[0]
                name = interface.lane_name(lane, f"prior{n}")
                wires[name] = section.wire(name, prior.as_signed(), note=note)
        return Offer(unpacker.valid, wires)

    def _named(self, section: Section, stream: str, prefix: str) -> dict[str, Wire]:
        layout = self.interface.layouts[stream]
        view = _view(layout, self.ports[f"{stream}_tdata"])
        return {
            f.name: section.wire(prefix + f.name, view[f.name], note=_note(f))
            for f in layout.fields
        }

    def _sideband(self) -> dict[str, Wire]:
        names = ("tlast", "tuser")[: 1 + bool(self.design.user_bits)]
        return {name: self.ports[f"{SAMPLES}_{name}"] for name in names}

    def _datapaths(self, wires: dict[str, Wire]) -> tuple[dict[str, Wire], dict[str, str]]:
        """Return the wires of the last stage by name, and the names of results that repeat one."""
        planned, interface, timing = self.plan, self.interface, self.handshake.timing
        writes = None
        if self.design.loadable:
            writes = load_port(self.circuit, planned.datapath, *(self.ports[p] for p in LOAD_PORTS))
        results: dict[str, Wire] = {}
        aliases = {}
        first: dict[Value, str] = {}
        for value, name in zip(planned.outputs, interface.symbol_outputs.names, strict=True):
            first.setdefault(value, name)
        for lane in range(interface.lanes):
            given = {
                value: wires.get(interface.lane_name(lane, value.name), wires.get(value.name))
                for value in planned.inputs
            }
            label = interface.label(lane)
            pipeline = Pipeline(
                timing, planned.schedule, given, list(first), label=label, writes=writes
            )
            names = [interface.lane_name(lane, name) for name in first.values()]
            results |= dict(zip(names, pipeline.results, strict=True))
            for value, name in zip(planned.outputs, interface.symbol_outputs.names, strict=True):
                if first[value] != name:
                    aliases[interface.lane_name(lane, name)] = interface.lane_name(
                        lane, first[value]
                    )
        given = {value: wires[value.name.removeprefix("result_")] for value in planned.sideband}
        comment = "What travels with a beat waits for its results."
        pipeline = Pipeline(timing, planned.schedule, given, list(given), inputs_comment=comment)
        return results | dict(zip((v.name for v in given), pipeline.results, strict=True)), aliases

    def _packed(self, offer: Offer, ready: Signal) -> Offer:
        design, interface = self.design, self.interface
        mode, shape = offer.wires.get("result_mode", Cat()), Shape(design.llr_bits, False)

        def llr(place: int, bits: int) -> Wire:
            lane, n = divmod(place, bits)
            if lane >= interface.lanes:
                return Const(0, shape)
            return resized(offer.wires[interface.lane_name(lane, f"llr{n}")], shape)

        places = range(interface.lanes * design.bits)
        if interface.lanes == 1 and design.llr_coding != "offset-binary":
            values = [llr(place, design.bits) for place in places]  # unused LLRs are zero already
        else:
            values = [by_mode(mode, [llr(k, m.bits) for m in design.modes]) for k in places]
        packer = Packer(
            self.circuit,
            gearing(design, design.llr_bits),
            valid=offer.valid,
            values=values,
            mode=mode,
            last=offer.wires["tlast"],
            user=offer.wires.get("tuser"),
            sink_ready=self.ports[f"{RESULTS}_tready"],
        )
        section, fields = packer.section, interface.layouts[RESULTS].fields
        section.drive(ready, packer.ready)
        size = _bytes(fields[0])
        wires = {"tlast": packer.last, "tuser": packer.user}
        wires["tkeep"] = Cat(flag.replicate(size) for flag in packer.kept)
        for field, value in zip(fields, packer.values, strict=True):
            typed = resized(value, Shape(field.width, field.signed))
            wires[field.name] = section.wire(f"beat_{field.name}", typed, note=_note(field))
        return Offer(packer.valid, wires)

    def _output(self, offer: Offer) -> None:
        section = self.circuit.section("The output beat. Each field is extended to whole bytes.")
        fields = self.interface.layouts[RESULTS].fields
        words = [resized(offer.wires[f.name], Shape(8 * _bytes(f), False)) for f in fields]
        wires = offer.wires | {"tdata": Cat(words), "tvalid": offer.valid}
        for name, _, is_input in self.interface.ports:
            if name.startswith(RESULTS) and not is_input:
                section.drive(self.ports[name], wires[name.removeprefix(f"{RESULTS}_")])


def _view(layout: Layout, word: Signal) -> data.View:
    fields = {f.name: data.Field(Shape(f.width, f.signed), f.offset) for f in layout.fields}
    return data.View(data.FlexibleLayout(layout.width, fields), word)


def _bytes(field: Field) -> int:
    return -(-field.width // 8)


def _note(field: Field) -> str:
    return fraction_note(field.frac or None)
