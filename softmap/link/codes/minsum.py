"""The layered min-sum decoder of LDPC codes, in saturating integers, for 32 frames at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.kernels import compiled

from ._lanes import LANES as LANES
from ._lanes import greater, lesser, load, negatives, spread, store, where, where_equal, with_sign
from ._parity_checks import Indices
from .code import Llrs

Codes = NDArray[np.int16]

MAX_SWEEPS = 1000
_FACTOR_SHIFT = 4  # the factor is a multiple of 1/16
_ROUNDINGS = {"nearest": 8, "down": 0, "up": 15}  # what is added before that shift
_MOST_SUM_BITS = 12  # so that a magnitude times the factor fits a lane
_MOST_INPUT_BITS, _MOST_MESSAGE_BITS = 10, 8
_USUAL_INPUT_BITS, _USUAL_FACTOR = 8, 0.875
_CACHE_LINE = 64


@dataclass(frozen=True, kw_only=True)
class MinSum:
    """The settings of the min-sum decoder. A setting that is 0 is chosen by `resolved`.

    Attributes:
        input: The width of an input LLR.
        message: The width of a message from a check.
        sum: The width of a bit's running sum.
        sweeps: The most passes over all checks.
        factor: What the least magnitude of a check is multiplied by.
        rounding: How that product is rounded.
        offset: The integer that is then subtracted from it.
        scale: The integer steps that make one nat.
        feedback: The weight of the extrinsic LLRs, which min-sum overstates in a failing frame.
    """

    input: int = 0
    message: int = 0
    sum: int = 0
    sweeps: int = 25
    factor: float = 0.0
    rounding: str = "nearest"
    offset: int = 0
    scale: float = 0.0
    feedback: float = 0.5

    @classmethod
    def checked(cls, **given: Any) -> "MinSum":
        """Return the settings that a user gave, or refuse one that is out of its range."""
        for name, low, high in (
            ("input", 2, _MOST_INPUT_BITS),
            ("message", 2, _MOST_MESSAGE_BITS),
            ("sum", max(given.get("input", 2), given.get("message", 2)), _MOST_SUM_BITS),
            ("sweeps", 1, MAX_SWEEPS),
            ("offset", 0, 127),
        ):
            if name in given:
                whole_number(f"minsum's {name}", given[name], low, high)
        if 16 * given.get("factor", 1) not in range(1, 17):
            raise SoftmapError(
                f"minsum's factor must be a multiple of 1/16 up to 1, not {given['factor']:g}"
            )
        if not 2**-6 <= given.get("scale", 1) <= 2**10:
            raise SoftmapError(f"minsum's scale must be from 1/64 to 1024, not {given['scale']:g}")
        if not 0 < given.get("feedback", 1) <= 1:
            raise SoftmapError(
                f"minsum's feedback must be above 0 and at most 1, not {given['feedback']:g}"
            )
        if given.get("rounding", "nearest") not in _ROUNDINGS:
            raise unknown("rounding", given["rounding"], _ROUNDINGS)
        return cls(**given)

    def resolved(self, core_bits: int = 0, core_scale: float = 0.0) -> "MinSum":
        """Return the settings with none left open, for the output format of a core if any."""
        widest = min(self.sum or _MOST_SUM_BITS, _MOST_INPUT_BITS)
        width = self.input or min(core_bits or _USUAL_INPUT_BITS, widest)
        message = self.message or min(width, _MOST_MESSAGE_BITS)
        return replace(
            self,
            input=width,
            message=message,
            sum=self.sum or max(width, message) + 2,
            factor=self.factor or (1.0 if self.offset else _USUAL_FACTOR),
            # Each further bit is shared evenly between finer steps and a wider range.
            scale=self.scale or core_scale or round(2 ** (width / 2 - 1), 1),
        )

    def __str__(self) -> str:
        usual = vars(MinSum(sweeps=0))
        shown = {name: value for name, value in vars(self).items() if value != usual[name]}
        return "minsum:" + ",".join(
            f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in shown.items()
        )


class MinSumState:
    """The memory of the decoder for `LANES` frames. Messages stay from one call to the next.

    Attributes:
        settings: The resolved settings.
        totals: The a-posteriori integers, of shape (columns, LANES).
        signs: For each column, the mask of the frames that have decided for a one.
    """

    def __init__(self, settings: MinSum, matrix: csr_array, sent: Indices) -> None:
        self.settings, self._sent = settings, sent
        self._starts, self._columns = matrix.indptr, matrix.indices
        self.totals = _zero_rows(matrix.shape[1], np.int16)
        self.signs = np.zeros(matrix.shape[1], np.uint32)
        self._messages = _zero_rows(matrix.nnz, np.int8)
        self._is_new = True

    def reset(self) -> None:
        """Forget the messages, to start on other frames."""
        self._messages.fill(0)
        self._is_new = True

    def decode(self, codes: Codes, frames: int) -> int:
        """Sweep until the frames in the mask `frames` satisfy their checks or run out of sweeps.

        `codes` has shape (code bits, LANES). Return the mask of those that still fail a check.
        """
        s = self.settings
        _gather(codes, self._sent, _highest(s.input), self.totals)
        if not self._is_new:
            _add_messages(self._columns, self._messages, _highest(s.sum), self.totals)
        self._is_new = False
        shrinking = (round(s.factor * 2**_FACTOR_SHIFT), _ROUNDINGS[s.rounding], s.offset)
        limits = (_highest(s.message), _highest(s.sum))
        graph = (self._starts, self._columns)
        scratch = _zero_rows(int(np.diff(self._starts).max()), np.int16)
        for _ in range(s.sweeps):
            _sweep(*graph, self.totals, self._messages, scratch, frames, *shrinking, *limits)
            if not (frames := int(_failing(*graph, self.totals, self.signs, frames))):
                break
        return frames

    def extrinsic(self, codes: Codes) -> Llrs:
        """Return what the checks and the other copies say of each code bit, in nats."""
        s, sums = self.settings, _zero_rows(len(self.totals), np.int16)
        _gather(codes, self._sent, _highest(s.input), sums)
        _add_messages(self._columns, self._messages, np.iinfo(np.int16).max, sums)
        others = (sums[self._sent] - codes).clip(-_highest(s.sum), _highest(s.sum))
        return np.asarray(others * (s.feedback / s.scale))


def quantised(llrs: Llrs, settings: MinSum) -> Codes:
    """Return the decoder's input integers for LLRs in nats. Ties round away from zero."""
    codes = np.empty(llrs.shape, np.int16)
    flat = np.ascontiguousarray(llrs, np.float64).reshape(-1)
    _quantise(flat, settings.scale, _highest(settings.input), codes.reshape(-1))
    return codes


