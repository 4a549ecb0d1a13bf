"""The files that users of the release hold: designs, a generated folder and constellations."""

import shutil
from json import loads

import numpy as np
import pytest

import softmap
from softmap import Design
from softmap.fixedpoint import IntegerModel

from . import probes

DESIGNS = loads((probes.STORED / "designs.json").read_text())
# One of each set of ports. Generating all the others takes minutes.
QUICK = ("qpsk-small", "tuser-qpsk", "fixed-noise-qam16", "mapper-dvbs2", "soft-mapper-dsm4")


def load(name):
    return Design.load(probes.STORED / "designs" / f"{name}.toml")


def assert_released_codes(name, design):
    with np.load(probes.STORED / "codes.npz") as stored:
        low, middle, high = stored[name]
    table = (high.view(np.int8).astype(int) << 16 | middle.astype(int) << 8 | low).T
    model = IntegerModel(design)
    assert probes.brief(probes.fields(model)) == DESIGNS[name]["fields"]
    inputs, outputs = np.hsplit(table, [len(model.inputs.fields)])
    np.testing.assert_array_equal(model.run(inputs), outputs)


@pytest.mark.parametrize("name", DESIGNS)
def test_design_gives_the_same_fields_and_codes(name):
    assert_released_codes(name, load(name))


@pytest.mark.parametrize("name", [n for n in DESIGNS if "set-" in n or n.startswith("own-")])
def test_design_survives_being_saved_again(name, tmp_path):
    load(name).save(tmp_path / "again.toml")
    assert_released_codes(name, Design.load(tmp_path / "again.toml"))


@pytest.mark.parametrize("name", [n for n in DESIGNS if n.startswith("minimal-")])
def test_format_1_keeps_its_defaults(name):
    design, settings = load(name), DESIGNS[name]["settings"]
    assert {key: getattr(design, key) for key in settings} == settings


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in DESIGNS]
)
def test_design_gives_the_same_ports_and_manifest(name, tmp_path):
    interface, fields = probes.interface(load(name), tmp_path)
    assert interface == DESIGNS[name]["interface"]
    assert probes.brief(fields) == DESIGNS[name]["fields"]


@pytest.mark.parametrize(
    "simulator",
    [
        pytest.param("icarus", marks=pytest.mark.icarus),
        pytest.param("verilator", marks=pytest.mark.slow),
    ],
)
def test_verify_passes_a_generated_folder(simulator, cli):
    outcome = cli("verify", probes.CORE, "--beats", 300, "--simulator", simulator, "--json")
    assert outcome.status == 0, outcome
    assert outcome.json["passed"] and outcome.json["beats"] >= 300
    assert "edited" not in outcome.json["report"]


@pytest.mark.icarus
def test_verify_judges_the_folders_own_verilog(cli, tmp_path):
    folder = shutil.copytree(probes.CORE, tmp_path / "core")
    design = folder / "design.toml"
    design.write_text(design.read_text().replace("opposite_sign = false", "opposite_sign = true"))
    assert cli("verify", folder, "--beats", 100, "--simulator", "icarus").status == 1


def test_a_generated_folder_is_a_design_and_can_be_generated_into(cli, tmp_path):
    folder = shutil.copytree(probes.CORE, tmp_path / "core")
    before = loads((folder / "manifest.json").read_text())
    outcome = cli("generate", folder, "-o", folder, "--json")
    assert outcome.status == 0, outcome.err
    assert outcome.json["top"] == before["top"]
    assert probes.brief(outcome.json["fields"]) == probes.brief(before["fields"])


@pytest.mark.parametrize("ending", ["csv", "mod", "npy"])
def test_exported_constellation_opens(ending):
    points = softmap.modulation(probes.STORED / f"psk8.{ending}").points
    np.testing.assert_allclose(points, softmap.modulation("psk8").points, atol=1e-6)
