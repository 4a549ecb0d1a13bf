"""Upper bounds on the clocks that a frame takes at full rate. The regression checks them."""

import numpy as np

from softmap.design import Design
from softmap.fixedpoint.iterative.frames import framing
from softmap.hdl.plan import plan

from . import _pages
from ._bcjr import CLOCKS_A_STEP, MOST_STEPS_IN_PIPELINES

_HANDOVER = 12  # through the memories' registers, and from one pass to the next
_CLOCKS_A_BYTE = 3


def iteration_clocks(design: Design) -> int:
    """Return the most clocks that one iteration of a receiver takes."""
    frames = framing(design)
    demapping = (frames.interleaver.symbols + 1) * design.fold + plan(
        design._inner("demapper")
    ).latency
    filler = frames.interleaver.spare // design.bits
    handover = _HANDOVER + _pages.PAGE_CLOCKS * (frames.interleaver.symbols > _pages.PAGE_ROWS)
    return demapping + _decoding(design, frames.code.code_bits, design.bits) + filler + 2 * handover


def frame_clocks(design: Design, beats: int | None = None, iterations: int | None = None) -> int:
    """Return the most clocks from a frame's first beat until the next frame can begin.

    By default the frame has the design's own length, and a receiver takes all its iterations.
    """
    frames = framing(design)
    beats = frames.input_beats if beats is None else beats
    if design.block == "decoder":
        return _decoding(design, beats, 1) + _HANDOVER
    if design.block == "receiver":
        count = design.iterations if iterations is None else iterations
        return (
            beats
            + count * iteration_clocks(design)
            + _CLOCKS_A_BYTE * frames.info_bytes
            + _HANDOVER
        )
    encoding = _stepping(design, frames.code.code_bits, design.bits) + frames.interleaver.spare
    mapping = frames.interleaver.symbols + plan(design._inner("mapper").replace(fold=1)).latency
    return beats + encoding + mapping + 2 * _HANDOVER


def _decoding(design: Design, code_bits: int, row: int) -> int:
    lag = 4 * (design.window or 0) + 1 + MOST_STEPS_IN_PIPELINES
    return _stepping(design, code_bits, row) + CLOCKS_A_STEP * lag + 2 * design._steps.most_bits


def _stepping(design: Design, code_bits: int, row: int) -> int:
    """Return the clocks for all steps. One with more than two rows holds up both gearboxes."""
    steps = design._steps
    sizes = np.sum(steps.kinds, axis=1)[steps.sequence(code_bits)]
    rows = -(-sizes[: np.searchsorted(np.cumsum(sizes), code_bits) + 1] // row)
    return int(np.sum(CLOCKS_A_STEP + 2 * np.maximum(rows - 2, 0)))
