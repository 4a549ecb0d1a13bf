"""Finds how many cells a grid needs, and what weight fading, by measuring what it loses."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.detectors import find_detector
from softmap.golden.divergence import Detect, divergence_db, faded
from softmap.golden.modulations.modulation import Component, Modulation

from .supporting_points import (
    deviation,
    exact_llrs,
    least_distance,
    llrs_by,
    sampled_grid,
    shaping_llrs,
    spans,
    values_at,
)

_MOST_LOSS_DB = 0.015  # of the interpolation, which leaves the rest of 0.05 dB to the rounding
_CELL_DEVIATIONS = 1.75  # of the noise; no cell is wider
_CLEAR_DEVIATIONS = 6  # between the closest points; at a higher SNR, the same grid serves
_SYMBOLS = 8192
_FADING_WEIGHTS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3)
_MOST_FADING_LOSS_DB = 0.08  # beyond max-log, which leaves the rest of 0.15 dB to the core
_MOST_FITTING_LOSS_DB = 0.01  # that the fit to fading may cost at the table's own SNR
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

    def interpolated(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[np.float64]:
        llrs = np.empty((len(y), component.bits))
        sampled_grid(component, cells, snr_db).fill(
            y.real, y.imag, n0, np.arange(component.bits), llrs
        )
        return llrs

    return not _loss_db(component, interpolated, snr_db) > _MOST_LOSS_DB


@functools.lru_cache(maxsize=256)
def needed_fading_weight(component: Component, snr_db: float) -> float:
    """Return the least weight with which a table does nearly as well as max-log in fading.

    If none does, it is the greatest that costs next to nothing without fading.
    """
    table_n0, offsets = 10 ** (-snr_db / 10), shaping_llrs(component)

    def maxlog(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[np.float64]:
        return llrs_by(find_detector("maxlog"), component, _places(component, y), n0)

    def loss_db(weight: float, *, fading: bool) -> float:
        def scaled(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[np.float64]:
            values = values_at(component, _places(component, y), table_n0, weight)
            return values / n0[:, None] + offsets

        return _loss_db(component, scaled, snr_db, fading=fading)

    chosen, limit = 0.0, _loss_db(component, maxlog, snr_db, fading=True) + _MOST_FADING_LOSS_DB
    for weight in _FADING_WEIGHTS:
        is_needed = loss_db(chosen, fading=True) > limit
        if not is_needed or loss_db(weight, fading=False) > _MOST_FITTING_LOSS_DB:
            break
        chosen = weight
    return chosen


def default_fading_weight(modulation: Modulation, snr_db: float) -> float:
    """Return the one weight that all tables of a modulation get by default at this SNR."""
    return max(needed_fading_weight(part, snr_db) for part in modulation._components)


def _loss_db(component: Component, other: Detect, snr_db: float, *, fading: bool = False) -> float:
    def exact(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[np.float64]:
        return exact_llrs(component, _places(component, y), n0)

    x = np.random.default_rng(0).choice(component.points, _SYMBOLS, p=component.probabilities)
    n0 = np.full(_SYMBOLS, 10 ** (-snr_db / 10))
    return divergence_db(x, faded(n0) if fading else n0, exact, other)


def _places(component: Component, y: NDArray[Any]) -> list[NDArray[Any]]:
    return [y.real, y.imag][: len(component.axis)]
