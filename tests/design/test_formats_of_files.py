"""Design format 2, and what files of format 1 mean."""

import tomllib

import numpy as np
import pytest

from softmap import Design, Modulation, SoftmapError
from softmap.fixedpoint import IntegerModel

MAXLOG = {"detector": "maxlog", "priors": False}
SET = 'modulation = "qpsk+qam16"\n'
RELEASED = "3be7549b5fc6ac85c89f67df"  # of the core that the first release builds for SET


def load(tmp_path, text, **changes):
    (tmp_path / "design.toml").write_text(text)
    return Design.load(tmp_path / "design.toml", **changes)


@pytest.mark.parametrize("header", ["", "format = 1\n"])
def test_format_1_keeps_its_arithmetic_also_when_it_is_saved_again(header, tmp_path):
    design = load(tmp_path, header + SET)
    design.save(tmp_path / "again.toml")
    stored = tomllib.loads((tmp_path / "again.toml").read_text())
    assert (stored["format"], stored["arithmetic"]) == (2, 1)
    for each in (design, design.replace(fold=2), Design.load(tmp_path / "again.toml")):
        assert IntegerModel(each).fingerprint == RELEASED


def test_format_2_and_the_flag_bring_the_new_arithmetic_on_the_same_ports(tmp_path):
    old, new = IntegerModel(load(tmp_path, SET)), IntegerModel(Design("qpsk+qam16"))
    assert load(tmp_path, "format = 2\n" + SET) == load(tmp_path, SET, arithmetic=2) == new.design
    assert new.fingerprint != old.fingerprint
    assert (new.inputs, new.outputs) == (old.inputs, old.outputs)


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(SoftmapError, match="format 3 is newer"):
        load(tmp_path, "format = 3\n" + SET)


def test_probabilities_and_table_snrs_are_stored(tmp_path):
    shaped = Modulation.from_points([3, 1, -3, -1], probabilities=[1, 8, 2, 4])
    design = Design([shaped, "pi2-bpsk"], detector="pl", table_snr_db=[9, -1.5])
    design.save(tmp_path / "design.toml")
    loaded = Design.load(tmp_path / "design.toml")
    np.testing.assert_allclose(loaded.modulation.probabilities, np.array([1, 8, 2, 4]) / 15)
    assert loaded == design and loaded.table_snr_db == (9, -1.5) and loaded.modes[1]._alternates
    assert IntegerModel(loaded).fingerprint == IntegerModel(design).fingerprint


def test_a_saved_design_without_a_grid_gets_its_default_one_later(tmp_path):
    Design("psk8", priors=False).save(tmp_path / "design.toml")
    changed = Design.load(tmp_path / "design.toml", detector="pl")
    assert changed.grid_cells == Design("psk8", detector="pl").grid_cells


@pytest.mark.parametrize(
    ("name", "settings", "fingerprint"),
    [
        ("qpsk+qam16+qam64+qam256", MAXLOG, "3182fd9bc994857842bfba73"),
        ("qpsk+qam16+qam64+qam256", {}, "563fc7a7981d48120f1ee3d7"),
        ("qam256", MAXLOG | {"matched": True}, "e9da01eae50e42f229db5468"),
        ("dvbs2", {"detector": "pl"}, "ca61dee26d9d19a7681e532c"),
        ("qam64", {"detector": "pl", "loadable": True}, "6ef472e60b63c1f62311eec5"),
    ],
)
def test_format_2_keeps_its_arithmetic(name, settings, fingerprint):
    """Saved designs rely on these datapaths and tables; other ones need `arithmetic = 3`."""
    assert IntegerModel(Design(name, arithmetic=2, **settings)).fingerprint == fingerprint
