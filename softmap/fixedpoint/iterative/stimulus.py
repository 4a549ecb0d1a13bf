"""Frames for the regression, the test vectors and a board's self-test."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.fixedpoint.formats import round_half_away
from softmap.golden.channels import awgn, noise_power

from .model import FrameModel

_Codes = NDArray[np.int32]
_STEPS_DB = (1.5, 3, 6, 12, 0, -1.5, -3, -6, -9)  # from the design's SNR, in the order of trying


def noisy_frame(model: FrameModel, rng: np.random.Generator) -> _Codes:
    """Return a frame as a link would send it. A receiver decodes it, if any nearby SNR allows."""
    design, frames = model.design, model._framing
    if design.block == "transmitter":
        return rng.integers(0, 256, (frames.info_bytes, 1), np.int32)
    if design.block == "decoder":
        word = frames.code.encode(rng.integers(0, 2, design.info_bits))
        sigma = np.sqrt(8 * frames.code.rate * 1.5)  # BPSK at an Eb/N0 of about 2 dB
        llrs = (1 - 2.0 * word) * sigma**2 / 2 + sigma * rng.standard_normal(len(word))
        limit = model.inputs.fields[0].highest
        return (
            round_half_away(llrs * 2**design.llr_frac).clip(-limit, limit).astype(np.int32)[:, None]
        )
    for step_db in _STEPS_DB[:4]:
        info, codes = _received(model, design.snr_db + step_db, rng)
        if np.mean(model._decisions(model.run(codes)) != info) < 0.01:
            break
    return codes


def hard_frame(model: FrameModel, rng: np.random.Generator) -> _Codes:
    """Return a frame on which a receiver runs into its limit, if any nearby SNR gives one."""
    settled = model.outputs.names.index("settled")
    for step_db in _STEPS_DB[4:]:
        _, codes = _received(model, model.design.snr_db + step_db, rng)
        if not model.run(codes)[0, settled]:
            break
    return codes


def wild_frame(model: FrameModel, beats: int, rng: np.random.Generator) -> _Codes:
    """Return a frame that no link would send: any codes, and in half of its runs the extremes."""
    is_extreme = (np.arange(beats) // 16 + rng.integers(2)) % 2 == 0
    columns = [
        np.where(
            is_extreme,
            rng.choice([field.lowest, field.highest], beats),
            rng.integers(field.lowest, field.highest + 1, beats),
        )
        for field in model.inputs.fields
    ]
    return np.column_stack(columns).astype(np.int32)


def odd_lengths(model: FrameModel, rng: np.random.Generator) -> Iterator[int]:
    """Yield other lengths than the design's own, first those at which faults are likely."""
    design, beats = model.design, model._framing.input_beats
    if design.block != "decoder":
        return itertools.cycle(n for n in (beats - 1, beats + 1, 1, 2 * beats) if n)
    window, steps = design.window or 8, design._steps
    ends = np.cumsum(np.sum(steps.kinds, axis=1)[steps.sequence(10 * window)])
    # One bit, a tail alone, and frames that end at either side of a window's border.
    chosen = [1, *ends[[max(steps.memory - 1, 0), window - 1, window, 2 * window - 2, -1]].tolist()]
    return itertools.chain(chosen, (int(rng.integers(1, ends[-1])) for _ in itertools.count()))


def _received(model: FrameModel, snr_db: float, rng: np.random.Generator) -> tuple[Any, _Codes]:
    design, n0 = model.design, noise_power(snr_db)
    info = rng.integers(0, 2, design.info_bits)
    y = awgn(design.modulation.map(model._framing.symbol_bits(info)), n0, rng)
    return info, model._quantise(y, n0)
