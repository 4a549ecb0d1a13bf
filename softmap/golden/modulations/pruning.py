"""Pruned trees of superposition modulations.

Wo, Noemm, Hao and Hoeher, "Iterative processing for superposition mapping", section 6.3.
"""

import itertools
import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from .modulation import SAME, Component, Modulation

_AROUND = list(itertools.product((-1, 0, 1), repeat=2))


def pruned(modulation: Modulation, epsilon: float) -> Modulation:
    """Return the modulation whose tree has the nodes within squared distance `epsilon` merged.

    Mapper and detectors both walk the new tree, and its mean energy is scaled back to 1.
    A modulation that is pruned already is pruned afresh from its full tree.
    """
    full, epsilon = _checked(modulation, epsilon)
    parts = [_prune(component, epsilon) for component in full._components]
    if any(len(part.points) < 2 for part in parts):
        raise SoftmapError(f"prune = {epsilon:g} merges all the points of {full.name}")
    if any(part.pruned for part in parts):
        scale = sum(part.probabilities @ abs(part.points) ** 2 for part in parts) ** -0.5
        parts = [replace(c, points=c.points * scale, weights=_weights(c) * scale) for c in parts]
    return replace(
        full,
        name=f"{full.name}@{epsilon!r}",
        _components=tuple(parts),
        _pruned_from=(full, epsilon),
    )


def pruned_tree_size(modulation: Modulation, epsilon: float) -> tuple[int, int]:
    """Return the nodes, root and leaves included, and the points that pruning leaves."""
    full, epsilon = _checked(modulation, epsilon)
    trees = [_grow(_weights(component), epsilon) for component in full._components]
    nodes = sum(len(points) + sum(map(len, edges)) for points, edges, _ in trees)
    return nodes, math.prod(len(points) for points, _, _ in trees)


def _weights(component: Component) -> NDArray[Any]:
    if component.weights is None:
        raise SoftmapError("only a superposition (dsm, cdsm, psm or sm:WEIGHTS) can be pruned")
    return component.weights


def _checked(modulation: Modulation, epsilon: Any) -> tuple[Modulation, float]:
    full = modulation._pruned_from[0] if modulation._pruned_from else modulation
    # Past the squared distance between a node's two children, a bit no longer moves the point.
    limit = min(4 * float(np.min(abs(_weights(c)))) ** 2 for c in full._components)
    is_number = isinstance(epsilon, Real) and not isinstance(epsilon, bool)
    if not is_number or not 0 <= epsilon < limit:
        raise SoftmapError(
            f"prune must be a number from 0 to below {limit:.4g} for {full.name}, not {epsilon!r}"
        )
    return full, float(epsilon)


def _prune(component: Component, epsilon: float) -> Component:
    points, edges, drift = _grow(_weights(component), epsilon)
    if drift <= SAME:
        return component
    if component.axis != "iq":
        order = np.argsort(points.real)
        points, edges[-1] = points.real[order], np.argsort(order)[edges[-1]]
    return replace(component, points=points, edges=tuple(edges), pruned=True)


def _grow(
    weights: NDArray[Any], epsilon: float
) -> tuple[NDArray[Any], list[NDArray[np.int64]], float]:
    """Return the leaves, the edges, and the furthest that a merge moved a node.

    Parents are taken in order and each one's children in turn. A child joins the nearest of the
    nodes kept so far, if that is within reach.
    """
    reach = max(math.sqrt(epsilon), SAME)
    nodes, edges, drift = [0j], [], 0.0
    for weight in weights.tolist():
        kept: list[complex] = []
        cells: dict[tuple[int, int], list[int]] = {}
        targets = []
        for child in (parent + step for parent in nodes for step in (weight, -weight)):
            i, q = math.floor(child.real / reach), math.floor(child.imag / reach)
            near = (k for di, dq in _AROUND for k in cells.get((i + di, q + dq), ()))
            # Rounded, so that the last bit of a sine cannot decide between two equally near nodes.
            gaps = ((round(abs(kept[k] - child), 13), k) for k in near)
            distance, target = min(gaps, default=(reach, 0))
            if distance < reach:
                drift = max(drift, distance)
            else:
                target = len(kept)
                kept.append(child)
                cells.setdefault((i, q), []).append(target)
            targets.append(target)
        nodes = kept
        edges.append(np.array(targets, np.int64).reshape(-1, 2))
    return np.array(nodes), edges, drift
