"""Figures of merit of a labelled constellation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .modulation import MAX_TABLE_BITS, Component, Modulation, label_bits

_AS_NEAR = 1.002  # distances within this ratio are equal: files round their coordinates
_NEIGHBOURS = 7  # at most six points in a plane can be nearest to a seventh at equal spacing


def alphabet(modulation: Modulation) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Return the distinct points, as complex numbers, and how often each is sent."""
    points: NDArray[Any] = np.zeros(1, complex)
    shares: NDArray[Any] = np.ones(1)
    for c in modulation._components:
        points = np.add.outer(points, c.points * (1j if c.axis == "q" else 1)).ravel()
        shares = np.outer(shares, c.probabilities).ravel()
    return points, shares


def labels_of_points(modulation: Modulation) -> list[list[int]] | None:
    """Return the labels of each point of the `alphabet`, unless there are too many to list."""
    if modulation.bits > MAX_TABLE_BITS:
        return None
    bits = label_bits(np.arange(1 << modulation.bits), modulation.bits)
    index = np.zeros(len(bits), np.int64)
    for c in modulation._components:
        own = bits[:, c.columns] @ (1 << np.arange(c.bits)[::-1])
        index = index * len(c.points) + c.point_of_label[own]
    groups = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
    return [group.tolist() for group in groups]


def _neighbours(component: Component) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the distances from each point to its nearest others, ascending, and their indices."""
    from scipy.spatial import KDTree

    places = np.column_stack([component.points.real, component.points.imag])
    distances, indices = KDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))
    return distances[:, 1:], indices[:, 1:]


def minimum_distance(modulation: Modulation) -> float:
    """Return the least distance between two distinct points."""
    return min(float(_neighbours(c)[0].min()) for c in modulation._components)


def is_gray(modulation: Modulation) -> bool:
    """Return whether every point has one label, one bit away from those of its neighbours."""
    for component in modulation._components:
        if not component.is_bijective:
            return False
        distances, indices = _neighbours(component)
        labels = np.argsort(component.point_of_label)
        flips = np.bitwise_count(labels[:, None] ^ labels[indices])
        if np.any(flips[distances <= _AS_NEAR * distances[:, :1]] != 1):
            return False
    return True


def harmonic_mean(modulation: Modulation) -> float:
    """Return the harmonic mean of the squared distance by which one flipped bit moves a point.

    It sets the error rate of an iterative receiver once the other bits are known.
    """
    inverses: list[Any] = []
    for c in modulation._components:
        if c.weights is not None and not c.pruned:
            inverses.extend(1 / abs(2 * c.weights) ** 2)
            continue
        cube = c.points[c.point_of_label].reshape((2,) * c.bits)
        shares = np.exp(np.zeros(len(c.points)) if c.log_priors is None else c.log_priors)
        weights = shares[c.point_of_label].reshape(cube.shape)
        with np.errstate(divide="ignore"):
            inverses.extend(
                np.average(1 / abs(cube - np.flip(cube, n)) ** 2, weights=weights)
                for n in range(c.bits)
            )
    return float(1 / np.mean(inverses))
