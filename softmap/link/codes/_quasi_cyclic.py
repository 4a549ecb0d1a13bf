"""Quasi-cyclic LDPC codes from a user's base matrix, and the twelve of IEEE 802.11 among them."""

import itertools
import os
from fractions import Fraction
from pathlib import Path

import numpy as np

from softmap.support.errors import SoftmapError, whole_number

from ._number_files import lines_of_numbers, read_rows
from ._parity_checks import MAX_COLUMN_WEIGHT, MAX_LENGTH, MAX_ONES, Indices, lifted_checks
from .code import column_order
from .ldpc import Ldpc

WIFI_VARIABLE = "SOFTMAP_WIFI_LDPC"
_WIFI_LENGTHS, _WIFI_RATES = (648, 1296, 1944), ("1/2", "2/3", "3/4", "5/6")
_WIFI_COLUMNS, _WIFI_SIZE_STEP = 24, 27


class _WifiCode(Ldpc):
    def _standard_order(self, width: int) -> Indices:
        return column_order(self.code_bits, [0], width)  # LDPC bits are mapped as they come


def read_base_matrix(path: Path, size: int) -> Ldpc:
    """Return the code whose base matrix a file holds, lifted by `size`. An empty block is -1."""
    rows = read_rows(path)
    width = len(next(iter(rows.values())))
    whole_number("the lifting size", size, 1, MAX_LENGTH // width)
    for line, row in rows.items():
        if len(row) != width:
            raise SoftmapError(f"{path}, line {line} has {len(row)} entries, the first has {width}")
        if min(row) < -1:
            raise SoftmapError(f"{path}, line {line}: a shift is -1 or more, not {min(row)}")
        if max(row) < 0:
            raise SoftmapError(f"{path}, line {line} has no block that is not empty")
    base = np.array(list(rows.values()))
    if len(base) >= width:
        raise SoftmapError(
            f"{path} has {len(base)} rows of {width} entries; a base matrix has fewer rows than "
            "columns"
        )
    weights = np.count_nonzero(base >= 0, axis=0)
    whole_number(f"{path}: the number of ones", int(weights.sum()) * size, 1, MAX_ONES)
    whole_number(f"{path}: a column's weight", int(weights.max()), 1, MAX_COLUMN_WEIGHT)
    return _lifted(Ldpc, f"qc:{path.name},{size}", base, size)


def wifi(length: int, rate: str, source: str | None) -> Ldpc:
    """Return a code of IEEE 802.11, whose base matrix is in the file or the folder `source`."""
    if length not in _WIFI_LENGTHS or rate not in _WIFI_RATES:
        raise SoftmapError(
            f"Wi-Fi has no code wifi:{length},{rate}; its lengths are 648, 1296 and 1944, "
            f"and its rates {', '.join(_WIFI_RATES)}"
        )
    name, size = f"wifi:{length},{rate}", length // _WIFI_COLUMNS
    if not (source := source or os.environ.get(WIFI_VARIABLE)):
        raise SoftmapError(
            f"softmap does not hold the base matrices of IEEE 802.11: save those of its Annex F "
            f"as text, and write {name},FILE or set {WIFI_VARIABLE} to the file or its folder"
        )
    path, rows = Path(source), int(_WIFI_COLUMNS * (1 - Fraction(rate)))
    found = {
        base.tobytes(): base
        for file in (sorted(path.glob("*.txt")) if path.is_dir() else [path])
        for base in _wifi_matrices(file)
        if len(base) == rows and size - _WIFI_SIZE_STEP <= base.max() < size
    }
    if len(found) != 1:
        raise SoftmapError(
            f"{path} holds {len(found) or 'no'} base matrices for {name}, which needs one of "
            f"{rows} lines of {_WIFI_COLUMNS} entries, with a largest shift from "
            f"{size - _WIFI_SIZE_STEP} to {size - 1} and a dual diagonal on its right"
        )
    return _lifted(_WifiCode, name, found.popitem()[1], size)


def _wifi_matrices(path: Path) -> list[Indices]:
    """Return the matrices in a file, whatever text stands between or within them.

    All twelve have a dual diagonal of zeros on the right, so a matrix ends with the second row
    that has an entry in the last column.
    """
    rows = [row for _, row in lines_of_numbers(path) if row and len(row) == _WIFI_COLUMNS]
    ends = [n + 1 for n, row in enumerate(rows) if row[-1] >= 0][1::2]
    matrices = [np.array(rows[a:b]) for a, b in itertools.pairwise([0, *ends])]
    return [base for base in matrices if base.min() >= -1 and _has_dual_diagonal(base)]


def _has_dual_diagonal(base: Indices) -> bool:
    shape = len(base), len(base) - 1
    return np.array_equal(base[:, -shape[1] :], np.eye(*shape) + np.eye(*shape, k=-1) - 1)


def _lifted(kind: type[Ldpc], name: str, base: Indices, size: int) -> Ldpc:
    rows, columns = np.nonzero(base >= 0)
    matrix = lifted_checks(rows, columns, base[rows, columns], base.shape, size)
    return kind(name, matrix, info_bits=matrix.shape[1] - matrix.shape[0], gap=size)
