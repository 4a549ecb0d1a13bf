"""Reads a SigMF recording from a pair of files, or from a tar or zip archive."""

import hashlib
import itertools
import json
import os
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from softmap.support.errors import SoftmapError
from softmap.support.progress import progress

from ._arrays import Array, on_disk, whole_samples
from ._file_types import content_of, settled_format
from ._sources import Copy, File, chunks_of, file_size, listed, refusing
from .text import MAX_DESCRIPTION_BYTES, read_text

MAX_MEMBERS = 10_000
_META, _DATA = ".sigmf-meta", ".sigmf-data"
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")


@dataclass(frozen=True)
class _Stretch:
    """The bytes of a file, or of one member of an archive."""

    file: File
    offset: int
    size: int


_Members = dict[str, Callable[[], _Stretch]]


def open_pair(path: Path) -> Array:
    """Open the recording to which this metadata file or data file belongs."""
    meta = path if path.suffix.lower() == _META else path.with_suffix(_META)
    with refusing(path, "SigMF"):
        metadata = json.loads(read_text(meta))
        named = metadata["global"].get("core:dataset")
        data = meta.parent / named if named else meta.with_suffix(_DATA)
        if not _header_bytes(path, metadata):
            settled_format(data, "cf32", "", content_of(data))
        return _recording(str(data), metadata, _Stretch(data, 0, file_size(data)))


def open_archive(file: File, recording: str | None) -> Array:
    """Open the recording of this name in an archive, or else the archive's only recording."""
    with refusing(file, "a SigMF archive"):
        members = _zip_members(file) if content_of(file) == "zip" else _tar_members(file)
        stem = _chosen(file, members, recording)
        meta = members[stem + _META]()
        if meta.size > MAX_DESCRIPTION_BYTES:
            raise SoftmapError(
                f"{file} has {meta.size:,} bytes of metadata; "
                f"the limit is {MAX_DESCRIPTION_BYTES >> 20} MiB"
            )
        with meta.file.open("rb") as stream:
            stream.seek(meta.offset)
            metadata = json.loads(stream.read(meta.size))
        named = metadata["global"].get("core:dataset")
        data = posixpath.join(posixpath.dirname(stem), named) if named else ""
        if (data := data if data in members else stem + _DATA) not in members:
            raise SoftmapError(f"{file} has metadata, but no {listed([data])}")
        return _recording(str(file), metadata, members[data]())


def _chosen(file: File, members: _Members, recording: str | None) -> str:
    """Return the path of a recording within its archive, without an ending."""
    # macOS stores a file's attributes in a second member whose name starts with "._".
    paths = [name for name in members if not posixpath.basename(name).startswith("._")]
    stems = sorted(path.removesuffix(_META) for path in paths if path.endswith(_META))
    if not stems:
        raise SoftmapError(f"{file} holds no {_META} file")
    names = {posixpath.basename(stem): stem for stem in stems}
    if len(names) < len(stems):
        names = {stem: stem for stem in stems}
    if recording is None and len(stems) == 1:
        return stems[0]
    if recording in names or recording in stems:
        return names.get(recording, recording)
    cause = "several recordings" if recording is None else f"no recording {recording!r}"
    raise SoftmapError(f"{file} holds {cause}; choose with --recording from {listed(names)}")


def _tar_members(file: File) -> _Members:
    def stretch(member: tarfile.TarInfo) -> Callable[[], _Stretch]:
        if member.size < 0 or member.offset_data + member.size > file_size(file):
            raise SoftmapError(f"{file} is truncated within {listed([member.name])}")
        return lambda: _Stretch(file, member.offset_data, member.size)

    with tarfile.open(os.fspath(file), "r:") as archive:
        members = list(itertools.islice(archive, MAX_MEMBERS + 1))
    _check_count(file, len(members))
    plain = [member for member in members if member.isreg() and not member.issparse()]
    return {posixpath.normpath(member.name): stretch(member) for member in plain}


def _zip_members(file: File) -> _Members:
    def stretch(name: str) -> Callable[[], _Stretch]:
        def unpack() -> _Stretch:
            with zipfile.ZipFile(os.fspath(file)) as archive, archive.open(name) as stream:
                copy = Copy(str(file), chunks_of(stream))
            return _Stretch(copy, 0, file_size(copy))

        return unpack

    with zipfile.ZipFile(os.fspath(file)) as archive:
        names = archive.namelist()
    _check_count(file, len(names))
    return {posixpath.normpath(name): stretch(name) for name in names}


def _check_count(file: File, members: int) -> None:
    if members > MAX_MEMBERS:
        raise SoftmapError(f"{file} has more members than the limit of {MAX_MEMBERS:,}")


def _bytes(origin: object, fields: Any, key: str) -> int:
    count = fields.get(key) or 0
    if not isinstance(count, int | float) or count < 0 or count % 1:
        raise SoftmapError(f"{origin}: {key} must be a whole number, not {count!r:.40}")
    return int(count)


def _header_bytes(origin: object, metadata: Any) -> int:
    first, *others = [
        _bytes(origin, c, "core:header_bytes") for c in metadata.get("captures") or [{}]
    ]
    if any(others):
        raise SoftmapError(f"{origin} has headers between its captures, which softmap cannot skip")
    return first


def _recording(origin: str, metadata: Any, data: _Stretch) -> Array:
    """Return the samples. As in the `sigmf` package, an integer's full scale is 1."""
    fields = metadata["global"]
    if (channels := fields.get("core:num_channels")) not in (1, None):
        raise SoftmapError(f"{origin} has {channels!r} channels; softmap reads recordings of one")
    datatype = str(fields.get("core:datatype"))
    if not (match := _DATATYPE.fullmatch(datatype.lower())):
        raise SoftmapError(f"{origin} has the datatype {datatype[:40]!r}, which SigMF lacks")
    pairs, kind, bits = match[1] == "c", match[2][0], int(match[2][1:])
    dtype = np.dtype(f"{'>' if match[3] == 'b' else '<'}{kind}{bits // 8}")
    header, trailer = _header_bytes(origin, metadata), _bytes(origin, fields, "core:trailing_bytes")
    size = max(data.size - header - trailer, 0)
    whole_samples(origin, size, dtype.itemsize * (1 + pairs))
    if expected := fields.get("core:sha512"):
        _check_hash(origin, data, expected)
    array = on_disk(data.file, dtype, (size // dtype.itemsize,), data.offset + header)
    if kind != "f":
        half = 2.0 ** (8 * dtype.itemsize - 1)
        array = array.centred(half if kind == "u" else 0.0, half)
    array = replace(array, origin=origin)
    return array.paired() if pairs else array


def _check_hash(origin: str, data: _Stretch, expected: str) -> None:
    state, left = hashlib.sha512(), data.size
    with data.file.open("rb") as stream, progress(f"checking {origin}", left) as advance:
        stream.seek(data.offset)
        while chunk := stream.read(min(left, 1 << 20)):
            state.update(chunk)
            left -= len(chunk)
            advance(len(chunk))
    if state.hexdigest() != expected.lower():
        raise SoftmapError(f"the samples of {origin} do not match the hash in their metadata")
