"""`gaussian`: the other layers of a superposition and the noise count as one Gaussian.

Wo, Noemm, Hao and Hoeher, "Iterative processing for superposition mapping", equation (11).
"""

from typing import Any

import numpy as np
from numba import types

from .domains import (
    I_ROW,
    MATRIX,
    N0_ROW,
    PRIOR_ROWS,
    PROBABILITY,
    Q_ROW,
    deliver,
    fetch,
    kernel,
    weigh_bits,
)
from .simd import WIDTH, get, lanes, put, scratch


@kernel(MATRIX, types.float64)
def cancel_interference(domain: int, symbols: Any, batch: Any, layers: Any, spread: float) -> Any:
    """Compute the LLRs of the layers, whose weights are the rows (i, q) of `layers`.

    Interference in the plane counts as circular, like the noise (`spread` 1). On an axis all of
    it falls on the one dimension, where only half of N0 does (`spread` 2).
    """
    bits = len(layers)
    inputs, outputs, weights = scratch(PRIOR_ROWS + bits), scratch(bits + 1), scratch(2 * bits)
    means, variances, earlier = scratch(bits), scratch(bits), scratch(bits)
    put(outputs, bits, lanes(1.0))
    again = np.empty(0, np.int64)
    for start in range(0, len(symbols), WIDTH):
        fetch(batch, symbols, start, inputs)
        weigh_bits(PROBABILITY, inputs, bits, weights)
        rest_i, rest_q, variance = get(inputs, I_ROW), get(inputs, Q_ROW), get(inputs, N0_ROW)
        for n in range(bits):
            i, q = layers[n, 0], layers[n, 1]
            weight0, weight1 = get(weights, 2 * n), get(weights, 2 * n + 1)
            scale = 1.0 / (weight0 + weight1)
            mean = (weight0 - weight1) * scale
            own = 4.0 * spread * (i * i + q * q) * weight0 * weight1 * scale * scale
            put(means, n, mean)
            put(variances, n, own)
            put(earlier, n, variance)
            rest_i, rest_q, variance = rest_i - i * mean, rest_q - q * mean, variance + own
        # Summed from both ends, since taking a bit's own variance off the total would lose N0.
        later = lanes(0.0)
        for n in range(bits - 1, -1, -1):
            i, q = layers[n, 0], layers[n, 1]
            along = i * rest_i + q * rest_q + (i * i + q * q) * get(means, n)
            put(outputs, n, 4.0 * along / (get(earlier, n) + later))
            later = later + get(variances, n)
        deliver(domain, batch, symbols, start, outputs, again, 0)
    return again
