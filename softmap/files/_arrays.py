"""Arrays in binary files, read a stretch at a time: raw, NumPy and SigMF. Nothing is unpickled."""

import json
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from .text import file_size, read_text

_NPY_START = b"\x93NUMPY"


@dataclass(frozen=True)
class Array:
    """Numbers that may not fit in memory. `read(start, stop)` counts them row by row."""

    origin: str  # for messages
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[int, int], NDArray[Any]]  # gives float64 or complex128
    is_raw_integer: bool = False  # its unit and its pairing are then a matter of convention
    row_major: bool = False  # a matrix may then be taken as its rows one after another

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return sum(length != 1 for length in self.shape) <= 1

    def paired(self) -> "Array":
        """Interleaved I and Q as complex numbers."""

        def read(start: int, stop: int) -> NDArray[Any]:
            return np.ascontiguousarray(self.read(2 * start, 2 * stop)).view(complex)

        return Array(self.origin, (self.size // 2,), True, read)


@contextmanager
def refusing(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one line."""
    try:
        yield
    except SoftmapError:
        raise
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise SoftmapError(f"cannot read {path} as {kind}: {cause}") from None


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(invalid="ignore", over="ignore"):  # NaNs are reported by position later
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def _check_numeric(origin: str, dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise SoftmapError(f"{origin} holds pickled Python objects, which softmap never loads")
    if dtype.kind not in "iufc":
        raise SoftmapError(f"{origin} holds {str(dtype)[:60]}, not numbers")


def in_memory(origin: str, values: NDArray[Any], *, row_major: bool) -> Array:
    _check_numeric(origin, values.dtype)
    flat = values.ravel()

    def read(start: int, stop: int) -> NDArray[Any]:
        return _widened(flat[start:stop])

    return Array(origin, values.shape, values.dtype.kind == "c", read, row_major=row_major)


def _on_disk(path: Path, dtype: np.dtype[Any], shape: tuple[int, ...], offset: int) -> Array:
    def read(start: int, stop: int) -> NDArray[Any]:
        values = np.fromfile(path, dtype, stop - start, offset=offset + start * dtype.itemsize)
        if len(values) < stop - start:
            raise SoftmapError(f"{path} became shorter while it was read")
        return _widened(values)

    return Array(str(path), shape, dtype.kind == "c", read, row_major=True)


def whole_samples(path: Path, size: int, sample: int) -> int:
    """How many samples of `sample` bytes are in `size` bytes, if no part of one is left over."""
    if size % sample:
        raise SoftmapError(
            f"{path} is truncated: {size:,} bytes are no whole number of {sample}-byte samples"
        )
    return size // sample


def open_raw(path: Path, component: str, *, pairs: bool) -> Array:
    """Little-endian numbers with no header; `pairs` if I and Q alternate."""
    dtype, size = np.dtype(component), file_size(path)
    with path.open("rb") as file:
        if file.read(len(_NPY_START)) == _NPY_START:
            raise SoftmapError(f"{path} is a NumPy file, not raw numbers; name it .npy")
    whole_samples(path, size, dtype.itemsize * (1 + pairs))
    array = _on_disk(path, dtype, (size // dtype.itemsize,), 0)
    return array.paired() if pairs else replace(array, is_raw_integer=dtype.kind == "i")


def npy_header(file: Any, origin: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Shape, whether it is in Fortran order, and type of a numeric .npy file."""
    version = np.lib.format.read_magic(file)
    read = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
    with warnings.catch_warnings(action="ignore"):
        shape, fortran, dtype = read(file)
    _check_numeric(origin, dtype)
    if min(shape, default=0) < 0:
        raise SoftmapError(f"{origin} claims the shape {shape}")
    return shape, fortran, dtype


def open_npy(path: Path) -> Array:
    size = file_size(path)
    with refusing(path, "a NumPy .npy file"), path.open("rb") as file:
        shape, fortran, dtype = npy_header(file, str(path))
        offset = file.tell()
    if offset + math.prod(shape) * dtype.itemsize > size:
        raise SoftmapError(f"{path} is truncated: {size:,} bytes cannot hold its shape {shape}")
    array = _on_disk(path, dtype, shape, offset)
    if not fortran or array.is_vector:
        return array
    row = math.prod(shape[1:])

    def read(start: int, stop: int) -> NDArray[Any]:
        # Mapped afresh each time, so that pages already read do not stay resident.
        rows = np.memmap(path, dtype, "r", offset, shape, "F")[start // row : -(-stop // row)]
        return _widened(np.array(rows).ravel()[start % row :][: stop - start])

    return replace(array, read=read)


def open_sigmf(path: Path) -> Array:
    """A recording or an archive. As in the `sigmf` package, an integer's full scale is 1."""
    import sigmf
    from sigmf.sigmffile import dtype_info, get_dataset_filename_from_metadata

    file_size(path)
    with refusing(path, "SigMF"), warnings.catch_warnings(action="ignore"):
        if path.suffix.lower() == ".sigmf":
            recording = sigmf.sigmffile.fromarchive(str(path))
            _check_layout(path, recording)
        else:
            meta = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
            metadata = json.loads(read_text(meta))
            recording = sigmf.SigMFFile(metadata=metadata)
            _check_layout(path, recording)
            data = get_dataset_filename_from_metadata(meta, metadata)
            size = file_size(data or meta.with_suffix(".sigmf-data"))
            header = sum(
                capture.get("core:header_bytes", 0) for capture in recording.get_captures()
            )
            size -= header + recording.get_global_field("core:trailing_bytes", 0)
            if whole_samples(data, size, recording.get_sample_size()) <= 0:
                raise SoftmapError(f"{data} holds no samples")
            unchecked = not recording.get_global_field("core:sha512")
            recording.set_data_file(data, skip_checksum=unchecked, offset=header, size_bytes=size)
        kind = dtype_info(recording.get_global_field("core:datatype"))
        dtype, pairs = kind["component_dtype"], kind["is_complex"]
        shape = (int(recording.sample_count) * (1 + pairs),)
        stored = _on_disk(Path(recording.data_file), dtype, shape, recording.data_offset)
    array = stored
    if dtype.kind in "iu":
        half = 2.0 ** (8 * dtype.itemsize - 1)
        middle = half if dtype.kind == "u" else 0.0
        array = replace(stored, read=lambda start, stop: (stored.read(start, stop) - middle) / half)
    return array.paired() if pairs else array


def _check_layout(path: Path, recording: Any) -> None:
    if (channels := recording.get_global_field("core:num_channels", 1)) != 1:
        raise SoftmapError(f"{path} has {channels} channels; softmap reads recordings of one")
    if any(capture.get("core:header_bytes") for capture in recording.get_captures()[1:]):
        raise SoftmapError(f"{path} has headers between its captures, which softmap cannot skip")
