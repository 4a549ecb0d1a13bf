"""Terminated convolutional codes, whose outputs may be punctured or repeated."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError
from softmap.support.kernels import compiled

from .bcjr import Trellis
from .code import Bits, Code, Llrs, check_length

MAX_MEMORY = 8
MAX_POLYNOMIALS = 16


class TrellisCode(Code):
    """Sends output j of step t `copies[t, j]` times. The last steps are the tail."""

    def __init__(self, name: str, trellis: Trellis, copies: Bits, *, maxlog: bool) -> None:
        super().__init__(name, len(copies) - trellis.memory, int(copies.sum()))
        check_length(self.code_bits)
        self._trellis, self._shape, self._maxlog = trellis, copies.shape, maxlog
        self._further_copies = int(np.square(copies, dtype=np.int32).sum()) / self.code_bits - 1
        self._slots = np.repeat(np.arange(copies.size, dtype=np.uint32), copies.ravel())

    def encode(self, info: ArrayLike) -> Bits:
        outputs = self._trellis.encode(self._checked_info(info), self._trellis.memory)
        return outputs.ravel()[self._slots]

    def decode(self, llrs: ArrayLike) -> tuple[Llrs, Llrs]:
        received = self._checked_llrs(llrs)
        sums = np.zeros(self._shape)
        _add_copies(received, self._slots, sums.ravel())
        others, info = self._trellis.extrinsic(sums, terminated=True, maxlog=self._maxlog)
        return _leave_out(received, self._slots, sums.ravel(), others.ravel()), info[
            : self.info_bits
        ]


def convolutional(
    polynomials: Sequence[int], info_bits: int, *, recursive: bool = False, maxlog: bool = False
) -> TrellisCode:
    """The code with these generators, in which the highest bit of the longest stands for D^0.

    A recursive code is systematic, and its first polynomial is the feedback.
    """
    width = max(polynomials).bit_length()
    if not 2 <= len(polynomials) <= MAX_POLYNOMIALS:
        raise SoftmapError(
            f"a convolutional code has 2 to {MAX_POLYNOMIALS} polynomials, not {len(polynomials)}"
        )
    if min(polynomials) < 1 or not 1 <= width - 1 <= MAX_MEMORY:
        raise SoftmapError(
            f"polynomials must not be 0, and the longest must have 2 to {MAX_MEMORY + 1} bits"
        )
    if recursive and polynomials[0].bit_length() < width:
        raise SoftmapError("the feedback polynomial, which comes first, must be the longest")
    masks = [int(f"{p:0{width}b}"[::-1], 2) for p in polynomials]
    outputs = tuple(dict.fromkeys(masks))
    trellis = Trellis(masks[0] if recursive else 1, outputs)
    steps = info_bits + trellis.memory
    check_length(steps * len(masks))
    copies = np.tile(np.array([masks.count(mask) for mask in outputs], np.uint8), (steps, 1))
    name = ("rsc:" if recursive else "conv:") + ",".join(f"{p:o}" for p in polynomials)
    return TrellisCode(name, trellis, copies, maxlog=maxlog)


@compiled()
def _add_copies(llrs: Llrs, slots: NDArray[np.uint32], sums: Llrs) -> None:
    for n in range(len(llrs)):
        sums[slots[n]] += llrs[n]


@compiled()
def _leave_out(llrs: Llrs, slots: NDArray[np.uint32], sums: Llrs, others: Llrs) -> Llrs:
    extrinsic = np.empty(len(llrs))
    for n in range(len(llrs)):
        extrinsic[n] = others[slots[n]] + (sums[slots[n]] - llrs[n])
    return extrinsic
