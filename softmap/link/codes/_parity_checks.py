"""Sparse parity-check matrices: random regular ones, and those lifted from a base matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from softmap.support.errors import SoftmapError

MAX_LENGTH = 250_000
MAX_ONES = 2_000_000
MAX_COLUMN_WEIGHT = 64
_REPAIR_ROUNDS = 200

Indices = NDArray[np.int64]


def checks_matrix(rows: Indices, columns: Indices, shape: tuple[int, int]) -> csr_array:
    """Return the matrix with a one at each (row, column); a repeated entry counts up."""
    matrix = csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape)
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return matrix


def lifted_checks(
    rows: Indices, columns: Indices, shifts: Indices, shape: tuple[int, int], size: int
) -> csr_array:
    """Return the quasi-cyclic matrix for a base matrix of `shape` with the given entries.

    Each entry becomes the identity of `size` rows, with its columns rotated right by the shift.
    """
    steps = np.arange(size)
    return checks_matrix(
        (size * rows[:, None] + steps).ravel(),
        (size * columns[:, None] + (shifts[:, None] + steps) % size).ravel(),
        (size * shape[0], size * shape[1]),
    )


def regular_checks(checks: int, length: int, column_weight: int, seed: int) -> csr_array:
    """Return a random matrix with equal column weights, and row weights at most one apart.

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
    """Return the edges that repeat another of their column, and one edge of each 4-cycle."""
    first, second = np.triu_indices(rows.shape[1], 1)
    a, b = rows[:, first].ravel(), rows[:, second].ravel()
    edges = (np.arange(len(rows))[:, None] * rows.shape[1] + second).ravel()
    _, once = np.unique(np.minimum(a, b) * checks + np.maximum(a, b), return_index=True)
    return np.unique(edges[a == b]), np.unique(np.delete(edges, once))
