"""Runs the integer model in compiled kernels.

One interpreter serves every design, so a new design needs no compilation. Each step runs over a
block of symbols, in a loop that the compiler turns into vector instructions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.kernels import compiled

from .program import (
    ADD,
    BELOW,
    CLAMP,
    INVERT,
    JOIN,
    LOW,
    MUL,
    NIBBLES,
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
_FAR = 2.0**30  # beyond every code, and safe to convert
_Array = NDArray[Any]
_compiled = compiled(error_model="numpy")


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
        elif op == NIBBLES:
            # The max* table fits eight words, and picking among them beats a vector gather.
            w0, w1, w2, w3, w4, w5, w6, w7 = tables[steps[n, 7] : steps[n, 7] + 8]
            for i in range(size):
                x = np.int32(r[a + i])
                low = (w3 if x & 8 else w2) if x & 16 else (w1 if x & 8 else w0)
                high = (w7 if x & 8 else w6) if x & 16 else (w5 if x & 8 else w4)
                r[d + i] = np.uint32(high if x & 32 else low) >> np.uint32((x & 7) << 2) & 15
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
def run_codes(
    steps: _Array, tables: _Array, start: _Array, results: _Array, codes: _Array, out: _Array
) -> None:
    """Fill `out` with the results for each row of `codes`."""
    room = np.empty((len(start) + 1) * BLOCK, start.dtype)
    skip = np.int64(room.ctypes.data) % 64 // room.itemsize  # start on a cache line
    r = room[BLOCK - skip : len(room) - skip]
    r[:] = np.repeat(start, BLOCK)
    registers = r.reshape(-1, BLOCK)
    for first in range(0, len(codes), BLOCK):
        rows = slice(first, first + BLOCK)
        copy_rows(codes[rows].T, registers)
        _execute(steps, tables, r)
        for field, register in enumerate(results):
            column, values = out[rows, field], registers[register]
            for i in range(len(column)):
                column[i] = values[i]


@_compiled
def copy_rows(source: _Array, target: _Array) -> None:
    """Copy a few long rows with any strides, at which NumPy is slow."""
    for row in range(source.shape[0]):
        values, into = source[row], target[row]
        for i in range(len(values)):
            into[i] = values[i]


@_compiled
def quantise(values: _Array, scale: float, lowest: int, highest: int, codes: _Array) -> int:
    """Round flat `values * scale` into `codes`, ties away from zero; count those clipped."""
    clipped: Any = 0
    for i in range(len(values)):
        x = values[i] * scale
        x = -_FAR if x < -_FAR else _FAR if x > _FAR else x
        code = np.int32(x + (0.5 if x > 0 else -0.5))
        clipped += (code < lowest) | (code > highest)
        codes[i] = min(max(code, lowest), highest)
    return clipped


@_compiled
def to_nats(codes: _Array, step: float, highest: int, llrs: _Array) -> int:
    """Scale flat `codes` into `llrs`; count those at the limit."""
    saturated = 0
    for i in range(len(codes)):
        saturated += abs(codes[i]) >= highest
        llrs[i] = codes[i] * step
    return saturated
