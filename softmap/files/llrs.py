"""Writes LLRs a block at a time: to standard output, or to a file that appears when it is whole."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError
from softmap.support.storage import atomic_path

from ._file_types import format_name
from ._workspaces import MAX_LOADED

_DELIMITERS = {"csv": ",", "tsv": "\t", "txt": " "}
_RAW_TYPES = {"f32": "<f4", "f64": "<f8", "i8": "i1", "i16": "<i2", "u8": "u1", "bits": "u1"}
INTEGER_LIMITS = {"i8": 127, "u8": 127, "i16": 32767}
HARD_FORMATS = ("bits", "packed")
RAW_FORMATS = (*_RAW_TYPES, "packed")
_FORMATS = ("npy", *_DELIMITERS, "mat", *RAW_FORMATS)

Output = str | os.PathLike[str]  # the string "-" stands for standard output
_Write = Callable[[NDArray[Any]], object]


def output_kind(output: Output, format: str | None) -> str:
    """Return `format`, or else the format that the ending of `output` names."""
    kind = format_name(format or Path(output).suffix)
    if kind in _FORMATS:
        return kind
    choices = ", ".join(_FORMATS)
    if output == "-" and not format:
        raise SoftmapError(f"standard output needs --output-format, one of {choices}")
    raise SoftmapError(
        f"cannot write LLRs as {format or Path(output).name!r}; the ending, or --output-format, "
        f"must be one of {choices}"
    )


@contextmanager
def llr_writer(output: Output, kind: str, count: int | None, bits: int) -> Iterator[_Write]:
    """Yield `write(block)`, which takes the rows of `count` symbols, or of any number, in turn.

    The integer formats take rounded values about zero, and the hard formats take bits.
    """
    if kind == "npy" and count is None and output == "-":
        raise SoftmapError(
            "a .npy file starts with its length, which is not known between two pipes; write f64"
        )
    writer = {"npy": _npy, "mat": _mat, "packed": _packed}.get(kind, _plain)
    with _opened(output, kind) as file, writer(file, kind, count, bits) as write:

        def write_through(block: NDArray[Any]) -> None:
            write(block)
            file.flush()

        yield write_through


@contextmanager
def _opened(output: Output, kind: str) -> Iterator[IO[bytes]]:
    if output != "-":
        with atomic_path(Path(output)) as temporary, temporary.open("wb") as file:
            yield file
        return
    if kind not in _DELIMITERS and sys.stdout.isatty():
        raise SoftmapError(f"{kind} is binary, and standard output is a terminal; redirect it")
    sys.stdout.flush()
    yield sys.stdout.buffer
    sys.stdout.buffer.flush()


@contextmanager
def _plain(file: IO[bytes], kind: str, count: int | None, bits: int) -> Iterator[_Write]:
    """Write raw numbers or text, which need nothing at their end."""
    if kind in _DELIMITERS:
        join = _DELIMITERS[kind].join
        if kind != "txt":
            file.write(f"{join(f'llr{n}' for n in range(bits))}\n".encode())
        yield lambda block: file.writelines(
            f"{join(map(repr, row))}\n".encode() for row in block.tolist()
        )
    else:
        dtype = _RAW_TYPES[kind]
        yield lambda block: _write_all(file, block + 128 if kind == "u8" else block, dtype)


@contextmanager
def _npy(file: IO[bytes], kind: str, count: int | None, bits: int) -> Iterator[_Write]:
    def write_header(rows: int) -> None:
        # NumPy pads a header so that its length does not depend on the number of rows.
        header = {"descr": "<f8", "fortran_order": False, "shape": (rows, bits)}
        np.lib.format.write_array_header_1_0(file, header)

    write_header(count or 0)
    start = file.tell() if count is None else 0
    yield lambda block: _write_all(file, block, "<f8")
    if count is None:
        rows = (file.tell() - start) // (8 * bits)
        file.seek(0)
        write_header(rows)


@contextmanager
def _mat(file: IO[bytes], kind: str, count: int | None, bits: int) -> Iterator[_Write]:
    from scipy.io import savemat

    def check(llrs: int) -> None:
        if llrs > MAX_LOADED:
            raise SoftmapError(f"a .mat file takes at most {MAX_LOADED:,} LLRs; write .npy or .f32")

    def keep(block: NDArray[Any]) -> None:
        _write_all(kept, block, "f8")
        check(kept.tell() // 8)

    check((count or 0) * bits)
    kept = io.BytesIO()
    yield keep
    # SciPy seeks back as it writes, which standard output may not allow.
    whole = io.BytesIO() if file is getattr(sys.stdout, "buffer", None) else None
    savemat(whole or file, {"llr": np.frombuffer(kept.getbuffer()).reshape(-1, bits)})
    if whole:
        _write_all(file, np.frombuffer(whole.getbuffer(), "u1"), "u1")


@contextmanager
def _packed(file: IO[bytes], kind: str, count: int | None, bits: int) -> Iterator[_Write]:
    """Write eight bits to a byte, the first most significant, and fill the last with zeros."""
    left: NDArray[Any] = np.zeros(0, bool)

    def write(block: NDArray[Any]) -> None:
        nonlocal left
        ready, left = np.split(np.append(left, block), [(len(left) + block.size) // 8 * 8])
        _write_all(file, np.packbits(ready), "u1")

    yield write
    _write_all(file, np.packbits(left), "u1")


def _write_all(file: IO[bytes], values: NDArray[Any], dtype: str) -> None:
    """Write every byte, also where the stream is unbuffered and takes only some at a time."""
    data = np.ascontiguousarray(values, dtype).reshape(-1).view(np.uint8).data
    while len(data):
        data = data[file.write(data) :]
