"""Low-density parity-check codes, which may be punctured or repeated, with either decoder."""

import copy
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from softmap.support.errors import SoftmapError, whole_number

from ._encoder import Encoder, Words
from ._parity_checks import MAX_LENGTH, MAX_ONES, Indices, regular_checks
from ._sum_product import SumProduct
from .code import Bits, Code, Decoder, Llrs
from .minsum import LANES, MinSum, MinSumState, quantised


class Ldpc(Code):
    """The code whose words satisfy all checks of a sparse matrix.

    Args:
        name: The name that `parse_code` knows the code by.
        matrix: The checks, a row each, in the order in which a decoder visits them.
        info_bits: The number of leading columns that carry the information, if the code says.
        gap: The number of columns after those that the encoder should solve first.
        sent: The column of each code bit. A column may be sent twice or never; by default each
            is sent once, in order.
    """

    def __init__(
        self,
        name: str,
        matrix: csr_array,
        *,
        info_bits: int = 0,
        gap: int = 0,
        sent: Indices | None = None,
    ) -> None:
        self._matrix, self._encoder = matrix, Encoder.of(matrix, info_bits, gap)
        self._sent = np.arange(matrix.shape[1]) if sent is None else sent
        super().__init__(name, len(self._encoder.info_columns), len(self._sent))
        if not self.info_bits:
            raise SoftmapError(f"{name} has no information bits: its checks fix every bit")
        self._algorithm: SumProduct | MinSum = SumProduct()
        self._heaviest = int(np.bincount(matrix.indices).max())

    def encode(self, info: ArrayLike) -> Bits:
        word = self._encoder(self._checked_info(info).astype(np.uint32))
        return word[self._sent].astype(np.uint8)

    def decode(self, llrs: ArrayLike) -> tuple[Llrs, Llrs]:
        return self._decoder()(llrs)  # type: ignore[arg-type]

    def _with_decoder(self, algorithm: SumProduct | MinSum) -> Self:
        """Return the same code with another decoder."""
        code = copy.copy(self)
        code._algorithm, code._decoder_name = algorithm, str(algorithm)
        vars(code).pop("_fingerprint", None)
        return code

    def _for_inputs(self, bits: int, scale: float) -> Self:
        old = self._algorithm
        if not isinstance(old, MinSum) or old == (new := old.resolved(bits, scale)):
            return self
        return self._with_decoder(new)

    def _encode_lanes(self, info: Words) -> Words:
        """Return the code bits of 32 frames, each frame in one bit of every element."""
        return self._encoder(info)[self._sent]

    def _minsum_state(self) -> MinSumState:
        """Return the memory of a min-sum decoder that has seen no frame yet."""
        assert isinstance(self._algorithm, MinSum)
        return MinSumState(self._algorithm.resolved(), self._matrix, self._sent)

    def _decoder(self) -> Decoder:
        algorithm = self._algorithm
        if isinstance(algorithm, MinSum):
            state = self._minsum_state()

            def in_one_lane(llrs: Llrs) -> tuple[Llrs, Llrs]:
                extrinsic, info = self._minsum(state, self._checked_llrs(llrs)[None])
                return extrinsic[0], info[0]

            return in_one_lane
        messages = np.ones(self._matrix.nnz)

        def decode(llrs: Llrs) -> tuple[Llrs, Llrs]:
            received = self._checked_llrs(llrs)
            sums: Any = np.bincount(self._sent, received, self._matrix.shape[1])
            checks = algorithm.extrinsic(self._matrix, self._heaviest, sums, messages)
            extrinsic = checks[self._sent] + (sums[self._sent] - received)
            return extrinsic, (sums + checks)[self._encoder.info_columns]

        return decode

    def _decode_frames(self, llrs: Llrs) -> tuple[Llrs, Llrs]:
        if not isinstance(self._algorithm, MinSum):
            return super()._decode_frames(llrs)
        groups = np.split(llrs, range(LANES, len(llrs), LANES))
        extrinsic, info = zip(*(self._minsum(self._minsum_state(), g) for g in groups), strict=True)
        return np.concatenate(extrinsic), np.concatenate(info)

    def _minsum(self, state: MinSumState, llrs: Llrs) -> tuple[Llrs, Llrs]:
        """Decode up to 32 frames, a row each, from LLRs in nats and to LLRs in nats."""
        frames, settings = len(llrs), state.settings
        codes: NDArray[np.int16] = np.zeros((self.code_bits, LANES), np.int16)
        codes[:, :frames] = quantised(llrs, settings).T
        state.decode(codes, (1 << frames) - 1)
        extrinsic, info = state.extrinsic(codes), state.totals[self._encoder.info_columns]
        return extrinsic[:, :frames].T, info[:, :frames].T / settings.scale


def minsum_settings(code: Code) -> MinSum | None:
    """Return the settings of the code's decoder, if that is the min-sum decoder."""
    is_minsum = isinstance(code, Ldpc) and isinstance(code._algorithm, MinSum)
    return code._algorithm if is_minsum else None  # type: ignore[attr-defined]


@functools.lru_cache(maxsize=4)
def regular(column_weight: int, row_weight: float, seed: int, info_bits: int) -> Ldpc:
    """Return a random code. The row weight is a mean; a dependent check adds an information bit."""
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
