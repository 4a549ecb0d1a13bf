"""A receiver's bitstream, with a simulated board behind a pseudo-terminal."""

import subprocess
from pathlib import Path

import pytest

from softmap import Design
from softmap.analysis import error_rates
from softmap.boards import build, verify_board
from softmap.hdl.core import latency
from softmap.sim.simulators import compile_model, find_simulator, model_command

SMALL = Design("qpsk", block="receiver", code="rep2", info_bits=20, iterations=4)


@pytest.fixture
def power_up(simulate, tmp_path):
    def start(design, old="", new=""):
        result = build(design, tmp_path, board="bench_platforms.BenchPlatform", baud=1_000_000)
        top, core = result.design_file.with_suffix(".v"), tmp_path / f"{design.name}.v"
        assert old in core.read_text()
        core.write_text(core.read_text().replace(old, new))
        return simulate([top, core], top.stem, quiet=latency(design) + 300)

    return start


def test_a_receiver_tests_itself_and_gives_the_models_error_rates(power_up):
    board = power_up(SMALL)
    assert (board.green, board.red) == (1, 0)
    board.to_board = lambda byte, position: [] if position == 30 else [byte]  # one frame is resent
    points = [
        error_rates(SMALL, snr_db=-3, frames=3, engine=engine, port=port).points[0]
        for engine, port in (("board", board.port), ("fixed", None))
    ]
    assert points[0].bit_errors == points[1].bit_errors > 0
    assert points[0].iterations == points[1].iterations


@pytest.mark.slow
def test_a_broken_receiver_fails_its_self_test(power_up):
    board = power_up(SMALL, "byte_mask[7] |", "byte_mask[6] |")
    assert board.green == 0 and not verify_board(SMALL, board.port, beats=1).passed


@pytest.mark.slow
def test_the_papers_receiver_passes_its_self_test(tmp_path):
    """Its stages are as deep as on the ULX3S. Icarus would take an hour for the one frame."""
    link = {"code": "ircc", "info_bits": 16384, "iterations": 100}
    design = Design("dsm8", block="receiver", stage_depth=4, multipliers="dsp", **link)
    result = build(design, tmp_path, board="bench_platforms.BenchPlatform", baud=1_000_000)
    top = result.design_file.with_suffix(".v")
    sources = (top, tmp_path / f"{design.name}.v", Path(__file__).with_name("self_test.cpp"))
    files = {path.name: path.read_bytes() for path in sources}
    files["desk.v"] = (
        f"module desk(input clk, output green, red); {top.stem} board(.clk_0__io(clk), "
        ".uart_0__rx__io(1'b1), .led_0__io(green), .led_1__io(red)); endmodule"
    ).encode()
    verilator = find_simulator("verilator")
    command = model_command(verilator, compile_model(verilator, files, "desk"))
    output = subprocess.check_output([*command, str(2 * latency(design))])
    green, red, clocks = map(int, output.split())
    assert (green, red) == (1, 0) and clocks > latency(design) / 10  # so the frame was noisy


@pytest.mark.slow
@pytest.mark.parametrize("block", ["decoder", "transmitter"])
def test_the_other_blocks_answer_too(power_up, block):
    design = Design("qam16", block=block, code="conv:5,7", info_bits=30)
    board = power_up(design)
    assert board.green == 1 and verify_board(design, board.port, beats=1).passed


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (("synth", "--target", "ice40"), ("iCE40UP5K has 120",)),
        pytest.param(
            ("build", "--board", "icebreaker", "-o", "out"),
            ("self-test", "has 120"),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_frame_too_long_for_the_ram_is_refused(cli, command, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link = ("qpsk", "--block", "receiver", "--code", "rep2", "--info-bits", 4096)
    cli(command[0], *link, *command[1:]).assert_refused("4,096", "kbit", "--info-bits", *words)


@pytest.mark.slow
def test_a_receiver_for_set_partitioning_fits_the_icebreaker(tmp_path):
    design = Design("qam16-sp", block="receiver", code="conv:5,7", info_bits=254)
    result = build(design, tmp_path, board="icebreaker")
    assert result.timing_met and result.bitstream.stat().st_size > 100_000
