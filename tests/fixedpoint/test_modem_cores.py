"""Sets of QAMs, matched inputs, shaping and pi/2-BPSK, against LLRs summed label by label."""

import numpy as np
import pytest
from scipy.special import logsumexp

from softmap import Demapper, Design, Modulation, SoftmapError, modulation
from softmap.fixedpoint import IntegerModel
from softmap.golden.modulations.modulation import label_bits
from softmap.hdl import estimate_area

QAMS = "qpsk+qam16+qam64+qam256"
MAXLOG = {"detector": "maxlog", "priors": False}
SHAPED_PSK = Modulation.from_points(modulation("psk8").points, probabilities=np.arange(1, 9))
LOPSIDED_PAM = Modulation.from_points([3, 1, -3, -1], probabilities=[1, 8, 2, 4])


def brute_force(mode, y, n0, priors, detector):
    bits = label_bits(np.arange(1 << mode.bits), mode.bits)
    scores = (
        -(abs(y[:, None] - mode.points) ** 2) / n0 + np.log(mode.probabilities) - priors @ bits.T
    )
    merge = logsumexp if detector == "app" else np.max
    sides = [[merge(scores[:, column == b], axis=1) for b in (0, 1)] for column in bits.T]
    return np.column_stack([zero - one for zero, one in sides]) - priors


def errors(design, number, count=400):
    """Return the core's LLRs less those that brute force gives for the codes at its ports."""
    rng, mode, model = np.random.default_rng(number), design.modes[number], IntegerModel(design)
    field = {f.name: f for f in model.inputs.fields}

    def code(name, values):
        f = field[name]
        return np.clip(np.round(values * 2**f.frac), -f.highest, f.highest).astype(int)

    columns = {"inv_n0": code("inv_n0", np.full(count, 10 ** (design._mode_snr_db(number) / 10)))}
    gain = columns["inv_n0"][0] / 2**design.inv_n0_frac
    odd = np.arange(count) % 2
    turn = 1j**odd if mode._alternates else 1
    y = rng.choice(mode.points, count) * turn + rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(
        2 * gain
    )
    scale = gain if design.matched else 1
    first = "i" if "i" in field else "y"
    i, q = (code(first, part * scale) for part in (y.real, y.imag))
    columns |= {first: i, "q": q, "mode": np.full(count, number), "odd": odd}
    priors = np.zeros((count, design.bits))
    for n in range(design.bits * design.priors):
        columns[f"prior{n}"] = code(f"prior{n}", rng.normal(0, 3, count))
        priors[:, n] = columns[f"prior{n}"] / 2**design.prior_frac
    got = model.run(np.column_stack([columns[name] for name in field])) / 2**design.llr_frac
    assert not got[:, mode.bits :].any()
    seen = (i + 1j * q) / 2**design.y_frac / scale / turn
    wanted = brute_force(mode, seen, 1 / gain, priors[:, : mode.bits], design.detector)
    return got[:, : mode.bits] - np.clip(wanted, -127 / 8, 127 / 8)


DESIGNS = [
    Design(QAMS, **MAXLOG),
    Design(QAMS),
    Design("qam64+qpsk", detector="maxlog"),
    Design("bpsk+wifi-qam4+wifi-qam16+wifi-qam64", **MAXLOG),
    Design("bpsk+wifi-qam16+qam64+pam8"),
    Design("pi2-bpsk+qpsk+qam16", **MAXLOG),
    Design("pi2-bpsk+qam16"),
    Design("pi2-bpsk+psk8"),
    Design("pi2-bpsk", **MAXLOG),
    Design("bpsk+pam4+pam16", **MAXLOG),
    Design("qam256", matched=True, **MAXLOG),
    Design("pi2-bpsk+wifi-qam16+qam256", matched=True, **MAXLOG),
    Design("qam64", matched=True),
    Design("qpsk+qam64", matched=True),
    Design("psk8", matched=True),
    Design("qam64-mb5"),
    Design("qam64-mb5", **MAXLOG),
    Design("qam16-mb3.5+qam64", **MAXLOG),
    Design(LOPSIDED_PAM),
    Design(SHAPED_PSK),
    Design([SHAPED_PSK, "qpsk"], detector="maxlog"),
    Design("qam16-mb3.5+qpsk", arithmetic=1),
]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_every_mode_follows_brute_force(design, assert_in_range):
    for mode in range(len(design.modes)):
        error = errors(design, mode)
        assert np.sqrt(np.mean(error**2)) < 0.1
        assert abs(error).max() < 0.5
    assert_in_range(design)


