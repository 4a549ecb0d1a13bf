"""The mean and the variance of a symbol, given priors for its bits."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ._modulation import Component
from ._threads import in_parallel


def moments(component: Component, priors: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Mean and variance of the component's point; `priors` has the component's columns."""
    odds = np.exp(-abs(priors))
    rare = odds / (1 + odds)
    if component.weights is not None and not component.pruned:
        signs = np.copysign(1 - 2 * rare, priors)
        return signs @ component.weights, 4 * rare * (1 - rare) @ abs(component.weights) ** 2
    edges = np.concatenate(component.edges)
    levels = np.cumsum([0, *map(len, component.edges)])
    points = component.points.astype(complex)
    rare, likelier = np.ascontiguousarray(rare), np.ascontiguousarray(priors < 0, np.uint8)
    mean, variance = np.empty(len(priors), complex), np.empty(len(priors))

    def run(start: int, stop: int) -> None:
        part = slice(start, stop)
        _climb(edges, levels, points, rare[part], likelier[part], mean[part], variance[part])

    in_parallel(run, len(priors), grain=max((1 << 18) // len(edges), 1))
    return (mean if component.axis == "iq" else mean.real), variance


@njit(cache=True, nogil=True)
def _climb(
    edges: Any, levels: Any, points: Any, rare: Any, likelier: Any, mean: Any, variance: Any
) -> None:
    """From the leaves up, by the law of total variance, in which no term is negative."""
    size = len(points) + len(edges)
    means, variances = np.empty(size, np.complex128), np.zeros(size)
    for p in range(len(points)):
        means[len(edges) + p] = points[p]
    for symbol in range(len(mean)):
        for n in range(len(levels) - 2, -1, -1):
            share, bit = rare[symbol, n], likelier[symbol, n]
            for node in range(levels[n], levels[n + 1]):
                usual = levels[n + 1] + edges[node, bit]
                other = levels[n + 1] + edges[node, 1 - bit]
                step = means[other] - means[usual]
                means[node] = means[usual] + share * step
                apart = share * (step.real**2 + step.imag**2)
                variances[node] = (1 - share) * (variances[usual] + apart) + share * variances[
                    other
                ]
        mean[symbol], variance[symbol] = means[0], variances[0]
