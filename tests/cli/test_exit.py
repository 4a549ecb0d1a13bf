import pytest

from softmap import Design

SMALL = ("--points", 5, "--symbols", 2000)


def test_several_curves_with_a_decoder_on_one_chart(cli, tmp_path):
    Design("dsm4", llr_bits=4).save(tmp_path / "coarse.toml")
    compare = ("--compare", f"maxlog,fixed,{tmp_path / 'coarse.toml'}:fixed")
    code = ("--code", "rep4", "--info-bits", 2000, "--trajectory", "--information", "0:10:5")
    arguments = ("exit", "dsm4", *SMALL, *compare, *code)
    chart = cli(*arguments, "--plot", tmp_path / "exit.png", "--json").json
    assert chart["i_a"] == [0, 0.25, 0.5, 0.75, 1] and chart["i_e"] == sorted(chart["i_e"])
    exact, maxlog, fine, coarse = (curve["loss_db"] for curve in chart["curves"])
    assert exact == chart["loss_db"] == {"area": 0, "worst": 0, "threshold": 0}
    assert 0 < fine["area"] < maxlog["area"] < maxlog["worst"]
    assert coarse["threshold"] > fine["threshold"]
    assert chart["trajectory"][0][1] == pytest.approx(chart["i_e"][0], abs=0.03)
    assert chart["information"]["capacity"][0] == pytest.approx(0.7925, abs=1e-4)
    assert (tmp_path / "exit.png").read_bytes().startswith(b"\x89PNG")
    assert f"{coarse['threshold']:.3f} dB" in cli(*arguments).out


@pytest.mark.parametrize(
    "design",
    [
        ("psk8", "--channel", "rayleigh"),
        ("psm4",),
        ("qam16", "--direct-lut", "--snr", 10),
        ("qam64", "--fixed-noise", "--snr", 15),
        ("qam16", "--posterior", "--opposite-sign"),
        ("qam4+qam64", "--mode", 0, "--snr", 3),
    ],
    ids=lambda design: design[0],
)
def test_default_cores_of_every_kind_lose_little(cli, design):
    loss = cli("exit", *design, *SMALL, "--engine", "fixed", "--json").json["loss_db"]
    assert 0 < loss["area"] <= loss["worst"] + 1e-12 < 0.15


@pytest.mark.parametrize(
    ("options", "word"),
    [
        (("--points", 1), "points"),
        (("--symbols", 10**12), "symbols"),
        (("--compare", "maxlg"), "maxlog"),
        (("--trajectory",), "--code"),
        (("--fit-ircc", "--code", "rep2"), "ircc"),
        (("--estimator", "kernel"), "estimator"),
    ],
)
def test_bad_input(cli, options, word):
    cli("exit", "dsm4", *options).assert_refused(word)
