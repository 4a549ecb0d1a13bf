"""What a decoder, a receiver or a transmitter holds beside its demapper or mapper."""

from amaranth.hdl import Shape

from softmap.design import Design
from softmap.fixedpoint.graph.values import Value, needed_for
from softmap.fixedpoint.iterative.frames import framing
from softmap.fixedpoint.iterative.trellis import GO_ON, ZERO_STATE, StepArithmetic

from ._bcjr import CLOCKS_A_STEP
from .core import describe_frames

_CONTROL_LUTS, _LUTS_A_BUFFER_BIT, _LUTS_AN_ADDRESS_BIT = 250, 5, 7


def decoder_values(design: Design) -> list[Value]:
    """Return the operations of the decoder's arithmetic."""
    if design.block == "transmitter":
        return []
    step = StepArithmetic(design, fold=CLOCKS_A_STEP)
    llrs, kind = step.step_inputs()
    if not design._steps.trellis:
        return needed_for(step.repeated(llrs, kind).llrs)
    branches = step.branch_metrics(llrs, kind, step.input("backward", 0, 1))
    metrics = step.restarted(step.metric_inputs("old"), step.input("how", GO_ON, ZERO_STATE))
    decoded = step.decoded(llrs, kind, metrics, branches, step.metric_inputs("after"))
    return needed_for([*step.recursion(metrics, branches), *decoded.llrs])


def control_luts(design: Design) -> int:
    """Return about how many LUT4s the gearboxes, the interleaver and the control take."""
    most = design._steps.most_bits
    if design.block == "decoder":
        return _CONTROL_LUTS + most * (design.llr_bits + design.prior_bits)
    sides, width = (2, design.llr_bits) if design.block == "receiver" else (1, 1)
    addresses = design.bits * framing(design).interleaver.symbols.bit_length()
    buffer = (most + design.bits) * width
    return _CONTROL_LUTS + sides * (_LUTS_A_BUFFER_BIT * buffer + _LUTS_AN_ADDRESS_BIT * addresses)


def frame_memories(design: Design) -> list[tuple[int, int]]:
    """Return the width and the depth of each memory that is written while the block runs."""
    arrays = describe_frames(design).memories()
    return [(Shape.cast(a.data.shape).width, a.data.depth) for a in arrays if not a.contents]
