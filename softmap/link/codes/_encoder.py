"""A systematic encoder for any sparse parity-check matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from softmap.support.errors import SoftmapError
from softmap.support.kernels import compiled

from ._parity_checks import Indices, checks_matrix

_MAX_DENSE_WORK = 4e10  # word operations to solve the checks that are not triangular: seconds

Words = NDArray[np.uint32]  # each bit of an element belongs to another frame


@dataclass(frozen=True, eq=False)
class Encoder:
    """Encodes by the method of Richardson and Urbanke (2001).

    Most checks are ordered so that each settles one new bit. The checks that are left over fix
    as many gap bits, through the matrix `solution`. DVB-S2 leaves none over, and for Wi-Fi and
    5G `solution` is a permutation, so these codes take linear time.
    """

    length: int
    info_columns: Indices
    ordered: csr_array
    ordered_columns: Indices
    left_over: csr_array
    solution: csr_array
    gap_columns: Indices

    @classmethod
    def of(cls, matrix: csr_array, info_bits: int = 0, gap: int = 0) -> "Encoder":
        """Return the encoder of a matrix, which need not have full rank.

        The information takes the first `info_bits` columns if the checks then fix just the
        others. `gap` is the number of columns after them that are best solved as gap bits.
        """
        by_column, length = matrix.tocsc(), matrix.shape[1]
        rows, columns = _order_checks(
            matrix.indptr, matrix.indices, by_column.indptr, by_column.indices, info_bits + gap
        )
        left_over = np.setdiff1d(np.arange(matrix.shape[0]), rows)
        free = np.setdiff1d(np.arange(info_bits, length), columns)
        count = len(left_over)
        if count**2 * length / 64 > _MAX_DENSE_WORK:
            raise SoftmapError(
                f"this LDPC code is too large to encode: {count:,} of its checks "
                "would have to be solved densely; use a shorter one"
            )
        dense = _substitute(matrix.indptr, matrix.indices, rows, columns, left_over, free, length)
        width = dense.shape[1]
        # An identity beside the rows records which of them the elimination adds up.
        identity = np.packbits(np.eye(count, count + -count % 64, dtype=bool), 1, "little")
        dense = np.hstack([dense, np.ascontiguousarray(identity).view("<u8")])
        solved = _eliminate(dense, width)
        if info_bits and not np.count_nonzero(solved >= 0) == count == len(free):
            return cls.of(matrix)
        sums = np.unpackbits(dense[solved >= 0, width:].view(np.uint8), 1, count, "little")
        pivots, (gap_bits, addends) = free[solved[solved >= 0]], np.nonzero(sums)
        return cls(
            length,
            np.arange(info_bits) if info_bits else np.setdiff1d(free, pivots),
            matrix[rows],
            columns,
            matrix[left_over],
            checks_matrix(gap_bits, addends, sums.shape),
            pivots,
        )

    def __call__(self, info: Words) -> Words:
        """Return the code words of up to 32 frames."""
        word = np.zeros(self.length, np.uint32)
        word[self.info_columns] = info
        _add_parities(self.ordered, word, word, self.ordered_columns)
        if len(self.gap_columns):
            syndrome = np.zeros(self.left_over.shape[0], np.uint32)
            _add_parities(self.left_over, word, syndrome, np.arange(len(syndrome)))
            _add_parities(self.solution, syndrome, word, self.gap_columns)
            _add_parities(self.ordered, word, word, self.ordered_columns)
        return word


def _add_parities(matrix: csr_array, source: Words, target: Words, places: Indices) -> None:
    """Add the parity of `source` under each row to that row's place in `target`, in order."""
    starts, columns = (np.asarray(a, np.int64) for a in (matrix.indptr, matrix.indices))
    _add_row_by_row(starts, columns, source, target, places)


@compiled()
def _add_row_by_row(
    starts: Indices, columns: Indices, source: Words, target: Words, places: Indices
) -> None:
    for row, place in enumerate(places):
        parity = np.uint32(0)
        for edge in range(starts[row], starts[row + 1]):
            parity ^= source[columns[edge]]
        target[place] ^= parity


@compiled()
def _order_checks(
    starts: Indices, columns: Indices, column_starts: Indices, rows: Indices, given: int
) -> tuple[Indices, Indices]:
    """Return checks in an order in which each settles one new bit, and those bits.

    The first `given` bits are known. The check with the fewest unknown bits comes next: it
    settles the last of them, and the others stay free.
    """
    unknown = starts[1:] - starts[:-1]
    known = np.arange(len(column_starts) - 1) < given
    for row in rows[: column_starts[given]]:
        unknown[row] -= 1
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
    length: int,
) -> NDArray[np.uint64]:
    """Return the left-over checks in terms of the free columns, as packed rows."""
    dense = np.zeros((len(left_over), (len(free) + 63) // 64), np.uint64)
    one = np.uint64(1)
    for first in range(0, len(left_over), 64):
        batch = left_over[first : first + 64]
        member = np.zeros(length, np.uint64)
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
def _eliminate(dense: NDArray[np.uint64], width: int) -> Indices:
    """Run Gauss-Jordan elimination in place, with pivots in the first `width` words of a row.

    Return the pivot of each row, or -1 for a dependent row.
    """
    pivots = np.full(len(dense), -1)
    for row in range(len(dense)):
        words = np.flatnonzero(dense[row, :width])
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
