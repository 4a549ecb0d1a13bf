import pytest

from softmap import Design

SMALL = ("--points", 3, "--symbols", 1000, "--max-designs", 40)


@pytest.mark.slow
def test_flags_pin_and_vary_bounds(cli, tmp_path):
    bounds = ("--y-bits", 7, "--vary", "llr-bits=4:6", "--vary", "detector=maxlog")
    options = ("--no-priors", "--max-loss", 0.5, "-o", tmp_path, "--json")
    run = cli("explore", "qam4+qam16", "--mode", 1, *SMALL, *bounds, *options)
    designs = run.json["designs"]
    assert run.status == 0 and len(designs) <= 40
    assert {(d["y_bits"], d["detector"]) for d in designs} == {(7, "maxlog")}
    assert {d["llr_bits"] for d in designs} == {4, 5, 6}
    best = Design.load(tmp_path / "best.toml")
    assert (best.llr_frac, best.priors) == (run.json["best"]["llr_frac"], False)


@pytest.mark.slow
def test_a_budget_that_nothing_meets_exits_1_with_the_nearest(cli, tmp_path):
    run = cli("explore", "dsm2", "--y-bits", 3, "--max-loss", 0.001, *SMALL, "-o", tmp_path)
    assert run.status == 1 and "No design meets" in run.out
    assert not (tmp_path / "best.toml").exists()
    assert Design.load(tmp_path / "nearest.toml").y_bits == 3
    assert "No design meets" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_each_mode_is_confirmed_with_its_code_and_the_report_shows_the_waterfalls(cli, tmp_path):
    codes = ("--code", "nr:8000,9600", "--code", "nr:8448,9600")
    codes += ("--decoder", "minsum:5,sweeps=4,scale=2")
    design = ("qpsk+qam16", "--no-priors", "--detector", "maxlog", "--llr-bits", 5, "--llr-frac", 1)
    options = ("--mode", "all", "--target-fer", 0.3, "--max-loss", 0.5, "--max-designs", 1)
    options += ("--y-bits", 8, "--y-frac", 6, "--metric-frac", 2, "--table-bits", 0)
    found = cli("explore", *design, *codes, *options, "-o", tmp_path, "--json").json
    points = found["operating_points"]
    assert [(p["mode"], p["code"]) for p in points] == [(0, codes[1]), (1, codes[3])]
    assert points[0]["snr_db"] + 6 < points[1]["snr_db"]
    assert all(0 < p["margin_db"] < 0.5 - p["loss"] and len(p["waterfall"]) > 1 for p in points)
    assert found["best"]["loss"] == max(p["loss"] for p in points)
    assert "Waterfalls" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_winner_for_dsm8_passes_verify(cli, tmp_path):
    run = cli("explore", "dsm8", "--snr", 9, "--max-loss", 0.3, "-o", tmp_path, "--json")
    assert run.json["best"]["loss"] <= 0.3
    assert cli("verify", tmp_path / "best.toml", "--json").json["passed"]


@pytest.mark.parametrize(
    ("options", "word"),
    [
        (("--max-loss", -1), "budget"),
        (("--vary", "fold=1:4"), "unknown setting"),
        (("--vary", "y-bits=8:4"), "no value"),
        (("--vary", "y-bits=1:999999999999"), "y_bits"),
        (("--vary", "y-bits"), "NAME="),
        (("--vary", "y-bits=4:6", "--y-bits", 5), "twice"),
        (("--vary", "y-bits=3:4", "--vary", "y-frac=6:7"), "y_frac"),
        (("--vary", "detector=pl-maxlog"), "dsm"),
        (("--mode", "first"), "--mode takes"),
        (("--snr", "1/2"), "one for each"),
        (("--snr", "8:10", "--code", "conv:5,7"), "several codes"),
        (("--decoder", "minsum"), "needs both"),
        (("--code", "conv:5,7", "--target-fer", 0.1), "needs both"),
        (("--code", "nr:24,72", "--decoder", "minsum:4", "--llr-bits", 6), "input of 4 bits"),
        (("--code", "nr:24,72", "--decoder", "minsum", "--target-fer", 0), "target FER"),
        (("-o", __file__), "is a file"),
    ],
)
def test_bad_input(cli, tmp_path, options, word):
    cli("explore", "qam16", "-o", tmp_path / "out", *options).assert_refused(word)
    assert not (tmp_path / "out").exists()
