"""The decoder as a block of its own, with one code bit in each beat."""

from amaranth.hdl import Cat, Const

from softmap.fixedpoint.iterative.frames import Framing
from softmap.hdl.circuit import Circuit

from ._bcjr import Decoder
from ._pieces import promised, registered
from ._ports import Ports
from ._steps import Packer, Unpacker


def describe_decoder(circuit: Circuit, ports: Ports, frames: Framing) -> None:
    """Add a decoder's logic to a circuit."""
    clear, taken, packing = promised(
        circuit, "All starts afresh after each frame.", "clear", "step_taken", "result_taken"
    )
    unpacker = Unpacker(
        circuit,
        frames.steps,
        clear=clear,
        row=[ports.fields["llr"]],
        row_valid=ports["s_axis_tvalid"],
        row_last=ports["s_axis_tlast"],
        taken=taken,
    )
    decoder = Decoder(circuit, frames.design, unpacker.step, clear=clear, sink_ready=packing)
    first, *others = decoder.result.lanes
    lanes = [Cat(first, decoder.bit, decoder.has_bit), *(Cat(llr, Const(0, 2)) for llr in others)]
    (leaves,) = promised(circuit, "A step's bit goes with its first LLR.", "output_taken")
    step = decoder.result._replace(lanes=lanes)
    packer = Packer(circuit, frames.steps, step, 1, clear=clear, taken=leaves)

    section = circuit.section("The output beat, and the flags that flow back.")
    (lane,), last = packer.row, packer.has_ended & packer.is_last
    ports.offer(section, packer.is_full, last, extrinsic=lane[:-2], bit=lane[-2], has_bit=lane[-1])
    section.drive(leaves, packer.is_full & ports["m_axis_tready"])
    section.drive(clear, registered(section, "frame_done", leaves & last, reset=0))
    section.drive(taken, decoder.tick)
    section.drive(packing, packer.takes_step)
    section.drive(ports["s_axis_tready"], unpacker.wants_row)
