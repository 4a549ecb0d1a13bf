"""`softmap demap` with gains, phases and erasures, and what it says about columns and formats."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.io import savemat
from scipy.special import logsumexp

import softmap
from softmap.demapping import file_to_file
from softmap.golden.channels import awgn
from softmap.golden.modulations.modulation import label_bits

RNG = np.random.default_rng(0)
POINTS = softmap.modulation("qam16").points
X = POINTS[RNG.integers(0, 16, 24)]
H = awgn(np.zeros(24, complex), 1, RNG)
R = awgn(H * X, 0.1, RNG)


def by_definition(r, h, n0=0.1, points=POINTS, shares=1.0):
    """Return the LLRs of r = h x + noise from the sums over all labels."""
    metrics = np.log(shares) - abs(r[:, None] - np.reshape(h, (-1, 1)) * points) ** 2 / n0
    columns = label_bits(range(len(points)), len(points).bit_length() - 1).T
    return np.transpose(
        [logsumexp(metrics[:, b == 0], 1) - logsumexp(metrics[:, b == 1], 1) for b in columns]
    )


def table(name, **columns):
    np.savetxt(
        name, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns)
    )
    return name


@pytest.fixture
def demap(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(file_to_file, "_BLOCK_LLRS", 29)
    monkeypatch.setattr("softmap.support.progress._enabled", True)
    monkeypatch.setattr("softmap.demapping._misfit._RIVALS", ["bpsk"])  # which saves time

    def run(samples, *options, design="qam16", snr=10):
        result = cli(
            "demap", design, samples, "-o", "o.npy", "--json", *["--snr", snr] * bool(snr), *options
        )
        assert result.status == 0, result.err
        return np.load("o.npy"), result

    return run


def test_gains_in_every_form(demap):
    np.save("r.npy", R)
    np.save("h.npy", H)
    np.savez("a.npz", y=R, h=H)
    savemat("a.mat", {"y": R.reshape(4, 6, order="F"), "H": H.reshape(4, 6, order="F")})
    pairs = table("a.csv", i=R.real, q=R.imag, h_re=H.real, h_im=H.imag)
    equalised = table("c.csv", i=(R / H).real, q=(R / H).imag, h_re=H.real, h_im=H.imag)
    for inputs in (
        [pairs],
        ["a.npz"],
        ["a.mat"],
        ["r.npy", "--channel-gain", "h.npy"],
        ["r.npy", "--channel-gain", pairs],
        ["r.npy", "--channel-gain", table("h.csv", re=H.real, im=H.imag)],
        [table("b.csv", i=R.real, q=R.imag, a=H.real, b=H.imag), "--channel-gain", "a,b"],
        [equalised, "--channel-power", "h_re,h_im"],
    ):
        np.testing.assert_allclose(demap(*inputs)[0], by_definition(R, H), atol=1e-6)
    assert "divided by the gain in h_re,h_im" in demap(pairs)[1].err
    np.testing.assert_allclose(
        demap(pairs, "--channel-gain", "none")[0], by_definition(R, 1), atol=1e-6
    )


def test_the_noise_is_estimated_before_the_channel(demap, monkeypatch):
    monkeypatch.setattr(file_to_file, "_BLOCK_LLRS", 4000)
    rng = np.random.default_rng(2)
    h = awgn(np.zeros(3000, complex), 1, rng)
    np.savez("a.npz", y=awgn(h * rng.choice(POINTS, 3000), 0.01, rng), h=h)
    report = demap("a.npz", snr=None)[1].json
    assert report["snr_db"] == pytest.approx(20, abs=0.3) and not report["warnings"]


def test_a_real_modulation_takes_a_complex_gain(demap):
    np.savez("a.npz", y=R, h=H)
    expected = by_definition(R, H, points=softmap.modulation("pam4").points)
    np.testing.assert_allclose(demap("a.npz", design="pam4")[0], expected, atol=1e-6)


def test_offset_scale_and_phase_are_undone_in_that_order(demap):
    np.save("r.npy", 4 * R * np.exp(-1j * np.pi / 6) + (1 - 2j))
    llrs, _ = demap("r.npy", "--offset", "1-2i", "--scale", "1/4", "--phase", -30)
    np.testing.assert_allclose(llrs, by_definition(R, 1), atol=1e-6)
    np.save("r.npy", POINTS + 5j)
    llrs, result = demap("r.npy", "--offset", "auto")
    np.testing.assert_allclose(llrs, by_definition(POINTS, 1), atol=1e-6)
    assert result.json["offset"] == pytest.approx([0, 5])


@pytest.mark.parametrize(
    "options", [(), ("--engine", "fixed"), ("--engine", "fixed", "--fixed-noise")]
)
def test_null_carriers_are_erased_on_request(cli, demap, options):
    null = np.arange(24) % 5 == 0
    np.save("whole.npy", X)
    np.save("a.npy", np.where(null, [np.nan, np.inf] * 12, X))
    cli("demap", "qam16", "a.npy", "-o", "o.npy", "--snr", 10).assert_refused("NaN", "--erase-nan")
    expected = np.where(null[:, None], 0, demap("whole.npy", *options)[0])
    # pandas writes NaN as an empty cell.
    rows = [
        "," if gap else f"{x.real!r},{x.imag!r}" for gap, x in zip(null, X.tolist(), strict=True)
    ]
    Path("a.csv").write_text("\n".join(["i,q", *rows]))
    for name in ("a.npy", "a.csv"):
        llrs, result = demap(name, "--erase-nan", *options)
        assert np.array_equal(llrs, expected) and result.json["erased"] == 5
    assert "rows of empty cells are skipped" in demap("a.csv", *options)[1].err


def test_a_gain_of_zero_is_an_erasure_whatever_is_beside_it(demap):
    h = np.where(np.arange(24) < 2, 0, H)
    np.savez("a.npz", y=np.where(h == 0, np.nan, R), h=h, n0=np.where(h == 0, np.inf, 0.1))
    np.testing.assert_allclose(demap("a.npz", snr=None)[0], by_definition(R, h), atol=1e-6)


def test_levels_in_db_are_read_as_their_names_say(cli, demap):
    y, power = R / H, 10 * np.log10(abs(H) ** 2)
    name = table("a.csv", i=y.real, q=y.imag, n0_db=-10 - power, power_db=power, snr=power)
    for llrs, _ in (
        demap(name, "--noise", "n0_db", snr=None),
        demap(name, "--channel-power", "power_db"),
    ):
        np.testing.assert_allclose(llrs, by_definition(R, H), atol=1e-6)
    cli("demap", "qam16", name, "-o", "o.npy", "--noise", "snr").assert_refused("ratio or in dB")


def test_columns_that_look_meaningful_get_a_note(demap):
    others = dict.fromkeys(
        ("time", "label", "sigma2", "rel_channel_power", "prior0", "h_re"), np.ones(24)
    )
    err = demap(table("a.csv", i=X.real, q=X.imag, **others))[1].err
    assert re.findall(r"column (\w+) is not used; see (\S+)\.", err) == [
        ("sigma2", "--noise"),
        ("rel_channel_power", "--channel-power"),
        ("prior0", "--priors"),
        ("h_re", "--channel-gain"),
    ]
    assert "rel_channel" not in demap("a.csv", "--channel-power", "rel_channel_power")[1].err
    savemat("a.mat", {"y": R, "h": np.ones(7)})  # a filter's taps
    llrs, result = demap("a.mat")
    assert "variable h is not used" in result.err and np.allclose(llrs, by_definition(R, 1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("qam16 a.npz --channel-gain h --channel-power h", "not both"),
        ("qam16 a.npz --fixed-noise", "--channel-gain none"),
        ("qam16 a.npz --channel-gain nan.npy", "gain of symbol 0 is nan"),
        (
            "qam16 rows.npy --channel-gain a.mat",
            "(4, 6) by columns, but the samples are one of (4, 6) by rows",
        ),
        ("qam16 a.npz --offset much", "--offset must be"),
        ("qam16 a.npz --phase nan", "phase must be"),
        ("qam16 a.npz --plot a.bmp", ".png"),
        ("bpsk real.npy --phase 30", "needs I and Q"),
        ("bpsk real.npy --offset 1j", "needs I and Q"),
        ("bpsk real.npy --input-format cu4", "choose from"),
        ("bpsk real.npy -o -", "needs --output-format"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, demap, options, cause):
    np.savez("a.npz", y=R, h=H)
    savemat("a.mat", {"h": H.reshape(4, 6)})
    for name, values in (("nan", H * np.nan), ("rows", R.reshape(4, 6)), ("real", R.real)):
        np.save(name, values)
    cli("demap", "-o", "o.npy", "--snr", 10, *options.split()).assert_refused(cause)
    assert not Path("o.npy").exists()


def test_the_probabilities_of_a_constellation_file_are_used(demap):
    levels, shares = np.array([-3, -1, 3, 1]), np.array([0.1, 0.4, 0.1, 0.4])
    Path("shaped.csv").write_text("label,i,probability\n00,-3,0.1\n01,-1,0.4\n11,1,0.4\n10,3,0.1\n")
    np.save("y.npy", y := np.array([1.24, -0.3]))
    expected = by_definition(y, 1, points=levels / np.sqrt(2.6), shares=shares)
    np.testing.assert_allclose(demap("y.npy", design="shaped.csv")[0], expected)
    np.save("y.npy", [np.nan])
    assert np.allclose(
        demap("y.npy", "--erase-nan", design="shaped.csv")[0], [0, np.log(0.2 / 0.8)]
    )


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_pi2_bpsk_keeps_its_parity_across_blocks(demap, engine):
    bits, n = RNG.integers(0, 2, 100), np.arange(100)
    # 3GPP TS 38.211, 5.1.1
    np.save("y.npy", np.exp(0.5j * np.pi * (n % 2)) * (1 - 2 * bits) * (1 + 1j) / np.sqrt(2))
    llrs, _ = demap("y.npy", "--engine", engine, design="pi2-bpsk", snr=3)
    np.testing.assert_allclose(llrs[:, 0], 4 * 10**0.3 * (1 - 2 * bits), atol=0.2)


@pytest.mark.parametrize(
    ("snr", "options", "key"),
    [
        (19, "--engine fixed", "llrs_saturated"),
        (34, "--engine fixed --llr-bits 16 --llr-frac 0", "inv_n0_clipped"),
        (
            -8,
            "--engine fixed --inv-n0-bits 8 --inv-n0-frac 0 --y-bits 12 --y-frac 6",
            "inv_n0_clipped",
        ),
        (-3, "--engine fixed", "y_clipped"),
        (
            14,
            "--engine fixed --matched --y-bits 8 --y-frac 4 --llr-bits 12 --llr-frac 3",
            "y_clipped",
        ),
        (19, "--output-format i8", "output_saturated"),
    ],
)
def test_the_format_that_is_advised_would_do(cli, tmp_path, snr, options, key):
    np.save(
        tmp_path / "y.npy", awgn(np.tile(POINTS, 20), 10 ** (-snr / 10), np.random.default_rng(1))
    )
    words = ["demap", "qam16", tmp_path / "y.npy", "-o", tmp_path / "o.npy", "--json", "--snr", snr]
    before = cli(*words, *options.split()).json
    (advice,) = before["advice"]
    after = cli(*words, *options.split(), *re.search(r"; (--.*) would", advice)[1].split()).json
    assert before[key] > 0.04 and after[key] <= 0.012


def test_the_plot_shows_the_samples_where_they_lie(demap):
    np.save("y.npy", np.full(24, 0.6 + 0.6j))
    demap("y.npy", "--plot", "a.png")
    left = imread("a.png")[:, :480, :3]
    is_blue, is_red = (left[..., k] - left[..., 2 - k] > 0.4 for k in (2, 0))
    is_blue[:110] = is_red[:90] = False  # the legend
    (row, column), middle = (
        np.argwhere(is_blue).mean(axis=0),
        np.median(np.argwhere(is_red), axis=0),
    )
    assert row < middle[0] - 30 and column > middle[1] + 30
