"""The integer decoder, receiver and transmitter, against the floating-point link."""

import numpy as np
import pytest

from softmap import Design, SoftmapError
from softmap.fixedpoint import FrameModel, IntegerModel
from softmap.fixedpoint.graph.program import compile_program
from softmap.fixedpoint.graph.scan import LANES, Scan
from softmap.fixedpoint.graph.values import needed_for
from softmap.fixedpoint.iterative.trellis import ZERO_STATE, StepArithmetic
from softmap.fixedpoint.model import _execute
from softmap.golden import awgn
from softmap.link import parse_code


def noisy_codes(code, sigma, frac=4):
    rng = np.random.default_rng(0)
    signs = 1 - 2.0 * code.encode(rng.integers(0, 2, code.info_bits))
    llrs = signs * sigma**2 / 2 + sigma * rng.standard_normal(len(signs))
    return np.rint(llrs * 2**frac).clip(-127, 127).astype(int)


def decoder(code, info_bits, **settings):
    return FrameModel(Design("dsm2", block="decoder", code=code, info_bits=info_bits, **settings))


@pytest.mark.parametrize("name", ["conv:5,7", "rsc:13,15:11,10", "conv:5,7,7,3", "ircc", "rep3"])
def test_max_log_in_one_window_is_the_float_decoder_exactly(name):
    code = parse_code(name, 100, decoder="maxlog")
    llrs = noisy_codes(code, 2)
    window = None if name == "rep3" else 128
    out = decoder(name, 100, decoder="maxlog", window=window).run(llrs[:, None])
    extrinsic, info = code.decode(llrs / 16)
    assert np.array_equal(out[:, 0], (16 * extrinsic).clip(-127, 127))
    assert np.array_equal(out[out[:, 2] == 1, 1], info < 0)


@pytest.mark.parametrize(
    ("name", "sigma", "settings"),
    [
        ("conv:5,7", 2, {}),
        ("ircc", 1.3, {}),
        ("rsc:7,5", 2, {"metric_frac": 7}),
        pytest.param("conv:133,171:3/4", 3.4, {}, marks=pytest.mark.slow),
    ],
)
def test_windowed_log_map_is_near_the_exact_decoder(name, sigma, settings):
    code = parse_code(name, 5000)
    llrs = noisy_codes(code, sigma)
    out = decoder(name, 5000, **settings).run(llrs[:, None])
    exact = code.decode(llrs / 16)[0].clip(-127 / 16, 127 / 16)
    rough = parse_code(name, 5000, decoder="maxlog").decode(llrs / 16)[0].clip(-127 / 16, 127 / 16)
    assert np.std(out[:, 0] / 16 - exact) < min(0.08, np.std(rough - exact) / 3)


def test_a_frame_of_another_length_is_that_of_a_code_of_that_length():
    short = noisy_codes(parse_code("conv:5,7", 77), 2)[:, None]
    answer = decoder("conv:5,7", 1000).run(short)
    assert np.array_equal(answer, decoder("conv:5,7", 77).run(short))
    assert answer[:, 2].sum() == 77
    filled = decoder("conv:5,7", 1000).run(np.vstack([short[:-1], [0]]))
    assert np.array_equal(decoder("conv:5,7", 1000).run(short[:-1]), filled)


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        ("rsc:7,5:11,10", {"metric_frac": 8, "prior_frac": 2, "llr_bits": 5}),
        pytest.param("ircc", {}, marks=pytest.mark.slow),
    ],
)
def test_a_compiled_step_equals_the_interpreter_and_keeps_its_ranges(code, settings):
    step = StepArithmetic(Design("dsm2", block="decoder", code=code, info_bits=99, **settings))
    (llrs, kind), old = step.step_inputs(), step.metric_inputs("old")
    how = step.input("how", 0, 2)
    branches = step.branch_metrics(llrs, kind, step.graph.lift(0))
    metrics = step.restarted(old, how)
    new = step.recursion(metrics, branches)
    inner = [
        v
        for v in needed_for([*new, *step.decoded(llrs, kind, metrics, branches, metrics).llrs])
        if v.op != "const"
    ]
    rng, rows = np.random.default_rng(0), 60
    given = np.stack([rng.choice([v.lo, v.hi, 1], (rows, LANES)) for v in (*llrs, kind)], axis=1)
    given[:, : len(llrs), :4] = given[:, :1, :4]  # all LLRs of a step agree, as at the extremes
    entry = np.where(np.arange(rows)[:, None, None] % 20 == np.zeros((1, LANES)), ZERO_STATE, 0)
    found = Scan([[*llrs, kind], [how]], inner, dict(zip(old, new, strict=True)))(given, entry)
    found = found.transpose(0, 2, 1).reshape(-1, len(inner))
    assert all(v.lo <= c.min() and c.max() <= v.hi for v, c in zip(inner, found.T, strict=True))
    codes = np.zeros((len(found), how.detail + 1), int)
    for value, column in zip(inner, found.T, strict=True):
        if value.op == "input":
            codes[:, value.detail] = column
    assert np.array_equal(_execute(compile_program(inner, codes.shape[1]), codes, np.int64), found)


