"""Atomic writes, and the cache that several runs can share."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .errors import SoftmapError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary name with the same ending, which replaces `path` on success."""
    if path.is_dir():
        raise SoftmapError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise SoftmapError(f"cannot write {path}: it is not a regular file")
    path = path.resolve()  # write through a link, do not replace it
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".softmap-{secrets.token_hex(6)}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of `files` into `folder`. None is replaced until every one is on the disk."""
    with ExitStack() as stack:
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            stack.enter_context(atomic_path(folder / name)).write_bytes(data)


def write_file(path: Path, content: str | bytes) -> None:
    """Write one file atomically; text is UTF-8."""
    write_files(path.parent, {path.name: content})


def digest(*parts: str | bytes) -> str:
    """Return a short hash of `parts`, for cache keys and fingerprints."""
    state = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        state.update(len(data).to_bytes(8, "little") + data)
    return state.hexdigest()[:24]


def cache_root() -> Path:
    """Return where builds and results are kept: `SOFTMAP_CACHE`, or the user's cache folder."""
    import platformdirs

    return Path(os.environ.get("SOFTMAP_CACHE") or platformdirs.user_cache_dir("softmap")).resolve()


def cached_folder(kind: str, key: str, build: Callable[[Path], object]) -> Path:
    """Return the cache folder for `key`, which `build` fills in place unless it is complete.

    A lock keeps two runs from building at once, and a marker written last tells a complete
    folder from one that a crash left behind.
    """
    from filelock import FileLock

    folder = cache_root() / kind / key
    marker = folder / ".complete"
    if not marker.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_name(f"{key}.lock")):
            if not marker.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                build(folder)
                marker.touch()
    return folder
