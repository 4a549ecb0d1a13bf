"""Opens any file of numbers, as either one array or several that have names."""

import functools
import itertools
import math
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError
from softmap.support.progress import note, progress

from ._arrays import Array, open_npy, open_raw, open_wav, side_by_side
from ._file_types import (
    COMPRESSED_ENDINGS,
    HEAD_BYTES,
    RAW,
    TEXT_FORMATS,
    content_of,
    content_starting,
    format_name,
    settled_format,
)
from ._matlab import mat_variables
from ._names import is_known
from ._octave import octave_variables
from ._pipes import STANDARD_INPUT, Pipe, RawPipe, TextPipe, standard_input
from ._sigmf import open_archive, open_pair
from ._sources import DECOMPRESSORS, Copy, File, file_size, listed, unpacked
from ._spelling import column_name
from ._text_tables import Line, TextTable
from ._workspaces import Variable, npz_variables
from .text import MAX_TABLE_BYTES, read_lines

_LONG_TEXT = 16 << 20  # bytes that take long enough to parse to show progress


@dataclass(frozen=True)
class Container:
    """An opened file.

    Attributes:
        origin: What messages call the file.
        names: The names of its columns or variables, if it has any.
        take: Returns the named columns side by side. Given no names, it returns all of them.
        sizes: How many numbers each variable has. It is empty for a table.
        pipe: The source of the numbers, if they are still arriving.
        used: The names that `named` was asked for.
    """

    origin: str
    names: list[str]
    take: Callable[[Sequence[str]], Array]
    sizes: dict[str, int] = field(default_factory=dict)
    pipe: Pipe | None = None
    used: set[str] = field(default_factory=set)

    @property
    def part(self) -> str:
        return "variable" if self.sizes else "column"

    def find(self, choices: Sequence[str]) -> str | None:
        """Return the first of `choices` that the file has."""
        return next((name for name in choices if name in self.names), None)

    def find_all(self, choices: Iterable[Sequence[str]]) -> list[Sequence[str]]:
        """Return those groups of names that the file has whole."""
        return [group for group in choices if all(name in self.names for name in group)]

    def spelt(self, typed: str) -> str:
        """Return a name that a user typed as it would stand in `names`."""
        return typed if typed in self.names else column_name(typed)

    def listing(self) -> str:
        return f"its {self.part}s are {listed(self.names)}"

    def named(self, wanted: Sequence[str]) -> Array:
        """Return the columns or variables that a user asked for."""
        names = [self.spelt(name) for name in wanted]
        for name, typed in zip(names, wanted, strict=True):
            if name not in self.names:
                listing = self.listing() if self.names else "it has no names"
                raise SoftmapError(f"{self.origin} has no {self.part} {typed!r}; {listing}")
            if self.names.count(name) > 1:
                raise SoftmapError(f"{self.origin} has more than one {self.part} named {name!r}")
        self.used.update(names)
        return self.take(names)


