import inspect
import pickle
import tomllib

import pytest

from softmap import Design, SoftmapError
from softmap.design.settings import SETTINGS


def test_defaults_follow_the_modulation():
    dsm, qam = Design("dsm8"), Design("qam1024")
    assert (dsm.detector, dsm.priors, dsm.fixed_noise, dsm.snr_db) == ("app", True, False, 9)
    for design in (dsm, qam, Design("dsm32"), Design("psm12")):
        reach = max(abs(part.points.real).max() for part in design.modulation._components)
        assert reach < 2 ** (design.y_bits - 1 - design.y_frac) < 4 * reach
        assert 2 ** (design.inv_n0_bits - design.inv_n0_frac) > 10 * 10 ** (design.snr_db / 10)
    assert qam.y_frac > dsm.y_frac


def test_pl_has_priors_wide_enough_for_its_zero_bound():
    for settings in ({}, {"llr_bits": 6}, {"llr_bits": 8, "llr_frac": 5}):
        design = Design("dsm8", detector="pl", **settings)
        assert 2 ** (design.prior_bits - 1 - design.prior_frac) >= 16


def test_replace_derives_defaults_again_but_keeps_what_was_given():
    design = Design("dsm8", llr_frac=3).replace(y_bits=10)
    assert (design.y_frac, design.llr_frac, design.metric_frac) == (7, 3, 3)
    assert design.replace(llr_frac=None).llr_frac == 4


def test_a_design_is_immutable_hashable_and_picklable():
    design = Design("qam16", fold=2)
    with pytest.raises(AttributeError):
        design.fold = 3
    assert {design: 1}[pickle.loads(pickle.dumps(design))] == 1
    assert design != design.replace(fold=3)


@pytest.mark.parametrize(
    ("modulation", "settings", "words"),
    [
        ("dsm8", {"detector": "maxlg"}, "did you mean 'maxlog'"),
        ("dsm8", {"y_bit": 8}, "did you mean 'y_bits'"),
        ("dsm8", {"y_bits": 9999}, "y_bits must be a whole number from 2 to 24"),
        ("dsm8", {"y_bits": 8.5}, "whole number"),
        ("dsm8", {"fold": True}, "whole number"),
        ("dsm8", {"llr_bits": 4, "llr_frac": 6}, "llr_frac must be less than llr_bits"),
        ("dsm8", {"snr_db": float("nan")}, "snr_db must be a number"),
        ("dsm8", {"priors": "no"}, "true or false"),
        ("dsm8", {"fixed_noise": True}, "needs its SNR"),
        ("dsm8", {"direct_lut": True, "priors": True, "snr_db": 9}, "takes no priors"),
        ("psk8", {"direct_lut": True, "snr_db": 9}, "address bits"),
        ("dsm8", {"name": "module"}, "keyword"),
        ("dsm8", {"name": "logic"}, "keyword"),
        ("dsm8", {"name": "a b; c"}, "identifier"),
        ("dsm8", {"name": "core\n"}, "identifier"),
        ("qam16", {"detector": "pl-maxlog"}, "is for dsm"),
        ("qam16", {"detector": "pl", "priors": True}, "add --no-priors"),
        ("dsm4", {"detector": "pl", "priors": True, "loadable": True}, "add --no-priors"),
        ("qam16", {"loadable": True}, "add --detector pl"),
        ("psk8", {"loadable": True, "fixed_noise": True, "snr_db": 9}, "run-time noise"),
        ("psk8", {"detector": "pl", "grid_cells": 511}, "at most 255 cells"),
        ("dvbs2", {"detector": "pl", "table_snr_db": "1,2"}, "each of the 4 modes, not 2"),
        ("psk8", {"detector": "pl", "table_snr_db": "high"}, "must be numbers"),
        ("psk8", {"detector": "pl", "table_snr_db": [float("nan")]}, "must be numbers"),
        ("qam16", {"matched": True, "fixed_noise": True, "snr_db": 9}, "run-time noise"),
        ("qam16", {"matched": True, "block": "mapper"}, "only a demapper"),
        ("qam16", {"detector": "gaussian"}, "superposition"),
        (8, {}, "name or a path"),
        ([], {}, "number of modulations"),
    ],
)
def test_bad_settings_name_their_cause(modulation, settings, words):
    with pytest.raises(SoftmapError, match=words):
        Design(modulation, **settings)


def test_the_signature_and_the_help_show_every_setting(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    stored = set()
    for design in (
        Design("psk8", detector="pl", table_snr_db=7),
        Design("qam16", block="receiver", code="conv:5,7"),
    ):
        design.save(tmp_path / "design.toml")
        stored |= tomllib.loads((tmp_path / "design.toml").read_text()).keys() - {"format"}
    assert stored | {"prune"} == set(inspect.signature(Design).parameters)
    text = cli("generate", "--help").out
    for setting in SETTINGS.values():
        assert all(flag in text for flag in setting.flag.split("/"))
