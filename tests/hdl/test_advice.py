"""What `generate` says about a design that other flags would mend."""

import re

import numpy as np
import pytest

from softmap import Demapper, Design
from softmap.hdl import estimate_area
from softmap.hdl.advice import advice

MAXLOG = {"detector": "maxlog", "priors": False}


def followed(design, sentence):
    """Return the design with the flags that a sentence names."""
    flags = re.findall(r"--([a-z0-9-]+) (\w+)", sentence.replace("--no-priors", ""))
    changes = {name.replace("-", "_"): int(v) if v.isdigit() else v for name, v in flags}
    return design.replace(**changes, priors=design.priors and "--no-priors" not in sentence)


@pytest.mark.parametrize(
    "design",
    [
        Design("dsm8"),
        Design("qam16"),
        Design("qam64", **MAXLOG),
        pytest.param(Design("dvbs2", detector="pl"), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_a_sound_design_gets_none(design):
    assert advice(design) == []


@pytest.mark.parametrize(
    ("design", "flags", "saving"),
    [
        (Design("qpsk+qam16+qam64", arithmetic=1, **MAXLOG), "--arithmetic 2", 3),
        (Design("dvbs2", **MAXLOG), "--detector pl", 3),
        (Design("qam256"), "--detector maxlog --no-priors", 3),
        (Design("dsm6", detector="pl"), "--detector app", 1.5),
    ],
    ids=repr,
)
def test_a_much_smaller_core_is_named(design, flags, saving):
    (sentence,) = advice(design)
    assert f"with {flags} it takes" in sentence
    assert estimate_area(followed(design, sentence)).lut4 * saving < estimate_area(design).lut4


@pytest.mark.slow
def test_the_clipped_share_is_the_one_that_the_core_counts():
    design, rng = Design("qam4", snr_db=-8, priors=False), np.random.default_rng(0)
    noise = rng.normal(size=(20_000, 2)) @ [1, 1j] * np.sqrt(10**0.8 / 2)
    demapper = Demapper(design, "fixed")
    demapper(rng.choice(design.modulation.points, 20_000) + noise, 10**0.8)
    samples, gain = advice(design)
    share = int(re.search(r"clips (\d+)%", samples)[1])
    assert share == pytest.approx(100 * demapper.statistics["y_clipped"], abs=1)
    assert advice(followed(followed(design, samples), gain)) == []


def test_a_noise_beyond_its_format_and_a_coarse_grid_are_named():
    (sentence,) = advice(design := Design("qam16", snr_db=40, **MAXLOG))
    assert "beyond its format" in sentence and advice(followed(design, sentence)) == []
    assert "--grid-cells" in advice(Design("dvbs2-32apsk", detector="pl", grid_cells=7))[0]


def test_generate_says_it_on_standard_error(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("softmap.support.progress._enabled", True)
    outcome = cli("generate", "bpsk", "--no-priors", "--snr", -8, "-o", tmp_path, "--json")
    assert outcome.json["top"] and "note: at -8 dB" in outcome.err and "--y-bits" in outcome.err
