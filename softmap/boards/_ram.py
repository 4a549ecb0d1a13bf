"""Refuses a frame that a part has no RAM for, before any tool has spent minutes on it."""

from softmap.design import Design
from softmap.support.errors import SoftmapError


def require_ram(design: Design, part: str, bits: int, *, with_harness: bool = False) -> None:
    """Refuse a block whose memories hold more than the `bits` of block RAM that `part` has."""
    if not (design._works_on_frames and bits):
        return
    from softmap.fixedpoint.iterative.frames import framing
    from softmap.hdl.iterative.area import frame_memories

    frames = framing(design)
    needed = sum(width * depth for width, depth in frame_memories(design))
    if with_harness:
        needed += frames.input_beats * frames.inputs.width
        needed += frames.output_beats * frames.outputs.width
    if needed > bits:
        what = f"{design.block} with its self-test" if with_harness else design.block
        raise SoftmapError(
            f"for frames of {design.info_bits:,} information bits, the {what} needs "
            f"{needed / 1024:,.0f} kbit of RAM, and {part} has {bits / 1024:,.0f}; "
            f"give --info-bits below {design.info_bits * bits // needed:,}"
        )
