"""Reads files of named variables: MATLAB's .mat in every version, and NumPy's .npz."""

import functools
import math
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from ._arrays import Array, Order, in_memory, midpoint, npy_header, widened
from ._sources import File, refusing

MAX_LOADED = 1 << 25  # numbers in a variable that is loaded whole
_NUMERIC = re.compile(r"double|single|u?int[0-9]+")  # MATLAB's classes
_BEST_COMPRESSION = 1100  # deflate cannot shrink anything by more


@dataclass(frozen=True)
class Variable:
    """A numeric variable. `open` takes what messages should call it, and returns its numbers."""

    shape: tuple[int, ...]
    open: Callable[[str], Array]


def loaded_whole(
    shape: tuple[int, ...], load: Callable[[], NDArray[Any]], order: Order
) -> Variable:
    """Return the variable that `load` brings into memory, unless it is too large for that."""

    def open_it(origin: str) -> Array:
        if (size := math.prod(shape)) > MAX_LOADED:
            raise SoftmapError(
                f"{origin} has {size:,} numbers, and the limit for such a variable is "
                f"{MAX_LOADED:,}; .npy, SigMF and raw files have none"
            )
        with refusing(origin, "an array"), warnings.catch_warnings(action="ignore"):
            return in_memory(origin, load(), order)

    return Variable(shape, open_it)


def npz_variables(file: File) -> dict[str, Variable]:
    """Return the numeric arrays of a NumPy .npz file."""

    def load(member: str) -> NDArray[Any]:
        with zipfile.ZipFile(os.fspath(file)) as archive, archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    found = {}
    with refusing(file, "a NumPy .npz file"), zipfile.ZipFile(os.fspath(file)) as archive:
        for member in archive.namelist():
            try:
                with archive.open(member) as stream:
                    shape = npy_header(stream, member)[0]
            except SoftmapError:
                continue  # text or objects that were saved beside the numbers
            variable = loaded_whole(shape, functools.partial(load, member), "row")
            found[member.removesuffix(".npy")] = variable
    return found


def mat_variables(file: File) -> dict[str, Variable]:
    """Return the numeric variables of a binary MATLAB file."""
    from scipy.io import loadmat, whosmat

    def load(name: str, kind: str) -> NDArray[Any]:
        with file.open("rb") as stream:
            values = np.asarray(loadmat(stream, variable_names=[name])[name])
        # MATLAB stores doubles that are small whole numbers as unsigned bytes.
        return values if kind.startswith("uint") else widened(values)

    with refusing(file, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        try:
            with file.open("rb") as stream:
                found = whosmat(stream)
        except NotImplementedError:
            return _hdf5_variables(file)
    return {
        name: loaded_whole(shape, functools.partial(load, name, kind), "column")
        for name, shape, kind in found
        if _NUMERIC.fullmatch(kind)
    }


def _hdf5_variables(file: File) -> dict[str, Variable]:
    """Return the variables of version 7.3, which is HDF5 with each array's axes reversed."""
    import h5py

    root, found = h5py.File(os.fspath(file), "r", locking=False), {}
    for name in root:
        # Links, virtual arrays and external storage would read other files.
        item = root[name] if isinstance(root.get(name, getlink=True), h5py.HardLink) else None
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            continue
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if _NUMERIC.fullmatch(kind) and item.shape and "MATLAB_empty" not in item.attrs:
            found[name] = _hdf5_variable(file, item)
    return found


def _hdf5_variable(file: File, dataset: Any) -> Variable:
    """Return a variable that is read a stretch at a time if it is a vector."""
    shape, is_complex = dataset.shape[::-1], dataset.dtype.names is not None

    def numbers(index: Any) -> NDArray[Any]:
        stored = dataset[index]
        if not is_complex:
            return stored
        return np.stack([widened(stored["real"]), widened(stored["imag"])], -1).view(complex)[
            ..., 0
        ]

    def open_it(origin: str) -> Array:
        with refusing(origin, "an array"):
            if dataset.nbytes > _BEST_COMPRESSION * dataset.id.get_storage_size():
                raise SoftmapError(f"{origin} has the shape {shape}, but not that many numbers")
            if math.prod(dataset.chunks or ()) > MAX_LOADED:
                raise SoftmapError(
                    f"{origin} has chunks beyond the limit of {MAX_LOADED:,} numbers"
                )
        if math.prod(shape) > max(shape):
            return loaded_whole(shape, lambda: numbers(()).T, "column").open(origin)

        def read(start: int, stop: int) -> NDArray[Any]:
            index = tuple(slice(start, stop) if n == max(shape) else 0 for n in dataset.shape)
            with refusing(file, "a MATLAB file"):
                return widened(numbers(index)).reshape(stop - start)

        return Array(origin, shape, is_complex, read, midpoint=midpoint(dataset.dtype))

    return Variable(shape, open_it)
