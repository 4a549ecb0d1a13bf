"""The AXI4-Stream ports of a block for frames, and the memory that takes in a whole frame."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Mux, Shape, Signal

from softmap.fixedpoint.iterative.frames import Framing
from softmap.hdl.circuit import Circuit, Section, Wire
from softmap.hdl.interface import Interface
from softmap.hdl.operators import resized

from ._pages import PagedMemory, has_fast_clock
from ._pieces import registered


class Ports(dict[str, Signal]):
    """A circuit's ports by name, and the fields of an input beat."""

    def __init__(self, circuit: Circuit, frames: Framing, given: Mapping[str, Signal]) -> None:
        super().__init__(given)
        self._outputs = frames.outputs
        for name, width, is_input in Interface(frames.design).ports:
            circuit.port(name, self.setdefault(name, Signal(width, name=name)), is_input=is_input)
        section, self.fields = circuit.section("The fields of an input beat."), {}
        for field in frames.inputs.fields:
            bits = self["s_axis_tdata"][field.offset : field.offset + field.width]
            bits = bits.as_signed() if field.signed else bits
            self.fields[field.name] = section.wire(field.name, bits, note=field.describe())

    def offer(self, section: Section, valid: Wire, last: Wire, **fields: Wire) -> None:
        """Drive the output with a beat of these fields."""
        padded = [
            resized(
                resized(fields[f.name], Shape(f.width, f.signed)),
                Shape(-(-f.width // 8) * 8, False),
            )
            for f in self._outputs.fields
        ]
        section.drive(self["m_axis_tdata"], Cat(padded))
        section.drive(self["m_axis_tvalid"], valid)
        section.drive(self["m_axis_tlast"], last)


class FrameStore:
    """Takes beats up to `tlast` into a memory, and then none until the frame has been answered.

    Attributes:
        memory: Holds the fields of each beat side by side.
        complete: High for a clock after a frame of the right length.
        refused: High for a clock after any other.
    """

    def __init__(
        self, circuit: Circuit, ports: Ports, frames: Framing, name: str, answered: Wire
    ) -> None:
        beats, is_fast = frames.input_beats, has_fast_clock(frames.design)
        section = circuit.section(
            f"A frame of {beats} beats is stored. Beats beyond those are dropped, up to tlast."
        )
        word, last = Cat(ports.fields.values()), ports["s_axis_tlast"]
        self.memory = PagedMemory(
            section,
            name,
            len(word),
            beats,
            is_paged=frames.design.block == "receiver",
            is_fast=is_fast,
        )
        is_open = section.register("input_open", 1, reset=1)
        count = section.register("input_count", range(max(beats, 2)), reset=0)
        too_long = section.register("input_too_long", 1, reset=0)
        beat = section.wire("input_beat", ports["s_axis_tvalid"] & is_open)
        at_end = section.wire("input_at_end", count == beats - 1)
        section.drive(ports["s_axis_tready"], is_open)
        section.drive(is_open, answered | is_open & ~(beat & last))
        section.drive(count, Mux(last | at_end, 0, count + 1), beat)
        section.drive(too_long, ~last & (too_long | at_end), beat)
        fits = at_end & ~too_long
        self.complete = registered(section, "frame_complete", beat & last & fits, reset=0)
        self.refused = registered(section, "frame_refused", beat & last & ~fits, reset=0)
        write = {"input_place": count, "input_word": word, "input_written": beat}
        if is_fast:
            write = {stem: registered(section, stem, wire) for stem, wire in write.items()}
        self.memory.write(section, *write.values())
