"""`maxlog`, `pl` and `pl-maxlog` for DSM, from the distribution of a bit's interferer.

With weight a, the other N - 1 layers add up to z_k = (2 k - N + 1) a when k of their bits are 0.
Damrath, Hoeher and Forkel, "Piecewise linear detection for direct superposition modulation".
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from softmap.golden.modulations.modulation import Component

from .domains import (
    CERTAIN,
    I_ROW,
    MATRIX,
    N0_ROW,
    PRIOR_ROWS,
    PROBABILITY,
    VECTOR,
    deliver,
    fetch,
    filler,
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
from .simd import WIDTH, get, if_less, lanes, maximum, minimum, put, scratch

MAXLOG, PL, PL_MAXLOG = range(3)


def by_rule(component: Component, rule: int, zero_bound: float = 0.0) -> Callable[[Any], None]:
    """Return the function that fills a batch with the LLRs of one of the three rules."""
    # A bound of 0 still drops what known bits rule out.
    bound = math.log(zero_bound) if zero_bound else -CERTAIN / 2
    return filler(from_interferer, PROBABILITY, rule, bound, *plane(component.points))


@inlined
def _add_layer(domain: int, shares: Any, size: int, weights: Any, n: int) -> None:
    """Add bit n to the `size` weights of there being k zeros among the bits so far."""
    weight0, weight1 = get(weights, 2 * n), get(weights, 2 * n + 1)
    below = get(shares, 0)
    put(shares, 0, times(domain, below, weight1))
    for k in range(1, size):
        here = get(shares, k)
        put(shares, k, plus(domain, times(domain, below, weight0), times(domain, here, weight1)))
        below = here
    put(shares, size, times(domain, below, weight0))


@inlined
def _maxlog(domain: int, shares: Any, layers: int, likelihoods: Any) -> Any:
    top0 = top1 = zero(domain)
    for k in range(layers):
        top0 = maximum(top0, times(domain, get(shares, k), get(likelihoods, k + 1)))
        top1 = maximum(top1, times(domain, get(shares, k), get(likelihoods, k)))
    return log_ratio(domain, top0, top1), minimum(top0, top1)


@inlined
def _pl_maxlog(domain: int, shares: Any, layers: int, place: Any, slope: Any) -> Any:
    """Follow plateaus at ln(P_k / P_k+1), two weights long, and the lines through the z_k.

    `place` is (y - z_0) / a, and `slope` is that of the lines against it.
    """
    llr, least = slope * place, get(shares, 0)
    for k in range(layers - 1):
        plateau = log_ratio(domain, get(shares, k), get(shares, k + 1))
        left = 2.0 * k + plateau / slope
        beyond = if_less(place, left + 2.0, plateau, slope * (place - 2.0 * (k + 1)))
        llr = if_less(place, left, llr, beyond)
        least = minimum(least, get(shares, k + 1))
    return llr, least


@inlined
def _pl(domain: int, shares: Any, layers: int, place: Any, slope: Any, zero_bound: Any) -> Any:
    """Interpolate between single terms, at odd values of `place`, and double terms between."""
    total = top = get(shares, 0)
    for k in range(1, layers):
        total, top = plus(domain, total, get(shares, k)), maximum(top, get(shares, k))
    bound = minimum(times(domain, total, zero_bound), top)
    low = high = lanes(0.0)
    for k in range(layers):
        high = if_less(get(shares, k), bound, high, 2.0 * k)
        low = if_less(get(shares, layers - 1 - k), bound, low, 2.0 * (layers - 1 - k))

    held = minimum(maximum(place, low + 1.0), high - 1.0)
    before, middle, after, centre = zero(domain), get(shares, 0), get(shares, 1), lanes(0.0)
    for k in range(1, layers):
        edge = 2.0 * k - 1
        before = if_less(held, edge, before, get(shares, k - 1))
        middle = if_less(held, edge, middle, get(shares, k))
        after = if_less(held, edge, after, get(shares, k + 1))
        centre = if_less(held, edge, centre, 2.0 * k)
    left, right = if_less(held, centre, before, middle), if_less(held, centre, middle, after)
    single = log_ratio(domain, left, right)
    double = log_ratio(domain, plus(domain, before, middle), plus(domain, middle, after))
    nearness = 1.0 - maximum(held - centre, centre - held)
    llr = single + nearness * (double - single)
    return minimum(maximum(llr, slope * (place - high)), slope * (place - low)), bound


@kernel(types.int64, types.float64, MATRIX, VECTOR)
def from_interferer(
    domain: int, symbols: Any, batch: Any, rule: int, log_zero_bound: float, points: Any, box: Any
) -> Any:
    """Compute the LLRs by `rule`, which is `MAXLOG`, `PL` or `PL_MAXLOG`."""
    layers = len(points) - 1
    weight = points[layers, 0] / layers
    zero_bound = lanes(np.exp(log_zero_bound) if domain == PROBABILITY else log_zero_bound)
    inputs, weights = scratch(PRIOR_ROWS + layers), scratch(2 * layers)
    outputs, likelihoods = scratch(layers + 1), scratch(layers + 1)
    earlier, shares = scratch(layers + 1), scratch(layers + 1)
    put(shares, layers, zero(domain))
    again, count = np.empty(len(symbols), np.int64), 0
    for start in range(0, len(symbols), WIDTH):
        fetch(batch, symbols, start, inputs)
        weigh_bits(domain, inputs, layers, weights)
        if rule == MAXLOG:
            weigh_points(domain, inputs, points, box, likelihoods, 0)
        place = get(inputs, I_ROW) / weight + (layers - 1)
        slope = 4.0 * weight * weight / get(inputs, N0_ROW)
        put(earlier, 0, one(domain))
        least = lanes(1.0)
        for n in range(layers):
            for k in range(n + 1):
                put(shares, k, get(earlier, k))
            for m in range(n + 1, layers):
                _add_layer(domain, shares, m, weights, m)
            if rule == MAXLOG:
                llr, support = _maxlog(domain, shares, layers, likelihoods)
            elif rule == PL:
                llr, support = _pl(domain, shares, layers, place, slope, zero_bound)
            else:
                llr, support = _pl_maxlog(domain, shares, layers, place, slope)
            put(outputs, n, llr)
            least = minimum(least, support)
            _add_layer(domain, earlier, n + 1, weights, n)
        put(outputs, layers, least)
        count = deliver(domain, batch, symbols, start, outputs, again, count)
    return again[:count]
