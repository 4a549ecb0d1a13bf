"""The Verilog of the decoder, the receiver and the transmitter."""

import csv
import subprocess
import zlib

import numpy as np
import pytest

import softmap
from softmap import Demapper, Design
from softmap.analysis import error_rates
from softmap.fixedpoint import FrameModel
from softmap.golden import awgn
from softmap.hdl import generate
from softmap.hdl.verilog import verilog
from softmap.sim import verify
from softmap.sim.frames import FrameSimulator

pytestmark = pytest.mark.icarus
slow = pytest.mark.slow
OWN = softmap.Modulation.from_points(
    [1, 2j, -1.5, -1j, 2 + 1j, -1 + 1j, -2 - 1j, 1 - 2j], name="own"
)
TINY = {"info_bits": 21, "window": 8}


def receiver(modulation, code, **settings):
    return Design(modulation, block="receiver", code=code, **({"iterations": 4} | settings))


@pytest.mark.parametrize(
    "design",
    [
        Design("qpsk", block="decoder", code="rsc:7,5:11,10", **TINY),
        Design("pi2-bpsk", block="transmitter", code="rep3", info_bits=9),
        Design("dsm8", block="transmitter", code="ircc", info_bits=90),
        receiver("dsm2", "conv:5,7", info_bits=13, window=8, iterations=3),
        receiver("dsm3", "rep3", info_bits=16, fold=2, stage_depth=8),
        pytest.param(receiver("qam16-sp", "conv:5,7", info_bits=60, window=8), marks=slow),
        pytest.param(
            receiver("qam16-sp", "conv:5,7", info_bits=30, window=8, fold=8, stage_depth=8),
            marks=slow,
        ),
        pytest.param(receiver("psm4", "rep2", info_bits=40), marks=slow),
        pytest.param(receiver(OWN, "conv:5,7", **TINY), marks=slow),
        pytest.param(receiver("pi2-bpsk", "rsc:7,5", llr_bits=5, prior_bits=9, **TINY), marks=slow),
        pytest.param(receiver("qam4", "conv:5,7", matched=True, **TINY), marks=slow),
        pytest.param(
            Design("qpsk", block="decoder", code="ircc", decoder="maxlog", **TINY), marks=slow
        ),
        pytest.param(Design("qpsk", block="decoder", code="rep2", info_bits=8), marks=slow),
    ],
    ids=repr,
)
def test_the_regression_passes(design):
    verdict = verify(design, simulator="icarus", beats=1)
    assert verdict.passed, verdict.report
    kinds = ("frames of another length", "resets in mid-stream", "clocks with the output stalled")
    assert all(verdict.coverage[kind] for kind in kinds)


def test_a_frame_of_several_pages_of_memory(monkeypatch):
    monkeypatch.setattr("softmap.hdl.iterative._pages.PAGE_ROWS", 8)
    monkeypatch.setattr("softmap.hdl.iterative._pages._LEAST_ROWS", 4)
    design = receiver("dsm2", "rep2", info_bits=19, iterations=3, fold=2, name="paged")
    assert "bank1_page2" in verilog(design)
    verdict = verify(design, simulator="icarus", beats=1)
    assert verdict.passed, verdict.report


def test_a_generated_folder_has_a_testbench_and_the_interleaver(cli, tmp_path):
    link = ("dsm2", "--code", "rep3", "--info-bits", 9, "-o", tmp_path)
    manifest = cli("generate", *link, "--block", "transmitter", "--json").json
    assert manifest["frame"]["symbols"] == 14 and manifest["frame"]["code_bits"] == 27
    assert "Encoder" in (tmp_path / "datasheet.html").read_text()
    sources = [manifest["testbench"], *manifest["files"]]
    subprocess.run(["iverilog", "-g2005", "-o", "bench", *sources], cwd=tmp_path, check=True)
    assert b"PASSED" in subprocess.check_output(["vvp", "bench"], cwd=tmp_path)
    # A user's own transmitter, from the exported table alone.
    table = np.loadtxt(tmp_path / manifest["frame"]["interleaver"], int, delimiter=",", skiprows=1)
    word = np.append(np.repeat([1, 0, 1, 1, 0, 0, 1, 0, 1], 3), 0)
    sent = softmap.modulation("dsm2").map(word[table[:, :2]] ^ table[:, 2:])
    design = Design.load(tmp_path / "design.toml")
    codes = FrameSimulator(design, simulator="icarus").run(np.array([[0b01001101], [1]]))
    assert np.array_equal(codes[:, 0], np.rint(sent * 2**design.y_frac))


def test_a_wrong_decision_is_reported_with_its_frame_and_a_waveform(tmp_path):
    design = Design("qpsk", block="decoder", code="rep2", info_bits=8)
    core = tmp_path / generate(design, tmp_path)["files"][0]
    core.write_text(core.read_text().replace("result_has_bit <= ", "result_has_bit <= ~"))
    verdict = verify(tmp_path, simulator="icarus", beats=1)
    assert not verdict.passed and "frame     0" in verdict.report and "has_bit=0" in verdict.report
    assert "pack_buffer" in verdict.waveform.read_text()


