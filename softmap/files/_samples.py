"""Interprets the numbers in a file: as samples, as priors, or as one value for each symbol."""

import math
from collections.abc import Sequence
from dataclasses import replace

from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._arrays import Array
from ._containers import Container
from ._names import PRIOR_COLUMN, PRIOR_NAMES, SAMPLE_COLUMNS, SIDE_NAMES
from ._sources import listed


def samples_in(file: Container, *, is_complex: bool, columns: Sequence[str] = ()) -> Array:
    """Return a vector of samples, from the `columns` given or from those with the usual names.

    Unsigned integers have their zero in the middle of their range.
    """
    array = file.named(columns or sample_columns(file))
    if array.midpoint and is_complex and array.is_vector and not array.is_complex:
        if array.size % 2:
            raise SoftmapError(f"{array.origin} has an odd number of values for I and Q in turn")
        note(f"The values of {array.origin} are taken as I and Q in turn.")
        array = array.flattened().paired()
    array = vector_in(array, "samples", is_complex=is_complex)
    if array.matrix and array.order == "column":
        note(f"The matrix of {array.origin} is read column by column, as y(:) lists it.")
    return array.centred(array.midpoint) if array.midpoint else array


def vector_in(array: Array, what: str, *, is_complex: bool) -> Array:
    """Return an array as one vector, in which two real columns have become I and Q."""
    if not array.size:
        raise SoftmapError(f"{array.origin} holds no {what}")
    if len(array.shape) > 1 and array.shape[-1] == 2 and not array.is_complex:
        if len(array.shape) == 2 or array.order == "row":
            return array.paired().flattened()
    elif array.is_vector or (array.order and (array.is_complex or not is_complex)):
        return array.flattened()
    shape = f"{array.shape[1]} columns" if array.shape[0] > 1 << 50 else f"shape {array.shape}"
    raise SoftmapError(f"{array.origin} has {shape}; {what} are one column, or two for I and Q")


def sample_columns(file: Container) -> Sequence[str]:
    """Return the names that hold the samples, and say so where others could have been meant."""
    groups = file.find_all(SAMPLE_COLUMNS)
    if file.sizes:
        # A workspace also holds loop counters, which are often called i or q.
        arrays = [n for n, size in file.sizes.items() if size > 1 and n not in SIDE_NAMES]
        groups = [group for group in groups if not arrays or set(group) <= set(arrays)]
        if not groups and len(arrays) > 1:
            raise SoftmapError(
                f"{file.origin} has several arrays ({listed(arrays)}); choose with --columns"
            )
        groups += [(name,) for name in arrays]
    elif len(file.names) > 1 and not groups:
        raise SoftmapError(
            f"{file.origin} has neither a column y nor columns i and q; {file.listing()}; "
            "choose with --columns"
        )
    elif groups:
        groups += file.find_all([("x",)])
    if not groups:
        return []
    if others := dict.fromkeys(n for group in groups for n in group if n not in groups[0]):
        note(
            f"The samples are taken from {' and '.join(groups[0])}, not from {listed(others)}; "
            "--columns chooses."
        )
    return groups[0]


def priors_in(file: Container, count: int | None, bits: int) -> Array:
    """Return priors for `count` symbols, or for any number: a row for each, or one vector."""
    numbered = [(m[1], int(m[2]), m[0]) for m in map(PRIOR_COLUMN.fullmatch, file.names) if m]
    # A table that has both is the record of an earlier run: its priors are meant.
    numbered = [entry for entry in numbered if entry[0].startswith("prior")] or numbered
    names = [name for _, _, name in sorted(numbered)]
    if not names and (name := file.find(PRIOR_NAMES)):
        names = [name]
    array = file.named(names)
    rows = array.size // bits if count is None else count
    is_table = array.shape[-1:] == (bits,) and math.prod(array.shape[:-1]) == rows
    is_table = is_table and (len(array.shape) <= 2 or array.order == "row")
    if not is_table and not (array.is_vector and array.size == rows * bits):
        raise SoftmapError(
            f"the priors in {array.origin} must have shape (symbols, bits) = {(rows, bits)}, "
            f"not {array.shape}"
        )
    # Offset binary has a code for zero, unlike the samples of a converter.
    is_offset = array.is_raw_integer and array.midpoint
    return real(array.centred(math.ceil(array.midpoint)) if is_offset else array, "priors")


def series_in(array: Array, samples: Array, count: int | None, what: str) -> Array:
    """Return an array as one number for each of the samples. A single number serves them all."""
    if array.size == 1:
        value = array.read(0, 1)
        return replace(array, shape=samples.shape, read=lambda a, b: value.repeat(b - a))
    if count not in (None, array.size) or not (array.is_vector or array.order):
        each = "symbol" if count is None else f"of the {count:,} symbols"
        raise SoftmapError(
            f"the {what} in {array.origin} must be one number for each {each}, "
            f"not of shape {array.shape}"
        )
    array = array.flattened()
    layouts = [f"{a.matrix} by {a.order}s" for a in (array, samples) if a.matrix]
    if len(set(layouts)) > 1:
        raise SoftmapError(
            f"the {what} in {array.origin} is a matrix of {layouts[0]}, "
            f"but the samples are one of {layouts[1]}"
        )
    return array


def real(array: Array, what: str) -> Array:
    """Return `array`, and refuse it if it is complex."""
    if array.is_complex:
        raise SoftmapError(f"the {what} in {array.origin} must be real, not complex")
    return array
