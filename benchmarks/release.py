"""Runs code on the first release, which some targets are measured against."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "aa53483"


@contextlib.contextmanager
def released_source() -> Iterator[Path | None]:
    """Yield a folder that holds the release's package, or None without the project's history."""
    archive = subprocess.run(["git", "archive", RELEASE, "softmap"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name, filter="data")
        yield Path(name)


def numbers_from(source: Path, script: str, *arguments: object, **settings: str) -> list[float]:
    """Run a script on the softmap in the folder `source`, and return the numbers that it prints."""
    output = subprocess.check_output(
        [sys.executable, "-c", script, *map(str, arguments)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)} | settings,
        text=True,
    )
    return [float(word) for word in output.split()]
