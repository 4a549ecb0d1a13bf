"""A detector is two files: dropping them into the packages is all that it takes."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from softmap import Demapper, Design, demap
from softmap.fixedpoint import datapaths
from softmap.golden import detectors

Y = np.array([0.7 + 0.1j, -0.2 + 0.9j, -1.1 - 0.4j])
EXPECTED = [[2, 2], [-2, 2], [-2, -2]]


@pytest.fixture
def drop(tmp_path, monkeypatch):
    """Puts a file where a package finds its modules, without writing into the checkout."""

    def forget():
        importlib.invalidate_caches()
        detectors.all_detectors.cache_clear()
        datapaths.all_datapaths.cache_clear()

    def into(package, name):
        folder = tmp_path / package.__name__
        folder.mkdir()
        shutil.copy(Path(__file__).with_name(name), folder / "slicer.py")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
        forget()

    yield into
    for package in (detectors, datapaths):
        sys.modules.pop(f"{package.__name__}.slicer", None)
    forget()


def test_two_files_give_a_float_model_a_core_and_a_regression(drop, cli, tmp_path):
    drop(detectors, "float_model.py")
    drop(datapaths, "datapath.py")
    assert demap("qpsk", Y, snr_db=5, detector="slicer").tolist() == EXPECTED
    assert Demapper(Design("qpsk", detector="slicer"), "fixed")(Y, 0.3).tolist() == EXPECTED
    cli("show", "qpsk", "--detector", "nonsense").assert_refused("slicer")
    assert cli("generate", "qpsk", "--detector", "slicer", "-o", tmp_path / "core").status == 0
    verdict = cli("verify", tmp_path / "core", "--beats", 500, "--json").json
    assert verdict["passed"] and verdict["beats"] >= 500
    cli("show", "qam16", "--detector", "slicer").assert_refused("slicer is for one bit an axis")


def test_a_detector_without_a_datapath_gets_no_other_detectors_core(drop, cli, tmp_path):
    drop(detectors, "float_model.py")
    done = cli("generate", "qpsk", "--detector", "slicer", "--name", "a", "-o", tmp_path / "core")
    done.assert_refused("slicer has no core")