@pytest.mark.parametrize(
    ("modulation", "code", "snr_db"),
    [("qam16-sp", "conv:5,7", 10), ("psm4", "rep3", 11), ("pi2-bpsk", "rsc:7,5", 3)],
)
def test_the_receiver_decodes_the_transmitter_by_iterating(modulation, code, snr_db):
    design = Design(modulation, block="receiver", code=code, info_bits=1003, iterations=20)
    sender = FrameModel(design.replace(block="transmitter", iterations=None))
    receiver, rng = FrameModel(design), np.random.default_rng(1)
    data = rng.integers(0, 256, (126, 1))
    data[-1] &= 7
    x = sender.run(data)[:, :2] @ [1, 1j] / 2**design.y_frac
    n0 = 10 ** (-snr_db / 10)
    samples = receiver._quantise(awgn(x, n0, rng), n0)
    answer = receiver.run(samples)
    assert np.array_equal(answer[:, :1], data)
    assert 3 <= answer[0, 1] < 20 and answer[:, 2].all() and not answer[:, 3].any()
    once = FrameModel(design.replace(iterations=1)).run(samples)
    assert once[0, 1:3].tolist() == [1, 0]
    assert modulation == "pi2-bpsk" or not np.array_equal(once[:, :1], data)
    assert receiver.run(samples[1:]).tolist() == [[0, 0, 0, 1]]


def test_a_saved_receiver_comes_back_whole(tmp_path):
    design = Design("psm4", block="receiver", code="conv:5,7:11,10", info_bits=64, iterations=7)
    design.save(tmp_path / "receiver.toml")
    again = Design.load(tmp_path / "receiver.toml")
    assert again == design and FrameModel(again).fingerprint == FrameModel(design).fingerprint
    assert FrameModel(design.replace(iterations=8)).fingerprint != FrameModel(design).fingerprint
    assert FrameModel(design.replace(fold=2)).fingerprint == FrameModel(design).fingerprint


@pytest.mark.parametrize(
    ("modulation", "settings", "words"),
    [
        ("qam16", {"code": None}, "needs a code"),
        ("qam16", {"block": "demapper"}, "--code is for --block"),
        ("qam16", {"code": "ldpc"}, "conv, rsc, ircc and rep"),
        ("qam16", {"code": "rep1"}, "conv, rsc, ircc and rep"),
        ("qam16", {"code": "conv:561,753"}, "at most 64 states, not 256"),
        ("qam16", {"code": "rep17"}, "at most 16 code bits"),
        ("qam16", {"code": "conv:5,7:10,10"}, "sends none"),
        ("qam16", {"window": 48}, "power of two"),
        ("qam16", {"priors": False}, "needs a demapper with priors"),
        ("qam16", {"posterior": True}, "cannot have posterior"),
        ("qam16-mb3", {}, "is shaped"),
        ("qpsk+qam16", {}, "one modulation"),
    ],
)
def test_what_has_no_hardware_is_refused(modulation, settings, words):
    with pytest.raises(SoftmapError, match=words):
        Design(modulation, **({"block": "receiver", "code": "conv:5,7"} | settings))


def test_each_kind_of_block_names_its_model():
    with pytest.raises(SoftmapError, match="FrameModel"):
        IntegerModel(Design("qpsk", block="decoder", code="rep2"))
    with pytest.raises(SoftmapError, match="IntegerModel"):
        FrameModel(Design("qpsk"))
