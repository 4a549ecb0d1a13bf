"""Any file of numbers, as either one array or several that have names."""

import math
import re
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError, unknown
from softmap.support.progress import progress

from ._arrays import Array, in_memory, npy_header, open_npy, open_raw, open_sigmf, refusing
from ._spelling import column_name
from ._text_tables import TextTable
from .text import MAX_TABLE_BYTES, file_size

MAX_LOADED = 1 << 25  # numbers in a variable of a .mat or .npz file, which is loaded whole
_LONG_TEXT = 16 << 20  # bytes that take long enough to parse to show progress

# Format: the type of a number, and whether I and Q alternate.
_RAW = {
    "cf32": ("<f4", True),
    "cf64": ("<f8", True),
    "ci16": ("<i2", True),
    "ci8": ("i1", True),
    "f32": ("<f4", False),
    "f64": ("<f8", False),
    "i16": ("<i2", False),
    "i8": ("i1", False),
}
_SYNONYMS = {
    "cf32": ("fc32", "cfile", "complex64"),
    "cf64": ("fc64",),
    "ci16": ("cs16", "sc16"),
    "ci8": ("cs8", "sc8"),
    "f32": ("float32",),
    "f64": ("float64",),
    "i16": ("s16", "int16"),
    "i8": ("s8", "int8"),
    "sigmf": ("sigmf-meta", "sigmf-data"),
    "txt": ("text",),
}
TEXT_FORMATS = ("csv", "tsv", "txt")
FORMATS = (*TEXT_FORMATS, "npy", "npz", "mat", "sigmf", *_RAW)

# What each kind of column or variable may be called, the preferred name first.
SAMPLE_NAMES = ("y", "samples", "sample", "rx", "iq", "symbols", "points")
AXIS_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
OTHER_NAMES = ("n0", "snr_db", "mode", "label", "bits", "priors", "llr", "llrs")
PRIOR_COLUMN = re.compile(r"(priors?|llrs?)_?([0-9]{1,3})")


@dataclass(frozen=True)
class Container:
    """An opened file. `take(names)` gives those columns side by side; `take([])` gives all."""

    path: Path
    names: list[str]
    take: Callable[[Sequence[str]], Array]
    part: str = "column"

    def find(self, choices: Sequence[str]) -> str | None:
        """The first of `choices` that the file has."""
        return next((name for name in choices if name in self.names), None)

    def listing(self) -> str:
        shown = ", ".join(name[:30] or "(unnamed)" for name in self.names[:12])
        return f"its {self.part}s are {shown}{', ...' if len(self.names) > 12 else ''}"

    def named(self, wanted: Sequence[str]) -> Array:
        """The columns or variables that a user asked for."""
        names = [column_name(name) for name in wanted]
        for name, typed in zip(names, wanted, strict=True):
            if name not in self.names:
                listing = self.listing() if self.names else "it has no names"
                raise SoftmapError(f"{self.path} has no {self.part} {typed!r}; {listing}")
            if self.names.count(name) > 1:
                raise SoftmapError(f"{self.path} has more than one {self.part} named {name!r}")
        return self.take(names)


def format_name(text: str) -> str:
    """The usual name of a format that is given by any name or file ending."""
    name = text.lower().lstrip(".")
    return next((usual for usual, others in _SYNONYMS.items() if name in others), name)


def open_container(
    path: Path,
    format: str | None = None,
    *,
    also_known: Sequence[str] = (),
    text_limit: int = MAX_TABLE_BYTES,
) -> Container:
    """Open `path` as `format`, or as its ending says. `also_known` helps to find a header."""
    file_size(path)
    kind = format_name(format or path.suffix)
    if kind in TEXT_FORMATS:
        known = {*SAMPLE_NAMES, *OTHER_NAMES, *map(column_name, also_known)}.union(*AXIS_NAMES)
        return _text(
            TextTable(
                path, lambda name: name in known or bool(PRIOR_COLUMN.match(name)), text_limit
            )
        )
    if kind in ("mat", "npz"):
        return _variables(path, *(_mat if kind == "mat" else _npz)(path), row_major=kind == "npz")
    if kind in _RAW:
        array = open_raw(path, _RAW[kind][0], pairs=_RAW[kind][1])
    elif kind in ("npy", "sigmf"):
        array = (open_npy if kind == "npy" else open_sigmf)(path)
    elif format:
        raise unknown("file format", format, FORMATS)
    else:
        raise SoftmapError(
            f"cannot tell the format of {path} from its ending; name it, or give the samples' "
            f"--input-format, as one of {', '.join(FORMATS)}"
        )
    return Container(path, [], lambda _: array)


