"""One code block of the LDPC code of 5G NR, with its rate matching (3GPP TS 38.212)."""

import functools

import numpy as np

from softmap.support.errors import SoftmapError, whole_number

from ._number_files import built_in_rows
from ._parity_checks import MAX_LENGTH, Indices, checks_matrix, lifted_checks
from .code import column_order
from .ldpc import Ldpc

# The lifting sizes and the index of the set that each belongs to: Table 5.3.2-1.
_SETS = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
_SHAPES = {1: (46, 68), 2: (42, 52)}
_CORE_ROWS = 4  # every later row has a parity column to itself
_PUNCTURED_COLUMNS = 2
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # of the redundancy versions: Table 5.4.2.1-2
_CRC_BITS = 16  # of a transport block that is short enough for base graph 2


class _NrCode(Ldpc):
    def _standard_order(self, width: int) -> Indices:
        return column_order(self.code_bits, list(range(width)), width)  # 5.4.2.2


@functools.lru_cache(maxsize=8)
def nr(info_bits: int, code_bits: int, graph: int | None = None, version: int = 0) -> Ldpc:
    """Return the code that sends a block of `info_bits` bits, CRC included, in `code_bits` bits.

    The circular buffer has its full length, and is read from redundancy version `version` on.
    """
    whole_number("K of nr:K,E", info_bits, 12, 8448)
    whole_number("E of nr:K,E", code_bits, info_bits + 1, MAX_LENGTH)
    name = f"nr:{info_bits},{code_bits}" + (f",bg{graph}" if graph else "")
    graph = graph or base_graph(info_bits, code_bits)
    size, shape = lifting_size(info_bits, graph), _SHAPES[graph]
    entries = np.array([(row + [0] * 8)[:10] for row in built_in_rows("nr", str(graph))])
    full = lifted_checks(entries[:, 0], entries[:, 1], entries[:, 2 + _SETS[size]], shape, size)

    # Filler bits are zeros that both ends know, so their columns are left out.
    first_parity, length = (shape[1] - shape[0]) * size, shape[1] * size
    kept = np.r_[:info_bits, first_parity:length]
    buffer = np.roll(np.arange(_PUNCTURED_COLUMNS * size, length), -_STARTS[graph][version] * size)
    sent = np.resize(buffer[np.isin(buffer, kept)], code_bits)
    # A check whose own parity bit is not sent says nothing, so both are left out too.
    rows = np.union1d(np.arange(_CORE_ROWS * size), sent[sent >= first_parity] - first_parity)
    columns = np.r_[:info_bits, first_parity + rows]
    matrix = full[rows][:, columns].tocoo()
    return _NrCode(
        name + (f",rv{version}" if version else ""),
        checks_matrix(matrix.row, matrix.col, matrix.shape),
        info_bits=info_bits,
        gap=size,
        sent=np.searchsorted(columns, sent),
    )


def base_graph(info_bits: int, code_bits: int) -> int:
    """Return the base graph that 7.2.2 selects for a transport block of one code block."""
    payload, rate = info_bits - _CRC_BITS, info_bits / code_bits
    return 2 if payload <= 292 or (payload <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


def lifting_size(info_bits: int, graph: int) -> int:
    """Return the least lifting size that holds the block, as 5.2.2 says."""
    limits = ((640, 10), (560, 9), (192, 8), (0, 6))
    columns = 22 if graph == 1 else next(count for least, count in limits if info_bits > least)
    if info_bits > columns * max(_SETS):
        raise SoftmapError(
            f"a block of base graph 2 has at most 3,840 bits, not {info_bits:,}; "
            "shorten it, or add ,bg1 to the name"
        )
    return min(size for size in _SETS if size * columns >= info_bits)
