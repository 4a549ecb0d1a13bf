"""Gives the tests and the docstrings' examples a cache of their own."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest


def pytest_configure(config: pytest.Config) -> None:
    """The cache starts empty, unless `SOFTMAP_TEST_CACHE` names a folder to keep between runs."""
    if hasattr(config, "workerinput"):  # a worker inherits the environment
        return
    folder = os.environ.get("SOFTMAP_TEST_CACHE")
    if not folder:
        folder = tempfile.mkdtemp(prefix="softmap-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["SOFTMAP_CACHE"] = str(Path(folder).resolve())
    # Tests that point SOFTMAP_CACHE elsewhere need not compile the kernels again.
    os.environ.setdefault("NUMBA_CACHE_DIR", os.environ["SOFTMAP_CACHE"])
