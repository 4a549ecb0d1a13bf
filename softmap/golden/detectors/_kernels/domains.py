"""What the detector kernels share: their three arithmetics, and their inputs and outputs.

A kernel runs on probabilities first, which needs one exp an input and one log an output. It
returns the symbols for which a sum came too near underflow, and those run again on logarithms.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types

from softmap.support.kernels import compiled

from .simd import WIDTH, exp, get, if_less, lanes, log, maximum, minimum, put

PROBABILITY, LOGARITHM, MAX_LOG = range(3)
# Stands for an infinite prior, so that no inf - inf arises. Metrics stay below 1e202.
CERTAIN = 1e250
# Underflow drops at most 2^32 terms of 1e-304 each, so a sum above this is good to 1e-14.
_LEAST_SUM = 1e-280

VECTOR = types.Array(types.float64, 1, "A", readonly=True)
MATRIX = types.Array(types.float64, 2, "A", readonly=True)
INDICES = types.Array(types.int64, 1, "C", readonly=True)
# A kernel's `batch`: i, q, n0, priors, the component's columns, and the array for the LLRs.
_BATCH = types.Tuple((VECTOR, VECTOR, VECTOR, MATRIX, INDICES, types.float64[:, ::1]))
# Rows of a block's `inputs`.
I_ROW, Q_ROW, N0_ROW, PRIOR_ROWS = range(4)

inlined = njit(forceinline=True, error_model="numpy")


def kernel(*own: Any) -> Callable[[Any], Any]:
    """Compile `function(domain, symbols, batch, *own) -> symbols to run again`."""
    signature = types.int64[::1](types.int64, INDICES, _BATCH, *own)
    return compiled(signature, error_model="numpy")


def filler(function: Any, domain: int, *arguments: Any) -> Callable[[Any], None]:
    """Return a function that runs a kernel on a batch, first in `domain` and then on logarithms."""

    def fill(batch: Any) -> None:
        arrays = tuple(batch)
        again = function(domain, np.arange(len(batch.llrs), dtype=np.int64), arrays, *arguments)
        if len(again):
            function(LOGARITHM, again, arrays, *arguments)

    return fill


@inlined
def zero(domain: int) -> Any:
    return lanes(0.0 if domain == PROBABILITY else -100 * CERTAIN)


@inlined
def one(domain: int) -> Any:
    return lanes(1.0 if domain == PROBABILITY else 0.0)


@inlined
def times(domain: int, a: Any, b: Any) -> Any:
    return a * b if domain == PROBABILITY else a + b


@inlined
def plus(domain: int, a: Any, b: Any) -> Any:
    if domain == PROBABILITY:
        return a + b
    high = maximum(a, b)
    if domain == MAX_LOG:
        return high
    return high + log(1.0 + exp(minimum(a, b) - high))


@inlined
def log_ratio(domain: int, a: Any, b: Any) -> Any:
    return log(a / b) if domain == PROBABILITY else a - b


@inlined
def fetch(batch: Any, symbols: Any, start: int, inputs: Any) -> None:
    """Fill `inputs` with a block of symbols. The last block repeats its last symbol."""
    i, q, n0, priors, columns, _ = batch
    for lane in range(WIDTH):
        symbol = np.uint64(symbols[np.uint64(min(start + lane, len(symbols) - 1))])
        inputs[I_ROW, lane] = i[symbol]
        inputs[Q_ROW, lane] = q[symbol]
        inputs[N0_ROW, lane] = n0[symbol]
        for n in range(len(columns)):
            inputs[PRIOR_ROWS + n, lane] = priors[symbol, np.uint64(columns[n])]


@inlined
def deliver(
    domain: int, batch: Any, symbols: Any, start: int, outputs: Any, again: Any, count: int
) -> int:
    """Store a block's LLRs. The row after them holds the least sum that they rest on.

    Appends the symbols that need logarithms to `again[:count]`, and returns the new count.
    """
    columns, llrs = batch[4], batch[5]
    for lane in range(min(WIDTH, len(symbols) - start)):
        symbol = symbols[np.uint64(start + lane)]
        for n in range(len(columns)):
            llrs[np.uint64(symbol), np.uint64(columns[n])] = outputs[n, lane]
        if domain == PROBABILITY and not outputs[len(columns), lane] >= _LEAST_SUM:
            again[count] = symbol
            count += 1
    return count


@inlined
def weigh_bits(domain: int, inputs: Any, bits: int, weights: Any) -> None:
    """Set `weights[2 n + b]` to P(bit n is b), over that of the bit's likelier value."""
    for n in range(bits):
        prior = maximum(minimum(get(inputs, PRIOR_ROWS + n), CERTAIN), -CERTAIN)
        weight0, weight1 = minimum(prior, 0.0), minimum(0.0 - prior, 0.0)
        if domain == PROBABILITY:
            odds = exp(weight0 + weight1)
            weight0, weight1 = if_less(prior, 0.0, odds, 1.0), if_less(prior, 0.0, 1.0, odds)
        put(weights, 2 * n, weight0)
        put(weights, 2 * n + 1, weight1)


@inlined
def weigh_points(domain: int, inputs: Any, points: Any, box: Any, rows: Any, first: int) -> None:
    """Set `rows[first + p]` to the likelihood of point p, over that of the nearest point.

    Squared distances are counted from the nearest place in `box`, which bounds the points. That
    keeps their differences exact for a sample far outside. A shaped point is weighted by its
    probability.
    """
    i, q, inverse = get(inputs, I_ROW), get(inputs, Q_ROW), 1.0 / get(inputs, N0_ROW)
    near_i, near_q = minimum(maximum(i, box[0]), box[1]), minimum(maximum(q, box[2]), box[3])
    beyond_i, beyond_q = 2.0 * (i - near_i), 2.0 * (q - near_q)
    best = lanes(-CERTAIN)
    for p in range(len(points)):
        step_i, step_q = points[p, 0] - near_i, points[p, 1] - near_q
        metric = step_i * (beyond_i - step_i) + step_q * (beyond_q - step_q)
        best = maximum(best, metric)
        put(rows, first + p, metric)
    for row in range(first, first + len(points)):
        metric = (get(rows, row) - best) * inverse + points[row - first, 2]
        put(rows, row, exp(metric) if domain == PROBABILITY else metric)


def plane(points: Any, log_priors: Any = None) -> tuple[Any, Any]:
    """Return the `points` and the `box` that `weigh_points` takes."""
    i, q = points.real, points.imag
    offsets = np.zeros(len(i)) if log_priors is None else log_priors - log_priors.max()
    return np.column_stack([i, q, offsets]), np.array([i.min(), i.max(), q.min(), q.max()])
