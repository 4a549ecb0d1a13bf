"""Our coded links against other people's results. With `-s`, each prints its offset in dB."""

import csv
import math
import re

import numpy as np
import pytest
from scipy.special import ndtri

from softmap import Design, demap
from softmap.analysis import error_rates
from softmap.analysis.ber.coded_link import CodedLink
from softmap.analysis.ber.waterfall import Waterfall
from softmap.analysis.runner.jobs import Runner
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.link import parse_code

pytestmark = pytest.mark.slow
TOLERANCE_DB = 0.15
BCH = 12  # bit errors that the outer code corrects in a short frame


@pytest.fixture
def curves(outside_data, monkeypatch):
    monkeypatch.setenv("SOFTMAP_WIFI_LDPC", str(outside_data / "standards" / "wifi-ldpc"))
    return outside_data / "standards" / "curves"


def link_of(modulation, code, decoder, corrects=0):
    dut = DetectorUnderTest(Design(modulation, priors=False))
    return CodedLink(dut, parse_code(code, decoder=decoder), outer_corrects=corrects)


def published_snr(path, fer):
    """Return the Es/N0 at which a curve of AFF3CT has this frame error rate."""
    lines = [line for line in path.read_text().splitlines() if re.match(r" +-?[0-9]", line)]
    rows = np.array([re.split(r"[ |]+", line.strip())[:7] for line in lines], float)
    return np.interp(-math.log(fer), -np.log(rows[:, 6]), rows[:, 0])


@pytest.mark.parametrize(
    ("file", "modulation", "code", "decoder", "lowest_fer"),
    [
        ("LDPC_N648_K540_hlayered_SPA_i10_Wi-Fi", "bpsk", "wifi:648,5/6", "exact:sweeps=10", 1e-2),
        ("LDPC_N648_K540_hlayered_SPA_i40_Wi-Fi", "bpsk", "wifi:648,5/6", "exact:sweeps=40", 1e-2),
        (
            "LDPC_N648_K540_hlayered_NMS_i10_Wi-Fi",
            *("bpsk", "wifi:648,5/6", "minsum:8,factor=1,sweeps=10", 3e-3),
        ),
        ("LDPC_N16200_K14400_hlayered_SPA_i50_DVB-S2", "bpsk", "dvbs2:8/9,short", "exact", 2e-2),
        (
            "LDPC_N16200_K14400_hlayered_NMS_i10_DVB-S2",
            *("bpsk", "dvbs2:8/9,short", "minsum:8,factor=0.75,sweeps=10", 3e-3),
        ),
        ("dvbs2-short-QPSK_3_5", "dvbs2-qpsk", "dvbs2:3/5,short", "exact", 3e-2),
        ("dvbs2-short-8PSK_3_5", "dvbs2-8psk", "dvbs2:3/5,short", "exact", 3e-2),
        ("dvbs2-short-8PSK_8_9", "dvbs2-8psk", "dvbs2:8/9,short", "exact", 2e-2),
        ("dvbs2-short-16APSK_8_9", "dvbs2-16apsk-8/9", "dvbs2:8/9,short", "exact", 2e-2),
    ],
)
def test_curves_of_aff3ct(curves, file, modulation, code, decoder, lowest_fer):
    link = link_of(modulation, code, decoder, BCH if file.startswith("dvbs2") else 0)
    errors = 40 if code.startswith("wifi") else 15
    for fer in (0.2, lowest_fer):
        theirs = published_snr(curves / f"aff3ct-{file}.txt", fer)
        offset = Waterfall(link, Runner(), fer, errors).crossing(theirs).snr_db - theirs
        print(f"\n{file}, FER {fer:g}: {offset:+.3f} dB", end="")
        assert abs(offset) <= TOLERANCE_DB


