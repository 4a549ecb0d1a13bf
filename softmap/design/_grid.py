"""Declares the settings of a core that interpolates its LLRs on a grid of supporting points.

The functions here take a `Design`, or the `Draft` of one.
"""

from __future__ import annotations

import functools
import numbers
from typing import TYPE_CHECKING, Any

from softmap.support.errors import SoftmapError

from ._setting import Draft, Setting
from .detection import SNR_RANGE, is_on_grid, usual_snr_db

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Modulation

_MOST_CELLS = 1023
_MOST_PLANE_CELLS = 255
_AXIS_FACTOR = 8  # an axis beside a plane has this many times its points
_LOADABLE_PLANE_BITS = 8  # larger constellations separate, in every standard that has them
_LOADABLE_CELLS = 5  # for each bit, at the least
_LOADABLE_SPAN = 3.2  # of y in the lopsided constellation for which a loadable grid is sized


def mode_snr_db(design: Any, mode: int) -> float:
    """Return the Es/N0 in dB at which a mode works, and at which its table is made."""
    if design.table_snr_db:
        return float(design.table_snr_db[mode])
    if design.fixed_noise:
        return float(design.snr_db)
    usual = [usual_snr_db(modulation) for modulation in design.modes]
    return float(max(design.snr_db - (max(usual) - usual[mode]), SNR_RANGE[0]))


def plane_bits(design: Any) -> int:
    """Return how many LLRs the core interpolates in the plane; 0 if it works on axes alone."""
    bits = max((m.bits for m in design.modes if m._components[0].axis == "iq"), default=0)
    if design.loadable and any(m.is_complex for m in design.modes):
        return max(bits, min(max(m.bits for m in design.modes), _LOADABLE_PLANE_BITS))
    return bits


def is_in_plane(design: Any, modulation: Modulation) -> bool:
    """Return whether the plane's grid serves a modulation. Small separable ones share it too."""
    bits = plane_bits(design)

    def fits(m: Modulation) -> bool:
        parts = m._components
        return parts[0].axis == "iq" or (
            m.bits <= bits and all(2 * c.bits <= bits + 1 for c in parts)
        )

    return fits(modulation) or all(map(fits, design.modes))


def cells_for(design: Any, modulation: Modulation, grid_cells: int) -> int:
    """Return the cells along each axis of the grid that serves a modulation."""
    if plane_bits(design) and not is_in_plane(design, modulation):
        return min(_AXIS_FACTOR * (grid_cells + 1) - 1, _MOST_CELLS)
    return grid_cells


def _grid_cells(draft: Draft) -> int | None:
    if not is_on_grid(draft):
        return None
    from softmap.golden.detectors.grid.sizing import cell_counts, cells_across, is_enough

    def serves(cells: int) -> bool:
        return cells >= least and all(
            is_enough(part, cells_for(draft, modulation, cells), mode_snr_db(draft, mode))
            for mode, modulation in enumerate(draft.modes)
            for part in modulation._components
        )

    bits = plane_bits(draft)
    usual = 3.0 * bits or max(map(usual_snr_db, draft.modes))
    least = max(cells_across(_LOADABLE_SPAN, usual), _LOADABLE_CELLS * bits) * draft.loadable
    *counts, most = cell_counts(in_plane=bits > 0, modes=len(draft.modes))
    return next(filter(serves, counts), most)


def _fading_weights(draft: Draft) -> tuple[float, ...] | None:
    if not is_on_grid(draft):
        return None
    if draft.fixed_noise:
        return (0.0,)
    from softmap.golden.detectors.grid.sizing import default_fading_weight

    weights = [default_fading_weight(m, mode_snr_db(draft, n)) for n, m in enumerate(draft.modes)]
    return tuple(weights if len(set(weights)) > 1 else weights[:1])


def _by_mode(name: str, low: float, high: float, value: Any) -> tuple[float, ...]:
    """Return the numbers in a number, a list of numbers or a text such as `1,6.5`."""
    items = value if isinstance(value, list | tuple) else [value]
    try:
        items = [float(word) for word in value.split(",")] if isinstance(value, str) else items
    except ValueError:
        items = []
    if not items or not all(
        isinstance(x, numbers.Real) and not isinstance(x, bool) and low <= float(x) <= high
        for x in items
    ):
        raise SoftmapError(
            f"{name} must be numbers from {low:g} to {high:g}, one for each mode, not {value!r:.60}"
        )
    return tuple(map(float, items))


class Tables:
    """Groups the settings of the tables with which `pl` serves all constellations but DSM."""

    _HEADING = "Tables of pl"

    table_snr_db: Setting[Any] = Setting(
        str,
        "Es/N0 in dB at which each mode's table is made, such as 1,6.5,10,13.",
        default_text="`--snr` for the largest mode; the others keep their usual distance below it",
        parse=functools.partial(_by_mode, "table_snr_db", *SNR_RANGE),
        flag="--table-snr",
    )
    fading_weight: Setting[Any] = Setting(
        str,
        "Weight from 0 to 1 of Rayleigh fading in the fit of the tables; one, or one for each "
        "mode. With 0 they hold the exact LLR at their SNR.",
        default=_fading_weights,
        default_text="0, unless a table would then lose 0.08 dB more than `maxlog` in fading",
        parse=functools.partial(_by_mode, "fading_weight", 0, 1),
    )
    grid_cells = Setting(
        int,
        "Cells along each axis of the grid of supporting points.",
        default=_grid_cells,
        default_text="the fewest that fill their block RAMs and lose under 0.015 dB",
        limits=(3, _MOST_CELLS),
    )
    entry_bits = Setting(
        int,
        "Width of a supporting point's value.",
        default=lambda draft: 12 if is_on_grid(draft) else None,
        default_text="12",
        limits=(6, 16),
    )
    loadable = Setting(
        bool,
        "Keep the tables in RAM with a write port, so that other constellations can be loaded.",
        default=False,
    )

    @staticmethod
    def _check_together(draft: Draft) -> None:
        if is_on_grid(draft) and len(draft.fading_weight) not in (1, len(draft.modes)):
            raise SoftmapError(
                f"fading_weight needs one number, or one for each of the {len(draft.modes)} "
                f"modes, not {len(draft.fading_weight)}"
            )
        if draft.loadable and draft.fixed_noise:
            raise SoftmapError("a loadable core serves any SNR, and so needs run-time noise")
        if draft.loadable and not is_on_grid(draft):
            raise SoftmapError("only the tables of a pl demapper are loadable; add --detector pl")
        if is_on_grid(draft) and plane_bits(draft) and draft.grid_cells > _MOST_PLANE_CELLS:
            raise SoftmapError(
                f"a grid in the plane has at most {_MOST_PLANE_CELLS} cells, not {draft.grid_cells}"
            )
