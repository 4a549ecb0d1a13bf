"""Bit interleavers, which also fill up the last symbol."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError, unknown

from ._spread import spread_order
from .codes.code import Code, column_order

INTERLEAVERS = ("standard", "random", "spread", "columns", "none")


class Interleaver:
    """A random order of `length` bits, in rows of `width`. Spare places hold filler bits."""

    def __init__(self, length: int, width: int, rng: np.random.Generator) -> None:
        self._arrange(rng.permutation(length + -length % width), length, width)

    @classmethod
    def from_sources(cls, sources: NDArray[np.int64], length: int, width: int) -> Self:
        """Return the interleaver that puts bit `sources[n]` of the code word into place n."""
        interleaver = cls.__new__(cls)
        interleaver._arrange(sources, length, width)
        return interleaver

    @classmethod
    def of(cls, kind: str | None, code: Code, width: int, rng: np.random.Generator) -> Self:
        """Return an interleaver of one of the `INTERLEAVERS`. Only `random` draws from `rng`."""
        match kind := interleaver_kind(kind, code):
            case "random":
                return cls(code.code_bits, width, rng)
            case "spread":
                sources: Any = spread_order(code, width)
            case "standard":
                sources = code._standard_order(width)
            case _:
                columns = width if kind == "columns" else 1
                sources = column_order(code.code_bits, list(range(columns)), width)
        return cls.from_sources(sources, code.code_bits, width)

    def _arrange(self, sources: NDArray[np.int64], length: int, width: int) -> None:
        self._length, self._width = length, width
        self._sources, self._places = sources, np.empty_like(sources)
        self._places[sources] = np.arange(len(sources))

    @property
    def spare(self) -> int:
        return len(self._sources) - self._length

    def scatter(self, values: NDArray[Any], filler: Any = 0) -> NDArray[Any]:
        """Reorder values from the order of the code word to shape (symbols, width)."""
        if self.spare:
            values = np.concatenate([values, np.full(self.spare, filler, values.dtype)])
        return values.take(self._sources, mode="wrap").reshape(-1, self._width)

    def gather(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reorder values from shape (symbols, width) back to the order of the code word."""
        return values.take(self._places[: self._length], mode="wrap")


def interleaver_kind(kind: str | None, code: Code) -> str:
    """Check the name of an interleaver. None is the code's standard one, or else `random`."""
    if kind not in (None, *INTERLEAVERS):
        raise unknown("interleaver", str(kind), INTERLEAVERS)
    if kind not in (None, "standard"):
        return str(kind)
    has_standard = code._standard_order(1) is not None
    if kind and not has_standard:
        raise SoftmapError(f"{code.name[:40]} has no standard interleaver; choose another")
    return "standard" if has_standard else "random"