def test_the_four_bit_decoder_of_litedsp(curves):
    published = np.loadtxt(curves / "litedsp-wifi648-1_2-4bit.csv", delimiter=",", skiprows=2)

    def ber(ebn0_db):
        n0 = 2 * 10 ** (-ebn0_db / 10)  # its input is 4y, and the LLR is 4y / N0
        decoder = f"minsum:4,message=5,sum=6,factor=0.75,rounding=up,sweeps=8,scale={n0}"
        options = {"code": "wifi:648,1/2", "decoder": decoder, "frames": 20_000}
        return error_rates(Design("bpsk", priors=False), ebn0_db=ebn0_db, **options).points[0].ber

    grid = np.arange(0.75, 2.8, 0.25)
    ours = np.interp(-np.log(published[:, 1]), -np.log([ber(x) for x in grid]), grid)
    print("\nLiteDSP:", (offsets := ours - published[:, 0]).round(3), end="")
    assert abs(offsets).max() <= TOLERANCE_DB


def spread_db(modulation, snr_db, symbols):
    """Return how far the SNR that a frame is worth scatters with its noise, by its BICM rate."""
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (20_000, modulation.bits))
    noise = rng.standard_normal((len(bits), 2)) @ [1, 1j] / math.sqrt(2)

    def information(snr):
        llrs = demap(modulation, modulation.map(bits) + noise * 10 ** (-snr / 20), snr_db=snr)
        return -np.logaddexp(0, llrs * (2 * bits - 1)).sum(axis=1)

    slope = (information(snr_db + 0.1) - information(snr_db - 0.1)).mean() / 0.2
    return information(snr_db).std() / math.sqrt(symbols) / slope


def threshold_offset(modulation, code, snr_db, fer):
    """Return our SNR at `fer` less `snr_db`, from our SNR at a FER of 1/2 and a normal tail.

    The standards simulate 50 flooding iterations, which do as much as 25 layered sweeps.
    """
    link = link_of(modulation, code, "exact:sweeps=25", 8)
    tail = -ndtri(fer) * spread_db(link.dut.modulation, snr_db - 0.2, link.framing.symbols)
    offset = Waterfall(link, Runner(), 0.5, 2).crossing(snr_db - tail).snr_db + tail - snr_db
    print(f"\n{modulation} with {code}: {offset:+.3f} dB, with a tail of {tail:.2f}", end="")
    return offset


def numbered(count, misses):
    """Number the rows of a table. docs/codes.md discusses those that are known to miss."""
    marks = {n: pytest.mark.xfail(reason=f"{db} dB", strict=True) for n, db in misses.items()}
    return [pytest.param(n, marks=marks.get(n, ())) for n in range(count)]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()[1:]))


@pytest.mark.parametrize("row", numbered(28, {0: -0.20, 27: -0.18}))
def test_thresholds_of_dvbs2(curves, row):
    entry = rows_of(curves / "dvbs2-esn0.csv")[row]
    kind, rate = entry["modcod"].lower().split()
    modulation = f"dvbs2-{kind}" + f"-{rate}" * ("apsk" in kind)
    offset = threshold_offset(modulation, f"dvbs2:{rate}", float(entry["esn0_db"]), 1e-7)
    assert abs(offset) <= TOLERANCE_DB


@pytest.mark.parametrize("row", numbered(56, {33: -0.18, 39: -0.152, 47: -0.19, 55: -0.18}))
def test_thresholds_of_dvbs2x(curves, row):
    entry = rows_of(curves / "dvbs2x-esn0.csv")[row]
    (kind, rate), frame = entry["modcod"].lower().removesuffix("-l").split(), entry["frame"]
    modulation = f"dvbs2-{kind}"
    if file := entry["constellation_file"]:
        modulation = str(curves.parent / "dvbs2x" / file)
        rate = re.search(r"([0-9]+_[0-9]+)(-short)?\.csv", file)[1].replace("_", "/")
    code = parse_code(f"dvbs2:{rate},{frame}")
    assert code._remark(Design(modulation).bits) is None
    offset = threshold_offset(modulation, code.name, float(entry["esn0_db"]), 1e-5)
    assert abs(offset) <= TOLERANCE_DB