def _highest(bits: int) -> int:
    return (1 << bits - 1) - 1


def _zero_rows(count: int, kind: type) -> NDArray[Any]:
    """Return zeros of shape (count, LANES), in which no row straddles two cache lines."""
    size = count * LANES * np.dtype(kind).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE
    return memory[first : first + size].view(kind).reshape(count, LANES)


@compiled(error_model="numpy")
def _quantise(llrs: Llrs, scale: float, highest: int, codes: Codes) -> None:
    for n in range(len(llrs)):
        value = min(max(llrs[n] * scale, -highest), highest)
        codes[n] = np.int32(value + np.copysign(0.5, value))


@compiled(inline="always")
def _saturated(value: Any, highest: Any) -> Any:
    return greater(lesser(value, highest), spread(0) - highest)


@compiled()
def _gather(codes: Codes, sent: Indices, highest: int, sums: Codes) -> None:
    """Add up the copies of each column, saturating. A punctured column gets zero."""
    for column in range(len(sums)):
        store(sums, column, spread(0))
    for n, column in enumerate(sent):
        store(sums, column, _saturated(load(sums, column) + load(codes, n), spread(highest)))


@compiled()
def _add_messages(columns: Indices, messages: NDArray[np.int8], highest: int, sums: Codes) -> None:
    for edge, column in enumerate(columns):
        store(sums, column, load(sums, column) + load(messages, edge))
    for column in range(len(sums)):
        store(sums, column, _saturated(load(sums, column), spread(highest)))


@compiled()
def _sweep(
    starts: Indices,
    columns: Indices,
    totals: Codes,
    messages: NDArray[np.int8],
    scratch: Codes,
    frames: int,
    sixteenths: int,
    rounding: int,
    offset: int,
    highest_message: int,
    highest_sum: int,
) -> None:
    """Update every check once, in the lanes of the mask `frames`."""
    active, zero, top = np.uint32(frames), spread(0), spread(highest_sum)

    def shrunk(size: Any) -> Any:
        scaled = (size * spread(sixteenths) + spread(rounding)) >> spread(_FACTOR_SHIFT)
        return lesser(greater(scaled - spread(offset), zero), spread(highest_message))

    for check in range(len(starts) - 1):
        first, last = np.uint64(starts[check]), np.uint64(starts[check + 1])
        least, second, parity = top, top, zero
        for edge in range(first, last):
            others = _saturated(load(totals, columns[edge]) - load(messages, edge), top)
            store(scratch, edge - first, others)
            size = with_sign(others, others)
            second = lesser(second, greater(least, size))
            least = lesser(least, size)
            parity = parity ^ others
        usual = shrunk(least)
        extra = shrunk(second) - usual  # for the bit that is itself the least
        for edge in range(first, last):
            others, column = load(scratch, edge - first), columns[edge]
            size = usual + where_equal(with_sign(others, others), least, extra, zero)
            message = with_sign(size, parity ^ others)
            store(messages, edge, where(active, message, load(messages, edge)))
            total = _saturated(others + message, top)
            store(totals, column, where(active, total, load(totals, column)))


@compiled()
def _failing(
    starts: Indices, columns: Indices, totals: Codes, signs: NDArray[np.uint32], frames: int
) -> int:
    """Decide every bit into `signs`, and return those of `frames` that fail a check."""
    for column in range(len(totals)):
        signs[column] = negatives(load(totals, column))
    failed = 0
    for check in range(len(starts) - 1):
        parity = 0
        for edge in range(np.uint64(starts[check]), np.uint64(starts[check + 1])):
            parity ^= signs[np.uint64(columns[edge])]
        failed |= parity & frames
        if failed == frames:
            break
    return failed
