import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import softmap
from softmap.demapping import file_to_file
from softmap.golden.channels import awgn
from softmap.golden.modulations.modulation import label_bits

QAM16 = softmap.modulation("qam16")


@pytest.fixture(autouse=True)
def in_small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(file_to_file, "_BLOCK_LLRS", 4000)
    monkeypatch.setattr("softmap.support.progress._enabled", True)
    monkeypatch.setattr("softmap.demapping._misfit._RIVALS", ["bpsk"])  # which saves time


@pytest.fixture
def y():
    """16-QAM at 10 dB, also saved as y.npy."""
    rng = np.random.default_rng(0)
    samples = awgn(QAM16.points[rng.integers(0, 16, 2500)], 0.1, rng)
    np.save("y.npy", samples)
    return samples


@pytest.fixture
def demap(cli):
    def run(design, samples, *options, output="out.npy"):
        result = cli("demap", design, samples, "-o", output, "--json", *options)
        assert result.status == 0, result.err
        return (np.load(output) if output.endswith("npy") else None), result

    return run


def save_table(name, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(name, table, delimiter=",", header=",".join(columns), comments="")


@pytest.mark.slow
def test_the_wifi_capture_goes_through_the_verilog(demap, outside_data):
    capture = outside_data / "wifi" / "qam16.csv"
    sent = label_bits(np.genfromtxt(capture, delimiter=",", names=True)["label"], 4)
    rtl, _ = demap("wifi-qam16", capture, "--snr", 25, "--engine", "rtl")
    fixed, _ = demap("wifi-qam16", capture, "--snr", 25, "--engine", "fixed")
    assert sent.size == 26_112 and np.array_equal(rtl < 0, sent) and np.all(rtl != 0)
    assert np.array_equal(rtl, fixed)


def test_the_snr_of_the_wifi_capture_is_estimated(demap, outside_data):
    capture = outside_data / "wifi" / "qam16.csv"
    table = np.genfromtxt(capture, delimiter=",", names=True)
    sent = softmap.modulation("wifi-qam16").points[table["label"].astype(int)]
    measured = -10 * np.log10(np.mean(abs(table["i"] + 1j * table["q"] - sent) ** 2))
    report = demap("wifi-qam16", capture)[1].json
    assert report["snr_estimated"] and report["snr_db"] == pytest.approx(measured, abs=0.05)


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_qam64_gives_the_bits_of_matlab(demap, outside_data, engine):
    path = outside_data / "nr" / "qam64.csv"
    sent = [list(map(int, line[:6])) for line in path.read_text().splitlines()[1:]]
    assert np.array_equal(demap("qam64", path, "--snr", 25, "--engine", engine)[0] < 0, sent)


def test_the_example_is_dsm8_at_9_db(demap):
    llrs, result = demap("dsm8", Path(__file__).parents[2] / "examples" / "dsm8_samples.csv")
    assert llrs.shape == (1000, 8) and result.json["snr_db"] == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize(
    ("ending", "load"),
    [
        ("npy", np.load),
        ("csv", lambda path: np.loadtxt(path, delimiter=",", skiprows=1)),
        ("tsv", lambda path: np.loadtxt(path, skiprows=1)),
        ("txt", np.loadtxt),
        ("mat", lambda path: loadmat(path)["llr"]),
        ("f64", lambda path: np.fromfile(path).reshape(-1, 4)),
    ],
)
def test_every_output_holds_the_llrs_and_serves_as_priors(demap, y, ending, load):
    _, result = demap("qam16", "y.npy", "--snr", 10, output=f"é 1.{ending}")
    first = softmap.demap("qam16", y, snr_db=10)
    assert np.array_equal(load(f"é 1.{ending}"), first) and "warning" not in result.err
    second, _ = demap("qam16", "y.npy", "--snr", 10, "--priors", f"é 1.{ending}")
    assert np.array_equal(second, softmap.demap("qam16", y, snr_db=10, priors=first))


def test_int8_holds_the_codes_of_the_core_or_saturates_symmetrically(demap, y):
    options = ("qam16", "y.npy", "--snr", 10, "--engine", "fixed")
    llrs, _ = demap(*options)
    steps = demap(*options, output="a.i8")[1].json["llr_scale"]
    assert np.array_equal(np.fromfile("a.i8", "i1"), llrs.ravel() * steps)
    report = demap(*options, "--llr-scale", 32, output="a.i8")[1].json
    assert np.array_equal(np.fromfile("a.i8", "i1"), np.clip(llrs.ravel() * 32, -127, 127))
    assert report["output_saturated"] == np.mean(abs(llrs) * 32 > 127) > 0


def test_clipping_and_saturation_are_reported(cli):
    np.save("y.npy", [0.0, 0.1, 0.2, 50])
    out = cli("demap", "dsm8", "y.npy", "-o", "a.npy", "--snr", 9, "--engine", "fixed").out
    assert "samples clipped    25%" in out and "LLRs saturated     25%" in out


def test_noise_for_each_symbol(demap, y):
    n0 = np.linspace(0.05, 0.2, len(y))
    expected = softmap.demap("qam16", y, snr_db=-10 * np.log10(n0))
    np.save("n0.npy", n0)
    save_table("a.csv", i=y.real, q=y.imag, N0=n0, h2=0.1 / n0)
    save_table("b.csv", **{"i": y.real, "q": y.imag, "SNR (dB)": -10 * np.log10(n0)})
    for inputs in (
        ["a.csv"],
        ["b.csv"],
        ["y.npy", "--noise", "n0.npy"],
        ["y.npy", "--noise", "b.csv"],
        ["a.csv", "--snr", 10, "--channel-power", "h2"],
    ):
        np.testing.assert_allclose(demap("qam16", *inputs)[0], expected, atol=1e-10)


def test_a_wrong_scale_is_warned_of_and_mended(demap, y):
    np.rint(y * 4096).view(float).astype("<i2").tofile("y.ci16")
    assert "warning" in demap("qam16", "y.ci16", "--snr", 10)[1].err
    llrs, result = demap("qam16", "y.ci16", "--snr", 10, "--scale", "1/4096")
    np.testing.assert_allclose(llrs, softmap.demap("qam16", y, snr_db=10), atol=0.01)
    report = demap("qam16", "y.ci16", "--scale", "auto")[1].json
    assert report["scale"] == pytest.approx(1 / 4096, rel=0.02) and "warning" not in result.err
    assert report["snr_db"] == pytest.approx(10, abs=0.4)


def test_the_estimates_honour_shaping(demap):
    shaped, rng = softmap.modulation("qam64-mb4.5"), np.random.default_rng(1)
    np.save("y.npy", 3 * awgn(rng.choice(shaped.points, 8000, p=shaped.probabilities), 0.04, rng))
    report = demap("qam64-mb4.5", "y.npy", "--scale", "auto")[1].json
    assert report["snr_db"] == pytest.approx(14, abs=0.4) and not report["warnings"]


def test_a_design_file_gives_its_snr_unless_told_otherwise(demap, y):
    softmap.Design("qam16", snr_db=3).save("d.toml")
    assert demap("d.toml", "y.npy")[1].json["snr_db"] == 3
    assert demap("d.toml", "y.npy", "--snr", "auto")[1].json["snr_db"] == pytest.approx(10, abs=0.3)


def test_the_conventions_of_peers(demap, y):
    priors = np.random.default_rng(1).normal(0, 2, (len(y), 4))
    np.save("p.npy", -priors[:, ::-1])
    flags = ("--opposite-sign", "--posterior", "--reverse-bits")
    llrs, _ = demap("qam16", "y.npy", "--snr", 10, "--priors", "p.npy", *flags)
    ours = softmap.demap("qam16", y, snr_db=10, priors=priors) + priors
    np.testing.assert_allclose(llrs, -ours[:, ::-1])


def test_modes_for_each_symbol(cli, demap, y):
    modes = np.arange(len(y)) % 3 // 2
    save_table("a.csv", i=y.real, q=y.imag, mode=modes)
    each = [softmap.demap(name, y, snr_db=10)[:, ::-1] for name in ("qpsk", "qam16")]
    rows = [each[mode][k] for k, mode in enumerate(modes)]
    options = ("qpsk+qam16", "a.csv", "--snr", 10, "--reverse-bits")
    assert np.array_equal(demap(*options)[0], [np.pad(row, (0, 4 - len(row))) for row in rows])
    demap(*options, output="packed.f64")
    assert np.array_equal(np.fromfile("packed.f64"), np.concatenate(rows))
    assert np.array_equal(demap(*options, "--mode", 0)[0], each[0])
    cli("demap", "qpsk+qam16", "y.npy", "-o", "x.npy").assert_refused("--mode", "1 for qam16")


def test_memory_does_not_grow_with_the_file(demap):
    peaks = []
    for count in (10, 20_000, 1_000_000):  # the first run loads the code
        np.ones(count, "<f4").tofile("y.f32")
        tracemalloc.start()
        try:
            demap("bpsk", "y.f32", "--snr", 9, output="a.f32")
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] - peaks[1] < Path("a.f32").stat().st_size / 4


