"""Finds the delimiter and the header of a CSV or other text table, and reads its columns."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._names import SIDE_NAMES
from ._spelling import are_units, column_name, parse_number

_DELIMITERS = ("\t", ";", "|", ",", " ")  # of two that fit equally well, the first is taken
_COMMENTS = ("#", "%", "//", "```")
_MISSING = {"na", "n/a", "#n/a", "null", "none", "#value!", "#div/0!", "#num!", "#ref!", "#name?"}
HEAD_LINES, _HEAD_CHARACTERS = 200, 20_000  # what the delimiter and the header are judged by
_BLOCK_CELLS = 1 << 18
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}([.,'\s][0-9]{3})+([.,][0-9]*)?")

Line = tuple[int, str]
Row = tuple[int, list[str]]


class TextTable:
    """A table of numbers, perhaps below a title, a header and a row of units.

    Its form is judged by the first of its numbered `lines`. `is_known` tells the column names
    that mark a row as the header. With `gaps`, an empty or missing cell is NaN. `names` is empty
    where the table has no header. `is_settled` is false where the lines may all be a title, and
    `empty` names the columns that were dropped since they have no values.
    """

    def __init__(
        self, origin: str, lines: Iterable[Line], is_known: Callable[[str], bool], *, gaps: bool
    ) -> None:
        self.origin, self._is_known, self._gaps = origin, is_known, gaps
        head: list[Line] = []
        self._above: dict[int, str] = {}  # the comment before a line, by that line's number
        size, previous = 0, ""
        for number, line in lines:
            if _has_cells(line):
                head.append((number, line))
                self._above[number] = previous[:2000]
                size += len(line)
            previous = "" if _has_cells(line) else line
            if len(head) >= HEAD_LINES or (size > _HEAD_CHARACTERS and len(head) > 2):
                break
        self._delimiter = self._find_delimiter(head)
        rows = list(self._split(head, self._delimiter))
        self.names, self._first_line, self.width = self._find_header(rows)
        body = [row for number, row in rows if number >= self._first_line]
        # An empty last column of noise or gains is as good as none. A later value in it is refused.
        self.empty: list[str] = []
        while self.width > 1 and self.names and self.names[-1] in SIDE_NAMES and not gaps:
            if any(len(row) < self.width or _width(row) >= self.width for row in body):
                break
            self.empty.append(self.names.pop())
            self.width -= 1
        self.is_settled = bool(self.names) or any(all(_are_numbers(row)) for _, row in rows)
        self._marks = _DecimalMarks(origin)
        self._blank: int | None = None  # the first line that has only empty cells
        self._noted = False

    def columns(self, names: Sequence[str]) -> Sequence[int]:
        """Return the places of the named columns, or of all columns if there are no names."""
        return [self.names.index(name) for name in names] or range(self.width)

    def blocks(self, lines: Iterable[Line], columns: Sequence[int]) -> Iterator[NDArray[Any]]:
        """Yield the numbers in some columns of the whole table, many rows at a time."""
        rows, self._marks, self._blank = self.rows(lines), _DecimalMarks(self.origin), None
        while block := list(itertools.islice(rows, max(_BLOCK_CELLS // self.width, 1))):
            yield self.numbers(block, columns)
        self.refuse_grouping()

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        """Yield the rows of data among these lines."""
        body = (line for line in lines if line[0] >= self._first_line and _has_cells(line[1]))
        for number, row in self._split(body, self._delimiter, blank=True):
            if not any(map(str.strip, row)):
                if self._gaps:
                    yield number, [""] * self.width
                self._blank = self._blank or number
                continue
            if self._blank and not (self._gaps or self._noted):
                self._noted = True
                note(
                    f"{self.origin}, line {self._blank}: rows of empty cells are skipped; "
                    "--erase-nan keeps them as erasures."
                )
            if len(row) != self.width and (len(row) < self.width or _width(row) > self.width):
                raise SoftmapError(
                    f"{self.origin}, line {number}: {_width(row)} cell{'s' * (_width(row) > 1)} "
                    f"where the table's rows have {self.width}"
                )
            yield number, row

    def numbers(self, rows: list[Row], columns: Sequence[int]) -> NDArray[Any]:
        """Return the numbers in some columns of `rows`. They are complex if any is written so."""
        cells = [row[column] for _, row in rows for column in columns]
        lines = [number for number, _ in rows]
        values = self._parsed(cells, lines)
        self._marks.see(cells, lines)
        return values.reshape(len(rows), len(columns))

    def refuse_grouping(self) -> None:
        """Refuse the table if every comma so far may be a thousands separator."""
        if self._delimiter != ";":
            self._marks.refuse_grouping()

    def _parsed(self, cells: list[str], lines: list[int]) -> NDArray[Any]:
        try:
            if "_" not in "".join(cells):  # which Python alone allows in a number
                return np.array([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            pass
        gaps = {"", *_MISSING} if self._gaps else ()
        values = [np.nan if c.strip().lower() in gaps else parse_number(c) for c in cells]
        if None in values:
            index = values.index(None)
            cell, line = cells[index].strip()[:40], lines[index * len(lines) // len(cells)]
            cause = f"{cell!r} is not a number" if cell else "a cell is empty"
            hint = "; write it without thousands separators" * bool(_THOUSANDS.fullmatch(cell))
            raise SoftmapError(f"{self.origin}, line {line}: {cause}{hint}")
        return np.array(values)

    def _split(
        self, lines: Iterable[Line], delimiter: str, *, blank: bool = False
    ) -> Iterator[Row]:
        number = 0

        def texts() -> Iterator[str]:
            nonlocal number
            for number, line in lines:  # noqa: B007
                if " #" in line or "\t#" in line:
                    line = line if '"' in line else re.sub(r"(?<=\s)#\s.*", "", line)
                yield " ".join(line.split()) if delimiter == " " else line

        try:
            for row in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True):
                if blank or any(map(str.strip, row)):
                    yield number, row
        except csv.Error as error:
            raise SoftmapError(f"{self.origin}, line {number}: {error}") from None

    def _find_delimiter(self, head: list[Line]) -> str:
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
            f"{self.origin}, line {commas[0][0]}: {commas[0][1].strip()!r} is one number with a "
            "decimal comma, or two numbers; add a header that names the columns"
        )

    def _find_header(self, rows: list[Row]) -> tuple[list[str], int, int]:
        """Return the names, the number of the first line of data, and the number of columns."""
        numeric = [_are_numbers(row) for _, row in rows]
        pure = next((k for k, cells in enumerate(numeric) if all(cells)), len(rows))
        named = None
        for k, (_, row) in enumerate(rows[:pure]):
            if named == k - 1 and are_units(row):
                continue
            if not any(numeric[k]) and any(self._is_known(column_name(cell)) for cell in row):
                named = k
            elif named is not None and any(numeric[k]) and len(row) >= _width(rows[named][1]):
                break
        if named is not None:
            has_units = named + 1 < len(rows) and are_units(rows[named + 1][1])
            first = named + 1 + has_units
        else:
            width = _width(rows[pure][1]) if pure < len(rows) else None
            first = next((k for k, (_, r) in enumerate(rows) if not _is_title(r, width)), len(rows))
            has_units = first > 1 and are_units(rows[first - 1][1])
        if first == len(rows):
            raise SoftmapError(f"{self.origin} holds no rows of numbers")
        line, row = rows[first]
        header = (
            rows[first - 1 - has_units][1] if first else self._commented_header(line, _width(row))
        )
        if named is None and (_width(header) != _width(row) or any(_are_numbers(header))):
            return [], line, _width(row)
        names = [column_name(cell) for cell in header[: _width(header)]]
        for k, unit in enumerate(rows[first - 1][1][: len(names)] if has_units else []):
            if column_name(unit) == "db" and "db" not in names[k].split("_"):
                names[k] += "_db"
        # With gaps, a row of empty cells may come first.
        return names, rows[first - 1][0] + 1 if first and self._gaps else line, len(names)

    def _commented_header(self, first_line: int, width: int) -> list[str]:
        """Return the header that NumPy's savetxt writes as a comment, if there is one."""
        text = self._above.get(first_line, "").strip().lstrip("#%/")
        for delimiter in (self._delimiter, ",", " "):
            for _, row in self._split([(first_line - 1, text)], delimiter):
                if len(row) == width and any(self._is_known(column_name(cell)) for cell in row):
                    return row
        return []


