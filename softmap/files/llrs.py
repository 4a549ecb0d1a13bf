"""LLR files, written a block at a time and put in place only when they are whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError
from softmap.support.storage import atomic_path

from ._containers import MAX_LOADED, format_name

_DELIMITERS = {"csv": ",", "tsv": "\t", "txt": " "}
RAW_TYPES = {"f32": "<f4", "f64": "<f8", "i8": "i1", "i16": "<i2"}
_FORMATS = ("npy", *_DELIMITERS, "mat", *RAW_TYPES)


def output_kind(path: Path, format: str | None) -> str:
    """`format`, or else the one that the ending of `path` names."""
    kind = format_name(format or path.suffix)
    if kind not in _FORMATS:
        raise SoftmapError(
            f"cannot write LLRs as {format or path.name!r}; the ending, or --output-format, "
            f"must be one of {', '.join(_FORMATS)}"
        )
    return kind


@contextmanager
def llr_writer(
    path: Path, kind: str, shape: tuple[int, int]
) -> Iterator[Callable[[NDArray[Any]], object]]:
    """Yield `write(block)`, to be called with the rows of `shape` in turn."""
    if kind == "mat" and shape[0] * shape[1] > MAX_LOADED:
        raise SoftmapError(f"a .mat file takes at most {MAX_LOADED:,} LLRs; write .npy or .f32")
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        if kind == "mat":
            from scipy.io import savemat

            blocks: list[NDArray[Any]] = []
            yield blocks.append
            savemat(file, {"llr": np.concatenate(blocks)})
        elif kind in _DELIMITERS:
            join = _DELIMITERS[kind].join
            if kind != "txt":
                file.write(f"{join(f'llr{n}' for n in range(shape[1]))}\n".encode())
            yield lambda block: file.writelines(
                f"{join(map(repr, row))}\n".encode() for row in block.tolist()
            )
        else:
            if kind == "npy":
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
            dtype = RAW_TYPES.get(kind, "<f8")
            yield lambda block: file.write(np.ascontiguousarray(block, dtype).data)