def test_a_late_nan_leaves_the_earlier_output_alone(cli, y):
    y[2400] = np.nan
    np.save("y.npy", y)
    Path("out.csv").write_text("earlier")
    cli("demap", "qam16", "y.npy", "--snr", 9, "-o", "out.csv").assert_refused("sample 2400 is NaN")
    assert Path("out.csv").read_text() == "earlier" and len(list(Path().iterdir())) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("y.npy --priors real.npy", "(2500, 4), not (5,)"),
        ("y.npy --priors wide.npy --no-priors --snr 9", "takes no priors"),
        ("y.npy --noise real.npy", "each of the 2,500 symbols"),
        ("y.npy --noise zeros.npy", "noise of symbol 0 is 0"),
        ("y.npy --noise sigma", "no column 'sigma'"),
        ("y.npy --noise zeros.npy --snr 9", "either --snr or --noise"),
        ("y.npy --noise zeros.npy --snr 9 --fixed-noise", "fixed at 9 dB"),
        ("y.npy --snr nine", "--snr must be a number"),
        ("y.npy --scale 0", "scale must be a positive"),
        ("y.npy --engine fixd", "did you mean 'fixed'"),
        ("y.npy --engine board", "--port"),
        ("y.npy --mode 3", "mode must be"),
        ("y.npy -o y.npy", "one of the inputs"),
        ("y.npy -o out.xlsx", "cannot write LLRs"),
        ("real.npy", "real samples"),
        ("few.npy", "too few"),
        ("absent.npy", "No such file"),
        (".", "a folder"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, y, options, cause):
    np.save("real.npy", np.ones(5))
    np.save("few.npy", y[:5])
    np.save("zeros.npy", np.zeros(len(y)))
    np.save("wide.npy", np.zeros((len(y), 4)))
    cli("demap", "qam16", "-o", "out.npy", *options.split()).assert_refused(cause)
    assert not Path("out.npy").exists()
