"""A random bit interleaver that also fills up the last symbol."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Interleaver:
    """A random order of `length` bits, in rows of `width`; spare places hold filler bits."""

    def __init__(self, length: int, width: int, rng: np.random.Generator) -> None:
        self._length, self._width = length, width
        self._sources = rng.permutation(length + -length % width)
        self._places = np.empty_like(self._sources)
        self._places[self._sources] = np.arange(len(self._sources))

    @property
    def spare(self) -> int:
        return len(self._sources) - self._length

    def scatter(self, values: NDArray[Any], filler: Any = 0) -> NDArray[Any]:
        """From the order of the code word to shape (symbols, width)."""
        if self.spare:
            values = np.concatenate([values, np.full(self.spare, filler, values.dtype)])
        return values.take(self._sources, mode="wrap").reshape(-1, self._width)

    def gather(self, values: NDArray[Any]) -> NDArray[Any]:
        """From shape (symbols, width) back to the order of the code word."""
        return values.take(self._places[: self._length], mode="wrap")
