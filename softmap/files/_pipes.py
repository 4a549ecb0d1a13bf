"""Reads standard input as it arrives, and keeps only what has not been demapped yet."""

import codecs
import contextlib
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from ._arrays import Array, midpoint, whole_samples, widened
from ._file_types import HEAD_BYTES, content_starting, settled_format
from ._text_tables import HEAD_LINES, Line, Row, TextTable
from .text import MAX_LINE, checked_line, encoding_of

STANDARD_INPUT = "standard input"
ENDLESS = 1 << 60  # the length that an array in a pipe claims
_CHUNK = 1 << 20


class Pipe(Protocol):
    """Samples whose number is not known until they end."""

    def fill(self, start: int, least: int) -> int:
        """Forget the samples before `start`, wait for `least` more, and return where they end."""


def standard_input() -> Iterator[bytes]:
    """Yield the bytes of standard input as soon as they are there."""
    if sys.stdin is None or sys.stdin.isatty():
        raise SoftmapError("- stands for standard input, and nothing is piped into it")
    stream: Any = sys.stdin.buffer
    return iter(lambda: stream.read1(_CHUNK), b"")


class RawPipe:
    """Numbers with no header, in which I and Q alternate if `pairs` is true."""

    def __init__(
        self, chunks: Iterator[bytes], kind: str, dtype: np.dtype[Any], *, pairs: bool
    ) -> None:
        self._chunks, self._kind, self._dtype = chunks, kind, dtype
        self._sample = dtype.itemsize * (1 + pairs)
        self._head, self._buffer, self._dropped = b"", bytearray(), 0
        shape = (ENDLESS * (1 + pairs),)
        array = Array(STANDARD_INPUT, shape, False, self._read, midpoint=midpoint(dtype))
        self.array = array.paired() if pairs else array

    def fill(self, start: int, least: int) -> int:
        del self._buffer[: start * self._sample - self._dropped]
        self._dropped = start * self._sample
        while len(self._buffer) < least * self._sample:
            if not (chunk := next(self._chunks, b"")):
                whole_samples(STANDARD_INPUT, self._dropped + len(self._buffer), self._sample)
                break
            self._buffer += chunk
            if len(self._head) < HEAD_BYTES:  # a header may arrive in pieces
                self._head = (self._head + chunk)[:HEAD_BYTES]
                settled_format(STANDARD_INPUT, self._kind, "", content_starting(self._head))
        return start + len(self._buffer) // self._sample

    def _read(self, start: int, stop: int) -> NDArray[Any]:
        first, last = (n * self._dtype.itemsize - self._dropped for n in (start, stop))
        return widened(np.frombuffer(self._buffer[first:last], self._dtype))


class TextPipe:
    """A text table, whose form is judged as soon as its first row of numbers has arrived."""

    def __init__(self, chunks: Iterator[bytes], table: Callable[[list[Line]], TextTable]) -> None:
        self._batches = _batches_of_lines(chunks)
        head: list[Line] = []
        for batch in self._batches:
            head += batch
            with contextlib.suppress(SoftmapError):  # its rows may be yet to come
                if table(head).is_settled:
                    break
            if len(head) > HEAD_LINES:
                break
        self.table = table(head)
        self._rows: list[Row] = list(self.table.rows(head))
        self._dropped = 0

    def fill(self, start: int, least: int) -> int:
        del self._rows[: start - self._dropped]
        self._dropped = start
        while len(self._rows) < least and (batch := next(self._batches, None)):
            self._rows += self.table.rows(batch)
        return start + len(self._rows)

    def take(self, columns: Sequence[int]) -> Array:
        """Return these columns. They are complex if their first rows are written so."""
        is_complex, width = np.iscomplexobj(self.table.numbers(self._rows, columns)), len(columns)

        def read(start: int, stop: int) -> NDArray[Any]:
            rows = self._rows[start // width - self._dropped : stop // width - self._dropped]
            values = self.table.numbers(rows, columns).ravel()
            self.table.refuse_grouping()
            if np.iscomplexobj(values) and not is_complex:
                raise SoftmapError(
                    f"{STANDARD_INPUT} has complex numbers after line {rows[0][0] - 1}, and began "
                    "with real ones; write each as a+bj"
                )
            return values.astype(complex) if is_complex else values

        return Array(STANDARD_INPUT, (ENDLESS, width), is_complex, read)


def _batches_of_lines(chunks: Iterator[bytes]) -> Iterator[list[Line]]:
    """Yield the whole lines that have arrived, with their numbers."""
    chunk, rest, count = next(chunks, b""), "", 0
    text = codecs.getincrementaldecoder(encoding_of(chunk[:4096]))("replace")
    decoder = io.IncrementalNewlineDecoder(text, translate=True)
    while chunk or rest:
        *lines, rest = (rest + decoder.decode(chunk) + "\n" * (not chunk)).split("\n")
        checked_line(STANDARD_INPUT, count + len(lines) + 1, rest, MAX_LINE)
        numbered = enumerate(lines, count + 1)
        if batch := [
            (n, checked_line(STANDARD_INPUT, n, line + "\n", MAX_LINE)) for n, line in numbered
        ]:
            yield batch
        count += len(lines)
        chunk = next(chunks, b"")
