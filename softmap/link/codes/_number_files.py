"""Tables of numbers that define LDPC codes: the standards' that softmap holds, and users' files."""

import functools
import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from softmap.files.text import read_lines
from softmap.support.errors import SoftmapError

Rows = list[list[int]]

_MAX_BYTES = 16 << 20
_ROW = re.compile(r"(?:(?:-?[0-9]{1,9}|-)(?: |$))++")
_AS_PLAIN = str.maketrans("\u2013\u2014\u2212,;|[]{}", "---       ")


@functools.cache
def built_in(standard: str) -> dict[str, str]:
    """Return the text of each table of a standard, by the name in its heading."""
    text = files(__package__).joinpath("tables", f"{standard}.txt").read_text("ascii")
    return dict(re.findall(r"^\[(.+)\].*\n([^[]+)", text, re.MULTILINE))


def built_in_rows(standard: str, name: str) -> Rows:
    """Return the groups of numbers in one table of a standard."""
    return [list(map(int, row.split())) for row in built_in(standard)[name].split(";")[:-1]]


def lines_of_numbers(path: Path) -> Iterator[tuple[int, list[int] | None]]:
    """Yield the number of each line that is not blank, and its entries; None for other text.

    Commas, semicolons, bars and brackets count as spaces, and a lone dash as -1.
    """
    for number, line in enumerate(read_lines(path, _MAX_BYTES), 1):
        words = line.partition("#")[0].translate(_AS_PLAIN).split()
        if words and _ROW.fullmatch(" ".join(words)):
            yield number, [-1 if word == "-" else int(word) for word in words]
        elif words:
            yield number, None


def read_rows(path: Path) -> dict[int, list[int]]:
    """Return the entries of a file that holds nothing but numbers, by the number of their line."""
    rows = {}
    for number, row in lines_of_numbers(path):
        if row is None:
            raise SoftmapError(f"{path}, line {number} is no row of whole numbers")
        rows[number] = row
    if not rows:
        raise SoftmapError(f"{path} holds no numbers")
    return rows
