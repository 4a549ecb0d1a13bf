import json
import re
import sys
import zlib
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from softmap import Design, SoftmapError
from softmap.boards import build, list_boards
from softmap.boards._catalogue import BOARDS, new_platform
from softmap.boards._families import GOWIN_LUTS
from softmap.boards._flow import Flow, with_dfu_suffix
from softmap.boards._programmer import program
from softmap.boards._top import Link
from softmap.boards.host import Board
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus
from softmap.support.toolchain import run_tool

SMALL = ("dsm2", "--detector", "maxlog")
ICEBREAKER = ("build", *SMALL, "--board", "icebreaker")
ICE40_SYNC_WORD = bytes.fromhex("7eaa997e")
ECP5_SYNC_WORD = bytes.fromhex("ffffbdb3")


@pytest.fixture
def programmer(tmp_path, monkeypatch):
    """Make `iceprog` a shell script with the given body."""
    if sys.platform == "win32":
        pytest.skip("the stand-in is a shell script")

    def install(body):
        script = tmp_path / "mock-iceprog"
        script.write_text(f"#!/bin/sh\n{body}\n")
        script.chmod(0o755)
        monkeypatch.setenv("ICEPROG", str(script))

    return install


def test_a_small_bitstream(cli, tmp_path):
    folder = tmp_path / "résultat de build"
    outcome = cli(*ICEBREAKER, "-o", folder, "--json")
    result = outcome.json
    assert outcome.status == 0 and result["timing_met"] and result["fmax_mhz"] >= 12
    assert Path(result["bitstream"]).parent == folder
    assert ICE40_SYNC_WORD in Path(result["bitstream"]).read_bytes()[:64]
    assert (result["fold"], result["lut4_available"]) == (1, 5280)
    built = Design.load(result["design_file"])
    assert built.stage_depth == result["stage_depth"] > 1
    asked = Design("dsm2", detector="maxlog")
    assert IntegerModel(built).fingerprint == IntegerModel(asked).fingerprint
    assert "timing     met" in cli(*ICEBREAKER, "-o", folder).out


def test_program_hands_the_bitstream_to_the_programmer(cli, tmp_path, programmer):
    programmer(f'cp "$1" "{tmp_path}/flashed"')
    result = cli(*ICEBREAKER, "-o", tmp_path, "--program", "--json").json
    assert (tmp_path / "flashed").read_bytes() == Path(result["bitstream"]).read_bytes()
    programmer("exit 3")
    cli(*ICEBREAKER, "-o", tmp_path, "--program").assert_refused("status 3", "the bitstream is")
    (tmp_path / "mock-iceprog").unlink()
    cli(*ICEBREAKER, "-o", tmp_path, "--program").assert_refused("mock-iceprog was not found")


@pytest.mark.parametrize(
    ("output", "is_good"),
    [
        ("Download done.\ndfu-util: unable to read DFU status after completion (NO_DEVICE)", True),
        ("dfu-util: Error during download get_status", False),
        ("dfu-util: No DFU capable USB device available", False),
    ],
)
def test_an_orangecrab_may_leave_the_bus_after_its_download(
    output, is_good, tmp_path, programmer, monkeypatch, capfd
):
    *early, last = output.split("\n")
    programmer(f'echo "{"".join(early)}"; echo "{last}" >&2; exit 74')
    monkeypatch.setenv("DFU_UTIL", str(tmp_path / "mock-iceprog"))
    (tmp_path / "core.bit").touch()
    with nullcontext() if is_good else pytest.raises(SoftmapError, match="status 74"):
        program(BOARDS["orangecrab"], tmp_path / "core.bit")
    printed = capfd.readouterr()
    assert output in printed.err and not printed.out


def test_the_manual_names_each_boards_programmer():
    manual = (Path(__file__).parents[2] / "docs" / "boards.md").read_text()
    for board in list_boards():
        assert re.search(rf"^\|[^|]*`{board.name}`[^|]*\| `?{board.programmer}\b", manual, re.M)


