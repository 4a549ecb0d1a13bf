"""`app` and `maxlog-bitwise` for any component, by a forward and a backward pass over its tree.

The tree of `dsm<N>` has O(N^2) nodes, and that of a table two for each point.
"""

import functools
from typing import Any

import numpy as np
from numba import types

from softmap.golden.modulations.modulation import Component

from .domains import (
    INDICES,
    MATRIX,
    PRIOR_ROWS,
    VECTOR,
    deliver,
    fetch,
    inlined,
    kernel,
    log_ratio,
    one,
    plane,
    plus,
    times,
    weigh_bits,
    weigh_points,
    zero,
)
from .simd import WIDTH, get, lanes, minimum, put, scratch

TREE = types.Tuple((INDICES, INDICES, types.Array(types.boolean, 1, "C", readonly=True)))


@functools.lru_cache(maxsize=32)
def flatten(component: Component) -> tuple[Any, ...]:
    """Return the tree with its nodes numbered level by level, as the kernels take it.

    A `TREE` holds each level's first node, `children[2 node + bit]`, and whether each of those
    edges is the first into its child. The points and their bounding box follow it.
    """
    sizes = [0, *map(len, component.edges), len(component.points)]
    levels = np.cumsum(sizes, dtype=np.int64)
    children = np.concatenate([e.ravel() + levels[n + 1] for n, e in enumerate(component.edges)])
    is_first = np.zeros(len(children), bool)
    is_first[np.unique(children, return_index=True)[1]] = True
    return (levels, children, is_first), *plane(component.points, component.log_priors)


@inlined
def descend(
    domain: int, tree: Any, n: int, weight0: Any, weight1: Any, source: Any, target: Any
) -> None:
    """Turn the weights of reaching the nodes of level n into those of level n + 1."""
    levels, children, is_first = tree
    for node in range(levels[n], levels[n + 1]):
        here = get(source, node)
        for bit in range(2):
            edge = np.uint64(2 * node + bit)
            reach = times(domain, here, weight1 if bit else weight0)
            if not is_first[edge]:
                reach = plus(domain, reach, get(target, children[edge]))
            put(target, children[edge], reach)


@kernel(TREE, MATRIX, VECTOR)
def over_labels(domain: int, symbols: Any, batch: Any, tree: Any, points: Any, box: Any) -> Any:
    """Compute each LLR from the sum over all labels, or in `MAX_LOG` from their maximum."""
    levels, children, _ = tree
    bits = len(levels) - 2
    inputs, outputs, weights = scratch(PRIOR_ROWS + bits), scratch(bits + 1), scratch(2 * bits)
    # A node holds its forward weight until the backward pass has used it, then its backward one.
    nodes = scratch(levels[-1])
    again, count = np.empty(len(symbols), np.int64), 0
    for start in range(0, len(symbols), WIDTH):
        fetch(batch, symbols, start, inputs)
        weigh_bits(domain, inputs, bits, weights)
        weigh_points(domain, inputs, points, box, nodes, levels[bits])
        put(nodes, 0, one(domain))
        for n in range(bits - 1):
            descend(domain, tree, n, get(weights, 2 * n), get(weights, 2 * n + 1), nodes, nodes)
        least = lanes(1.0)
        for n in range(bits - 1, -1, -1):
            weight0, weight1 = get(weights, 2 * n), get(weights, 2 * n + 1)
            sum0 = sum1 = zero(domain)
            for node in range(levels[n], levels[n + 1]):
                forward = get(nodes, node)
                after0 = get(nodes, children[np.uint64(2 * node)])
                after1 = get(nodes, children[np.uint64(2 * node + 1)])
                sum0 = plus(domain, sum0, times(domain, forward, after0))
                sum1 = plus(domain, sum1, times(domain, forward, after1))
                after0, after1 = times(domain, after0, weight0), times(domain, after1, weight1)
                put(nodes, node, plus(domain, after0, after1))
            put(outputs, n, log_ratio(domain, sum0, sum1))
            least = minimum(least, minimum(sum0, sum1))
        put(outputs, bits, least)
        count = deliver(domain, batch, symbols, start, outputs, again, count)
    return again[:count]
