"""Parity-check matrices in MacKay's alist format."""

import re
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from softmap.files.text import read_lines
from softmap.support.errors import SoftmapError, whole_number

from ._parity_checks import MAX_COLUMN_WEIGHT, MAX_LENGTH, MAX_ONES, Indices, checks_matrix

_MAX_BYTES = 128 << 20
_NUMBERS = re.compile(r"(?:\s*+[0-9]{1,9}+(?![0-9]))*+\s*")


def read_alist(path: Path) -> csr_array:
    """Return the matrix in a file, with one row a check.

    The file holds the numbers of columns and rows, their largest weights, the weight of each
    column and of each row, the rows of each column, and the columns of each row. Indices count
    from 1; zeros are padding. The lists of the rows repeat the others and may be left out.
    """
    numbers = _numbers(path)
    if len(numbers) < 4:
        raise SoftmapError(f"{path} ends before its sizes do; it is no alist file")
    length = whole_number(f"{path}: the number of columns", int(numbers[0]), 2, MAX_LENGTH)
    checks = whole_number(f"{path}: the number of rows", int(numbers[1]), 1, MAX_LENGTH)
    weights, entries = np.split(numbers[4:], [length + checks])
    if len(weights) < length + checks:
        raise SoftmapError(f"{path} ends before the weights of its {length + checks:,} lists do")
    by_column, by_row, entries = weights[:length], weights[length:], entries[entries > 0] - 1
    ones = whole_number(f"{path}: the number of ones", int(by_column.sum()), 1, MAX_ONES)
    whole_number(f"{path}: a column's weight", int(by_column.max()), 1, MAX_COLUMN_WEIGHT)
    if by_row.sum() != ones:
        raise SoftmapError(
            f"{path}: the column weights add up to {ones:,}, the row weights to {by_row.sum():,}"
        )
    if len(entries) not in (ones, 2 * ones):
        raise SoftmapError(
            f"{path} lists {len(entries):,} entries, but its weights call for {2 * ones:,}; "
            "indices count from 1"
        )
    matrix = _lists(path, "column", by_column, entries[:ones], checks).T.tocsr()
    if len(entries) > ones:
        differences = abs(matrix - _lists(path, "row", by_row, entries[ones:], length)).sum(axis=1)
    else:
        differences = matrix.sum(axis=1) - by_row
    if len(wrong := np.flatnonzero(differences)):
        raise SoftmapError(f"{path}: the columns and the rows disagree about row {wrong[0] + 1}")
    return checks_matrix(entries[:ones], np.repeat(np.arange(length), by_column), (checks, length))


def _numbers(path: Path) -> Indices:
    lines = []
    for number, line in enumerate(read_lines(path, _MAX_BYTES), 1):
        text = line.partition("#")[0]
        if not _NUMBERS.fullmatch(text):
            word = next(word for word in text.split() if not _NUMBERS.fullmatch(word))
            raise SoftmapError(f"{path}, line {number}: {word[:20]!r} is no size, weight or index")
        if words := text.split():
            lines.append(" ".join(words))
    return np.fromstring(" ".join(lines), np.int64, sep=" ")


def _lists(path: Path, what: str, weights: Indices, entries: Indices, limit: int) -> csr_array:
    """Return the matrix that has one of the lists in each row."""
    owners = np.repeat(np.arange(len(weights)), weights)
    if entries[worst := entries.argmax()] >= limit:
        raise SoftmapError(
            f"{path}: {what} {owners[worst] + 1} lists index {entries[worst] + 1} of {limit}"
        )
    matrix = checks_matrix(owners, entries, (len(weights), limit))
    if matrix.max() > 1:
        raise SoftmapError(
            f"{path}: {what} {(matrix > 1).nonzero()[0][0] + 1} lists an index twice"
        )
    return matrix