def _text(table: TextTable) -> Container:
    """Text is parsed once into a temporary file, so that its length is known in little memory."""

    def take(names: Sequence[str]) -> Array:
        columns = [table.names.index(name) for name in names] or range(table.width)
        spool = tempfile.SpooledTemporaryFile(16 << 20)  # noqa: SIM115

        def read(start: int, stop: int) -> NDArray[Any]:
            spool.seek(16 * start)
            values = np.frombuffer(spool.read(16 * (stop - start)), complex)
            return values if is_complex else values.real

        weakref.finalize(read, spool.close)
        rows, is_complex = 0, False
        is_long = file_size(table.path) > _LONG_TEXT
        with progress(f"reading {table.path.name}") if is_long else nullcontext() as advance:
            for block in table.blocks(columns):
                spool.write(block.astype(complex).tobytes())
                rows, is_complex = rows + len(block), is_complex or np.iscomplexobj(block)
                if advance:
                    advance(len(block))
        return Array(str(table.path), (rows, len(columns)), is_complex, read)

    return Container(table.path, table.names, take)


_Shapes = dict[str, tuple[int, ...]]
_Load = Callable[[str], NDArray[Any]]


def _mat(path: Path) -> tuple[_Shapes, _Load]:
    from scipy.io import loadmat, whosmat

    with refusing(path, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        try:
            with path.open("rb") as file:
                found = whosmat(file)
        except NotImplementedError:
            raise SoftmapError(f"{path} is in MATLAB's 7.3 format; save it with -v7") from None

    def load(name: str) -> NDArray[Any]:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return np.asarray(loadmat(file, variable_names=[name])[name])

    numeric = re.compile(r"double|single|u?int[0-9]+")
    return {name: shape for name, shape, kind in found if numeric.fullmatch(kind)}, load


def _npz(path: Path) -> tuple[_Shapes, _Load]:
    shapes = {}
    with refusing(path, "a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            try:
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = npy_header(file, member)[0]
            except SoftmapError:
                continue  # text or objects that were saved beside the numbers

    def load(name: str) -> NDArray[Any]:
        with np.load(path, allow_pickle=False) as arrays:
            return np.asarray(arrays[name])

    return shapes, load


def _variables(path: Path, shapes: _Shapes, load: _Load, *, row_major: bool) -> Container:
    if not shapes:
        raise SoftmapError(f"{path} holds no numeric arrays")
    stored = list(shapes)
    names = [column_name(name) for name in stored]

    def take(wanted: Sequence[str]) -> Array:
        chosen = [stored[names.index(name)] for name in wanted]
        chosen = chosen or [name for name in stored if math.prod(shapes[name]) > 1] or stored
        if not wanted and len(chosen) > 1:
            raise SoftmapError(f"{path} has several arrays ({', '.join(chosen[:12])}); name one")
        origin = f"{path} ({', '.join(chosen)})"
        if (size := sum(math.prod(shapes[name]) for name in chosen)) > MAX_LOADED:
            raise SoftmapError(
                f"{origin} has {size:,} numbers, and the limit for such a file is "
                f"{MAX_LOADED:,}; .npy, SigMF and raw files have none"
            )
        with refusing(path, "arrays"):
            arrays = [load(name) for name in chosen]
            if len(arrays) > 1:
                arrays = [np.column_stack([array.squeeze() for array in arrays])]
        return in_memory(origin, arrays[0], row_major=row_major)

    return Container(path, names, take, "variable")
