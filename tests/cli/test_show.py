import numpy as np
import pytest
from matplotlib.image import imread

import softmap


def test_show_gives_the_facts_of_16qam(cli):
    facts = cli("show", "qam16", "--llr-bits", 6, "--json").json
    assert facts["gray"] and facts["separable"] and facts["energy"] == pytest.approx(1)
    assert facts["minimum_distance"] == pytest.approx(2 / np.sqrt(10))
    assert facts["papr_db"] == pytest.approx(10 * np.log10(1.8))
    assert facts["points"][3]["labels"] == [3]
    assert facts["points"][3]["i"] == pytest.approx(3 / np.sqrt(10))
    assert facts["fields"]["m_axis_tdata"][0]["width"] == 6


def test_show_lists_the_points_of_a_modulation_with_too_many_labels(cli):
    out = cli("show", "cdsm64").out
    assert "64 bits on 1,089 points" in out and "several share a point" in out


def test_show_says_that_a_file_was_normalised(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("softmap.support.progress._enabled", True)
    (tmp_path / "pam.csv").write_text("y\n-3\n-1\n1\n3\n")
    result = cli("show", tmp_path / "pam.csv")
    assert "normalised from 5" in result.out and "not Gray" in result.out
    assert "mean energy 5, normalised to 1" in result.err


@pytest.mark.parametrize("design", [["dsm8"], ["dvbs2", "--mode", 2, "--no-priors"], ["$a_$.npy"]])
def test_show_draws(cli, tmp_path, monkeypatch, design):
    monkeypatch.chdir(tmp_path)
    np.save("$a_$.npy", [1, 1, 1j, -2])
    assert cli("show", *design, "--plot", "a b.png").status == 0
    picture = imread("a b.png")[..., :3]
    assert np.mean(np.ptp(picture, axis=2) > 0.3) > 0.003  # coloured curves, not only axes


def test_show_exports(cli, tmp_path):
    for name in ("a.toml", "a.mod"):
        assert cli("show", "psk8", "--fold", 2, "--export", tmp_path / name).status == 0
    assert softmap.Design.load(tmp_path / "a.toml") == softmap.Design("psk8", fold=2)
    assert cli("show", tmp_path / "a.mod", "--json").json["gray"]


def test_show_tells_of_shaping_and_alternation(cli, tmp_path):
    (tmp_path / "a.csv").write_text("x,probability\n-3,1\n-1,4\n3,1\n1,4\n")
    out = cli("show", tmp_path / "a.csv").out
    assert "entropy           1.7219 bits" in out and "0.4  01\n" in out
    assert "turned by a further 90 degrees" in cli("show", "pi2-bpsk").out


def test_show_refuses(cli):
    cli("show", "qam17").assert_refused("qam", "17")
    cli("show", "qam16", "--mode", 1).assert_refused("mode")
    cli("show", "qam16", "--plot", "a.bmp").assert_refused(".png")
