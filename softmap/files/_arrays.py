"""Reads arrays from raw, NumPy and WAV files, a stretch at a time. Nothing is unpickled."""

import math
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._sources import File, file_size, refusing

Read = Callable[[int, int], NDArray[Any]]
Order = Literal["row", "column"]


@dataclass(frozen=True)
class Array:
    """Numbers that may not fit in memory.

    Attributes:
        origin: What messages call the array.
        read: Returns the numbers from `start` to `stop`, counted row by row, as float64 or
            complex128.
        is_raw_integer: The file does not say what one step stands for.
        midpoint: The middle of the range of an unsigned type, and 0 for any other type.
        order: Whether the file's author lists a matrix by rows or by columns. A text table has
            no order, since its columns are different things.
        read_by_columns: Is like `read`, but counts column by column, where that is the order.
        matrix: The shape that a vector had before it was flattened.
    """

    origin: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Read
    is_raw_integer: bool = False
    midpoint: float = 0.0
    order: Order | None = None
    read_by_columns: Read | None = None
    matrix: tuple[int, ...] | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return sum(length != 1 for length in self.shape) <= 1

    def flattened(self) -> "Array":
        """Return the numbers as one vector, in the array's own order."""
        if self.is_vector:
            return replace(self, shape=(self.size,))
        matrix = tuple(length for length in self.shape if length != 1)
        read = self.read_by_columns or self.read
        return replace(self, shape=(self.size,), read=read, read_by_columns=None, matrix=matrix)

    def paired(self) -> "Array":
        """Return interleaved I and Q as complex numbers."""

        def read(start: int, stop: int) -> NDArray[Any]:
            return np.ascontiguousarray(self.read(2 * start, 2 * stop)).view(complex)

        shape = self.shape[:-1] if len(self.shape) > 2 else (self.size // 2,)
        return replace(self, shape=shape, is_complex=True, read=read, read_by_columns=None)

    def centred(self, zero: float, unit: float = 1.0) -> "Array":
        """Return a vector's numbers less `zero`, in units of `unit`."""
        offset = complex(zero, zero) if self.is_complex else zero
        return replace(self, read=lambda a, b: (self.read(a, b) - offset) / unit, midpoint=0.0)


def side_by_side(origin: str, arrays: Sequence[Array]) -> Array:
    """Return the table whose columns are these arrays, each flattened."""
    columns = [array.flattened() for array in arrays]
    first, width = columns[0], len(columns)
    if any(
        (c.size, c.matrix, c.midpoint) != (first.size, first.matrix, first.midpoint)
        for c in columns
    ):
        raise SoftmapError(f"the arrays of {origin} differ in shape or type")

    def read(start: int, stop: int) -> NDArray[Any]:
        return np.column_stack([c.read(start // width, stop // width) for c in columns]).ravel()

    is_complex = any(column.is_complex for column in columns)
    return replace(
        first, origin=origin, shape=(first.size, width), is_complex=is_complex, read=read
    )


def widened(values: NDArray[Any]) -> NDArray[Any]:
    """Return `values` as float64 or complex128."""
    with np.errstate(invalid="ignore", over="ignore"):  # NaNs are reported by position later
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def midpoint(dtype: np.dtype[Any]) -> float:
    """Return the middle of an unsigned type's range, such as 127.5, and 0 for any other type."""
    return np.iinfo(dtype).max / 2 if dtype.kind == "u" else 0.0


def _check_numeric(origin: str, dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise SoftmapError(f"{origin} holds pickled Python objects, which softmap never loads")
    if dtype.kind not in "iufc":
        raise SoftmapError(f"{origin} holds {str(dtype)[:60]}, not numbers")


def in_memory(origin: str, values: NDArray[Any], order: Order) -> Array:
    """Return an array that is loaded already."""
    _check_numeric(origin, values.dtype)
    return Array(
        origin,
        values.shape,
        values.dtype.kind == "c",
        lambda start, stop: widened(values.flat[start:stop]),
        midpoint=midpoint(values.dtype),
        order=order,
        read_by_columns=(lambda a, b: widened(values.T.flat[a:b])) if order == "column" else None,
    )


def on_disk(file: File, dtype: np.dtype[Any], shape: tuple[int, ...], offset: int) -> Array:
    """Return the array that is stored row by row from byte `offset` on."""

    def read(start: int, stop: int) -> NDArray[Any]:
        place = offset + start * dtype.itemsize
        values = np.fromfile(os.fspath(file), dtype, stop - start, offset=place)
        if len(values) < stop - start:
            raise SoftmapError(f"{file} became shorter while it was read")
        return widened(values)

    return Array(str(file), shape, dtype.kind == "c", read, midpoint=midpoint(dtype), order="row")


def whole_samples(origin: object, size: int, sample: int) -> int:
    """Return how many samples of `sample` bytes are in `size` bytes, and refuse a remainder."""
    if size % sample:
        raise SoftmapError(
            f"{origin} is truncated: {size:,} bytes are no whole number of {sample}-byte samples"
        )
    return size // sample


def open_raw(file: File, dtype: np.dtype[Any], *, pairs: bool) -> Array:
    """Open a file of numbers with no header, in which I and Q alternate if `pairs` is true."""
    size = file_size(file)
    whole_samples(file, size, dtype.itemsize * (1 + pairs))
    array = on_disk(file, dtype, (size // dtype.itemsize,), 0)
    return array.paired() if pairs else replace(array, is_raw_integer=dtype.kind in "iu")


def npy_header(file: Any, origin: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the shape of a numeric .npy file, whether it is in Fortran order, and its type."""
    version = np.lib.format.read_magic(file)
    read = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
    with warnings.catch_warnings(action="ignore"):
        shape, fortran, dtype = read(file)
    _check_numeric(origin, dtype)
    if min(shape, default=0) < 0:
        raise SoftmapError(f"{origin} claims the shape {shape}")
    return shape, fortran, dtype


def open_npy(file: File, order: Order = "row") -> Array:
    """Open a NumPy .npy file. For the order `column`, it must be stored in Fortran order."""
    size = file_size(file)
    with refusing(file, "a NumPy .npy file"), file.open("rb") as stream:
        shape, fortran, dtype = npy_header(stream, str(file))
        offset = stream.tell()
    if offset + math.prod(shape) * dtype.itemsize > size:
        raise SoftmapError(f"{file} is truncated: {size:,} bytes cannot hold its shape {shape}")
    array = on_disk(file, dtype, shape, offset)
    if not fortran or array.is_vector:
        return array
    row = math.prod(shape[1:])

    def read(start: int, stop: int) -> NDArray[Any]:
        # Mapped afresh each time, so that pages already read do not stay resident.
        whole = np.memmap(os.fspath(file), dtype, "r", offset, shape, "F")
        rows = whole[start // row : -(-stop // row)]
        return widened(np.array(rows).ravel()[start % row :][: stop - start])

    by_columns = array.read if order == "column" else None
    return replace(array, read=read, order=order, read_by_columns=by_columns)


def open_wav(file: File) -> Array:
    """Open a WAV file of real samples, or of I and Q as two channels. Its full scale is 1."""
    import soundfile

    with refusing(file, "a WAV file"):
        facts = soundfile.info(os.fspath(file))
    if (channels := facts.channels) > 2:
        raise SoftmapError(f"{file} has {channels} channels; samples are one, or two for I and Q")
    if not facts.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
        raise SoftmapError(f"{file} is coded as {facts.subtype_info}, not as PCM or floats")
    if re.search(r"data : \d+ \(should be", facts.extra_info):
        note(f"{file} ends before its header says so; its {facts.frames:,} samples are read.")

    def read(start: int, stop: int) -> NDArray[Any]:
        with refusing(file, "a WAV file"):
            frames = soundfile.read(os.fspath(file), start=start, stop=stop)[0]
            return frames.reshape(stop - start, channels).view([float, complex][channels - 1])[:, 0]

    return Array(str(file), (facts.frames,), channels == 2, read)
