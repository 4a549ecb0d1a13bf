"""The compiled kernels of the integer model.

One interpreter serves every design, so a new design needs no compilation. Each step runs over a
block of symbols, in a loop that the compiler turns into vector instructions.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ._program import (
    ADD,
    BELOW,
    CLAMP,
    INVERT,
    JOIN,
    LOW,
    MUL,
    REACHES,
    ROUND,
    SELECT_BELOW,
    SELECT_EQUAL,
    SHL,
    SHR,
    SIZE,
    SUB,
)

BLOCK = 256
_Array = NDArray[Any]
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _execute(steps: _Array, tables: _Array, r: _Array) -> None:
    word, size = r.dtype.type, np.uint64(BLOCK)
    for n in range(len(steps)):
        op = steps[n, 0]
        d, a = np.uint64(steps[n, 1]) * size, np.uint64(steps[n, 2]) * size
        b, c = np.uint64(steps[n, 3]) * size, np.uint64(steps[n, 4]) * size
        p, q = word(steps[n, 5]), word(steps[n, 6])
        shift = p & (8 * r.itemsize - 1)  # tells the compiler that the word need not be widened
        if op == ADD:
            for i in range(size):
                r[d + i] = r[a + i] + r[b + i]
        elif op == SUB:
            for i in range(size):
                r[d + i] = r[a + i] - r[b + i]
        elif op == SELECT_BELOW:
            for i in range(size):
                yes, no = r[b + i], r[c + i]
                r[d + i] = yes if r[a + i] < 0 else no
        elif op == SELECT_EQUAL:
            for i in range(size):
                yes, no = r[b + i], r[c + i]
                r[d + i] = yes if r[a + i] == p else no
        elif op == CLAMP:
            for i in range(size):
                r[d + i] = min(max(r[a + i], p), q)
        elif op == SIZE:
            for i in range(size):
                x = r[a + i]
                inexact = (x < 0) | (x & (1 << shift) - 1 != 0)
                r[d + i] = min(word(word(~x if x < 0 else x) >> shift << 1 | inexact), q)
        elif op == MUL:
            for i in range(size):
                r[d + i] = r[a + i] * r[b + i]
        elif op == INVERT:
            for i in range(size):
                r[d + i] = ~r[a + i]
        elif op == SHL:
            for i in range(size):
                r[d + i] = r[a + i] << shift
        elif op == SHR:
            for i in range(size):
                r[d + i] = r[a + i] >> shift
        elif op == LOW:
            for i in range(size):
                r[d + i] = r[a + i] & (1 << shift) - 1
        elif op == JOIN:
            for i in range(size):
                r[d + i] = r[a + i] << shift | r[b + i]
        elif op == BELOW:
            for i in range(size):
                r[d + i] = r[a + i] < 0
        elif op == REACHES:
            for i in range(size):
                r[d + i] = r[a + i] >= p
        elif op == ROUND:
            for i in range(size):
                r[d + i] = word(r[a + i] + (1 << shift >> 1) - (r[a + i] < 0)) >> shift
        else:
            # Each table has a zero before and after it, for the addresses outside.
            place = steps[n, 7] - p
            for i in range(size):
                r[d + i] = tables[np.uint32(min(max(r[a + i], p), q) + place)]


@_compiled
def _registers(start: _Array) -> _Array:
    return np.repeat(start, BLOCK)


@_compiled
def run_codes(
    steps: _Array, tables: _Array, start: _Array, results: _Array, codes: _Array, out: _Array
) -> None:
    """Fill `out` with the results for each row of `codes`."""
    r = _registers(start)
    for first in range(0, len(codes), BLOCK):
        count = min(BLOCK, len(codes) - first)
        for field in range(codes.shape[1]):
            for i in range(count):
                r[field * BLOCK + i] = codes[first + i, field]
        _execute(steps, tables, r)
        for field in range(len(results)):
            for i in range(count):
                out[first + i, field] = r[np.uint64(results[field] * BLOCK + i)]


@_compiled
def quantise(values: _Array, scale: float, lowest: int, highest: int, codes: _Array) -> int:
    """Round flat `values * scale` into `codes`, ties away from zero; count those clipped."""
    clipped = 0
    for i in range(len(values)):
        x = values[i] * scale
        x = np.trunc(x + np.copysign(0.5, x))
        clipped += (x < lowest) | (x > highest)
        codes[i] = np.int32(min(max(x, lowest), highest))
    return clipped


@_compiled
def to_nats(codes: _Array, step: float, highest: int, llrs: _Array) -> int:
    """Scale flat `codes` into `llrs`; count those at the limit."""
    saturated = 0
    for i in range(len(codes)):
        saturated += abs(codes[i]) >= highest
        llrs[i] = codes[i] * step
    return saturated
