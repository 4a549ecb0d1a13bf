"""CSV and other text tables: finding the delimiter and the header, and reading columns."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from ._spelling import column_name, parse_number
from .text import read_lines

_DELIMITERS = ("\t", ";", "|", ",", " ")  # of two that fit equally well, the first is taken
_COMMENTS = ("#", "%", "//")
_MISSING = {"na", "n/a", "#n/a", "null", "none", "#value!", "#div/0!", "#num!", "#ref!", "#name?"}
_HEAD_LINES, _HEAD_CHARACTERS = 200, 20_000  # what the delimiter and the header are judged by
_BLOCK_CELLS = 1 << 18
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

_Line = tuple[int, str]
_Row = tuple[int, list[str]]


class TextTable:
    """A table of numbers, perhaps below a title and a header.

    `is_known` tells the column names that mark a row as the header. `names` is empty where the
    table has no header.
    """

    def __init__(self, path: Path, is_known: Callable[[str], bool], limit: int) -> None:
        self.path, self._limit, self._is_known = path, limit, is_known
        head: list[_Line] = []
        size = 0
        for number, line in self._lines():
            head.append((number, line))
            size += len(line)
            if len(head) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(head) > 2):
                break
        self._delimiter = self._find_delimiter(head)
        rows = list(self._split(head, self._delimiter))
        self.names, self._first_line, self.width = self._find_header(rows)

    def blocks(self, columns: Sequence[int]) -> Iterator[NDArray[Any]]:
        """The numbers in `columns`, some rows at a time; complex where any is written so."""
        body = (line for line in self._lines() if line[0] >= self._first_line)
        rows = self._split(body, self._delimiter)
        marks = _DecimalMarks(self.path)
        while block := list(itertools.islice(rows, max(_BLOCK_CELLS // self.width, 1))):
            for number, row in block:
                if len(row) != self.width and (len(row) < self.width or _width(row) > self.width):
                    raise SoftmapError(
                        f"{self.path}, line {number}: {_width(row)} cell{'s' * (_width(row) > 1)} "
                        f"where the table's rows have {self.width}"
                    )
            cells = [row[column] for _, row in block for column in columns]
            lines = [number for number, _ in block]
            values = self._numbers(cells, lines)
            marks.see(cells, lines)
            yield values.reshape(len(block), len(columns))
        if self._delimiter != ";":
            marks.refuse_grouping()

    def _numbers(self, cells: list[str], lines: list[int]) -> NDArray[Any]:
        try:
            if "_" not in "".join(cells):  # which Python alone allows in a number
                return np.array([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            pass
        values = [parse_number(cell) for cell in cells]
        if None in values:
            index = values.index(None)
            cell, line = cells[index].strip()[:40], lines[index * len(lines) // len(cells)]
            cause = f"{cell!r} is not a number" if cell else "a cell is empty"
            raise SoftmapError(f"{self.path}, line {line}: {cause}")
        return np.array(values)

    def _lines(self) -> Iterator[_Line]:
        """The lines that are neither empty nor comments, with their numbers."""
        for number, line in enumerate(read_lines(self.path, self._limit), 1):
            text = line.strip()
            if text and (not text.startswith(_COMMENTS) or _starts_with_a_gap(text)):
                yield number, line

    def _split(self, lines: Iterable[_Line], delimiter: str) -> Iterator[_Row]:
        number = 0

        def texts() -> Iterator[str]:
            nonlocal number
            for number, line in lines:  # noqa: B007
                if " #" in line or "\t#" in line:
                    line = line if '"' in line else re.sub(r"(?<=\s)#\s.*", "", line)
                yield " ".join(line.split()) if delimiter == " " else line

        try:
            for row in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True):
                if any(map(str.strip, row)):
                    yield number, row
        except csv.Error as error:
            raise SoftmapError(f"{self.path}, line {number}: {error}") from None

    def _find_delimiter(self, head: list[_Line]) -> str:
        # A long line is judged by its start.
        head = [(n, line if len(line) < 2000 else line[:2000]) for n, line in head]

        def fit(delimiter: str) -> tuple[int, int]:
            rows = [_are_numbers(row) for _, row in self._split(head, delimiter)]
            return sum(map(all, rows)), sum(map(any, rows))

        fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
        best = max(_DELIMITERS, key=fits.__getitem__)
        rows = list(self._split(head, best))
        numbers = [(n, row) for n, row in rows if any(_are_numbers(row))]
        commas = [(n, row[0]) for n, row in numbers if "," in row[0]]
        if not commas or any(len(row) > 1 for _, row in numbers) or fits[","] < fits[best]:
            return best
        # Each row is one number with a decimal comma, or two whole numbers.
        if any(text.lstrip().startswith('"') for n, text in head if n == commas[0][0]):
            return best
        above = [row[0] for n, row in rows if n < numbers[0][0]][-1:]
        if above and any(self._is_known(column_name(cell)) for cell in above[0].split(",")):
            return "," if "," in above[0] else best
        if len(commas) < len(numbers) or any(re.search(r"[e,]0[0-9]", c) for _, c in commas):
            return best
        raise SoftmapError(
            f"{self.path}, line {commas[0][0]}: {commas[0][1].strip()!r} is one number with a "
            "decimal comma, or two numbers; add a header that names the columns"
        )

    def _find_header(self, rows: list[_Row]) -> tuple[list[str], int, int]:
        """The names, the number of the first line of data, and the number of columns."""
        numeric = [_are_numbers(row) for _, row in rows]
        pure = next((k for k, cells in enumerate(numeric) if all(cells)), len(rows))
        named = None
        for k, (_, row) in enumerate(rows[:pure]):
            if not any(numeric[k]) and any(self._is_known(column_name(cell)) for cell in row):
                named = k
            elif named is not None and any(numeric[k]) and len(row) >= _width(rows[named][1]):
                break
        if named is not None:
            first = named + 1
        else:
            width = _width(rows[pure][1]) if pure < len(rows) else None
            first = next((k for k, (_, r) in enumerate(rows) if not _is_title(r, width)), len(rows))
        if first == len(rows):
            raise SoftmapError(f"{self.path} holds no rows of numbers")
        line, row = rows[first]
        header = rows[first - 1][1] if first else self._commented_header(line, _width(row))
        if named is not None or (_width(header) == _width(row) and not any(_are_numbers(header))):
            return [column_name(cell) for cell in header[: _width(header)]], line, _width(header)
        return [], line, _width(row)

    def _commented_header(self, first_line: int, width: int) -> list[str]:
        """NumPy's savetxt writes the header as a comment."""
        above = itertools.islice(read_lines(self.path, self._limit), max(first_line - 2, 0), None)
        text = next(above).strip().lstrip("#%/")
        for delimiter in (self._delimiter, ",", " "):
            for _, row in self._split([(first_line - 1, text[:2000])], delimiter):
                if len(row) == width and any(self._is_known(column_name(cell)) for cell in row):
                    return row
        return []


