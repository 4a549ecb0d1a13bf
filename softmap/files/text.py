"""Reads text files in whatever encoding an editor or a spreadsheet gave them."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from softmap.support.errors import SoftmapError

from ._sources import File, file_size

MAX_TABLE_BYTES = 1 << 30  # samples and priors, which are read a block at a time
MAX_DESCRIPTION_BYTES = 8 << 20  # constellations, designs and metadata, which are read whole
MAX_LINE = 4 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_lines(
    path: File, limit: int, *, strict: bool = False, longest: int = MAX_LINE
) -> Iterator[str]:
    """Yield the lines of a text file of at most `limit` bytes, each of at most `longest` letters.

    Bytes of a legacy code page become U+FFFD, which does no harm in a title and is no number.
    `strict` refuses them, for files in which text matters.
    """
    if (size := file_size(path)) > limit:
        raise SoftmapError(
            f"{path} has {size:,} bytes; the limit for such a text file is {limit >> 20} MiB"
        )
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    with path.open(encoding=encoding, errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), 1):
            checked = checked_line(path, number, line, longest)
            if strict and "\ufffd" in line and not line.lstrip().startswith("#"):
                raise SoftmapError(f"{path}, line {number} is not UTF-8; save the file as UTF-8")
            yield checked


def checked_line(origin: object, number: int, line: str, longest: int) -> str:
    """Return a line without stray marks, and refuse one that is binary or too long."""
    if "\0" in line:
        raise SoftmapError(f"{origin} is not a text file: line {number} holds a zero byte")
    if len(line) > longest:
        raise SoftmapError(f"{origin}, line {number}: more than {longest:,} characters")
    return line.strip("\ufeff\x1a")  # a mark left by joining files; the end of a DOS file


def read_text(path: Path) -> str:
    """Return the whole of a design or metadata file."""
    return "".join(read_lines(path, MAX_DESCRIPTION_BYTES, strict=True))


def encoding_of(start: bytes) -> str:
    """Return the encoding of a text that starts with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every ASCII character.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) <= len(start) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
