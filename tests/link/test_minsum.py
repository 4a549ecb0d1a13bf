import math
import pickle

import numpy as np
import pytest

from softmap import Demapper, Design, SoftmapError
from softmap.analysis import error_rates
from softmap.analysis.ber._decoder_inputs import decoder_inputs
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.link import parse_code
from softmap.link.codes.ldpc import minsum_settings
from softmap.link.codes.minsum import MinSum


class ByHand:
    """The decoder as the manual describes it, one number at a time."""

    def __init__(self, code):
        self.code, self.s = code, minsum_settings(code).resolved()
        self.checks = [np.flatnonzero(row).tolist() for row in code._matrix.toarray()]
        self.messages = [dict.fromkeys(bits, 0) for bits in self.checks]

    def decode(self, codes):
        def saturate(value, bits):
            return max(min(value, 2 ** (bits - 1) - 1), 1 - 2 ** (bits - 1))

        def with_messages():
            return [x + sum(m.get(bit, 0) for m in self.messages) for bit, x in enumerate(inputs)]

        s, inputs = self.s, [0] * self.code._matrix.shape[1]
        codes = [saturate(code, s.input) for code in codes]
        for bit, code in zip(self.code._sent, codes, strict=True):
            inputs[bit] = saturate(inputs[bit] + code, s.input)
        rounded = {"down": math.floor, "up": math.ceil, "nearest": lambda x: math.floor(x + 0.5)}
        totals = [saturate(total, s.sum) for total in with_messages()]
        for _ in range(s.sweeps):
            for messages in self.messages:
                incoming = {b: saturate(totals[b] - m, s.sum) for b, m in messages.items()}
                for bit in messages:
                    others = [value for b, value in incoming.items() if b != bit]
                    size = max(rounded[s.rounding](min(map(abs, others)) * s.factor) - s.offset, 0)
                    messages[bit] = saturate(size, s.message) * (-1) ** sum(v < 0 for v in others)
                    totals[bit] = saturate(incoming[bit] + messages[bit], s.sum)
            if not any(sum(totals[bit] < 0 for bit in bits) % 2 for bits in self.checks):
                break
        sums = with_messages()
        pairs = zip(self.code._sent, codes, strict=True)
        return [saturate(sums[b] - code, s.sum) for b, code in pairs], totals[: self.code.info_bits]


def noisy_codes(code, frames, mean, seed=0):
    rng = np.random.default_rng(seed)
    words = np.array([code.encode(u) for u in rng.integers(0, 2, (frames, code.info_bits))])
    return np.rint(mean * (1.0 - 2.0 * words + rng.normal(0, 1.1, words.shape))).astype(int)


@pytest.mark.parametrize(
    ("name", "settings", "mean"),
    [
        ("nr:24,72", "6,sweeps=6", 8),
        ("nr:24,72", "4,sum=5,factor=0.75,rounding=up,sweeps=4", 4),
        ("nr:24,60", "input=8,message=5,offset=2,sweeps=4", 20),
        ("nr:24,60", "10,factor=0.8125,rounding=down,offset=1,sweeps=3", 400),
        ("nr:12,150", "5,sweeps=2", 6),
    ],
)
def test_each_lane_equals_a_decoder_written_out_by_hand(name, settings, mean):
    code = parse_code(name, decoder=f"minsum:{settings},scale=1,feedback=1")
    codes = noisy_codes(code, 35, mean)
    extrinsic, info = code._decode_frames(codes.astype(float))
    for frame in range(0, 35, 2):
        found = extrinsic[frame].tolist(), info[frame].tolist()
        assert found == ByHand(code).decode(codes[frame].tolist())


def test_messages_stay_from_one_iteration_to_the_next():
    code = parse_code("nr:24,72", decoder="minsum:6,sweeps=1,scale=4,feedback=1")
    decode, by_hand = code._decoder(), ByHand(code)
    for codes in noisy_codes(code, 3, 8):
        found = tuple((4 * llrs).tolist() for llrs in decode(codes / 4))
        assert found == by_hand.decode(codes.tolist())


def test_settings_follow_the_core_and_read_back_from_their_text():
    code = parse_code("nr:24,72", decoder="minsum:offset=1")
    core = DetectorUnderTest(Design("qpsk", llr_bits=5, llr_frac=1), "fixed").matched_to(code)
    assert (
        core._decoder_name == "minsum:input=5,message=5,sum=7,sweeps=25,factor=1,offset=1,scale=2"
    )
    again = parse_code("nr:24,72", decoder=core._decoder_name)
    assert again._fingerprint == core._fingerprint != code._fingerprint
    assert minsum_settings(pickle.loads(pickle.dumps(again))) == minsum_settings(core)


