"""The emitted Verilog against the integer model, over many designs, without stalls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from softmap import Design, Modulation
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus
from softmap.hdl import estimate_area
from softmap.hdl.core import latency
from softmap.hdl.plan import plan
from softmap.sim.bulk import BulkSimulator

pytestmark = pytest.mark.icarus
IRREGULAR = Modulation.from_points(np.random.default_rng(0).normal(size=(32, 2)) @ [1, 1j])


def assert_bit_exact(design, beats=64):
    codes = stimulus(design, beats, 1)
    got = BulkSimulator(design, simulator="icarus").run(codes)
    np.testing.assert_array_equal(got, IntegerModel(design).run(codes))


@pytest.mark.parametrize(
    "design",
    [
        *(
            Design("dsm8", detector=d, fold=f, stage_depth=6)
            for d, f in (("app", 2), ("maxlog", 4), ("pl", 8))
        ),
        Design("dsm7", fold=32),
        Design(IRREGULAR, detector="maxlog", priors=False),
        Design("cdsm6", detector="pl", fold=16),
        Design("dsm5", detector="pl", priors=False, multipliers="logic"),
        Design("dsm8", direct_lut=True, snr_db=9),
        Design("psk8", direct_lut=True, snr_db=9, y_bits=5),
        Design("qam256", detector="maxlog", priors=False, fold=3),
        Design("qam16-ray", fold=16, metric_bits=8),
        Design("psm3", detector="maxlog", fold=4),
        Design("psm5", detector="gaussian", fold=5),
        Design("bpsk+psk8", posterior=True, opposite_sign=True),
        Design("dsm2+dsm3", detector="maxlog"),
        *(Design(name, block="mapper") for name in ("cdsm64", "psm12", "pruned-psm12", "dvbs2")),
        *(Design(name, block="soft-mapper", fold=2) for name in ("dsm4", "qam16", "qam4+psk8")),
    ],
    ids=repr,
)
def test_families(design):
    assert_bit_exact(design)


@st.composite
def designs(draw):
    families = {
        "dsm2": ["app", "maxlog", "pl", "gaussian"],
        "dsm3": ["app", "maxlog", "pl"],
        "cdsm4": ["app", "pl"],
        "qam16": ["app", "maxlog"],
        "wifi-qam64": ["maxlog"],
        "psk8": ["app", "maxlog"],
    }
    modulation = draw(st.sampled_from(list(families)))
    chosen = {"detector": draw(st.sampled_from(families[modulation]))}
    for name, widest in (("y", 18), ("inv_n0", 18), ("llr", 12), ("prior", 12)):
        bits = chosen[f"{name}_bits"] = draw(st.integers(2, widest))
        chosen[f"{name}_frac"] = draw(st.integers(0, min(bits - 1, 17 if widest == 18 else 7)))
    switches = ("priors", "fixed_noise", "opposite_sign", "posterior")
    return Design(
        modulation,
        **chosen,
        **{name: draw(st.booleans()) for name in switches},
        snr_db=draw(st.integers(-10, 40)),
        metric_frac=draw(st.integers(0, 6)),
        metric_bits=draw(st.sampled_from([32, 8])),
        table_bits=draw(st.integers(0, 8)),
        fold=draw(st.sampled_from([1, 2, 3, 8])),
        stage_depth=draw(st.integers(1, 5)),
        multipliers=draw(st.sampled_from(["dsp", "logic"])),
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(designs())
def test_random_designs(design):
    assert_bit_exact(design, 48)


@pytest.mark.slow
@settings(max_examples=250)
@given(designs())
def test_many_random_designs(design):
    assert_bit_exact(design, 48)


@pytest.mark.parametrize("name", ["dsm8", "cdsm16", "qam64", "qam16-ray"])
def test_folding_saves_area(name):
    whole, folded = (estimate_area(Design(name, fold=fold)).lut4 for fold in (1, 8))
    assert folded < 0.7 * whole


def test_deeper_stages_shorten_the_pipeline():
    shallow, deep = Design("dsm8"), Design("dsm8", stage_depth=6)
    assert latency(deep) < latency(shallow) / 3
    assert plan(shallow).schedule.register_bits(1) < plan(shallow).early.register_bits(1)
