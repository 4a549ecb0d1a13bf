"""Names the number formats that would hold what a capture clips or saturates."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design.settings import SETTINGS

from ._stream import Block
from .demapper import Demapper

# The share of each kind of value from which on its clipping is worth a word.
_HEAVY = {
    "y_clipped": 0.02,
    "inv_n0_clipped": 0.05,
    "llrs_saturated": 0.25,
    "output_saturated": 0.25,
}
_HELD = 0.99  # the share that an advised format holds


def range_advice(
    demapper: Demapper,
    block: Block,
    n0: float,
    shares: dict[str, float],
    written_steps: tuple[float, int] | None,
) -> dict[str, str]:
    """Return a sentence for each of the `shares` that is heavy, from a typical `block`.

    `written_steps` gives the steps to the nat and the largest code of an integer output.
    """
    heavy = {key: f"{shares[key]:.0%}" for key in _HEAVY if shares.get(key, 0) > _HEAVY[key]}
    if not heavy or not (parts := block.by_mode(demapper)):
        return {}
    design, advice = demapper.design, {}
    block = Block.joined([own for _, own in parts])
    if share := heavy.get("y_clipped"):
        y = block.y
        if design.matched:  # its samples are multiplied by 1/N0, as far as that is not clipped
            y = y * np.minimum(
                1 / (n0 * block.shape), 2.0 ** (design.inv_n0_bits - design.inv_n0_frac)
            )
        axes = [y.real, y.imag][: 1 + any(m.is_complex for m, _ in parts)]
        flags = _flags(design, "y", _reach(np.concatenate(axes)), design.y_frac, sign=1)
        advice["y_clipped"] = f"{share} of the samples are clipped; {flags}."
    if share := heavy.get("inv_n0_clipped"):
        values = 1 / (n0 * block.shape)
        frac = max(design.inv_n0_frac, math.ceil(-math.log2(np.quantile(values, 1 - _HELD))))
        flags = _flags(design, "inv_n0", _reach(values), frac, sign=0)
        advice["inv_n0_clipped"] = (
            f"1/N0 is clipped for {share} of the symbols, which scales their LLRs wrongly; {flags}."
        )
    if share := heavy.get("llrs_saturated"):
        exact = Demapper(design, mode=demapper._mode)
        # Each sample is taken as an even one, so those that alternate are turned back first.
        y = np.concatenate([own.points_seen(modulation) for modulation, own in parts])
        llrs = exact._demap(y, n0 * block.shape, block.priors, block.modes, None)
        flags = _flags(design, "llr", _reach(llrs), design.llr_frac, sign=1)
        advice["llrs_saturated"] = (
            f"{share} of the LLRs saturate, and keep only their sign; {flags}."
        )
    if (share := heavy.get("output_saturated")) and written_steps and block.llrs is not None:
        steps, limit = written_steps
        fitting = min(2.0 ** math.floor(math.log2(limit / _reach(block.llrs))), steps / 2)
        advice["output_saturated"] = (
            f"{share} of the integers saturate; --llr-scale {fitting:g} would hold them."
        )
    return advice


def _reach(values: NDArray[Any]) -> float:
    return float(np.clip(np.quantile(np.minimum(abs(values), 1e100), _HELD), 1e-30, None))


def _flags(design: Any, name: str, reach: float, frac: int, *, sign: int) -> str:
    """Return the flags of a format that has this reach, and `frac` fraction bits if it can."""
    width, fraction = SETTINGS[f"{name}_bits"], SETTINGS[f"{name}_frac"]
    assert width.limits and fraction.limits
    present = getattr(design, width.name) - getattr(design, fraction.name)
    finer = frac > getattr(design, fraction.name)
    whole = max(math.floor(math.log2(reach * 1.01)) + 1 + sign, 1 if finer else present + 1)
    if whole > width.limits[1]:
        return f"no {width.flag} can hold {reach:.3g}"
    frac = min(frac, int(fraction.limits[1]), int(width.limits[1]) - whole)
    return f"{width.flag} {whole + frac} {fraction.flag} {frac} would hold them"
