"""`maxlog` where labels share points: their probabilities are summed before the maximum."""

from typing import Any

import numpy as np

from .domains import (
    MATRIX,
    PRIOR_ROWS,
    VECTOR,
    deliver,
    fetch,
    kernel,
    log_ratio,
    one,
    times,
    weigh_bits,
    weigh_points,
    zero,
)
from .simd import WIDTH, get, lanes, maximum, minimum, put, scratch
from .tree import TREE, descend


@kernel(TREE, MATRIX, VECTOR)
def over_points(domain: int, symbols: Any, batch: Any, tree: Any, points: Any, box: Any) -> Any:
    """Compute each LLR from the likeliest point for either value of the bit."""
    levels = tree[0]
    bits = len(levels) - 2
    inputs, outputs, weights = scratch(PRIOR_ROWS + bits), scratch(bits + 1), scratch(2 * bits)
    free, given, likelihoods = scratch(levels[-1]), scratch(levels[-1]), scratch(len(points))
    best = scratch(2)
    again, count = np.empty(len(symbols), np.int64), 0
    for start in range(0, len(symbols), WIDTH):
        fetch(batch, symbols, start, inputs)
        weigh_bits(domain, inputs, bits, weights)
        weigh_points(domain, inputs, points, box, likelihoods, 0)
        put(free, 0, one(domain))
        least = lanes(1.0)
        for n in range(bits):
            for bit in range(2):
                yes, no = one(domain), zero(domain)
                descend(domain, tree, n, no if bit else yes, yes if bit else no, free, given)
                for m in range(n + 1, bits):
                    weight0, weight1 = get(weights, 2 * m), get(weights, 2 * m + 1)
                    descend(domain, tree, m, weight0, weight1, given, given)
                top = zero(domain)
                for p in range(len(points)):
                    term = times(domain, get(given, levels[bits] + p), get(likelihoods, p))
                    top = maximum(top, term)
                put(best, bit, top)
                least = minimum(least, top)
            put(outputs, n, log_ratio(domain, get(best, 0), get(best, 1)))
            descend(domain, tree, n, get(weights, 2 * n), get(weights, 2 * n + 1), free, free)
        put(outputs, bits, least)
        count = deliver(domain, batch, symbols, start, outputs, again, count)
    return again[:count]
