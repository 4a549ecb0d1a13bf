"""The release's public names, and the objects that its functions return."""

import pytest

from softmap import Design

from . import probes

MARKS = {
    "verify": pytest.mark.icarus,
    **dict.fromkeys(("synthesise", "build", "reproduce"), pytest.mark.slow),
    **dict.fromkeys(("exit_chart-code", "parse_code-ldpc"), pytest.mark.slow),
}

# Each differs from the default for dsm4.
SETTINGS = {
    "detector": "pl",
    "block": "mapper",
    "multipliers": "dsp",
    "priors": False,
    "fixed_noise": True,
    "direct_lut": True,
    "opposite_sign": True,
    "posterior": True,
    "snr_db": 4.5,
    "zero_bound": 0.01,
    "y_bits": 7,
    "y_frac": 4,
    "inv_n0_bits": 12,
    "inv_n0_frac": 5,
    "llr_bits": 7,
    "llr_frac": 2,
    "prior_bits": 7,
    "prior_frac": 2,
    "metric_bits": 12,
    "metric_frac": 5,
    "table_bits": 3,
    "fold": 2,
    "stage_depth": 2,
    "user_bits": 3,
    "name": "my_core",
}


@pytest.mark.parametrize("package", probes.PACKAGES)
def test_names_and_parameters(package, released):
    assert probes.broken(released("names")[package], probes.names(package)) == []


@pytest.mark.parametrize("call", [pytest.param(c, marks=MARKS.get(c, ())) for c in probes.CALLS])
def test_members_of_results(call, released, scratch):
    assert probes.broken(released("results")[call], probes.shape(probes.CALLS[call]())) == []


@pytest.mark.parametrize(("name", "value"), SETTINGS.items())
def test_design_takes_each_setting(name, value, tmp_path):
    plain, change = Design("dsm4", snr_db=6), {name: value}
    plain.save(tmp_path / "design.toml")
    assert getattr(Design("dsm4", **{"snr_db": 6} | change), name) == value
    assert getattr(plain.replace(**change), name) == value
    assert getattr(plain.replace(**change).replace(**{name: None}), name) != value
    if name != "direct_lut":  # a saved file has priors, which a direct LUT refuses
        assert getattr(Design.load(tmp_path / "design.toml", **change), name) == value


def test_design_takes_modulations_and_pruning():
    assert Design(modulation=["qpsk", "qam16"]).bits == 4
    assert Design("qpsk").replace(modulation="psk8").bits == 3
    assert len(set(Design("psm5", prune=0.5).modulation.points)) < 32


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (["a", "b=1", "*c=2", "*...more"], True),
        (["a", "b=1", "d=0", "*e=None", "*c=2"], True),
        (["a", "d=0", "b=1", "*c=2"], False),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=1", "*c=3"], False),
        (["a", "b=1", "*c=2", "*e"], False),
        (["a", "b=1"], False),
        (None, False),
    ],
)
def test_the_comparison_allows_only_new_optional_parameters(now, holds):
    assert (probes.broken({"f": ["a", "b=1", "*c=2", "*...more"]}, {"f": now}) == []) == holds
