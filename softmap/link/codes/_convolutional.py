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
_MAX_PERIOD = 64
# The puncturing of the code with the generators 171 and 133: ETSI EN 301 210, Table 2.
_PATTERNS = {
    "1/2": {0o171: "1", 0o133: "1"},
    "2/3": {0o171: "10", 0o133: "11"},
    "3/4": {0o171: "101", 0o133: "110"},
    "5/6": {0o171: "10101", 0o133: "11010"},
    "7/8": {0o171: "1000101", 0o133: "1111010"},
}


class TrellisCode(Code):
    """A code that sends output j of step t `copies[t, j]` times. The last steps are the tail."""

    def __init__(self, name: str, trellis: Trellis, copies: Bits, *, maxlog: bool) -> None:
        super().__init__(name, len(copies) - trellis.memory, int(copies.sum()))
        check_length(self.code_bits)
        self._trellis, self._shape, self._maxlog = trellis, copies.shape, maxlog
        self._decoder_name = "maxlog" if maxlog else "exact"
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
    polynomials: Sequence[int],
    info_bits: int,
    *,
    recursive: bool = False,
    maxlog: bool = False,
    puncturing: str | None = None,
) -> TrellisCode:
    """Return the code with these generators. The highest bit of the longest stands for D^0.

    A recursive code is systematic, and its first polynomial is the feedback. `puncturing` is a
    rate such as `3/4`, or a pattern for each polynomial such as `110,101`.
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
    kept = _kept(polynomials, puncturing) if puncturing else np.ones((1, len(masks)), np.uint8)
    period = (kept @ np.equal.outer(masks, outputs)).astype(np.uint8)
    copies = np.resize(period, (steps, len(outputs)))
    name = ("rsc:" if recursive else "conv:") + ",".join(f"{p:o}" for p in polynomials)
    name += f":{puncturing.replace(' ', '')}" if puncturing else ""
    return TrellisCode(name, trellis, copies, maxlog=maxlog)


def _kept(polynomials: Sequence[int], puncturing: str) -> Bits:
    """Return which outputs are sent, of shape (period, polynomials)."""
    patterns = puncturing.replace(" ", "").split(",")
    if "/" in puncturing:
        known = _PATTERNS.get(puncturing.strip(), {})
        if sorted(polynomials) != sorted(known):
            raise SoftmapError(
                f"only conv:133,171 is punctured by a rate, one of {', '.join(_PATTERNS)}; "
                "else give a pattern for each polynomial, as in conv:5,7:110,101"
            )
        patterns = [known[polynomial] for polynomial in polynomials]
    period = len(patterns[0])
    if len(patterns) != len(polynomials) or not all(
        len(own) == period <= _MAX_PERIOD and set(own) <= {"0", "1"} for own in patterns
    ):
        raise SoftmapError(
            f"puncturing takes {len(polynomials)} patterns of 0 and 1 with one length of at most "
            f"{_MAX_PERIOD}, not {puncturing!r}"
        )
    kept = np.array([list(map(int, own)) for own in patterns], np.uint8).T
    if kept.sum() < max(period, 1):
        raise SoftmapError(f"the puncturing {puncturing} sends fewer bits than it is given")
    return kept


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
