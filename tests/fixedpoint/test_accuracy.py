"""The integer models against the floating-point model, with which they share no arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from softmap import Demapper, Design, Modulation, SoftmapError
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus
from softmap.golden.channels import awgn
from softmap.golden.information import gaussian_priors
from softmap.golden.modulations.modulation import label_bits


def quantised(x, bits, frac):
    top = 2 ** (bits - 1) - 1
    return np.clip(np.round(x * 2**frac), -top, top) / 2**frac


def errors(design, i_a, *, mode=0, snr_db=None, count=4000):
    """Both engines get the same quantised inputs, and the float one the output's range."""
    rng, modulation = np.random.default_rng(1), design.modes[mode]
    n0 = 10 ** (-(design.snr_db if snr_db is None else snr_db) / 10)
    if not design.fixed_noise:
        n0 = 2**design.inv_n0_frac / round(2**design.inv_n0_frac / n0)
    bits = rng.integers(2, size=(count, modulation.bits))
    y = awgn(modulation.map(bits) + 0j, n0, rng)
    y = quantised(y.view(float), design.y_bits, design.y_frac).view(complex)
    priors = gaussian_priors(bits, i_a, rng.standard_normal(bits.shape))
    priors = quantised(priors, design.prior_bits, design.prior_frac) if design.priors else None
    fixed, exact = (Demapper(design, e, mode=mode)(y, n0, priors) for e in ("fixed", "float"))
    limit = (2 ** (design.llr_bits - 1) - 1) / 2**design.llr_frac
    return fixed - np.clip(exact, -limit, limit)


def rms(x):
    return np.sqrt(np.mean(x**2))


@pytest.mark.parametrize("i_a", [0, 0.5, 0.9])
@pytest.mark.parametrize("detector", ["app", "maxlog", "pl-maxlog", "pl"])
def test_default_dsm8_is_within_a_tenth_of_a_nat(detector, i_a):
    error = errors(Design("dsm8", detector=detector), i_a, count=50_000)
    assert rms(error) < 0.1
    assert abs(error.mean()) < 0.002


def random_points(count, distinct=None):
    rng = np.random.default_rng(count)
    points = rng.normal(size=(distinct or count, 2)) @ [1, 1j]
    return Modulation.from_points(np.resize(points, count))


UNEVEN_AXIS = Modulation.from_points([-3.5, -1, 3, 0.7])
EXACT = ["dsm1", "dsm2", "dsm5", "cdsm16", "dsm16", "qam4", "qam16", "wifi-qam64", "qam1024"]
EXACT += ["psk8", "qam16-ray", "dvbs2-32apsk", "psm6", "sm:1,2j", "sm:1j,1j"]
EXACT += [random_points(64), random_points(16, 11), UNEVEN_AXIS]
DESIGNS = [
    *(
        Design(m, detector=d, priors=p)
        for m in EXACT
        for d in ("app", "maxlog")
        for p in (True, False)
    ),
    *(
        Design(m, detector="pl", priors=False)
        for m in ("dsm1", "dsm2", "dsm3", "dsm8", "dsm20", "cdsm8")
    ),
    *(
        Design("dsm8", detector="pl", priors=False, zero_bound=bound)
        for bound in (0, 0.05, 0.25, 1)
    ),
    *(Design(m, detector="pl") for m in ("dsm2", "dsm3", "cdsm10")),
    Design("dsm6", detector="pl", zero_bound=0),
    # pl jumps where a probability crosses the bound; a high one is crossed often.
    Design("dsm6", detector="pl", zero_bound=1e-2, metric_frac=7),
    *(Design(m, detector="gaussian") for m in ("dsm4", "cdsm8", "psm12", "psm16")),
    *(Design(m, direct_lut=True, snr_db=9, y_bits=6) for m in ("dsm8", "cdsm4", "qam16", "psk8")),
    *(Design(m, fixed_noise=True, snr_db=11) for m in ("dsm8", "qam16", "psk8")),
    Design("qam64", detector="maxlog", priors=False, fixed_noise=True, snr_db=15),
    Design("psm4", detector="maxlog-bitwise"),
    Design("pruned-psm10"),
    Design("psm8"),
    Design("qam4+qam16+qam64+qam256"),
    Design("dvbs2", detector="maxlog"),
    Design("bpsk+qam16"),
    Design("dsm2+cdsm6", detector="pl"),
]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_every_family_follows_its_float_detector(design):
    for mode in range(len(design.modes)):
        assert rms(errors(design, 0.5, mode=mode, count=1500)) < 0.1


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_every_value_stays_in_the_range_that_sets_its_width(design, assert_in_range):
    assert_in_range(design)


