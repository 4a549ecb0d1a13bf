"""Defines the tables that a datapath looks values up in."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Table:
    """Holds the entries that a lookup reads.

    Attributes:
        name: The stem of its files and of its memory.
        values: `values[k]` is the entry for the address `first + k`.
        frac: The fraction bits of an entry.
        meaning: What the entries and the address stand for.
        packed_bits: The width of an entry that is a word of several numbers; else 0.
        is_loadable: Whether it lies in a RAM whose words can be rewritten with any others.
    """

    name: str
    values: tuple[int, ...] = field(repr=False)
    first: int = 0
    frac: int = 0
    meaning: str = ""
    packed_bits: int = 0
    is_loadable: bool = False

    @property
    def is_packed(self) -> bool:
        return self.packed_bits > 0

    def entry(self, address: int) -> int:
        index = address - self.first
        return self.values[index] if 0 <= index < len(self.values) else 0

    def covers(self, lo: int, hi: int) -> bool:
        return self.first <= lo and hi < self.first + len(self.values)
