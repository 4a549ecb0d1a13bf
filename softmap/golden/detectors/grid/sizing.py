"""Finds how many cells a grid needs, by measuring what the interpolation loses."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.divergence import divergence_db
from softmap.golden.modulations.modulation import Component

from .supporting_points import deviation, exact_llrs, least_distance, sampled_grid, spans

_MOST_LOSS_DB = 0.015  # of the interpolation, which leaves the rest of 0.05 dB to the rounding
_CELL_DEVIATIONS = 1.75  # of the noise; no cell is wider
_CLEAR_DEVIATIONS = 6  # between the closest points; at a higher SNR, the same grid serves
_SYMBOLS = 8192
_AXIS_CELLS = (31, 63, 255, 511, 1023)
_MOST_PLANE_CELLS = 255


def cell_counts(*, in_plane: bool, modes: int = 1) -> list[int]:
    """Return the counts of cells along an axis that make full use of their memories."""
    if not in_plane:
        return list(_AXIS_CELLS)
    # The largest of three banks holds half of each mode's points, in 512 rows or a multiple.
    counts = [2 * math.isqrt((256 << k) // modes) - 1 for k in range(11)]
    return [cells for cells in counts if cells <= _MOST_PLANE_CELLS]


def cells_across(span: float, snr_db: float) -> float:
    """Return the fewest cells that are worth trying for a span of y."""
    return span / (_CELL_DEVIATIONS * deviation(snr_db))


@functools.lru_cache(maxsize=256)
def is_enough(component: Component, cells: int, snr_db: float) -> bool:
    """Return whether a grid with this many cells along an axis loses next to nothing."""
    clear = least_distance(component) / _CLEAR_DEVIATIONS
    snr_db = min(snr_db, -10 * math.log10(2 * clear**2))
    if cells < cells_across(max(high - low for low, high, _ in spans(component, snr_db)), snr_db):
        return False

    def exact(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[np.float64]:
        return exact_llrs(component, [y.real, y.imag][: len(component.axis)], n0[0])

    def interpolated(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[np.float64]:
        llrs = np.empty((len(y), component.bits))
        sampled_grid(component, cells, snr_db).fill(
            y.real, y.imag, n0, np.arange(component.bits), llrs
        )
        return llrs

    x = np.random.default_rng(0).choice(component.points, _SYMBOLS, p=component.probabilities)
    n0 = np.full(_SYMBOLS, 10 ** (-snr_db / 10))
    return not divergence_db(x, n0, exact, interpolated) > _MOST_LOSS_DB