def test_a_direct_lut_honours_shaping():
    design = Design(LOPSIDED_PAM, direct_lut=True, snr_db=6)
    codes = np.arange(-128, 128)
    wanted = brute_force(
        LOPSIDED_PAM, codes / 2**design.y_frac, 10**-0.6, np.zeros((256, 2)), "app"
    )
    got = IntegerModel(design).run(codes[:, None]) / 8
    assert abs(got - np.clip(wanted, -127 / 8, 127 / 8)).max() <= 1 / 16


@pytest.mark.parametrize("settings", [MAXLOG, {}], ids=["maxlog", "app"])
def test_a_set_costs_little_more_than_its_largest_mode(settings):
    alone = estimate_area(Design("qam256", multipliers="dsp", **settings))
    together = estimate_area(Design(QAMS, **settings))
    assert together.lut4 < 1.4 * alone.lut4 and together.dsp == alone.dsp


@pytest.mark.parametrize("name", ["qam256", "qam16+qam64", "psk8", "dsm4"])
def test_matched_inputs_need_no_multiplier(name):
    assert estimate_area(Design(name, detector="maxlog", matched=True, multipliers="dsp")).dsp == 0


def test_a_matched_sample_keeps_its_place_where_the_gain_saturates():
    model = IntegerModel(Design("qam16", matched=True, **MAXLOG))
    signals = {"i": np.array([0.3]), "q": np.array([-0.9]), "inv_n0": np.array([1e6])}
    assert np.sign(model.run(model._quantise(signals, 1))).tolist() == [[1, -1, 1, -1]]


@pytest.mark.parametrize("block", ["mapper", "soft-mapper"])
def test_a_mapper_turns_odd_symbols_forward(block):
    design = Design("pi2-bpsk+qpsk", block=block)
    zeros = [0] if block == "mapper" else [127, 127]
    got = IntegerModel(design).run([[*zeros, mode, odd] for mode in (0, 1) for odd in (0, 1)])
    assert np.sign(got[:, :2]).tolist() == [[1, 1], [-1, 1], [1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (Design("qam16-mb3.5", block="soft-mapper"), "equally likely points"),
        (Design("dsm4", detector="pl", matched=True), "needs equalised samples"),
        (Design("psm3", detector="gaussian", matched=True), "needs equalised samples"),
    ],
)
def test_what_a_core_cannot_honour_is_refused(design, words):
    with pytest.raises(SoftmapError, match=words):
        IntegerModel(design)


@pytest.mark.parametrize("matched", [False, True])
@pytest.mark.parametrize("engine", ["fixed", pytest.param("rtl", marks=pytest.mark.slow)])
def test_the_wifi_capture_passes_the_multi_mode_core_without_an_error(
    engine, matched, outside_data
):
    capture = np.genfromtxt(outside_data / "wifi" / "qam16.csv", delimiter=",", names=True)
    design = Design("bpsk+wifi-qam4+wifi-qam16+wifi-qam64", matched=matched, **MAXLOG)
    with Demapper(design, engine, mode=2) as demapper:
        llrs = demapper(capture["i"] + 1j * capture["q"], 0.01 / capture["rel_channel_power"])
    sent = label_bits(capture["label"].astype(int), 4)
    np.testing.assert_array_equal(np.sign(llrs), 1 - 2 * sent.astype(int))
