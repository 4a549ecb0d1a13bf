"""Supporting points on a grid, from which `pl` interpolates the LLRs of any constellation.

Without priors, an LLR times N0 changes little with the SNR. So the exact LLR times N0 is sampled
at one SNR, interpolated, and divided by each symbol's own N0.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.golden.detectors import Batch, exact_detector
from softmap.golden.modulations.modulation import MAX_TABLE_BITS, Component
from softmap.support.errors import SoftmapError

SCALE_BITS = 4  # significant bits of an axis's scale, which a core multiplies by
LEAST_SPAN = 0.75  # of an axis, which bounds its scale
_MARGIN, _LEAST_MARGIN = 2.5, 0.1  # beyond the outermost point: in noise deviations, and at least
_CELL_DEVIATIONS, _WIDEST_CELL = 1.4, 0.4  # a cell's width: in noise deviations, and at most
_SAME_POINT = 1e-3  # of a symmetry; standards print their points to four decimals
_AXIS_CELLS = (31, 63, 255, 511, 1023)
_MOST_PLANE_CELLS = 127


class GridAxis(NamedTuple):
    """Says where a coordinate lies on the grid: `scale * y + origin` cells from its first point.

    Attributes:
        scale: Cells per unit of y.
        origin: The place of y = 0, a multiple of half a cell.
        flips: None, unless the constellation is its own mirror image. The grid then holds |y|,
            and this says for each bit whether its LLR changes sign with y.
    """

    scale: float
    origin: float
    flips: tuple[bool, ...] | None


@dataclass(frozen=True, eq=False)
class Grid:
    """The supporting points of one component.

    Attributes:
        axes: One axis, or the two of the plane.
        values: Each LLR times N0, of shape (cells + 1, bits) or (cells + 1, cells + 1, bits).
    """

    axes: tuple[GridAxis, ...]
    values: NDArray[np.float64]


@functools.lru_cache(maxsize=64)
def sampled_grid(component: Component, cells: int, snr_db: float) -> Grid:
    """Return the supporting points of a component, with `cells` cells along each axis."""
    axes = grid_axes(component, cells, snr_db)
    n0 = 10 ** (-snr_db / 10)
    places = np.meshgrid(
        *((np.arange(cells + 1) - a.origin) / a.scale for a in axes), indexing="ij"
    )
    values = centre = _exact(component, places, n0)
    # A chord lies on one side of its arc. Moving each point by a twelfth of the second difference
    # the other way leaves no mean error, and a sixth of the squared one.
    for k, sign in itertools.product(range(len(axes)), (-0.5, 0.5)):
        moved = [place + sign * (j == k) / axes[k].scale for j, place in enumerate(places)]
        values = values - (_exact(component, moved, n0) - centre) / 3
    return Grid(axes, values * n0)


def grid_axes(component: Component, cells: int, snr_db: float) -> tuple[GridAxis, ...]:
    """Return the axes on which `cells` cells cover the points and the noise around them."""
    axes = []
    for low, high, flips in spans(component, snr_db):
        mantissa, exponent = math.frexp(cells / max(high - low, LEAST_SPAN))
        scale = math.ldexp(math.floor(mantissa * 2**SCALE_BITS), exponent - SCALE_BITS)
        origin = 0 if flips else round(cells - (low + high) * scale) / 2
        axes.append(GridAxis(scale, origin, flips))
    return tuple(axes)


def spans(
    component: Component, snr_db: float
) -> list[tuple[float, float, tuple[bool, ...] | None]]:
    """Return for each axis the least and the greatest coordinate to cover, and its `flips`."""
    margin = max(_MARGIN * deviation(snr_db), _LEAST_MARGIN)
    coordinates = (component.points.real, component.points.imag)
    return [
        (0.0 if flips else float(x.min()) - margin, float(x.max()) + margin, flips)
        for x, flips in zip(coordinates, _symmetries(component), strict=False)
    ]


def deviation(snr_db: float) -> float:
    """Return the standard deviation of the noise on one axis."""
    return math.sqrt(0.5 * 10 ** (-snr_db / 10))


def cells_needed(component: Component, snr_db: float) -> float:
    """Return how many cells along an axis keep the loss of interpolation near 0.02 dB."""
    return cells_across(max(high - low for low, high, _ in spans(component, snr_db)), snr_db)


def cells_across(span: float, snr_db: float) -> float:
    """Return how many cells a span of y needs."""
    return span / min(_CELL_DEVIATIONS * deviation(snr_db), _WIDEST_CELL)


def ample_cells(needed: float, *, in_plane: bool, modes: int = 1) -> int:
    """Return at least `needed` cells, and as many more as fit the same block RAMs."""
    options: Sequence[int] = _AXIS_CELLS
    if in_plane:
        # The largest of three banks holds half of each mode's points, in 512 rows or a multiple.
        options = [2 * math.isqrt((256 << k) // modes) - 1 for k in range(9)]
        options = [cells for cells in options if cells <= _MOST_PLANE_CELLS]
    return next((cells for cells in options if cells >= needed), options[-1])


@functools.lru_cache(maxsize=64)
def _symmetries(component: Component) -> list[tuple[bool, ...] | None]:
    """Return for each axis the bits that change when the points are mirrored, if that is all."""
    if component.is_dsm:
        return [(True,) * component.bits]
    if component.bits > MAX_TABLE_BITS:
        raise SoftmapError(f"pl needs a list of the labels, and 2^{component.bits} are too many")
    points = component.point_of_label
    x, shares = component.points[points] + 0j, component.probabilities[points]
    labels = np.arange(len(x))

    def flips(image: NDArray[Any]) -> tuple[bool, ...] | None:
        for mask in np.flatnonzero(abs(x - image[0]) < _SAME_POINT):
            is_same = abs(x[labels ^ mask] - image).max() < _SAME_POINT
            if is_same and np.allclose(shares[labels ^ mask], shares, rtol=1e-3, atol=0):
                return tuple(bool(mask >> n & 1) for n in reversed(range(component.bits)))
        return None

    return [flips(image) for image in (-x.conj(), x.conj())[: len(component.axis)]]


def _exact(component: Component, places: Sequence[NDArray[Any]], n0: float) -> NDArray[np.float64]:
    """Return the component's exact LLRs at these coordinates, with the bits on a last axis."""
    i = places[0].ravel()
    q = places[1].ravel() if len(places) > 1 else np.zeros(len(i))
    llrs = np.empty((len(i), component.bits))
    fill = exact_detector().prepare(component)
    fill(Batch(i, q, np.full(len(i), n0), np.zeros(llrs.shape), np.arange(component.bits), llrs))
    return llrs.reshape(*places[0].shape, -1)