@pytest.mark.parametrize("name", ["dvbs2-16apsk", "pam4", "pi2-bpsk"])
def test_the_decoder_gets_the_cores_output_codes_as_they_are(name):
    design = Design(name, priors=False, y_bits=6, llr_bits=6, llr_frac=2)
    dut, rng = DetectorUnderTest(design, "fixed"), np.random.default_rng(0)
    y = rng.integers(-90, 90, (2000, 2)) / 32 @ [1, 1j]  # with ties, and beyond the range
    y = y if design.modulation.is_complex else y.real.copy()
    codes = decoder_inputs(dut, dut.demapper(), MinSum().resolved(6, 4.0), y, 0.1)(None)
    assert np.array_equal(codes, 4 * Demapper(design, "fixed")(y, 0.1))


def rates(design, snr_db, **options):
    options = {"code": "nr:200,400", "decoder": "minsum", "frames": 320} | options
    return error_rates(design, snr_db=snr_db, **options).points[0]


@pytest.mark.parametrize(
    ("name", "snr_db", "channel"), [("psk8", 4.7, "awgn"), ("pi2-bpsk", 0.5, "rayleigh")]
)
def test_frames_in_lanes_fail_as_often_as_frames_one_by_one(name, snr_db, channel):
    options = {"channel": channel, "iterations": 1, "interleaver": "random"}
    in_lanes = rates(Design(name), snr_db, **options)
    one_by_one = rates(Design(name), snr_db, bound=True, **options)
    assert 0.05 < in_lanes.fer < 0.8
    assert in_lanes.fer == pytest.approx(one_by_one.fer, abs=0.11)


def test_iterating_with_the_demapper_lowers_the_error_rate():
    design = Design("qam16-sp")
    once, often = (rates(design, 9.5, decoder="minsum:offset=4", iterations=n) for n in (1, 10))
    assert often.fer < once.fer / 2
    assert 1 < often.iterations < 5


def test_a_frame_does_not_depend_on_how_many_are_run():
    design = Design("qpsk", priors=False)
    counts = [rates(design, -3.0, frames=n).bit_errors for n in (31, 32, 33)]
    assert all(0 < step < 120 for step in np.diff(counts))


def test_a_point_ends_by_frame_errors_and_an_outer_code_removes_the_small_ones():
    design = Design("qpsk", priors=False)
    plain = rates(design, 1.0, frames=None, frame_errors=10)
    outer = rates(design, 1.0, frames=plain.frames, outer_corrects=20)
    assert 0 < outer.frame_errors < plain.frame_errors >= 10
    assert outer.bit_errors > 20 * outer.frame_errors


def test_llrs_at_a_bad_scale_cost_frames():
    good, bad = (Design("qpsk", priors=False, llr_bits=5, llr_frac=frac) for frac in (1, 4))
    assert 3 * rates(good, 2.2, engine="fixed").fer < rates(bad, 2.2, engine="fixed").fer


@pytest.mark.parametrize(
    ("name", "decoder", "message"),
    [
        ("conv:5,7", "minsum", "is for LDPC codes"),
        ("nr:24,72", "minsum:input=11", "input must be"),
        ("nr:24,72", "minsum:6,sum=5", "sum must be"),
        ("nr:24,72", "minsum:factor=0.8", "multiple of 1/16"),
        ("nr:24,72", "minsum:factor=nan", "multiple of 1/16"),
        ("nr:24,72", "minsum:feedback=2", "feedback must be"),
        ("nr:24,72", "minsum:scale=0", "scale must be"),
        ("nr:24,72", "minsum:sweeps=many", "whole number"),
        ("nr:24,72", "minsum:6,input=5", "given twice"),
        ("nr:24,72", "minsum:rounding=even", "unknown rounding"),
        ("nr:24,72", "exact:offset=1", "unknown setting"),
    ],
)
def test_bad_settings_are_refused(name, decoder, message):
    with pytest.raises(SoftmapError, match=message):
        parse_code(name, decoder=decoder)


def test_a_link_refuses_what_it_cannot_honour():
    with pytest.raises(SoftmapError, match="is shaped"):
        rates(Design("qam64-mb5"), 10)
    with pytest.raises(SoftmapError, match="no standard interleaver"):
        rates(Design("qpsk"), 10, code="conv:5,7", decoder="exact", interleaver="standard")


def test_a_code_object_takes_the_decoder_too():
    design, code = Design("qpsk", priors=False), parse_code("nr:200,400")
    assert rates(design, 1.0, code=code, frames=32) == rates(design, 1.0, frames=32)
    with pytest.raises(SoftmapError, match="cannot take the decoder"):
        rates(design, 1.0, code=parse_code("rep2", 10))
