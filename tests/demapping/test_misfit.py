"""Samples that do not fit get a warning whose remedy works, and good ones get none."""

import re

import numpy as np
import pytest

import softmap
from softmap.golden.channels import awgn


@pytest.fixture
def demap(tmp_path):
    def run(name, y, **options):
        np.savez(tmp_path / "y.npz", **(y if isinstance(y, dict) else {"y": y}))
        report = softmap.demap_file(name, tmp_path / "y.npz", tmp_path / "llr.npy", **options)
        return " ".join(report["warnings"]), np.load(tmp_path / "llr.npy")

    return run


def sent(name, snr_db, count=1000, seed=0):
    rng, modulation = np.random.default_rng(seed), softmap.modulation(name)
    bits = modulation._random_bits(count, rng)
    return bits, awgn(modulation.map(bits), 10 ** (-snr_db / 10), rng)


@pytest.mark.parametrize(
    ("name", "snr_db", "gain", "offset", "flags"),
    [
        ("qam16", 20, np.exp(0.35j), 0, "phase"),
        ("qam256", 34, np.exp(-0.08j), 0, "phase"),
        ("dvbs2-32apsk", 26, np.exp(0.55j), 0, "phase"),
        ("pi2-bpsk", 11, np.exp(1.2j), 0.4j, "offset phase"),
        ("qam16", 20, 1, 0.3 - 0.1j, "offset"),
        ("pam4", 20, 1, -0.4, "offset"),
        ("qam256", 34, 0.93, 0, "scale"),
        ("qam64", 27, 100 * np.exp(0.3j), 20, "offset phase scale"),
    ],
)
def test_the_flags_that_are_named_mend_the_bits(demap, name, snr_db, gain, offset, flags):
    bits, y = sent(name, snr_db)
    warning, llrs = demap(name, gain * y + offset, snr_db=snr_db)
    named = dict(re.findall(r"--(\w+) (\S+)", warning))
    assert " ".join(named) == flags and np.any((llrs < 0) != bits)
    remedy = {key: complex(text) if "j" in text else float(text) for key, text in named.items()}
    warning, llrs = demap(name, gain * y + offset, snr_db=snr_db, **remedy)
    assert not warning and np.array_equal(llrs < 0, bits)


@pytest.mark.parametrize("snr_db", [20, "auto"])
def test_qpsk_is_psk4_rotated(demap, snr_db):
    warning, _ = demap("psk4", sent("qpsk", 20, 256)[1], snr_db=snr_db)
    assert re.search(r"rotated by -?4[45]\.\d degrees.*every further 90.*points of qpsk", warning)


@pytest.mark.parametrize(
    ("true", "given", "snr_db"),
    [
        ("pi2-bpsk", "bpsk", 20),
        ("qam16", "qpsk", 15),
        ("qpsk", "qam64", 15),
        ("psk8", "qpsk", 12),
        ("pam4", "bpsk", 15),
    ],
)
def test_another_modulation_is_named(demap, true, given, snr_db):
    assert f"the points of {true}," in demap(given, sent(true, snr_db)[1], snr_db=snr_db)[0]


def test_causes_that_have_no_flag_of_their_own(demap):
    y, noise = sent("qam16", 20)[1], awgn(np.zeros(1000, complex), 1, np.random.default_rng(1))
    spinning = y * np.exp(1j * np.radians(0.5) * np.arange(len(y)))
    assert "rotate by 0.5 degrees from one symbol" in demap("qam16", spinning, snr_db=20)[0]
    assert "look like noise" in demap("qam16", noise, snr_db=20)[0]
    assert "at any scale, phase or offset" in demap("qam64", sent("psm6", 25)[1], snr_db=25)[0]
    lacking = re.search(r"([\d.]+) dB worse than --snr", demap("qam16", y, snr_db=30)[0])
    assert float(lacking[1]) == pytest.approx(10, abs=0.4)


def test_a_fault_that_starts_late_is_noticed(demap):
    y = sent("qpsk", 15, 60_000)[1]
    assert not demap("qpsk", y, snr_db=15)[0]
    y[25_000:] *= np.exp(0.6j)
    assert re.search(r"from about symbol [23]\d,\d+ on are rotated", demap("qpsk", y, snr_db=15)[0])


def test_each_mode_and_a_fading_channel_are_checked(demap):
    modes, rng = np.arange(2000) % 2, np.random.default_rng(2)
    x = np.where(modes, sent("qam16", 99, 2000)[1], sent("qpsk", 99, 2000)[1])
    h = awgn(np.zeros(2000, complex), 1, rng)
    good = {"y": awgn(h * x, 0.01, rng), "h": h, "mode": modes}
    assert not demap("qpsk+qam16", good, snr_db=20)[0]
    assert "do not fit psk8, but have the points of qam16" in demap("qpsk+psk8", good, snr_db=20)[0]
    warning = demap("qpsk+qam16", good | {"y": good["y"] + 0.2}, snr_db=20)[0]
    assert complex(re.search(r"--offset (\S+)", warning)[1]) == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("snr_db", [-4, 6, 30])
def test_the_all_zero_codeword_is_no_offset(demap, snr_db):
    y = awgn(
        np.full(2000, softmap.modulation("qpsk").points[0]),
        10 ** (-snr_db / 10),
        np.random.default_rng(3),
    )
    assert not demap("qpsk", y, snr_db=snr_db)[0]


GOOD = [
    "bpsk",
    "pi2-bpsk",
    "qpsk",
    "psk8",
    "qam16",
    "qam256",
    "dvbs2-32apsk",
    "dsm8",
    "psm6",
    "qam64-mb5",
]


@pytest.mark.parametrize(("name", "snr_db"), list(zip(GOOD, [-10, 1] * 5, strict=True)))
def test_a_good_capture_at_low_snr_raises_no_alarm(demap, name, snr_db):
    assert not demap(name, sent(name, snr_db, 600)[1], snr_db=snr_db)[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", GOOD)
def test_no_good_capture_raises_an_alarm(demap, name):
    for seed, snr_db in enumerate([-15, -6, -2, 2, 5, 9, 14, 20, 35]):
        for count, given in ((40, snr_db), (500, "auto"), (6000, snr_db)):
            y = sent(name, snr_db, count, seed)[1]
            assert not demap(name, y, snr_db=snr_db if snr_db < -10 else given)[0], (snr_db, count)


@pytest.mark.parametrize("options", [{}, {"snr_db": 25}, {"channel_power": "rel_channel_power"}])
def test_the_wifi_capture_raises_no_alarm(outside_data, tmp_path, options):
    capture = outside_data / "wifi" / "qam16.csv"
    assert not softmap.demap_file("wifi-qam16", capture, tmp_path / "a.npy", **options)["warnings"]
