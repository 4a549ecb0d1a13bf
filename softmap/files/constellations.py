"""Loads modulations by name or from constellation files, and writes such files."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.modulations.modulation import MAX_TABLE_BITS, Modulation, label_bits
from softmap.golden.modulations.presets import SETS, preset
from softmap.support.errors import SoftmapError
from softmap.support.progress import note
from softmap.support.storage import write_file

from ._containers import Container, Reading
from ._names import LABEL_NAMES, PROBABILITY_NAMES, SAMPLE_COLUMNS
from ._samples import real, sample_columns, series_in, vector_in
from .text import MAX_DESCRIPTION_BYTES

_ENDINGS = (".mod", ".npy", ".csv", ".tsv", ".txt", ".mat")
_MAX_PARTS = 200  # of a list joined by +

Source = str | os.PathLike[str] | Modulation


def load_modulation(source: Source, *, folder: Path = Path()) -> Modulation:
    """Return the modulation of a name, or of a file whose path is relative to `folder`."""
    if isinstance(source, Modulation):
        return source
    if not isinstance(source, str | os.PathLike):
        raise SoftmapError(f"a modulation must be a name or a path, not {type(source).__name__}")
    text = os.fspath(source)
    if text.lower().endswith(_ENDINGS):
        return _read(folder / text)
    if isinstance(source, str):
        try:
            return preset(text)
        except SoftmapError:
            if not re.search(r"\.[A-Za-z]{2,}$", text) and not _is_file(folder / text):
                raise
    raise SoftmapError(f"{text} is no constellation file: those end in {', '.join(_ENDINGS)}")


def load_modes(source: Source, *, folder: Path = Path()) -> tuple[Modulation, ...]:
    """Return one modulation, several that are joined by `+`, or those of a named set."""
    if not isinstance(source, str):
        return (load_modulation(source, folder=folder),)
    names = (name for part in _parts(source, folder) for name in SETS.get(part.lower(), [part]))
    return tuple(load_modulation(name, folder=folder) for name in names)


def _parts(text: str, folder: Path) -> list[str]:
    """Split at each `+` that is neither in the path of a file nor in a weight."""
    pieces, parts = text.split("+"), []
    if len(pieces) > _MAX_PARTS:
        raise SoftmapError(f"{len(pieces)} modulations are too many for one design")
    while pieces:
        joined = ["+".join(pieces[:n]).strip() for n in range(len(pieces), 0, -1)]
        paths = (p for p in joined if p.lower().endswith(_ENDINGS) and _is_file(folder / p))
        count = next(paths, "").count("+") + 1
        if pieces[0].strip().lower().startswith("sm:"):
            while count < len(pieces) and re.fullmatch(r"[-0-9.,eij@\s]+", pieces[count].lower()):
                count += 1
        parts.append("+".join(pieces[:count]).strip())
        del pieces[:count]
    return parts


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (pathlib raises on a name that is too long)


def _read(path: Path) -> Modulation:
    is_aff3ct = path.suffix.lower() == ".mod"
    reading = Reading("txt" if is_aff3ct else None, ["x"], text_limit=MAX_DESCRIPTION_BYTES)
    file = reading.open(path)
    array = vector_in(file.named(_point_columns(file)), "points", is_complex=True)
    bits = array.size.bit_length() - 1
    if array.size != 1 << bits or not 1 <= bits <= MAX_TABLE_BITS:
        raise SoftmapError(
            f"{path} has {array.size:,} points; their number must be a power of two "
            f"from 2 to {1 << MAX_TABLE_BITS:,}"
        )
    points, shares = array.read(0, array.size), None
    if column := file.find(PROBABILITY_NAMES):
        stored = real(series_in(file.named([column]), array, array.size, column), column)
        shares = stored.read(0, array.size)
    order = _reversed_labels(bits) if is_aff3ct else np.arange(array.size)
    if column := file.find(LABEL_NAMES):
        order = np.argsort(_labels(file, column, bits))
    for column in file.names:
        if column not in file.used and re.search(
            r"^p$|prob|weight|pmf|prior|label|bit|gray", column
        ):
            note(f"{path.name}: the {file.part} {column} is not used; label and probability are.")
    name = "".join(c if c.isprintable() else "_" for c in path.stem)
    try:
        modulation = Modulation.from_points(
            points[order], name=name, probabilities=None if shares is None else shares[order]
        )
    except SoftmapError as error:
        raise SoftmapError(f"{path}: {error}") from None
    if abs(modulation._given_energy - 1) > 1e-6:
        note(f"{path.name}: mean energy {modulation._given_energy:.7g}, normalised to 1")
    return modulation


def _point_columns(file: Container) -> Sequence[str]:
    """Return the names of the coordinates. Here, unlike among samples, x and y are two axes."""
    if {"x", "y"} <= set(file.names) and "i" not in file.names:
        return ("x", "y")
    if not file.find_all(SAMPLE_COLUMNS) and (axis := file.find(("x", "i", "re", "real"))):
        # Another column of numbers may be the second axis under an unusual name.
        others = set(file.names) - {axis, *LABEL_NAMES, *PROBABILITY_NAMES, ""}
        if not any(_holds_numbers(file, name) for name in others):
            return (axis,)
    return sample_columns(file)


def _holds_numbers(file: Container, name: str) -> bool:
    try:
        return file.take([name]).size > 1
    except SoftmapError:
        return False


def _labels(file: Container, column: str, bits: int) -> NDArray[Any]:
    """Return the label of each row, which is written as a number or as a string of bits."""
    array, count = file.named([column]), 1 << bits
    if array.size != count or array.is_complex:
        raise SoftmapError(f"{file.origin} must have one whole number as the label of each point")
    values = array.read(0, count)
    if wrong := [v for v in values.tolist() if not (v >= 0 and v.is_integer())]:
        raise SoftmapError(f"{file.origin}: label {wrong[0]:g} is not a whole number from 0 up")
    labels = [int(value) for value in values]
    digits = [str(label) for label in labels]
    is_binary = max(labels) >= count and all(set(text) <= {"0", "1"} for text in digits)
    if is_binary:
        labels = [int(text, 2) for text in digits]
    missing = set(range(count)).difference(labels)
    if not missing:
        return np.array(labels)

    def spelt(label: int) -> str:
        return f"{label:0{bits}b}" if is_binary else str(label)

    if (top := max(labels)) >= count:
        cause = f"label {spelt(top)[:30]} is too large"
    else:
        cause = f"label {spelt(int(np.bincount(labels).argmax()))} is repeated"
    raise SoftmapError(
        f"{file.origin}: {cause} and label {spelt(min(missing))} is missing; "
        f"each of {spelt(0)} to {spelt(count - 1)} must appear once"
    )


def _reversed_labels(bits: int) -> NDArray[Any]:
    """Return AFF3CT's labels: the lines' numbers, with the first bit least significant."""
    return label_bits(np.arange(1 << bits), bits) @ (1 << np.arange(bits))


def write_constellation(path: str | os.PathLike[str], modulation: Modulation) -> None:
    """Write a constellation file that gives the same points, labels and probabilities again.

    Args:
        path: The file, whose ending is `.csv`, `.mod` or `.npy`. Only `.csv` holds probabilities.
        modulation: A modulation of up to 16 bits.

    Examples:
        >>> import softmap, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write_constellation(f"{folder}/mine.csv", softmap.modulation("psk8"))
        ...     softmap.modulation(f"{folder}/mine.csv")
        <Modulation mine, 3 bits>
    """
    path = Path(path)
    ending, points = path.suffix.lower(), modulation.points
    if modulation._alternates:
        raise SoftmapError(f"a constellation file cannot say that {modulation.name} alternates")
    if modulation._is_shaped and ending in (".mod", ".npy"):
        raise SoftmapError(f"{path} cannot hold the probabilities of {modulation.name}; use .csv")
    if ending == ".npy":
        data = io.BytesIO()
        np.save(data, points)
        write_file(path, data.getvalue())
        return
    if ending == ".mod":
        lines = ["# I Q; the line number is the label, with its first bit least significant"]
        lines += [
            f"{x.real!r} {x.imag!r}" for x in points[_reversed_labels(modulation.bits)].tolist()
        ]
    elif ending == ".csv":
        lines = [
            "label,i,q",
            *(f"{k},{x.real!r},{x.imag!r}" for k, x in enumerate(points.tolist())),
        ]
        if modulation._is_shaped:
            cells = ["probability", *map(repr, modulation.probabilities.tolist())]
            lines = [f"{line},{cell}" for line, cell in zip(lines, cells, strict=True)]
    else:
        raise SoftmapError(f"cannot write a constellation to {path}: use .csv, .mod or .npy")
    write_file(path, "\n".join(lines) + "\n")