def test_the_vivado_project_has_pins_and_a_clock_and_says_that_it_was_not_run(cli, tmp_path):
    outcome = cli("build", *SMALL, "--board", "arty-a7", "-o", tmp_path, "--json")
    assert outcome.status == 0
    assert [outcome.json[key] for key in ("bitstream", "fmax_mhz", "timing_met")] == [None] * 3
    script, constraints = (next(tmp_path.glob(f"*.{e}")).read_text() for e in ("tcl", "xdc"))
    assert script.startswith("# NOT RUN") and "-part xc7a35t" in script
    sources = re.findall(r'^(?:add_files|read_xdc) "?([\w.]+)', script, re.MULTILINE)
    assert len(sources) == 3 and all((tmp_path / name).is_file() for name in sources)
    # From Digilent's schematic: the clock, the UART and two LEDs.
    assert {"E3", "A9", "D10", "H5", "J5"} <= set(re.findall(r"LOC (\w+)", constraints))
    assert "-period 10.0" in constraints


def test_named_pins_replace_the_uart(tmp_path):
    build(Design("dsm1"), tmp_path, board="arty-a7", uart=("pmod_0:1", "B11"))
    pins = set(re.findall(r"LOC (\w+)", next(tmp_path.glob("*.xdc")).read_text()))
    assert {"G13", "B11"} <= pins and not pins & {"A9", "D10"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--board", "icebraker"], ["did you mean 'icebreaker'"]),
        (["--board", "no_such_module.Board"], ["cannot import"]),
        (["--board", "amaranth_boards.icestick.IceStick"], ["ICEStickPlatform"]),
        (["--board", "amaranth_boards.icestick"], ["module.ClassName"]),
        (["--board", "arty-a7", "--program"], ["Vivado", "--program"]),
        (["--board", "arty-a7", "--uart", "A1"], ["two pins"]),
        (["--board", "arty-a7", "--uart", "A1,[exit]"], ["two pins"]),
        (["--board", "arty-a7", "--uart", "E3,B11"], ["clash"]),
        (["--board", "arty-a7", "--uart", "jtag_0:1,B11"], ["pmod_0"]),
        (["--board", "icebreaker", "--llrs-per-beat", "4"], ["leave out --llrs-per-beat"]),
        (["--board", "icebreaker", "--symbols-per-beat", "2"], ["leave out --symbols-per-beat"]),
        (["--board", "arty-a7", "--llr-coding", "offset-binary"], ["leave out --llr-coding"]),
        (["--board", "icebreaker", "--baud", "9600"], ["115200"]),
        (["--board", "ulx3s-25f", "--baud", "3000000"], ["25 MHz"]),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, arguments, words):
    cli("build", "dsm1", "-o", tmp_path / "out", *arguments).assert_refused(*words)
    assert not (tmp_path / "out").exists()


def test_an_output_folder_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "file").touch()
    cli(*ICEBREAKER, "-o", tmp_path / "file" / "below").assert_refused("not a folder")


def test_the_list_of_boards_agrees_with_their_platforms(cli):
    listed = cli("boards", "--json").json["boards"]
    assert [board["name"] for board in listed] == list(BOARDS)
    for board in list_boards():
        platform = new_platform(board)
        assert board.device in (getattr(platform, key, None) for key in ("device", "family"))
        assert board.clock_mhz * 1e6 == platform.default_clk_frequency
        assert Link(board.baud, board.uart).exists(platform)
        assert board.name in cli("boards").out


def test_the_dfu_suffix():
    data = with_dfu_suffix(b"firmware", 0x1209, 0x5AF0)
    assert data[:-4] == b"firmware\xff\xff\xf0\x5a\x09\x12\x00\x01UFD\x10"
    # With no final inversion, the CRC of a message followed by its own CRC is zero.
    assert zlib.crc32(data) ^ 0xFFFFFFFF == 0


def test_widened_gowin_luts_keep_their_function(tmp_path):
    (tmp_path / "map.v").write_text(GOWIN_LUTS.read_text())
    (tmp_path / "luts.v").write_text("""
        module LUT1(output F, input I0); parameter INIT = 0; endmodule
        module LUT2(output F, input I0, I1); parameter INIT = 0; endmodule
        module LUT3(output F, input I0, I1, I2); parameter INIT = 0; endmodule
        module top(input a, b, c, output x, y, z);
          LUT1 #(.INIT(2'b01)) one(.F(x), .I0(a));
          LUT2 #(.INIT(4'b0010)) two(.F(y), .I0(a), .I1(b));
          LUT3 #(.INIT(8'b11001010)) three(.F(z), .I0(a), .I1(b), .I2(c));
        endmodule""")
    run_tool(
        "yosys", ["-p", "read_verilog luts.v; techmap -map map.v; write_json o.json"], tmp_path
    )
    cells = json.loads((tmp_path / "o.json").read_text())["modules"]["top"]["cells"]
    found = {n: (c["type"], c["parameters"]["INIT"], c["connections"]) for n, c in cells.items()}
    assert found == {
        "one": ("LUT4", "01" * 8, {"F": [5], "I0": [2]}),
        "two": ("LUT4", "0010" * 4, {"F": [6], "I0": [2], "I1": [3]}),
        "three": ("LUT4", "11001010" * 2, {"F": [7], "I0": [2], "I1": [3], "I2": [4]}),
    }