class _DecimalMarks:
    """Refuses a table whose commas may be thousands separators."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._first: dict[str, str] = {}
        self._only_grouped = True

    def see(self, cells: list[str], lines: list[int]) -> None:
        text = "".join(cells)
        for mark in ".,":
            if mark in text and mark not in self._first:
                index = next(k for k, cell in enumerate(cells) if mark in cell)
                line = lines[index * len(lines) // len(cells)]
                self._first[mark] = f"{cells[index].strip()!r} in line {line}"
        if len(self._first) == 2:
            raise SoftmapError(
                f"{self._path} has both decimal points ({self._first['.']}) and commas "
                f"({self._first[',']}); write its numbers one way, without thousands separators"
            )
        if "," in text and self._only_grouped:
            self._only_grouped = all(_GROUPED.fullmatch(c.strip()) for c in cells if "," in c)

    def refuse_grouping(self) -> None:
        if "," in self._first and self._only_grouped:
            raise SoftmapError(
                f"{self._path}: the comma of {self._first[',']} may mark decimals or thousands; "
                "write the numbers with decimal points"
            )


def _width(row: list[str]) -> int:
    """The number of cells, without empty ones at the end."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)


def _are_numbers(row: list[str]) -> list[bool]:
    return [parse_number(cell) is not None for cell in filter(str.strip, row[:100])] or [False]


def _starts_with_a_gap(text: str) -> bool:
    """A spreadsheet's #N/A is a missing value, not a comment."""
    return re.split(r"[\s,;|]", text[:12].lower())[0] in _MISSING


def _is_title(row: list[str], width: int | None) -> bool:
    """Words, as against a damaged row of a table with `width` columns."""
    cells = [cell.strip().lower() for cell in row if cell.strip()]
    words = [
        cell
        for cell in cells
        if cell not in _MISSING
        and parse_number(cell) is None
        and re.search(r"[^\W\d_]|[-=*]{3}", cell)
        and not re.fullmatch(r"[+-]?[0-9.,]\S*", cell)
    ]
    if any(_are_numbers(row)):
        return bool(words) and width is not None and _width(row) != width
    return bool(words)
