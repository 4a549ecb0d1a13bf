"""What the numbers in a file stand for: samples, priors, or one value for each symbol."""

import math
from collections.abc import Sequence
from dataclasses import replace

from softmap.support.errors import SoftmapError

from ._arrays import Array, whole_samples
from ._containers import AXIS_NAMES, PRIOR_COLUMN, SAMPLE_NAMES, Container
from .text import file_size


def samples_in(file: Container, *, is_complex: bool, columns: Sequence[str] = ()) -> Array:
    """A vector of samples, from the `columns` given or from those with the usual names.

    Raw integers are interleaved I and Q if `is_complex`.
    """
    if len(columns) > 2:
        raise SoftmapError(f"the samples are one column, or two for I and Q, not {len(columns)}")
    array = file.named(columns or _sample_columns(file))
    if not array.size:
        raise SoftmapError(f"{array.origin} holds no samples")
    if array.is_raw_integer and is_complex:
        size = file_size(file.path)
        whole_samples(file.path, size, 2 * size // array.size)
        return array.paired()
    if len(array.shape) > 1 and array.shape[-1] == 2 and not array.is_complex:
        if len(array.shape) == 2 or array.row_major:
            return array.paired()
    elif array.is_vector or (array.row_major and (array.is_complex or not is_complex)):
        return replace(array, shape=(array.size,))
    raise SoftmapError(
        f"{array.origin} has shape {array.shape}; samples are one column, or two for I and Q"
    )


def _sample_columns(file: Container) -> Sequence[str]:
    for pair in AXIS_NAMES:
        if all(name in file.names for name in pair):
            return pair
    if name := file.find(SAMPLE_NAMES):
        return [name]
    if len(file.names) > 1 and file.part == "column":
        raise SoftmapError(
            f"{file.path} has neither a column y nor columns i and q; {file.listing()}"
        )
    return []


def priors_in(file: Container, count: int, bits: int) -> Array:
    """Priors for `count` symbols: a row for each, or all in one vector."""
    numbered = [(m[1], int(m[2]), m[0]) for m in map(PRIOR_COLUMN.fullmatch, file.names) if m]
    # A table that has both is the record of an earlier run: its priors are meant.
    numbered = [entry for entry in numbered if entry[0].startswith("prior")] or numbered
    names = [name for _, _, name in sorted(numbered)]
    if not names and (name := file.find(("priors", "prior", "llr", "llrs"))):
        names = [name]
    array = file.named(names)
    is_table = array.shape[-1:] == (bits,) and math.prod(array.shape[:-1]) == count
    if not is_table and not (array.is_vector and array.size == count * bits):
        raise SoftmapError(
            f"the priors in {array.origin} must have shape (symbols, bits) = {(count, bits)}, "
            f"not {array.shape}"
        )
    return _real(array, "priors")


def series_in(file: Container, name: str | None, count: int, what: str) -> Array:
    """One real number for each of `count` symbols, or one for all: column `name`, or the file."""
    array = _real(file.named([name] if name else []), what)
    if array.size == 1:
        value = array.read(0, 1)
        return Array(array.origin, (count,), False, lambda start, stop: value.repeat(stop - start))
    if array.size != count or not (array.is_vector or array.row_major):
        raise SoftmapError(
            f"the {what} in {array.origin} must be one number for each of the {count:,} symbols, "
            f"not of shape {array.shape}"
        )
    return array


def _real(array: Array, what: str) -> Array:
    if array.is_complex:
        raise SoftmapError(f"the {what} in {array.origin} must be real, not complex")
    return array
