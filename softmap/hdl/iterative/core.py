"""A decoder, a receiver or a transmitter as a circuit."""

from collections.abc import Mapping

from amaranth.hdl import Signal

from softmap.design import Design
from softmap.fixedpoint.iterative.frames import framing
from softmap.hdl.circuit import Circuit

from ._decoder import describe_decoder
from ._ports import Ports
from ._receiver import Receiver
from ._transmitter import describe_transmitter


def describe_frames(design: Design, ports: Mapping[str, Signal] | None = None) -> Circuit:
    """Return the design's block as a circuit, on the given port signals or on new ones."""
    circuit, frames = Circuit(), framing(design)
    blocks = {
        "decoder": describe_decoder,
        "receiver": Receiver,
        "transmitter": describe_transmitter,
    }
    blocks[design.block](circuit, Ports(circuit, frames, ports or {}), frames)
    return circuit
