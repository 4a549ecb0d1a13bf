import pytest

from softmap import Design

SMALL = ("--info-bits", 1000, "--frames", 4, "--iterations", 3)


def test_json_holds_each_point_and_the_plot_is_written(cli, tmp_path):
    plot = tmp_path / "bér.svg"
    options = ("--code", "conv:5,7", "--snr", "-2,4:12:4", "--bound", "--plot", plot, "--json")
    points = cli("ber", "qam16", *SMALL, *options).json["points"]
    assert [p["snr_db"] for p in points] == [-2, 4, 8, 12]
    assert points[0]["ber"] > points[1]["ber"] > points[3]["ber"] == 0
    assert "<svg" in plot.read_text()


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize(
    "design",
    [
        ("psk8",),
        ("cdsm4", "--detector", "pl"),
        ("psm4", "--detector", "gaussian"),
        ("qam64", "--no-priors", "--detector", "maxlog"),
        ("qam16", "--direct-lut"),
        ("dsm2", "--fixed-noise"),
        ("qam4+qam64", "--mode", 1),
    ],
    ids=lambda design: design[0],
)
def test_every_kind_of_design_has_a_waterfall(cli, design, engine):
    options = ("--code", "conv:5,7,7,7", "--snr", "-3,18", "--engine", engine, "--json")
    low, high = cli("ber", *design, *SMALL, *options).json["points"]
    assert low["ber"] > 0.02 and high["ber"] < 0.002


def test_fixed_noise_follows_each_point_unless_the_design_has_its_own_snr(cli):
    def errors(*flags):
        run = cli("ber", "qam16-sp", "--code", "conv:5,7", "--snr", "6,7", *SMALL, *flags, "--json")
        return [point["bit_errors"] for point in run.json["points"]]

    assert errors("--fixed-noise") == errors()
    assert errors("--fixed-noise", "--design-snr", -3)[1] > 1.5 * errors()[1]


def test_without_an_snr_the_cliff_is_printed(cli):
    assert "Cliff: 7.3" in cli("ber", "qam4").out  # Q(2.326) = 0.01


@pytest.mark.slow
def test_the_rtl_makes_the_same_errors_as_its_model(cli):
    options = ("ber", "dsm4", "--code", "rep3", "--snr", 5, *SMALL, "--fresh", "--json")
    fixed, rtl = (cli(*options, "--engine", e).json["points"] for e in ("fixed", "rtl"))
    assert fixed == rtl and fixed[0]["bit_errors"]


@pytest.mark.parametrize(
    ("options", "word"),
    [
        (("--snr", "nine"), "--snr"),
        (("--snr", "9:1"), "rise"),
        (("--snr", "0:1e9:1e-9"), "steps"),
        (("--snr", "900"), "SNR"),
        (("--code", "turbo"), "unknown code"),
        (("--info-bits", 10**12), "information bits"),
        (("--plot", "ber.doc"), ".png"),
        (("--no-priors", "--bound"), "priors"),
        (("--engine", "fxed"), "fixed"),
    ],
)
def test_bad_input(cli, options, word):
    cli("ber", "qam4", *options).assert_refused(word)


def test_a_folder_keeps_its_fixed_noise_as_its_design_file_does(cli, tmp_path):
    Design("qam16", fixed_noise=True, snr_db=20).save(tmp_path / "design.toml")

    def ber(*design):
        options = ("--code", "conv:5,7", "--snr", 4, "--frames", 2, "--iterations", 1, "--json")
        return cli("ber", *design, "--engine", "fixed", *options).json["points"][0]["ber"]

    assert ber(tmp_path) == ber(tmp_path / "design.toml") > 1.2 * ber("qam16", "--fixed-noise")


def test_a_standards_code_with_minsum_names_its_settings_and_warns_of_clipping(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("softmap.support.progress._enabled", True)
    link = ("--code", "dvbs2:7/15,short", "--decoder", "minsum:6", "--engine", "fixed")
    options = ("--no-priors", "--snr", "-1,3", "--frames", 4, "--plot", tmp_path / "fer.svg")
    run = cli("ber", "qpsk", *link, *options, "--json")
    assert [p["fer"] for p in run.json["points"]] == [1, 0]
    assert run.json["decoder"].endswith("scale=8") and run.json["interleaver"] == "standard"
    assert "clip the core's 8-bit LLRs at 3.88 nats" in run.err


def test_the_tables_of_pl_are_made_in_the_middle_of_the_sweep(cli):
    def errors(*options):
        link = ("--detector", "pl", "--code", "rep2", "--info-bits", 20_000, "--frames", 1)
        run = cli("ber", "psk8", *link, "--snr", "-4,0", *options, "--json")
        return [point["bit_errors"] for point in run.json["points"]]

    assert errors() == errors("--table-snr", -2) != errors("--design-snr", 12)
