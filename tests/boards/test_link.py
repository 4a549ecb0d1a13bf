"""The real host code against the simulated top level."""

import os
import re
import termios

import numpy as np
import pytest
import serial

from softmap import Design, SoftmapError
from softmap.boards import _protocol as protocol
from softmap.boards.host import Board
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus

SMALL = Design("dsm2", detector="maxlog", stage_depth=4)


def assert_matches(board, design, beats):
    codes = stimulus(design, max(beats, 50), 7)[-beats:]
    np.testing.assert_array_equal(board.run(codes), IntegerModel(design).run(codes))


def test_the_checksum_is_the_catalogued_one():
    assert protocol.frame(b"123456789") == b"\x7e123456789\x29\xb1\x7e"


@pytest.mark.parametrize(
    ("design", "beats"),
    [
        (SMALL, 300),
        (Design("dsm4", detector="pl", fold=4, user_bits=3), 40),
        (Design("qam16", priors=False, llr_bits=11), 40),
        (Design("psk8", block="mapper"), 40),
        (Design("dsm2", block="soft-mapper"), 40),
        (Design(["qam4", "qam16"], detector="maxlog"), 40),
        (Design("dsm2", direct_lut=True, snr_db=3), 40),
    ],
    ids=repr,
)
def test_every_kind_of_core_passes_its_self_test_and_answers(board_with, design, beats):
    simulated = board_with(design)
    assert (simulated.green, simulated.red) == (1, 0)
    with Board(design, simulated.port) as board:
        assert_matches(board, design, beats)
        assert_matches(board, design, 1)
        assert board.self_test_passed and board.retries == 0
    assert (simulated.green, simulated.red) == (1, 0)