class _DecimalMarks:
    """Refuses a table whose commas may be thousands separators."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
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
                f"{self._origin} has both decimal points ({self._first['.']}) and commas "
                f"({self._first[',']}); write its numbers one way, without thousands separators"
            )
        if "," in text and self._only_grouped:
            self._only_grouped = all(_GROUPED.fullmatch(c.strip()) for c in cells if "," in c)

    def refuse_grouping(self) -> None:
        if "," in self._first and self._only_grouped:
            raise SoftmapError(
                f"{self._origin}: the comma of {self._first[',']} may mark decimals or thousands; "
                "write the numbers with decimal points"
            )


def _has_cells(line: str) -> bool:
    """Tell whether a line is neither empty nor a comment."""
    text = line.strip()
    return bool(text) and (not text.startswith(_COMMENTS) or _starts_with_a_gap(text))


def _width(row: list[str]) -> int:
    """Return the number of cells, without empty ones at the end."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)


def _are_numbers(row: list[str]) -> list[bool]:
    return [parse_number(cell) is not None for cell in filter(str.strip, row[:100])] or [False]


def _starts_with_a_gap(text: str) -> bool:
    """Tell whether a line starts with a missing value such as #N/A, which is no comment."""
    return re.split(r"[\s,;|]", text[:12].lower())[0] in _MISSING


def _is_title(row: list[str], width: int | None) -> bool:
    """Tell whether a row is words, and not a damaged row of a table with `width` columns."""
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
