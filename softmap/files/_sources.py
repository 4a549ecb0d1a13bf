"""Finds the bytes of an input: in a regular file, or in a temporary copy of a stream."""

import importlib
import os
import stat
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from softmap.support.errors import SoftmapError
from softmap.support.progress import progress

MAX_COPIED = 4 << 30  # bytes that are unpacked, or that come whole from standard input
_CHUNK = 1 << 20
DECOMPRESSORS = {"gzip": "gzip", "xz": "lzma", "bzip2": "bz2"}


class Copy:
    """A temporary file that messages call `name`. It is deleted when nothing refers to it."""

    def __init__(self, name: str, chunks: Iterable[bytes]) -> None:
        self.name = name
        handle, temporary = tempfile.mkstemp(prefix="softmap-")
        self._path = Path(temporary)
        weakref.finalize(self, self._path.unlink, missing_ok=True)
        with os.fdopen(handle, "wb") as file, progress(f"reading {name}") as advance:
            for chunk in chunks:
                if file.tell() + len(chunk) > MAX_COPIED:
                    raise SoftmapError(
                        f"{name} holds more than {MAX_COPIED >> 20:,} MiB, the limit for what "
                        "is copied to a temporary file; unpack it, or save it, first"
                    )
                advance(file.write(chunk))

    def open(self, mode: str = "r", **options: Any) -> IO[Any]:
        return self._path.open(mode, **options)

    def stat(self) -> os.stat_result:
        return self._path.stat()

    def __fspath__(self) -> str:
        return str(self._path)

    def __str__(self) -> str:
        return self.name


File = Path | Copy


def chunks_of(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the rest of a stream, a piece at a time."""
    return iter(lambda: stream.read(_CHUNK), b"")


def unpacked(file: File, compression: str) -> Copy:
    """Return the content of a file that was compressed with one of `DECOMPRESSORS`."""
    module = importlib.import_module(DECOMPRESSORS[compression])
    with refusing(file, f"{compression} data"), module.open(os.fspath(file)) as stream:
        return Copy(str(file), chunks_of(stream))


def file_size(file: File) -> int:
    """Return the size of a regular file, and refuse anything else."""
    try:
        status = file.stat()
    except (OSError, ValueError) as error:
        raise SoftmapError(f"cannot read {file}: {getattr(error, 'strerror', error)}") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
        hint = f"; for samples from a pipe, give - < {file}" * stat.S_ISFIFO(status.st_mode)
        raise SoftmapError(f"cannot read {file}: it is {kind}{hint}")
    return status.st_size


@contextmanager
def refusing(file: File | str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one line."""
    try:
        yield
    except SoftmapError:
        raise
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise SoftmapError(f"cannot read {file} as {kind}: {cause}") from None


def listed(names: Iterable[str]) -> str:
    """Join the first few of a file's names for a message."""
    shown = ["".join(filter(str.isprintable, name[:60])) or "(unnamed)" for name in names]
    return ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)
