"""Serves requests about binary MATLAB files, in a process of its own.

SciPy's reader and the HDF5 library both crash on some damaged files, which must not end the
user's program. Each line of standard input is a request in JSON, and gets one line in reply.
"""

import faulthandler
import json
import math
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMERIC = re.compile(r"double|single|u?int[0-9]+")  # MATLAB's classes
_BEST_COMPRESSION = 1100  # deflate cannot shrink anything by more
_SLAB, _LARGEST_CHUNK = 1 << 20, 1 << 25  # numbers
_PATIENCE = 60  # seconds without progress after which a library is taken to hang


def variables(path: str, is_hdf5: bool) -> dict[str, tuple[int, ...]]:
    """Return the shape of each numeric variable."""
    if not is_hdf5:
        return {name: shape for name, (shape, _) in _classic(path).items()}
    with _hdf5(path) as root:
        return {name: root[name].shape[::-1] for name in root if _is_numeric(root, name)}


def export(path: str, is_hdf5: bool, name: str, target: str) -> None:
    """Write one variable to a .npy file, column by column."""
    with Path(target).open("wb") as file:
        if is_hdf5:
            with _hdf5(path) as root:
                _write_dataset(root[name], file)
            return
        from scipy.io import loadmat

        values = np.asarray(loadmat(path, appendmat=False, variable_names=[name])[name])
        # MATLAB stores doubles that are small whole numbers as unsigned bytes.
        if values.dtype.kind == "u" and not _classic(path)[name][1].startswith("uint"):
            values = values.astype(float)
        np.save(file, np.asfortranarray(values), allow_pickle=False)


def _classic(path: str) -> dict[str, tuple[tuple[int, ...], str]]:
    from scipy.io import whosmat

    found = whosmat(path, appendmat=False)
    return {name: (shape, kind) for name, shape, kind in found if _NUMERIC.fullmatch(kind)}


def _hdf5(path: str) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False)


def _is_numeric(root: Any, name: str) -> bool:
    import h5py

    # Links, virtual arrays and external storage would read other files.
    item = root[name] if isinstance(root.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external or not item.shape:
        return False
    kind = item.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    return bool(_NUMERIC.fullmatch(kind)) and "MATLAB_empty" not in item.attrs


def _write_dataset(dataset: Any, file: Any) -> None:
    """Write a variable of version 7.3, which is HDF5 with each array's axes reversed."""
    if dataset.nbytes > _BEST_COMPRESSION * dataset.id.get_storage_size():
        raise ValueError(f"it has the shape {dataset.shape[::-1]}, but not that many numbers")
    if math.prod(dataset.chunks or ()) > _LARGEST_CHUNK:
        raise ValueError(f"it has chunks beyond the limit of {_LARGEST_CHUNK:,} numbers")
    is_complex = dataset.dtype.names is not None
    dtype = np.dtype(complex) if is_complex else dataset.dtype
    header = {"descr": dtype.str, "fortran_order": True, "shape": dataset.shape[::-1]}
    np.lib.format.write_array_header_1_0(file, header)
    for slab in _slabs(dataset, ()):
        faulthandler.dump_traceback_later(_PATIENCE, exit=True)
        parts = np.stack([slab["real"], slab["imag"]], -1).astype(float) if is_complex else slab
        file.write(parts.tobytes())


def _slabs(dataset: Any, place: tuple[int, ...]) -> Iterator[NDArray[Any]]:
    """Yield the part of a dataset at `place` in the order of storage, in bounded pieces."""
    length, *inner = dataset.shape[len(place) :]
    if rows := _SLAB // math.prod(inner):
        for start in range(0, length, rows):
            yield dataset[(*place, slice(start, start + rows))]
    else:
        for row in range(length):
            yield from _slabs(dataset, (*place, row))


def _serve() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        faulthandler.dump_traceback_later(_PATIENCE, exit=True)
        arguments = json.loads(line)
        action: Any = export if len(arguments) > 2 else variables
        try:
            reply = json.dumps({"result": action(*arguments)}, default=int)
        except Exception as error:
            reply = json.dumps({"error": str(error) or type(error).__name__})
        faulthandler.cancel_dump_traceback_later()
        print(reply, flush=True)


if __name__ == "__main__":
    _serve()
