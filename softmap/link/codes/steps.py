"""A convolutional or repetition code as a sequence of steps, which hardware can follow."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from ._convolutional import TrellisCode
from .bcjr import Trellis
from .code import Code, Repetition
from .names import parse_code

_LONGEST_CYCLE = 64


class Segment(NamedTuple):
    """A run of `length` steps whose kinds go round `cycle`. The last segment never ends."""

    length: int
    cycle: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Steps:
    """What each step of a code sends. A step takes one information bit, or is part of the tail.

    Attributes:
        code: The code.
        trellis: Its trellis, or None for a repetition code, whose one output is the bit itself.
        kinds: For each kind of step, how many times it sends each output. They go out in order.
        segments: The order in which the kinds come.
    """

    code: Code
    trellis: Trellis | None
    kinds: tuple[tuple[int, ...], ...]
    segments: tuple[Segment, ...]

    @property
    def memory(self) -> int:
        """The length of the shift register, which is also that of the tail."""
        return self.trellis.memory if self.trellis else 0

    @property
    def count(self) -> int:
        """The number of steps in the code's own frame."""
        return self.code.info_bits + self.memory

    @property
    def most_bits(self) -> int:
        """The most code bits that a step sends."""
        return max(map(sum, self.kinds))

    def outputs(self, kind: int) -> list[int]:
        """Return the output that each code bit of a kind of step carries."""
        return [j for j, copies in enumerate(self.kinds[kind]) for _ in range(copies)]

    def sequence(self, count: int) -> NDArray[Any]:
        """Return the kinds of the first `count` steps."""
        *ending, endless = self.segments
        parts = [np.resize(segment.cycle, segment.length) for segment in ending]
        return np.concatenate([*parts, np.resize(endless.cycle, count)])[:count]


@functools.lru_cache(maxsize=8)
def steps_of(name: str, info_bits: int) -> Steps:
    """Return the steps of the code with this name, or refuse a code that has none."""
    code = parse_code(name, info_bits) if name.strip().lower().startswith(_FAMILIES) else None
    if isinstance(code, Repetition) and code.code_bits > code.info_bits:
        return Steps(code, None, ((code.code_bits // code.info_bits,),), (Segment(0, (0,)),))
    if not isinstance(code, TrellisCode):
        raise SoftmapError(f"there is hardware for conv, rsc, ircc and rep codes, not for {name!r}")
    # A puncturing pattern goes on for ever, and shows whole only in a frame that is long enough.
    sample: Any = code if code.name.startswith("ircc") else parse_code(name, 4 * _LONGEST_CYCLE)
    steps, outputs = sample._shape
    copies = np.bincount(sample._slots, minlength=steps * outputs).reshape(steps, outputs)
    if not copies.any(axis=1).all():
        raise SoftmapError(f"in hardware every step must send a bit, and one of {name} sends none")
    kinds, order = np.unique(copies, axis=0, return_inverse=True)
    return Steps(code, code._trellis, tuple(map(tuple, kinds.tolist())), _segments(order.ravel()))


_FAMILIES = ("conv", "rsc", "ircc", "rep")


def _segments(order: NDArray[Any]) -> tuple[Segment, ...]:
    """Cover the kinds with few segments, by taking the cycle that repeats for longest each time."""

    def repeats(period: int) -> int:
        differs = order[period:] != order[:-period]
        return int(np.argmax(differs)) if differs.any() else len(differs)

    found = []
    while len(order):
        period = max(range(1, _LONGEST_CYCLE + 1), key=lambda p: repeats(p) * (repeats(p) >= p))
        length = period + repeats(period)
        found.append(Segment(length, tuple(order[:period].tolist())))
        order = order[length:]
    return tuple(found)
