import numpy as np
import pytest

import softmap


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path / "cache"))


def test_an_optimised_constellation_becomes_a_core(cli, tmp_path):
    path, plot = tmp_path / "mon étoile.csv", tmp_path / "moves.png"
    result = cli("optimize", "qam16-ray", "-o", path, "--plot", plot, "--json").json
    assert result["layers"][0]["harmonic_mean"] > result["history"][0][0]["harmonic_mean"] + 0.1
    np.testing.assert_allclose(
        softmap.modulation(path).points, np.array(result["points"]) @ [1, 1j]
    )
    assert cli("generate", path, "-o", tmp_path / "core").status == 0
    assert list((tmp_path / "core").rglob("*.v")) and plot.exists()


def test_optimize_prints_the_layers_and_why_it_stopped(cli):
    out = cli("optimize", "qam64-hierarchical", "--layers", "2", "--max-harmonic", "2.2,4").out
    assert "1.4074" in out and "2-bit layer is above 2.2" in out


def test_est_takes_the_users_taps_and_finds_the_crossing(cli, tmp_path):
    taps, plot = "1, 0.5-0.2i", tmp_path / "est.svg"
    result = cli(
        "est",
        "qpsk",
        "--snr",
        "8,12",
        "--channel",
        taps,
        "--target-ber",
        1e-3,
        "-o",
        plot,
        "--json",
    ).json
    np.testing.assert_allclose(result["facts"]["taps"], np.array([[1, 0], [0.5, -0.2]]) / 1.29**0.5)
    crossings = result["crossing_db"]
    assert crossings["soft"] == pytest.approx(crossings["matched-filter bound"], abs=0.4)
    assert plot.exists()


def test_clip_prints_the_peak_ratios_and_the_information(cli):
    out = cli("clip", "psm12", "--peak", 4.6, "--ebn0", 12, "--frames", 1, "--info-bits", 300).out
    assert "6.89 dB, 4.60 dB" in out and "mutual information at 16.77" in out


def test_hierarchical_reports_both_layers_their_bounds_and_the_reference(cli):
    result = cli("hierarchical", "qam64-butterfly", "--snr", 2, "--frames", 8, "--bound", "--json")
    rates = {curve["receiver"]: curve["points"][0]["ber"] for curve in result.json["curves"]}
    assert rates["enhancement bound"] < rates["base bound"] < rates["reference"] < rates["base"]


def test_ber_takes_an_ldpc_code(cli):
    result = cli(
        "ber",
        "qpsk",
        "--code",
        "ldpc",
        "--snr",
        "0,2.5",
        "--info-bits",
        1000,
        "--frames",
        4,
        "--json",
    )
    poor, good = (point["ber"] for point in result.json["points"])
    assert poor > 0.05 and good == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("optimize qam16 -o out.png", ".csv"),
        ("optimize qam16 --layers 1.5", "whole numbers"),
        ("optimize qam16 --snr nan", "SNR"),
        ("optimize psm12", "10 bits"),
        ("est qpsk --snr 9 --channel proakis", "proakis-b"),
        ("est qpsk --snr 9 --channel 0,0", "not all zero"),
        ("est qpsk --snr 9 --channel 1,nan", "finite"),
        ("est qpsk --snr 9 --channel fading0", "taps"),
        ("est qpsk --snr 9 --channel fading8 --block-length 4", "block length"),
        ("est qpsk --snr 9 --block-length 1000000 --iterations 1000", "memory"),
        ("est qpsk --snr 9 --receivers sof", "'soft'"),
        ("est qpsk --snr 9 --frames 0", "frames"),
        ("est qpsk --snr 9 --precision -1", "precision"),
        ("est qpsk --snr 9 --target-ber nan", "target BER"),
        ("est psm12 --snr 9", "hard receiver"),
        ("clip psm4 --snr 9", "ratio"),
        ("clip psm4 --ratio 1", "--ebn0"),
        ("clip psm4 --ratio 1 --snr 9 --no-priors", "priors"),
        ("clip cdsm32 --ratio 1 --snr 9 --receivers optimal", "16 bits"),
        ("hierarchical qam16 --snr 9 --code conv:5,7,7", "polynomials"),
        ("hierarchical bpsk --snr 9", "two layers"),
        ("hierarchical qam64 --snr 9 --engine board", "rtl"),
        ("hierarchical qam64 --snr 9 --plot x.jpg", ".png"),
    ],
)
def test_bad_input_is_refused(cli, line, words):
    cli(*line.split()).assert_refused(words)
