"""What a user must know of a decoder, a receiver or a transmitter, for header and datasheet."""

from softmap.design import Design
from softmap.fixedpoint.iterative.frames import STEADY_ITERATIONS, framing

from .clocks import frame_clocks, iteration_clocks

_BYTES = "The information bits go eight to a beat, the first in the lowest bit."
_BAD_LENGTH = "A frame of any other length is answered by one beat in which only bad_length is set."


def frame_summary(design: Design) -> str:
    """Return what the block is, in a phrase."""
    code = f"{framing(design).code.name} with {design.info_bits} information bits"
    if design.block == "transmitter":
        return f"transmitter for {design.modulation.name} and {code}"
    merges = {"exact": "log-MAP", "maxlog": "max-log"}[design.decoder]
    decoder = f"{merges} BCJR in windows of {design.window}" if design.window else "sums of copies"
    if design.block == "decoder":
        return f"soft-in, soft-out decoder for {code}: {decoder}"
    return (
        f"receiver for {design.modulation.name} and {code}: {design.detector} detector, {decoder}"
    )


def frame_rules(design: Design) -> list[str]:
    """Return the rules of the block's streams, a sentence or two each."""
    frames = framing(design)
    beats = frames.input_beats
    lines = [
        "AXI4-Stream. tlast ends a frame, and its answer. The block takes one frame at a time: at "
        f"full rate, the next can begin at most {frame_clocks(design)} clocks after this one."
    ]
    if design.block == "decoder":
        return [
            *lines,
            "A beat holds the LLR of one code bit, ln P(0)/P(1) in nats; punctured bits are left "
            f"out. The design's frame has {beats} beats, but any length will do. A frame starts "
            "and ends in state 0. One that ends within a step is filled up with zeros.",
            "Each code bit gets a beat with its extrinsic LLR. The first beat of each step has "
            "has_bit set and the step's information bit in bit, unless the step is of the tail.",
        ]
    if design.block == "transmitter":
        symbols = frames.interleaver.symbols
        return [*lines, f"{_BYTES} A frame of {beats} beats gives {symbols} symbols. {_BAD_LENGTH}"]
    return [
        *lines,
        f"A frame is {beats} equalised samples, one a beat. {_BAD_LENGTH} Each real dimension has "
        "noise variance N0/2, also for a real modulation.",
        f"{_BYTES} Every beat also gives the iterations used, each of at most "
        f"{iteration_clocks(design)} clocks. settled means that they ended because "
        f"{STEADY_ITERATIONS} in a row changed no decision; it is no checksum.",
    ]


def frame_parts(design: Design) -> tuple[list[str], list[tuple[int, int]]]:
    """Return the boxes of a block diagram in order, and the arrows that lead back, by index."""
    frames = framing(design)
    steps = frames.steps
    decoder = ["Each bit's copies are added up."]
    if steps.trellis:
        decoder = [
            f"Step memory: eight windows of {design.window} steps.",
            f"Branch metrics, and one recursion over {1 << steps.memory} states, which goes "
            "forward, backward and backward in turn.",
            "The forward metrics meet the stored backward ones, and give each bit's LLR.",
        ]
    decoder = ["The LLRs are cut into the code's steps.", *decoder, "Extrinsic LLRs and decisions."]
    if design.block == "decoder":
        return decoder, []
    symbols, width = frames.interleaver.rows.shape
    scrambler = ", and the scrambler" * (frames.inverted is not None)
    if design.block == "transmitter":
        return [
            f"Byte memory: {frames.info_bytes} bytes.",
            "Encoder.",
            f"Bit memory: {width} banks of {symbols} rows, behind the interleaver{scrambler}.",
            "Mapper.",
        ], []
    boxes = [
        f"Sample memory: {symbols} samples.",
        f"Demapper with priors: {design.detector}.",
        f"LLR memory: {width} banks of {symbols} rows, written in place. The demapper reaches it "
        f"through the interleaver{scrambler}, and the decoder row by row.",
        *decoder,
        "Decision memory, and the rule for stopping.",
    ]
    return boxes, [(2, 1), (len(boxes) - 2, 2)]