@slow
def test_the_engines_of_ber_agree_on_a_receiver(cli):
    link = ("qam16-sp", "--block", "receiver", "--code", "conv:5,7", "--info-bits", 1000)

    def points(engine, frames):
        flags = ("--snr", "6.5,9", "--frames", frames, "--engine", engine, "--json")
        return cli("ber", *link, *flags).json["points"]

    for fixed, rtl in zip(points("fixed", 20), points("rtl", 20), strict=True):
        assert (fixed["bit_errors"], fixed["iterations"]) == (rtl["bit_errors"], rtl["iterations"])
    # At the cliff, rounding decides the fate of single frames, so this takes many.
    exact, fixed = points("float", 300), points("fixed", 300)
    for a, b in zip(exact, fixed, strict=True):
        assert abs(b["ber"] - a["ber"]) < 0.3 * a["ber"] + 2e-4
    assert fixed[0]["ber"] > 1e-3 > fixed[1]["ber"]


def test_ber_takes_a_receiver_from_flags(cli):
    link = ("psm4", "--block", "receiver", "--code", "rep2", "--info-bits", 400, "--frames", 4)
    low, high = cli("ber", *link, "--snr", "0,14", "--engine", "fixed", "--json").json["points"]
    assert low["ber"] > 0.05 > 5 * high["ber"]


def test_a_stored_receiver_brings_its_link_to_ber(cli, tmp_path):
    design = receiver("psm4", "rep2", info_bits=400, iterations=20)
    design.save(path := tmp_path / "receiver.toml")

    def point(*flags):
        return cli(
            "ber", path, "--snr", 10, "--frames", 9, "--engine", "fixed", *flags, "--json"
        ).json

    assert (point()["code"], point()["info_bits"]) == ("rep2", 400)
    assert point("--iterations", 1)["points"][0]["ber"] > 5 * point()["points"][0]["ber"]
    cli("ber", path, "--snr", 9, "--doping", 50).assert_refused("part of its design")
    with pytest.raises(softmap.SoftmapError, match="--code cannot"):
        error_rates(design, snr_db=9, code="rep3")


@slow
def test_the_papers_link_works_from_verilog_to_verilog():
    link = {"code": "ircc", "info_bits": 16384}
    design = Design("dsm8", block="receiver", iterations=100, **link)
    sender, model = FrameSimulator(Design("dsm8", block="transmitter", **link)), FrameModel(design)
    core, rng, n0 = FrameSimulator(design), np.random.default_rng(0), 10**-1.06
    for _ in range(2):
        data = rng.integers(0, 256, (2048, 1))
        samples = model._quantise(awgn(sender.run(data)[:, 0] / 2**design.y_frac, n0, rng), n0)
        answer = core.run(samples)
        assert np.array_equal(answer, model.run(samples))
        assert (
            np.bitwise_count(answer[:, 0] ^ data[:, 0]).sum() < 16 and answer[0, 2] == 1
        )  # settled


def descrambled(bits):
    """802.11's scrambler, x^7 + x^4 + 1, whose state shows in the first seven bits."""
    sequence = bits[:7].tolist()
    while len(sequence) < len(bits):
        sequence.append(sequence[-7] ^ sequence[-4])
    return bits ^ np.array(sequence, np.uint8)


def has_crc(bits):
    """Whether some length of the data after the SERVICE field ends with its own CRC-32."""
    data = np.packbits(descrambled(bits)[16:], bitorder="little").tobytes()
    ends = range(max(len(data) - 14, 14), len(data) + 1)
    return any(zlib.crc32(data[: n - 4]) == int.from_bytes(data[n - 4 : n], "little") for n in ends)


@slow
def test_noisy_wifi_packets_pass_their_crc(outside_data):
    with (outside_data / "wifi" / "qam16.csv").open() as file:
        rows = np.array([list(map(float, row)) for row in list(csv.reader(file))[1:]])
    packet, y, power, label = rows[:, 0], rows[:, 3] + 1j * rows[:, 4], rows[:, 5], rows[:, 6]
    n0 = 10**-1.5 / power
    demapper = Design("wifi-qam16", detector="maxlog", priors=False)
    with Demapper(demapper, "rtl") as run:
        llrs = run(awgn(y, n0, np.random.default_rng(0)), n0)
    wrong = (llrs < 0) != (label.astype(int)[:, None] >> np.arange(4)[::-1] & 1)
    k = np.arange(192)  # the two permutations of IEEE 802.11's OFDM interleaver
    i = 12 * (k % 16) + k // 16
    places = 2 * (i // 2) + (i + 192 - 16 * i // 192) % 2
    decoder = FrameSimulator(demapper.replace(block="decoder", code="conv:133,171"))
    for number in np.unique(packet):
        own = packet == number
        assert wrong[own].any()
        codes = np.rint(llrs[own].reshape(-1, 192)[:, places].ravel() * 2**demapper.llr_frac)
        # Padding follows the tail, so erasures give the trellis room to return to state 0.
        answer = decoder.run(np.append(codes, np.zeros(12)).astype(int)[:, None])
        assert has_crc(answer[answer[:, 2] == 1, 1].astype(np.uint8)), number
    assert not has_crc(np.random.default_rng(0).integers(0, 2, 1152, dtype=np.uint8))