@pytest.mark.slow
def test_bytes_that_look_like_flags_get_through(board_with):
    model = IntegerModel(SMALL)
    special = [protocol.FLAG, protocol.ESCAPE, protocol.FLAG ^ 0x20, protocol.ESCAPE ^ 0x20]
    beats = np.random.default_rng(0).choice(special, (130, model.inputs.width // 8))
    codes = model.inputs.unpack(beats.astype(np.uint8))
    with Board(SMALL, board_with(SMALL).port) as board:
        # As many beats as a flag's value put one into the count, both ways.
        for count in (protocol.FLAG, protocol.ESCAPE):
            np.testing.assert_array_equal(board.run(codes[:count]), model.run(codes[:count]))
        assert board.retries == 0


FAULTS = {
    "lost": lambda byte: [],
    "flipped": lambda byte: [byte ^ 0x04],
    "doubled": lambda byte: [byte, 0x55],
    "flag": lambda byte: [protocol.FLAG],
    "escape": lambda byte: [protocol.ESCAPE],
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("way", "counter"), [("to_board", "sent"), ("to_host", "received")])
def test_the_host_recovers_from_a_fault_at_any_byte(board_with, monkeypatch, fault, way, counter):
    simulated = board_with(SMALL)
    with Board(SMALL, simulated.port) as board:
        before = getattr(simulated, counter)
        assert_matches(board, SMALL, 1)
        length = getattr(simulated, counter) - before
        monkeypatch.setattr("softmap.boards.host._PATIENCE", 0.2)
        for offset in range(length):
            at = getattr(simulated, counter) + offset
            setattr(simulated, way, lambda b, n, at=at: FAULTS[fault](b) if n == at else [b])
            assert_matches(board, SMALL, 1)
        assert board.retries >= length - 4  # some faults at a frame's flags do no harm


@pytest.mark.slow
def test_a_noisy_line_gets_shorter_frames(board_with):
    simulated = board_with(SMALL)
    with Board(SMALL, simulated.port) as board:
        # No frame of the full length would get through.
        simulated.to_board = lambda byte, n: [byte ^ (n % 211 == 210)]
        assert_matches(board, SMALL, 150)
        assert board.retries > 2


def test_a_cut_cable_is_reported(board_with, monkeypatch):
    simulated = board_with(SMALL)
    with Board(SMALL, simulated.port) as board:
        simulated.to_host = lambda byte, n: []
        monkeypatch.setattr("softmap.boards.host._PATIENCE", 0.02)
        with pytest.raises(SoftmapError, match="no good reply"):
            assert_matches(board, SMALL, 2)


def test_a_request_for_too_many_beats_is_refused(board_with):
    simulated = board_with(SMALL)
    size = IntegerModel(SMALL).inputs.width // 8
    with serial.Serial(simulated.port, timeout=20) as port:
        port.write(protocol.frame(bytes([9, 130]) + bytes(130 * size)))
        assert port.read(1) == b"\x7e"
        reply = protocol.Reply.parse(port.read_until(b"\x7e")[:-1])
    assert (reply.sequence, reply.count, reply.failed) == (9, 0, False)


def test_the_host_finds_the_baud_rate(board_with):
    simulated = board_with(SMALL)

    def at_115200_only(byte, position):
        return [byte if termios.tcgetattr(simulated.master)[5] == termios.B115200 else 0xF8]

    simulated.to_board = at_115200_only
    with Board(SMALL, simulated.port) as board:
        assert_matches(board, SMALL, 3)


def test_another_design_is_refused_but_another_folding_is_not(board_with):
    simulated = board_with(SMALL)
    for other in (SMALL.replace(detector="app"), Design("qam16")):
        with pytest.raises(SoftmapError, match="another design"):
            Board(other, simulated.port)
    with Board(SMALL.replace(fold=2, stage_depth=1), simulated.port) as board:
        assert_matches(board, SMALL, 3)


def wrapped(**wiring):
    """A corruption that puts the true core inside a module which tampers with its ports."""

    def corrupt(text):
        model, name = IntegerModel(SMALL), SMALL.name
        signals = {
            "s_axis_tvalid": "s_axis_tvalid",
            "s_axis_tready": "ready",
            "m_axis_tdata": "data",
            "m_axis_tvalid": "valid",
        } | wiring
        return (
            re.sub(rf"module {name}\b", "module true_core", text)
            + f"""
        module {name}(input aclk, aresetn, s_axis_tvalid, s_axis_tlast, m_axis_tready,
            input [{model.inputs.width - 1}:0] s_axis_tdata,
            output [{model.outputs.width - 1}:0] m_axis_tdata,
            output s_axis_tready, m_axis_tvalid, m_axis_tlast);
          wire [{model.outputs.width - 1}:0] data;
          wire ready, valid;
          reg odd = 0;
          reg [7:0] beat = 0;
          always @(posedge aclk) begin odd <= ~odd; if (aresetn && valid) beat <= beat + 1; end
          assign s_axis_tready = {signals["s_axis_tready"]};
          assign m_axis_tdata = {signals["m_axis_tdata"]};
          assign m_axis_tvalid = {signals["m_axis_tvalid"]};
          true_core core(.aclk(aclk), .aresetn(aresetn), .s_axis_tdata(s_axis_tdata),
            .s_axis_tvalid({signals["s_axis_tvalid"]}), .s_axis_tready(ready),
            .s_axis_tlast(s_axis_tlast), .m_axis_tdata(data), .m_axis_tvalid(valid),
            .m_axis_tready(m_axis_tready), .m_axis_tlast(m_axis_tlast));
        endmodule"""
        )

    return corrupt


CORRUPTIONS = {
    "a subtraction becomes an addition": lambda text: text.replace(" - ", " + "),
    "one bit of the first beat": wrapped(m_axis_tdata="data ^ (beat == 0)"),
    "one bit of the last beat": wrapped(m_axis_tdata="data ^ ((beat == 127) << 15)"),
    "a beat is dropped": wrapped(m_axis_tvalid="valid && beat != 126"),
    "it never answers": wrapped(m_axis_tvalid="0"),
    "half the rate": wrapped(s_axis_tvalid="s_axis_tvalid & odd", s_axis_tready="ready & odd"),
}


@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_the_self_test_fails_on_a_corrupted_core(board_with, corruption):
    simulated = board_with(SMALL, CORRUPTIONS[corruption])
    assert (simulated.green, simulated.red) == (0, 1)
    with pytest.raises(SoftmapError, match="failed its self-test"):
        Board(SMALL, simulated.port)


def test_the_wrapper_of_those_corruptions_is_itself_harmless(board_with):
    simulated = board_with(SMALL, wrapped())
    assert (simulated.green, simulated.red) == (1, 0)


def test_verify_and_demap_use_the_board(board_with, cli, tmp_path):
    port, design = board_with(SMALL).port, tmp_path / f"{SMALL.name}_bench.toml"
    verdict = cli("verify", design, "--port", port, "--beats", 150, "--json")
    assert verdict.status == 0
    assert [verdict.json[key] for key in ("passed", "beats", "mismatches")] == [True, 150, 0]
    cli("verify", "dsm4", "--port", port).assert_refused("another design")

    rng = np.random.default_rng(1)
    np.save(tmp_path / "y.npy", rng.normal(size=40))
    np.save(tmp_path / "priors.npy", rng.normal(size=(40, 2)))
    demap = ("demap", design, tmp_path / "y.npy", "--snr", 3, "--priors", tmp_path / "priors.npy")
    assert (
        cli(*demap, "-o", tmp_path / "board.npy", "--engine", "board", "--port", port).status == 0
    )
    assert cli(*demap, "-o", tmp_path / "fixed.npy", "--engine", "fixed").status == 0
    np.testing.assert_array_equal(np.load(tmp_path / "board.npy"), np.load(tmp_path / "fixed.npy"))


def test_verify_fails_on_a_fault_that_comes_after_the_self_test(board_with, cli):
    port = board_with(SMALL, wrapped(m_axis_tdata="data ^ (beat == 140)")).port
    verdict = cli("verify", "dsm2", "--detector", "maxlog", "--port", port, "--beats", 60, "--json")
    assert (verdict.status, verdict.json["passed"], verdict.json["mismatches"]) == (1, False, 1)


def test_bad_ports_are_refused(tmp_path, monkeypatch):
    with pytest.raises(SoftmapError, match="No such file"):
        Board(SMALL, tmp_path / "absent")
    (tmp_path / "file").write_text("mine")
    with pytest.raises(SoftmapError, match="not a serial port"):
        Board(SMALL, tmp_path / "file")
    assert (tmp_path / "file").read_text() == "mine"

    monkeypatch.setattr("softmap.boards.host._GREETING_PATIENCE", (0.02,))
    master, slave = os.openpty()
    try:
        with pytest.raises(SoftmapError, match="no softmap bitstream answers"):
            Board(SMALL, os.ttyname(slave))
        with (
            serial.Serial(os.ttyname(slave), exclusive=True),
            pytest.raises(SoftmapError, match="another program"),
        ):
            Board(SMALL, os.ttyname(slave))
    finally:
        os.close(master)
        os.close(slave)
