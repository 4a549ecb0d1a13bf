"""Compiled kernels are cached, and never outlive their source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import softmap

KERNEL = """
from softmap.support.kernels import compiled
from .factor import FACTOR

@compiled()
def scale(x):
    return FACTOR * x
"""
RUN = "from softmap.scaling import scale; print(scale(7), sum(scale.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    """A softmap of its own, with one kernel whose constant lies in another file."""
    root = tmp_path / "softmap"
    shutil.copytree(Path(softmap.__file__).parent / "support", root / "support")
    (root / "__init__.py").touch()
    (root / "scaling.py").write_text(KERNEL)
    (root / "factor.py").write_text("FACTOR = 2\n")
    return root


def result_and_hits(package, cache):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"SOFTMAP_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", RUN], cwd=package.parent, env=environment, text=True
    )
    return [int(word) for word in output.split()]


def test_a_change_in_another_file_compiles_the_kernel_again(package, tmp_path):
    assert result_and_hits(package, tmp_path / "cache") == [14, 0]
    assert result_and_hits(package, tmp_path / "cache") == [14, 1]
    (package / "factor.py").write_text("FACTOR = 3\n")
    assert result_and_hits(package, tmp_path / "cache") == [21, 0]
    assert not list(package.rglob("*.nbi"))


def test_a_kernel_runs_where_no_cache_can_be_written(package, tmp_path):
    (tmp_path / "file").touch()
    assert result_and_hits(package, tmp_path / "file" / "cache") == [14, 0]