def assert_netlist_works(design, simulate, tmp_path):
    """Simulate the iCEBreaker's whole top level as synthesised: pads, block RAM, DSP and all."""
    flow = Flow(design, BOARDS["icebreaker"], Link(1_000_000), native=False)
    (tmp_path / "top.json").write_bytes((flow.synthesise() / f"{flow.name}.json").read_bytes())
    script = (
        f"read_json top.json; select {flow.name}; splitnets; "
        "write_verilog -noattr -selected top.v; write_file cells.v +/ice40/cells_sim.v"
    )
    run_tool("yosys", ["-q", "-p", script], tmp_path)
    simulated = simulate(
        [tmp_path / "cells.v", tmp_path / "top.v"],
        flow.name,
        ports=".clk12_0__io(clock_pad), .uart_0__rx__io(rx_pad), .uart_0__tx__io(tx), "
        ".led_g_0__io(green), .led_r_0__io(red)",
        divisor=12,
        quiet=140 * design.fold + 500,
        defines=["NO_ICE40_DEFAULT_ASSIGNMENTS"],
    )
    assert (simulated.green, simulated.red) == (0, 1)  # this board's LEDs light when low
    codes = stimulus(design, 50, 3)[-4:]
    with Board(design, simulated.port) as board:
        np.testing.assert_array_equal(board.run(codes), IntegerModel(design).run(codes))


def test_the_small_bitstream_works_as_synthesised(simulate, tmp_path):
    design = build(Design("dsm2", detector="maxlog"), tmp_path, board="icebreaker").design
    assert_netlist_works(design, simulate, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["pl", "maxlog", "app"])
def test_dsm8_fits_the_icebreaker(cli, simulate, tmp_path, detector):
    command = ("build", "dsm8", "--detector", detector, "--board", "icebreaker")
    outcome = cli(*command, "-o", tmp_path, "--json")
    assert outcome.status == 0 and outcome.json["timing_met"] and outcome.json["fold"] > 1
    assert cli("verify", outcome.json["design_file"], "--beats", 2000).status == 0
    assert_netlist_works(Design.load(outcome.json["design_file"]), simulate, tmp_path)


@pytest.mark.slow
def test_the_unfolded_app_core_fits_the_ulx3s(cli, tmp_path):
    outcome = cli("build", "dsm8", "--board", "ulx3s-25f", "-o", tmp_path, "--json")
    assert outcome.status == 0 and outcome.json["timing_met"] and outcome.json["fold"] == 1
    assert ECP5_SYNC_WORD in Path(outcome.json["bitstream"]).read_bytes()[:128]


@pytest.mark.slow
@pytest.mark.parametrize(
    "board",
    ["ulx3s-85f", "orangecrab", "tang-nano-9k", "amaranth_boards.icestick:ICEStickPlatform"],
)
def test_every_other_board_builds(cli, tmp_path, board):
    design = "qam4" if "icestick" in board else "qam16"
    outcome = cli("build", design, "--board", board, "-o", tmp_path, "--json")
    assert outcome.status == 0 and outcome.json["timing_met"]
    assert Path(outcome.json["bitstream"]).stat().st_size > 30_000


@pytest.mark.slow
def test_a_design_that_does_not_fit_gets_the_numbers(cli, tmp_path):
    board = "amaranth_boards.icestick.ICEStickPlatform"
    outcome = cli("build", "dsm4", "--fold", 1, "--board", board, "-o", tmp_path / "out")
    outcome.assert_refused("does not fit", "of 1,280", "a larger --fold")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_missed_timing_fails_and_programs_nothing(cli, tmp_path, programmer):
    programmer(f'touch "{tmp_path}/flashed"')
    board = "bench_platforms.TooFastPlatform"
    outcome = cli("build", *SMALL, "--board", board, "-o", tmp_path, "--program", "--json")
    assert outcome.status == 1 and outcome.json["timing_met"] is False
    assert f"{outcome.json['fmax_mhz']:.1f} MHz" in outcome.err and "200 MHz" in outcome.err
    assert not (tmp_path / "flashed").exists()