@dataclass(frozen=True)
class Reading:
    """What is known of a file before it is opened.

    Attributes:
        format: The format, where the file's ending is not to decide it.
        names: Column names that help to find a table's header, besides the usual ones.
        pairs: Raw integers are interleaved I and Q.
        recording: The recording to take from a SigMF archive.
        gaps: Empty cells of a table are NaN.
        text_limit: The most bytes that a text table may have.
    """

    format: str | None = None
    names: Sequence[str] = ()
    pairs: bool = False
    recording: str | None = None
    gaps: bool = False
    text_limit: int = MAX_TABLE_BYTES

    def open(self, path: Path) -> Container:
        """Open a regular file."""
        is_packed = path.suffix.lower() in COMPRESSED_ENDINGS
        return self._open(path, Path(path.stem).suffix if is_packed else path.suffix, is_packed)

    def open_standard_input(self) -> Container:
        """Open standard input. Raw numbers and text are streamed, and the rest is copied first."""
        rest = standard_input()
        first = next(rest, b"")
        chunks, content = itertools.chain([first], rest), content_starting(first[:HEAD_BYTES])
        if not first:
            raise SoftmapError(f"{STANDARD_INPUT} holds no samples")
        if content in DECOMPRESSORS and format_name(self.format or "") not in RAW:
            return self._open(Copy(STANDARD_INPUT, chunks), "", True)
        kind = settled_format(STANDARD_INPUT, self.format, "", content)
        if kind not in (*RAW, *TEXT_FORMATS) or content == "octave":
            return self._open(Copy(STANDARD_INPUT, chunks), "", False)
        self._refuse_recording(STANDARD_INPUT)
        if kind in RAW:
            dtype, pairs = self._raw(kind)
            raw = RawPipe(chunks, kind, dtype, pairs=pairs)
            return Container(STANDARD_INPUT, [], lambda _: raw.array, pipe=raw)
        text = TextPipe(chunks, functools.partial(self._table, STANDARD_INPUT))
        return _of_table(text.table, lambda names: text.take(text.table.columns(names)), text)

    def _open(self, file: File, ending: str, is_packed: bool) -> Container:
        content, asked = content_of(file), format_name(self.format or ending)
        is_pair = asked == "sigmf" and ending.lower() != ".sigmf" and content not in ("tar", "zip")
        if is_pair and isinstance(file, Path) and not is_packed:
            self._refuse_recording(file)
            return _single(open_pair(file))
        if content in DECOMPRESSORS and (is_packed or asked not in RAW):
            file = unpacked(file, content)
            content = content_of(file)
        kind = settled_format(file, self.format, ending, content)
        if kind == "sigmf":
            return _single(open_archive(file, self.recording))
        self._refuse_recording(file)
        if content == "octave":
            return _workspace(file, octave_variables(file))
        if kind in TEXT_FORMATS or content == "text":
            return self._text(file)
        if kind in ("mat", "npz"):
            return _workspace(file, (mat_variables if kind == "mat" else npz_variables)(file))
        if kind in RAW:
            dtype, pairs = self._raw(kind)
            return _single(open_raw(file, dtype, pairs=pairs))
        return _single(open_npy(file) if kind == "npy" else open_wav(file))

    def _refuse_recording(self, origin: object) -> None:
        if self.recording is not None:
            raise SoftmapError(f"--recording chooses from a SigMF archive, and {origin} is none")

    def _raw(self, kind: str) -> tuple[np.dtype[Any], bool]:
        dtype, pairs = np.dtype(RAW[kind][0]), RAW[kind][1]
        return dtype, pairs or (self.pairs and dtype.kind in "iu")

    def _table(self, origin: str, lines: Iterable[Line]) -> TextTable:
        names = {column_name(name) for name in self.names}
        return TextTable(origin, lines, lambda name: is_known(name, names), gaps=self.gaps)

    def _text(self, file: File) -> Container:
        """Open a table, which is parsed into a temporary file to learn its length."""
        table = self._table(str(file), enumerate(read_lines(file, self.text_limit), 1))

        def take(names: Sequence[str]) -> Array:
            columns = table.columns(names)
            spool = tempfile.SpooledTemporaryFile(16 << 20)  # noqa: SIM115

            def read(start: int, stop: int) -> NDArray[Any]:
                spool.seek(16 * start)
                values = np.frombuffer(spool.read(16 * (stop - start)), complex)
                return values if is_complex else values.real

            weakref.finalize(read, spool.close)
            rows, is_complex = 0, False
            is_long = file_size(file) > _LONG_TEXT
            with progress(f"reading {file.name}") if is_long else nullcontext() as advance:
                for block in table.blocks(enumerate(read_lines(file, self.text_limit), 1), columns):
                    spool.write(block.astype(complex).tobytes())
                    rows, is_complex = rows + len(block), is_complex or np.iscomplexobj(block)
                    if advance:
                        advance(len(block))
            return Array(str(file), (rows, len(columns)), is_complex, read)

        return _of_table(table, take)


def _of_table(
    table: TextTable, take: Callable[[Sequence[str]], Array], pipe: Pipe | None = None
) -> Container:
    for name in table.empty:
        note(f"The column {name} of {table.origin} is empty, and is not used.")
    return Container(table.origin, table.names, take, pipe=pipe)


def _single(array: Array) -> Container:
    return Container(array.origin, [], lambda _: array)


def _workspace(file: File, variables: dict[str, Variable]) -> Container:
    if not variables:
        raise SoftmapError(f"{file} holds no numeric arrays")
    # Names are matched in any case. Of two that differ in nothing else, such as I and the loop
    # counter i, an array displaces a single number; otherwise both keep their own spelling.
    counts = {name: math.prod(variable.shape) for name, variable in variables.items()}
    arrays = {column_name(name) for name, count in counts.items() if count > 1}
    kept = [name for name, count in counts.items() if count > 1 or column_name(name) not in arrays]
    uses = Counter(map(column_name, kept))
    stored = {name if uses[column_name(name)] > 1 else column_name(name): name for name in kept}

    def take(wanted: Sequence[str]) -> Array:
        chosen = [stored[name] for name in wanted]
        chosen = chosen or [name for name in kept if counts[name] > 1] or kept
        if not wanted and len(chosen) > 1:
            raise SoftmapError(f"{file} has several arrays ({listed(chosen)}); name one")
        origin = f"{file} ({listed(chosen)})"
        arrays = [variables[name].open(origin) for name in chosen]
        return side_by_side(origin, arrays) if len(arrays) > 1 else arrays[0]

    return Container(str(file), list(stored), take, {n: counts[stored[n]] for n in stored})
