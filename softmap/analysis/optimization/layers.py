"""The figures of merit of one layer of a hierarchical constellation, and how to improve them.

After Tschauner et al., "On the design of hierarchically modulated BICM-ID receivers with low
inter layer interferences". A layer is the first `bits` bits of every label.
"""

import numpy as np
from numpy.typing import NDArray

from softmap.support.kernels import compiled

Points = NDArray[np.complex128]

_RAYS = 720
_COINCIDENT = 1e-9  # between such neighbours there is no direction to move in
_NEGLIGIBLE = 1e-12  # of the probability at a ray's first crossing


def _offsets(points: Points, bits: int, column: int) -> Points:
    """Return the vectors to each point from those whose layer bits differ in `column` alone."""
    groups = points.reshape(1 << bits, -1)
    opposite = groups[np.arange(1 << bits) ^ (1 << column)]
    return (groups[:, :, None] - opposite[:, None, :]).reshape(len(points), -1)


def harmonic_mean(points: Points, bits: int) -> float:
    """Return the harmonic mean of the squared distances to neighbours, or 0 if two coincide."""
    with np.errstate(divide="ignore"):
        costs = [np.mean(abs(_offsets(points, bits, n)) ** -2.0) for n in range(bits)]
    return float(1 / np.mean(costs))


def repulsion(points: Points, bits: int) -> Points:
    """Return each point's step away from its neighbours, by their inverse squared distances.

    The paper's formula divides by `bits`, but its Table 1 was computed without.
    """
    step = np.zeros_like(points)
    for column in range(bits):
        offsets = _offsets(points, bits, column)
        cubes = np.where(abs(offsets) > _COINCIDENT, abs(offsets) ** 3, np.inf)
        step += np.mean(offsets / cubes, axis=1)
    return step


def hard_errors(points: Points, bits: int, n0: float) -> tuple[float, Points]:
    """Return the bit error probability of nearest-point decisions, and a step for each point.

    The step leads away from where the point's errors land. The paper sums over a fine grid of the
    plane, and this is that sum's limit. Along a ray from a point the direction is constant and
    the Gaussian integrates in closed form, which leaves a sum over angles that is as good at
    high SNR as at low.
    """
    layer_labels = np.arange(len(points)) // (len(points) >> bits)
    wrong = np.bitwise_count(layer_labels[:, None] ^ layer_labels) / bits
    rays = np.exp(2j * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS)
    errors = _errors_along_rays(points, wrong, rays, n0) / (_RAYS * len(points))
    return float(errors.sum()), -errors @ rays


@compiled()
def _errors_along_rays(
    points: Points, wrong: NDArray[np.float64], rays: Points, n0: float
) -> NDArray[np.float64]:
    errors = np.zeros((len(points), len(rays)))
    for sent in range(len(points)):
        offsets = points - points[sent]
        squares = offsets.real**2 + offsets.imag**2
        home = int(np.argmin(squares))  # of labels that share a point, the first is decided
        for ray in range(len(rays)):
            # The squared distance from radius r to a point is r^2 + square - r * slope.
            slopes = 2 * (offsets.real * rays[ray].real + offsets.imag * rays[ray].imag)
            cell, beyond, floor = home, 1.0, 0.0
            while beyond > floor:
                radius, entered = np.inf, cell
                for other in range(len(points)):
                    gain = slopes[other] - slopes[cell]
                    if gain > 0 and (squares[other] - squares[cell]) / gain < radius:
                        radius, entered = (squares[other] - squares[cell]) / gain, other
                left = np.exp(-radius * radius / n0)
                errors[sent, ray] += wrong[sent, cell] * (beyond - left)
                if floor == 0 and wrong[sent, entered] > 0:
                    floor = left * _NEGLIGIBLE
                cell, beyond = entered, left
    return errors
