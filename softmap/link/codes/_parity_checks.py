"""Sparse parity-check matrices: random regular ones, and a systematic encoder for any."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from softmap.support.errors import SoftmapError
from softmap.support.kernels import compiled

MAX_LENGTH = 250_000
MAX_ONES = 2_000_000
MAX_COLUMN_WEIGHT = 64
_MAX_DENSE_WORK = 4e10  # word operations to solve the checks that are not triangular: seconds
_REPAIR_ROUNDS = 200

Indices = NDArray[np.int64]


def checks_matrix(rows: Indices, columns: Indices, shape: tuple[int, int]) -> csr_array:
    """The matrix with a one at each (row, column); a repeated entry counts up."""
    matrix = csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape)
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return matrix


def regular_checks(checks: int, length: int, column_weight: int, seed: int) -> csr_array:
    """A random matrix with equal column weights and row weights that differ by at most one.

    Cycles of length four are removed, unless the code is too short to do without them.
    """
    rng = np.random.default_rng(seed)
    columns = np.repeat(np.arange(length), column_weight)
    rows = rng.permutation(len(columns)) % checks
    for attempt in range(2 * _REPAIR_ROUNDS):
        repeated, in_cycle = _flaws(rows.reshape(length, column_weight), checks)
        hopeless = attempt >= _REPAIR_ROUNDS or len(in_cycle) > len(rows) // 4
        flawed = repeated if hopeless else np.union1d(repeated, in_cycle)
        if not len(flawed):
            return checks_matrix(rows, columns, (checks, length))
        flawed = flawed[: len(rows) // 2]
        others = rng.choice(np.setdiff1d(np.arange(len(rows)), flawed), len(flawed), replace=False)
        rows[flawed], rows[others] = rows[others], rows[flawed]
    raise SoftmapError(f"{length} code bits are too few for column weight {column_weight}")


def _flaws(rows: Indices, checks: int) -> tuple[Indices, Indices]:
    """The edges that repeat another of their column, and one edge of each cycle of length four."""
    first, second = np.triu_indices(rows.shape[1], 1)
    a, b = rows[:, first].ravel(), rows[:, second].ravel()
    edges = (np.arange(len(rows))[:, None] * rows.shape[1] + second).ravel()
    _, once = np.unique(np.minimum(a, b) * checks + np.maximum(a, b), return_index=True)
    return np.unique(edges[a == b]), np.unique(np.delete(edges, once))


@dataclass(frozen=True, eq=False)
class Encoder:
    """Encodes in nearly linear time, after Richardson and Urbanke.

    Most checks are ordered so that each settles one new bit. The few that are left over are
    solved once, densely, for as many bits. The matrix need not have full rank.
    """

    matrix: csr_array
    info_columns: Indices
    free_columns: Indices  # those that no ordered check settles
    dense: NDArray[np.uint64]  # a packed row over the free columns for each of `dense_columns`
    dense_columns: Indices
    ordered_rows: Indices
    ordered_columns: Indices

    @classmethod
    def of(cls, matrix: csr_array) -> "Encoder":
        by_column = matrix.tocsc()
        rows, columns = _order_checks(
            matrix.indptr, matrix.indices, by_column.indptr, by_column.indices
        )
        left_over = np.setdiff1d(np.arange(matrix.shape[0]), rows)
        free = np.setdiff1d(np.arange(matrix.shape[1]), columns)
        words = len(left_over) * matrix.shape[1] / 64
        if len(left_over) * words > _MAX_DENSE_WORK:
            raise SoftmapError(
                f"this LDPC code is too large to encode: {len(left_over):,} of its checks "
                "would have to be solved densely; use a shorter one"
            )
        dense = _substitute(matrix.indptr, matrix.indices, rows, columns, left_over, free)
        solved = _eliminate(dense)
        pivots = free[solved[solved >= 0]]
        info = np.setdiff1d(free, pivots)
        return cls(matrix, info, free, dense[solved >= 0], pivots, rows, columns)

    def __call__(self, bits: NDArray[Any]) -> NDArray[np.uint8]:
        word = np.zeros(self.matrix.shape[1], np.uint8)
        word[self.info_columns] = bits
        packed = np.zeros(self.dense.shape[1] * 8, np.uint8)
        packed[: (len(self.free_columns) + 7) // 8] = np.packbits(
            word[self.free_columns], bitorder="little"
        )
        sums = np.bitwise_xor.reduce(self.dense & packed.view("<u8"), axis=1)
        word[self.dense_columns] = np.bitwise_count(sums) & 1
        _settle(
            self.matrix.indptr, self.matrix.indices, self.ordered_rows, self.ordered_columns, word
        )
        return word


@compiled()
def _order_checks(
    starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> tuple[Indices, Indices]:
    """Take the check with the fewest unknown bits: it settles the last, the rest are free."""
    unknown = starts[1:] - starts[:-1]
    known = np.zeros(len(column_starts) - 1, np.bool_)
    # One stack for each count of unknown bits. A row is pushed anew whenever its count falls.
    top = np.full(unknown.max() + 1, -1)
    below = np.empty(len(unknown) + len(columns), np.int64)
    held = np.empty_like(below)
    for row in range(len(unknown)):
        held[row], below[row] = row, top[unknown[row]]
        top[unknown[row]] = row
    used, count, found = len(unknown), 1, 0
    order = np.empty((2, len(unknown)), np.int64)
    while count < len(top):
        entry = top[count]
        if entry < 0:
            count += 1
            continue
        row, top[count] = held[entry], below[entry]
        if unknown[row] != count:
            continue
        for column in columns[starts[row] : starts[row + 1]]:
            if not known[column]:
                known[column] = True
                order[0, found], order[1, found] = row, column
                for other in rows[column_starts[column] : column_starts[column + 1]]:
                    unknown[other] -= 1
                    held[used], below[used] = other, top[unknown[other]]
                    top[unknown[other]] = used
                    used += 1
        count, found = 1, found + 1
    return order[0, :found].copy(), order[1, :found].copy()


@compiled()
def _substitute(
    starts: Indices,
    columns: Indices,
    rows: Indices,
    settled: Indices,
    left_over: Indices,
    free: Indices,
) -> NDArray[np.uint64]:
    """The left-over checks in terms of the free columns, 64 checks at a time."""
    dense = np.zeros((len(left_over), (len(free) + 63) // 64), np.uint64)
    one = np.uint64(1)
    for first in range(0, len(left_over), 64):
        batch = left_over[first : first + 64]
        member = np.zeros(len(free) + len(settled), np.uint64)
        for n, row in enumerate(batch):
            for column in columns[starts[row] : starts[row + 1]]:
                member[column] ^= one << np.uint64(n)
        for step in range(len(rows) - 1, -1, -1):
            checks = member[settled[step]]
            for column in columns[starts[rows[step]] : starts[rows[step] + 1]]:
                member[column] ^= checks
        for n in range(len(batch)):
            for k, column in enumerate(free):
                dense[first + n, k >> 6] |= (member[column] >> np.uint64(n) & one) << np.uint64(
                    k & 63
                )
    return dense


@compiled()
def _eliminate(dense: NDArray[np.uint64]) -> Indices:
    """Gauss-Jordan over GF(2), in place. The pivot of each row; -1 for a dependent one."""
    pivots = np.full(len(dense), -1)
    for row in range(len(dense)):
        words = np.flatnonzero(dense[row])
        if not len(words):
            continue
        word, bit = words[0], 0
        while not dense[row, word] >> np.uint64(bit) & np.uint64(1):
            bit += 1
        pivots[row] = 64 * word + bit
        source = dense[row].copy()
        for other in range(len(dense)):
            if other != row and dense[other, word] >> np.uint64(bit) & np.uint64(1):
                target = dense[other]
                for k in range(len(source)):
                    target[k] ^= source[k]
    return pivots


@compiled()
def _settle(
    starts: Indices, columns: Indices, rows: Indices, settled: Indices, word: NDArray[np.uint8]
) -> None:
    for step, row in enumerate(rows):
        parity = 0
        for column in columns[starts[row] : starts[row + 1]]:
            parity ^= word[column]
        word[settled[step]] = parity
