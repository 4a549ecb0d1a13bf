"""Defines number formats, and where they sit in a stream's data word."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Field:
    """Describes an integer of `width` bits that stands for itself divided by 2^frac."""

    name: str
    width: int
    frac: int = 0
    signed: bool = True
    offset: int = 0

    @property
    def lowest(self) -> int:
        """The lowest code that the field can hold. Saturation stops one above it."""
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def highest(self) -> int:
        return (1 << self.width - self.signed) - 1

    def describe(self) -> str:
        step = 2.0**-self.frac
        reach = f"{'+-' if self.signed else '0 to '}{self.highest * step:g}"
        kind = "signed" if self.signed else "unsigned"
        return f"{kind}, {self.width} bits, {self.frac} fraction bits ({reach})"


@dataclass(frozen=True)
class Layout:
    """Holds the fields of `tdata`, each on a byte boundary, the first in the lowest bits."""

    fields: tuple[Field, ...]
    width: int

    @classmethod
    def of(cls, fields: Iterable[Field]) -> Self:
        placed, offset = [], 0
        for f in fields:
            placed.append(Field(f.name, f.width, f.frac, f.signed, offset))
            offset += 8 * _bytes(f)
        return cls(tuple(placed), offset)

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    def pack(self, codes: ArrayLike) -> NDArray[np.uint8]:
        """Return rows of codes as little-endian words, with signed fields sign-extended."""
        raw = np.ascontiguousarray(codes, dtype="<i4").view(np.uint8)
        columns = [4 * n + k for n, field in enumerate(self.fields) for k in range(_bytes(field))]
        return np.ascontiguousarray(raw[:, columns])

    def unpack(self, data: bytes | NDArray[np.uint8]) -> NDArray[np.int32]:
        """Return the codes in little-endian words, and ignore the padding."""
        raw = np.frombuffer(data, np.uint8) if isinstance(data, bytes | bytearray) else data
        raw = raw.reshape(-1, self.width // 8)
        codes = np.zeros((len(raw), len(self.fields)), np.int32)
        for n, field in enumerate(self.fields):
            word = np.zeros(len(raw), np.int32)
            for k in range(_bytes(field)):
                word |= raw[:, field.offset // 8 + k].astype(np.int32) << 8 * k
            codes[:, n] = ((word - field.lowest) & (1 << field.width) - 1) + field.lowest
        return codes


def round_half_away(values: ArrayLike) -> NDArray[np.int64]:
    """Return the nearest integers. Ties go away from zero, so that no sign is favoured."""
    x = np.asarray(values, dtype=float)
    return np.trunc(x + np.copysign(0.5, x)).astype(np.int64)


def _bytes(field: Field) -> int:
    return (field.width + 7) // 8


def field_list(layout: Layout, codes: Sequence[int] | NDArray[Any]) -> str:
    """Return each field's name and code."""
    return " ".join(f"{name}={code}" for name, code in zip(layout.names, codes, strict=True))
