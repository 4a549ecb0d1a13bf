"""The mean and the variance of a symbol, given priors for its bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.kernels import compiled
from softmap.support.threads import in_parallel


def superposition_moments(
    weights: NDArray[Any], priors: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the mean and the variance of a sum of layers, with one column of priors a layer."""
    rare = _rarer_probability(priors)
    return np.copysign(1 - 2 * rare, priors) @ weights, 4 * rare * (1 - rare) @ abs(weights) ** 2


def tree_moments(
    tree: Sequence[NDArray[np.int64]],
    leaves: NDArray[Any],
    log_priors: NDArray[Any] | None,
    priors: NDArray[Any],
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the mean and the variance of the leaf at which a walk down a label tree ends."""
    edges = np.concatenate(tree)
    levels = np.cumsum([0, *map(len, tree)])
    points, rare = leaves.astype(complex), _rarer_probability(priors)
    rare, likelier = np.ascontiguousarray(rare), np.ascontiguousarray(priors < 0, np.uint8)
    weights = np.ones(len(leaves)) if log_priors is None else np.exp(log_priors)
    mean, variance = np.empty(len(priors), complex), np.empty(len(priors))

    def run(start: int, stop: int) -> None:
        part = slice(start, stop)
        _climb(
            edges, levels, points, weights, rare[part], likelier[part], mean[part], variance[part]
        )

    in_parallel(run, len(priors), grain=max((1 << 18) // len(edges), 1))
    return (mean if np.iscomplexobj(leaves) else mean.real), variance


def _rarer_probability(priors: NDArray[Any]) -> NDArray[Any]:
    odds = np.exp(-abs(priors))
    return odds / (1 + odds)


@compiled()
def _climb(
    edges: Any,
    levels: Any,
    points: Any,
    weights: Any,
    rare: Any,
    likelier: Any,
    mean: Any,
    variance: Any,
) -> None:
    """Work from the leaves up, by the law of total variance, in which no term is negative."""
    size = len(points) + len(edges)
    means, variances = np.empty(size, np.complex128), np.zeros(size)
    masses = np.empty(size)
    for p in range(len(points)):
        means[len(edges) + p], masses[len(edges) + p] = points[p], weights[p]
    for symbol in range(len(mean)):
        for n in range(len(levels) - 2, -1, -1):
            chance, bit = rare[symbol, n], likelier[symbol, n]
            for node in range(levels[n], levels[n + 1]):
                usual = levels[n + 1] + edges[node, bit]
                other = levels[n + 1] + edges[node, 1 - bit]
                masses[node] = (1 - chance) * masses[usual] + chance * masses[other]
                share = chance * masses[other] / masses[node]
                step = means[other] - means[usual]
                means[node] = means[usual] + share * step
                apart = share * (step.real**2 + step.imag**2)
                within = (1 - share) * (variances[usual] + apart)
                variances[node] = within + share * variances[other]
        mean[symbol], variance[symbol] = means[0], variances[0]
