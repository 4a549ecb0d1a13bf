"""Supporting points on a grid, from which `pl` interpolates the LLRs of any constellation.

Without priors, an LLR times N0 changes little with the SNR. So the exact LLR times N0 is sampled
at one SNR, interpolated, and divided by each symbol's own N0. What shaping alone says of a bit
does not fade with the channel, so it is kept apart and added last.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.golden.detectors import Batch, Detector, exact_detector
from softmap.golden.modulations.modulation import MAX_TABLE_BITS, Component, label_bits
from softmap.support.errors import SoftmapError

SCALE_BITS = 4  # significant bits of an axis's scale, which a core multiplies by
LEAST_SPAN = 0.75  # of an axis, which bounds its scale
_MARGIN, _LEAST_MARGIN = 2.5, 0.1  # beyond the outermost point: in noise deviations, and at least
_SAME_POINT = 1e-3  # of a symmetry; standards print their points to four decimals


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
    """Holds the supporting points of one component.

    Attributes:
        axes: One axis, or the two of the plane.
        values: Each LLR less its offset, times N0. The shape is (cells + 1, bits) on an axis,
            and (cells + 1, cells + 1, bits) in the plane.
        offsets: Each bit's LLR before anything is received, which is zero without shaping.
    """

    axes: tuple[GridAxis, ...]
    values: NDArray[np.float64]
    offsets: NDArray[np.float64]

    def fill(
        self,
        i: NDArray[Any],
        q: NDArray[Any],
        n0: NDArray[Any],
        columns: NDArray[Any],
        llrs: NDArray[Any],
    ) -> None:
        """Set `llrs[:, columns]` for samples with these coordinates and noise powers."""
        from .interpolation import interpolate

        axes = np.array([(a.scale, a.origin, a.flips is not None) for a in self.axes], float)
        by_i, by_q = np.ones((2, len(columns)))
        for signs, axis in zip((by_i, by_q), self.axes, strict=False):
            signs[np.flatnonzero(axis.flips or ())] = -1
        signs = np.array([np.ones(len(columns)), by_q, by_i, by_i * by_q])
        values = self.values.reshape(len(self.values), -1, len(columns))
        i, q, n0 = (np.array(column, float) for column in (i, q, n0))
        interpolate(i, q, n0, axes, signs, values, self.offsets, columns, llrs)


@functools.lru_cache(maxsize=64)
def sampled_grid(
    component: Component, cells: int, snr_db: float, fading_weight: float = 0.0
) -> Grid:
    """Return the supporting points of a component, with `cells` cells along each axis."""
    axes = grid_axes(component, cells, snr_db)
    n0 = 10 ** (-snr_db / 10)
    places = np.meshgrid(
        *((np.arange(cells + 1) - a.origin) / a.scale for a in axes), indexing="ij"
    )
    centre, offsets = exact_llrs(component, places, n0), shaping_llrs(component)
    if fading_weight:
        values = values_at(component, places, n0, fading_weight)
    else:
        values = (centre - offsets) * n0
    # A chord lies on one side of its arc. Moving each point by a twelfth of the second difference
    # the other way leaves no mean error, and a sixth of the squared one.
    for k, sign in itertools.product(range(len(axes)), (-0.5, 0.5)):
        moved = [place + sign * (j == k) / axes[k].scale for j, place in enumerate(places)]
        values -= (exact_llrs(component, moved, n0) - centre) * (n0 / 3)
    return Grid(axes, values, offsets)


def values_at(
    component: Component, places: Sequence[NDArray[Any]], n0: float, fading_weight: float
) -> NDArray[np.float64]:
    """Return what a table holds for these coordinates: each LLR less its offset, times N0."""
    exact, offsets = functools.partial(exact_llrs, component, places), shaping_llrs(component)
    if not fading_weight:
        return (exact(n0) - offsets) * n0
    from .fading import fitted_values

    return fitted_values(component, places, n0, fading_weight, offsets, exact)


def shaping_llrs(component: Component) -> NDArray[np.float64]:
    """Return each bit's LLR before anything is received."""
    if component.log_priors is None:
        return np.zeros(component.bits)
    shares = np.exp(component.log_priors)[component.point_of_label]
    ones = label_bits(np.arange(len(shares)), component.bits)
    return np.log(shares @ (1 - ones) / (shares @ ones))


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


@functools.lru_cache(maxsize=64)
def least_distance(component: Component) -> float:
    """Return the least distance between two points; of very many, from the first 1024 alone."""
    distances = (abs(component.points - point) for point in component.points[:1024])
    return min(float(each[each > 0].min(initial=1.0)) for each in distances)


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


def exact_llrs(
    component: Component, places: Sequence[NDArray[Any]], n0: Any
) -> NDArray[np.float64]:
    """Return the component's exact LLRs at these coordinates, with the bits on a last axis."""
    return llrs_by(exact_detector(), component, places, n0)


def llrs_by(
    detector: Detector, component: Component, places: Sequence[NDArray[Any]], n0: Any
) -> NDArray[np.float64]:
    """Return the same as `exact_llrs`, by any detector. `n0` is one number, or one a place."""
    i = places[0].ravel()
    q = places[1].ravel() if len(places) > 1 else np.zeros(len(i))
    llrs = np.empty((len(i), component.bits))
    fill = detector.prepare(component)
    fill(Batch(i, q, np.full(len(i), n0), np.zeros(llrs.shape), np.arange(component.bits), llrs))
    return llrs.reshape(*places[0].shape, -1)