@settings(max_examples=60)
@given(
    modulation=st.sampled_from(["dsm2", "dsm5", "cdsm6", "qam16", "wifi-qam64", "psk8", "psm4"]),
    detector=st.sampled_from(["app", "maxlog"]),
    priors=st.booleans(),
    y_bits=st.integers(4, 16),
    llr_frac=st.integers(0, 7),
    llr_whole=st.integers(2, 6),
    finer=st.integers(0, 2),
    below_usual_db=st.integers(-6, 10),
    i_a=st.floats(0, 1),
)
def test_error_is_bounded_by_the_formats(
    modulation, detector, priors, y_bits, llr_frac, llr_whole, finer, below_usual_db, i_a
):
    formats = {"y_bits": y_bits, "llr_bits": llr_whole + llr_frac, "llr_frac": llr_frac}
    design = Design(
        modulation, detector=detector, priors=priors, metric_frac=llr_frac + finer, **formats
    )
    error = errors(design, i_a, snr_db=design.snr_db - below_usual_db, count=300)
    # An output step for its rounding and the constants, and two metric steps for each bit.
    bound = 2.0**-llr_frac + 2 * design.bits * 2.0**-design.metric_frac
    assert abs(error).max() <= bound


@pytest.mark.parametrize("detector", ["app", "maxlog"])
def test_dsm_has_no_favourite_sign(detector):
    design = Design("dsm8", detector=detector)
    model = IntegerModel(design)
    codes = np.maximum(stimulus(design, 4000, 0), -127)
    codes[:, 1] = np.maximum(codes[:, 1], 64)  # from 0 dB on, the steps are strictly ordered
    np.testing.assert_array_equal(model.run(codes * [-1, 1, *[-1] * 8]), -model.run(codes))


def test_narrow_metrics_saturate_and_wide_ones_change_nothing():
    for name in ("dsm4", "qam16", "psk8"):
        assert rms(errors(Design(name, metric_bits=5), 0.5)) > 0.5
        np.testing.assert_array_equal(
            errors(Design(name, metric_bits=12), 0.5), errors(Design(name), 0.5)
        )


MAPPED = [
    "dsm8",
    "cdsm64",
    "qam4096",
    "wifi-qam16",
    "psk8",
    "psm6",
    "psm16",
    "pruned-psm12",
    "sm:1j,1j",
]


@pytest.mark.parametrize("name", [*MAPPED, "dvbs2", "bpsk+qam16"])
def test_mapper_gives_the_nearest_code(name):
    design = Design(name, block="mapper")
    model, codes = IntegerModel(design), stimulus(design, 500, 0)
    labels = [(codes[:, n], f.width) for n, f in enumerate(model.inputs.fields) if f.name != "mode"]
    bits = np.hstack([label_bits(*label) for label in labels])
    modes = codes[:, -1] * (len(design.modes) > 1)
    got = model.run(codes) @ [1, 1j][: len(model.outputs.fields)]
    for mode, modulation in enumerate(design.modes):
        wanted = modulation.map(bits[modes == mode, -modulation.bits :]) * 2**design.y_frac
        assert abs((got[modes == mode] - wanted + 0j).view(float)).max() <= 0.55


@pytest.mark.parametrize(
    "name", ["dsm8", "cdsm6", "qam256", "psk8", "psm12", "pruned-psm8", "dvbs2", "sm:1j,1j"]
)
def test_soft_mapper_follows_the_float_one(name):
    design = Design(name, block="soft-mapper")
    model, codes = IntegerModel(design), stimulus(design, 500, 0)
    modes = codes[:, -1] * (len(design.modes) > 1)
    *mean, variance = (model.run(codes) / [2**f.frac for f in model.outputs.fields]).T
    mean = np.transpose(mean) @ [1, 1j][: len(mean)]
    for mode, modulation in enumerate(design.modes):
        rows = modes == mode
        wanted = modulation.soft_map(codes[rows, : modulation.bits] / 2**design.prior_frac)
        assert abs(mean[rows] - wanted[0]).max() < 2.0**-design.y_frac
        assert abs(variance[rows] - wanted[1]).max() < 2.0**-design.y_frac


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (Design("psm12"), "superposition --prune or --detector gaussian"),
        (Design("pruned-psm10", detector="maxlog"), "app core is smaller"),
        (Design("cdsm16", detector="maxlog-bitwise"), "never converges"),
    ],
)
def test_designs_without_a_core_say_why(design, words):
    with pytest.raises(SoftmapError, match=words):
        IntegerModel(design)


def test_codes_are_checked():
    model = IntegerModel(Design("dsm2"))
    with pytest.raises(SoftmapError, match="codes of y must be from -128 to 127"):
        model.run([[128, 1, 0, 0]])
    with pytest.raises(SoftmapError, match="shape"):
        model.run([[0, 1, 0]])


def test_fingerprint_follows_the_function_not_the_hardware():
    design = Design("dsm4")
    same = design.replace(fold=4, stage_depth=5, multipliers="dsp", name="other", snr_db=3)
    assert IntegerModel(same).fingerprint == IntegerModel(design).fingerprint
    for change in ({"table_bits": 3}, {"y_frac": 4}, {"detector": "maxlog"}, {"posterior": True}):
        assert (
            IntegerModel(design.replace(**change)).fingerprint != IntegerModel(design).fingerprint
        )
