"""Low-density parity-check codes with a layered sum-product decoder."""

import functools
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from softmap.support.errors import SoftmapError, whole_number
from softmap.support.kernels import compiled
from softmap.support.progress import note

from ._alist import read_alist
from ._parity_checks import MAX_LENGTH, MAX_ONES, Encoder, Indices, regular_checks
from .code import Bits, Code, Decoder, Llrs

_SWEEPS = 50
_SETTLED = 1e-2  # a sweep that moves the summed certainty of all messages less is the last
_LARGEST_MESSAGE = 30.0  # nats; beyond it tanh is 1 to nearly all of a double's digits
_LARGEST_SUM = 650.0  # nats, so that a product of likelihood ratios stays finite
_LARGEST_INPUT = 100.0


class Ldpc(Code):
    """The code whose words satisfy all checks of a sparse matrix."""

    def __init__(self, name: str, matrix: csr_array) -> None:
        self._matrix, self._encoder = matrix, Encoder.of(matrix)
        super().__init__(name, len(self._encoder.info_columns), matrix.shape[1])
        if not self.info_bits:
            raise SoftmapError(f"{name} has no information bits: its checks fix every bit")
        room = (_LARGEST_SUM - _LARGEST_INPUT) / np.bincount(matrix.indices).max()
        self._surest = float(np.tanh(min(_LARGEST_MESSAGE, room) / 2))

    def encode(self, info: ArrayLike) -> Bits:
        return self._encoder(self._checked_info(info))

    def decode(self, llrs: ArrayLike) -> tuple[Llrs, Llrs]:
        return self._decoder()(llrs)  # type: ignore[arg-type]

    def _decoder(self) -> Decoder:
        messages = np.ones(self._matrix.nnz)

        def decode(llrs: Llrs) -> tuple[Llrs, Llrs]:
            received = self._checked_llrs(llrs)
            ratios = np.exp(received.clip(-_LARGEST_INPUT, _LARGEST_INPUT))
            starts, columns = self._matrix.indptr, self._matrix.indices
            extrinsic = np.log(_sum_product(starts, columns, ratios, messages, self._surest))
            return extrinsic, (received + extrinsic)[self._encoder.info_columns]

        return decode


def parse_ldpc(spec: str, info_bits: int) -> Ldpc:
    """The code in an alist file, or `ldpc:COLUMN,ROW[,SEED]`: a random one with these weights.

    Plain `ldpc` is `ldpc:3,6`. The row weight is a mean, so `ldpc:3,3.6` has rate 1/6. A file
    fixes the number of information bits, and dependent checks add one each to `info_bits`.
    """
    text = spec.strip().lower()
    if text.endswith(".alist"):
        path = Path(spec.strip())
        code = Ldpc(path.name, read_alist(path))
        if code.info_bits != info_bits:
            note(f"{path.name} has {code.info_bits:,} information bits in {code.code_bits:,}")
        return code
    match = re.fullmatch(r"ldpc(?::(\d{1,9}), ?(\d{1,9}(?:\.\d{1,9})?)(?:, ?(\d{1,18}))?)?", text)
    if not match:
        raise SoftmapError(
            f"unknown code {spec!r}; write ldpc, ldpc:COLUMN_WEIGHT,ROW_WEIGHT[,SEED] "
            "or the path of an .alist file"
        )
    return _regular(int(match[1] or 3), float(match[2] or 6), int(match[3] or 0), info_bits)


@functools.lru_cache(maxsize=4)
def _regular(column_weight: int, row_weight: float, seed: int, info_bits: int) -> Ldpc:
    whole_number("the column weight", column_weight, 2, 16)
    if not column_weight < row_weight <= 256:
        raise SoftmapError(
            f"the row weight must be above the column weight and at most 256, not {row_weight:g}"
        )
    length = round(info_bits / (1 - column_weight / row_weight))
    limit = min(MAX_LENGTH, MAX_ONES // column_weight)
    if length > limit:
        raise SoftmapError(
            f"this LDPC code has at most {limit:,} code bits, not {length:,}; "
            "use fewer information bits and more frames"
        )
    if length - info_bits < 2 * column_weight:
        raise SoftmapError(f"{info_bits} information bits are too few for this LDPC code")
    name = f"ldpc:{column_weight},{row_weight:g}" + (f",{seed}" if seed else "")
    return Ldpc(name, regular_checks(length - info_bits, length, column_weight, seed))


@compiled(error_model="numpy")
def _sum_product(
    starts: Indices, columns: Indices, ratios: Llrs, messages: Llrs, surest: float
) -> Llrs:
    """Update `messages`, check by check, and return their product at each bit.

    All values are likelihood ratios P(0)/P(1), so that no step needs a logarithm or a tanh.
    """
    totals = ratios.copy()
    for edge, column in enumerate(columns):
        totals[column] *= messages[edge]
    soft = np.empty(np.max(starts[1:] - starts[:-1]))
    before = np.empty_like(soft)
    certainty = -1.0
    for _ in range(_SWEEPS):
        previous, certainty = certainty, 0.0
        for check in range(len(starts) - 1):
            first, product = starts[check], 1.0
            for k in range(starts[check + 1] - first):
                others = totals[columns[first + k]] / messages[first + k]
                totals[columns[first + k]] = others
                soft[k], before[k] = (others - 1) / (others + 1), product
                product *= soft[k]
            product = 1.0
            for k in range(starts[check + 1] - first - 1, -1, -1):
                parity = min(max(before[k] * product, -surest), surest)
                product *= soft[k]
                messages[first + k] = (1 + parity) / (1 - parity)
                totals[columns[first + k]] *= messages[first + k]
                certainty += abs(parity)
        if abs(certainty - previous) < _SETTLED:
            break
    return totals / ratios
