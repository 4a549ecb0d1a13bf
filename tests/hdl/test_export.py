import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from softmap import Design
from softmap.fixedpoint import IntegerModel
from softmap.hdl import generate
from softmap.hdl.plan import plan
from softmap.hdl.verilog import sections


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("généré ici")
    generate(Design("dsm4", detector="pl", user_bits=3), folder)
    return folder


@pytest.mark.slow
def test_another_process_with_another_cache_writes_the_same_bytes(folder, tmp_path):
    environment = os.environ | {"SOFTMAP_CACHE": str(tmp_path / "cache"), "PYTHONHASHSEED": "7"}
    command = [sys.executable, "-m", "softmap", "generate", folder / "design.toml", "-o", "again"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert contents(tmp_path / "again") == contents(folder)
    assert not any(str(Path.home()).encode() in text for text in contents(folder).values())


def test_manifest_and_header_state_the_layout(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format"], manifest["files"]) == (1, [manifest["top"] + ".v"])
    fields, text = manifest["fields"], (folder / manifest["files"][0]).read_text()
    assert [f["name"] for f in fields["s_axis_tdata"]] == [
        "y",
        "inv_n0",
        *(f"prior{n}" for n in range(4)),
    ]
    for port, field in ((name, f) for name, listed in fields.items() for f in listed):
        assert field["offset"] % 8 == 0
        bits = f"{port}[{field['offset'] + field['width'] - 1}:{field['offset']}]"
        assert re.search(rf"// +{re.escape(bits)} +{field['name']} ", text)
    assert f"latency {manifest['latency']} clocks" in text
    assert all(
        name.startswith(manifest["top"]) for name in re.findall(r"^module (\w+)", text, re.M)
    )
    assert "always @*" not in text
    assert f"{manifest['latency']} clocks" in (folder / "datasheet.html").read_text()


def test_tables_agree_in_every_format(folder, tmp_path):
    manifest = json.loads((folder / "manifest.json").read_text())
    assert {"max_star", "supporting_position", "supporting_value", "supporting_slope"} == set(
        manifest["tables"]
    )
    for name, table in manifest["tables"].items():
        text = {
            end: (folder / "tables" / f"{name}.{end}").read_text()
            for end in ("csv", "mem", "coe", "mif")
        }
        codes = [int(row["code"]) for row in csv.DictReader(text["csv"].splitlines())]
        words = [code % 2 ** table["width"] for code in codes]
        for end, pattern in (("mem", r"^(\w+)$"), ("coe", r"^(\w+)[,;]$"), ("mif", r" : (\w+);$")):
            assert [int(word, 16) for word in re.findall(pattern, text[end], re.M)] == words
        program = (
            f'for (int k = 0; k < {len(codes)}; k++) printf("%d ", {manifest["top"]}_{name}[k]);'
        )
        (tmp_path / "a.c").write_text(
            f'#include <stdio.h>\n#include "tables.h"\nint main() {{{program}}}'
        )
        subprocess.run(["cc", "-I", folder / "tables", "a.c"], cwd=tmp_path, check=True)
        assert list(map(int, subprocess.check_output([tmp_path / "a.out"]).split())) == codes


@pytest.mark.icarus
def test_vectors_and_template_work_in_a_plain_testbench(folder, tmp_path):
    template = (folder / "softmap_dsm4_pl.veo").read_text()
    (tmp_path / "bench.v").write_text(
        f"""
        module bench;
          reg aclk = 0, aresetn = 1;
          reg [55:0] inputs [0:1023];
          reg [31:0] outputs [0:1023];
          integer sent = 0, good = 0, seen = 0;
          wire [55:0] s_axis_tdata = inputs[sent % 1024];
          wire [31:0] m_axis_tdata;
          wire [2:0] s_axis_tuser = 0, m_axis_tuser;
          wire s_axis_tvalid = 1, s_axis_tlast = 0, m_axis_tready = 1;
          wire s_axis_tready, m_axis_tvalid, m_axis_tlast;
          {template}
          initial begin
            $readmemh("vectors/s_axis_tdata.mem", inputs);
            $readmemh("vectors/m_axis_tdata.mem", outputs);
            repeat (2400) #1 aclk = !aclk;
            $display(good);
          end
          always @(posedge aclk) begin
            sent <= sent + s_axis_tready;
            seen <= seen + m_axis_tvalid;
            good <= good + (m_axis_tvalid && m_axis_tdata === outputs[seen]);
          end
        endmodule""".replace("= 0, m_axis_tuser", "= 0;\nwire [2:0] m_axis_tuser")
    )
    sources = [tmp_path / "bench.v", "softmap_dsm4_pl.v"]
    subprocess.run(
        ["iverilog", "-g2005", "-o", tmp_path / "bench", *sources], cwd=folder, check=True
    )
    assert int(subprocess.check_output(["vvp", tmp_path / "bench"], cwd=folder)) == 1024
    rows = np.loadtxt(folder / "vectors" / "vectors.csv", int, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(
        IntegerModel(Design.load(folder / "design.toml")).run(rows[:, :6]), rows[:, 6:]
    )


def test_the_datasheet_has_the_sections_and_the_loss(folder):
    design, page = Design.load(folder / "design.toml"), (folder / "datasheet.html").read_text()
    picture = ElementTree.fromstring(re.search(r"<svg.*?</svg>", page, re.S)[0])
    words = " ".join(" ".join(picture.itertext()).split())
    steps = {text for net, text in sections(design).items() if re.search(r"_s(?!1$)\d$", net)}
    steps -= {sections(design)[net] for net in ("y_s1", "tlast_s1")}
    assert len(steps) > 1 and all(step in words for step in steps)
    assert max(map(int, re.findall(r"stages? (?:\d+ to )?(\d+)", words))) == plan(design).latency
    # Without priors, the float pl detector alone loses a little against APP at 9 dB.
    assert 0 < float(re.search(r"Loss for dsm4 at [\d.]+ dB</td><td>([\d.]+) dB", page)[1]) < 1


def test_generating_again_removes_only_its_own_untouched_files(cli, tmp_path):
    assert cli("generate", "dsm2", "-o", tmp_path).status == 0
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "softmap_dsm2_app.veo").write_text("edited")
    assert cli("generate", "qam4", "-o", tmp_path, "--json").json["top"] == "softmap_qam4_app"
    left = {path.name for path in contents(tmp_path)}
    assert {"notes.txt", "softmap_dsm2_app.veo", "softmap_qam4_app.v"} <= left
    assert not {"softmap_dsm2_app.v", "max_star.csv"} & left


@pytest.mark.parametrize("name", ["design.toml", "manifest.json"])
def test_a_users_file_is_not_overwritten(cli, tmp_path, name):
    (tmp_path / name).write_text("# mine")
    cli("generate", "dsm2", "-o", tmp_path).assert_refused(name, "another folder")
    assert contents(tmp_path) == {Path(name): b"# mine"}


def test_a_design_without_a_core_writes_nothing(cli, tmp_path):
    cli("generate", "dsm8", "--detector", "maxlog-bitwise", "-o", tmp_path / "out").assert_refused(
        "converges"
    )
    assert not (tmp_path / "out").exists()
