"""Reads the text files that Octave's `save` writes by default."""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from ._sources import File, refusing
from ._workspaces import Variable, loaded_whole
from .text import read_lines

MAX_OCTAVE_BYTES = 256 << 20
_KEYWORD = re.compile(r"[#%] (name|type|rows|columns|ndims|length|elements): (.*)")
_NUMERIC = re.compile(r"(?:float )?(complex )?(?:(u?int[0-9]+) )?(?:matrix|scalar)")
_PIECE = 1 << 20  # characters of a long line that are parsed at once


@dataclass
class _Entry:
    """A variable's header, and the lines from `start` to `stop` that hold its numbers."""

    keywords: dict[str, str]
    start: int
    stop: int | None = None
    dimensions: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        plain = [self.keywords.get("rows", "1"), self.keywords.get("columns", "1")]
        return tuple(map(int, self.dimensions or plain))

    @property
    def members(self) -> int:
        """The number of entries that follow this one and belong to it."""
        if self.kind in ("struct", "scalar struct", "class"):
            return int(self.keywords["length"])
        return math.prod(self.shape) if self.kind == "cell" else 0


def octave_variables(file: File) -> dict[str, Variable]:
    """Return the numeric variables, without those within structures and cells."""
    found, nested = {}, 0
    with refusing(file, "a text file from Octave"):
        for entry in _entries(file):
            if not nested and _NUMERIC.fullmatch(entry.kind):
                load = functools.partial(_load, file, entry)
                found[entry.keywords["name"]] = loaded_whole(entry.shape, load, "column")
            nested = max(nested - 1, 0) + entry.members
    return found


def _lines(file: File) -> Iterator[str]:
    # A row vector is one line, however long it is.
    return read_lines(file, MAX_OCTAVE_BYTES, longest=MAX_OCTAVE_BYTES)


def _entries(file: File) -> Iterator[_Entry]:
    entry = None
    for index, line in enumerate(_lines(file)):
        match = _KEYWORD.match(line)
        if match and match[1] == "name":
            if entry:
                entry.stop = index
                yield entry
            entry = _Entry({"name": match[2].strip()}, index + 1)
        elif entry and match:
            entry.keywords[match[1]], entry.start = match[2].strip(), index + 1
        elif entry and "ndims" in entry.keywords and not entry.dimensions:
            entry.dimensions, entry.start = line[:200].split(), index + 1
    if entry:
        yield entry


def _load(file: File, entry: _Entry) -> NDArray[Any]:
    kind = _NUMERIC.fullmatch(entry.kind)
    assert kind
    values, filled = np.empty(math.prod(entry.shape) * (2 if kind[1] else 1)), 0
    for line in itertools.islice(_lines(file), entry.start, entry.stop):
        # A file that was appended to has a comment between two variables.
        for piece in (
            () if line.startswith(("#", "%")) else re.findall(rf".{{1,{_PIECE}}}\S*", line)
        ):
            text = re.sub(r"[(),]", " ", piece) if kind[1] else piece
            numbers = [math.nan if word == "NA" else float(word) for word in text.split()]
            if filled + len(numbers) <= len(values):
                values[filled : filled + len(numbers)] = numbers
            filled += len(numbers)
    if filled != len(values):
        raise SoftmapError(
            f"{file}, line {entry.start + 1}: {filled:,} numbers follow, "
            f"where the shape {entry.shape} needs {len(values):,}"
        )
    typed = values.view(complex) if kind[1] else values.astype(kind[2] or float)
    return typed.reshape(entry.shape, order="F" if entry.dimensions else "C")
