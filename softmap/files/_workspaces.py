"""Describes the named variables of a file, and reads those of NumPy's .npz."""

import functools
import math
import os
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from ._arrays import Array, Order, in_memory, npy_header
from ._sources import File, refusing

MAX_LOADED = 1 << 25  # numbers in a variable that is loaded whole


@dataclass(frozen=True)
class Variable:
    """A numeric variable. `open` takes what messages should call it, and returns its numbers."""

    shape: tuple[int, ...]
    open: Callable[[str], Array]


def check_size(origin: str, size: int, limit: int) -> None:
    """Refuse a variable of more than `limit` numbers."""
    if size > limit:
        raise SoftmapError(
            f"{origin} has {size:,} numbers, and the limit for such a variable is {limit:,}; "
            ".npy, SigMF and raw files have none"
        )


def loaded_whole(
    shape: tuple[int, ...], load: Callable[[], NDArray[Any]], order: Order
) -> Variable:
    """Return the variable that `load` brings into memory, unless it is too large for that."""

    def open_it(origin: str) -> Array:
        check_size(origin, math.prod(shape), MAX_LOADED)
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
