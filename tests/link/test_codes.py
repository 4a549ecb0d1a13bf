import numpy as np
import pytest
from scipy.special import logsumexp

from softmap import SoftmapError
from softmap.golden.modulations.modulation import label_bits
from softmap.link import parse_code
from softmap.link.codes import bcjr
from softmap.link.codes.ircc import PAPER_WEIGHTS, RATES

MIXED = "ircc:0.3,0.2,0,0,0.1,0,0.1,0,0,0.2,0.1"


def brute_force(code, llrs, combine):
    infos = label_bits(np.arange(1 << code.info_bits), code.info_bits)
    words = np.array([code.encode(info) for info in infos])
    metrics = -(words @ llrs)

    def posterior(columns):
        return np.array(
            [
                combine(metrics[c == 0]) - combine(metrics[c == 1]) if c.any() else np.inf
                for c in columns.T
            ]
        )

    return posterior(words) - llrs, posterior(infos)


@pytest.mark.parametrize(
    ("name", "decoder"),
    [
        *((name, "exact") for name in ("none", "rep3", "conv:5,7", "conv:5,7,5,7,7,7", MIXED)),
        ("conv:133,171", "exact"),
        ("rsc:23,33", "maxlog"),
        (MIXED, "maxlog"),
    ],
)
def test_decoder_equals_brute_force(name, decoder):
    code = parse_code(name, 9, decoder=decoder)
    llrs = np.random.default_rng(1).normal(0.5, 2.5, code.code_bits)
    expected = brute_force(code, llrs, logsumexp if decoder == "exact" else np.max)
    for got, wanted in zip(code.decode(llrs), expected, strict=True):
        certain = np.isinf(wanted)
        np.testing.assert_allclose(got[~certain], wanted[~certain], atol=1e-9)
        assert np.all(got[certain] > 100)


def test_impulse_responses_follow_the_octal_convention():
    impulse = np.eye(8, dtype=int)[0]
    first, second = parse_code("conv:133,171", 8).encode(impulse).reshape(-1, 2).T
    assert first[:7].tolist() == [1, 0, 1, 1, 0, 1, 1]
    assert second[:7].tolist() == [1, 1, 1, 1, 0, 0, 1]


def test_recursive_code_is_systematic_and_satisfies_its_parity_check():
    info = np.random.default_rng(2).integers(0, 2, 50)
    systematic, parity = parse_code("rsc:23,33", 50).encode(info).reshape(-1, 2).T
    assert np.array_equal(systematic[:50], info)
    check = np.convolve(systematic, [1, 1, 0, 1, 1]) + np.convolve(parity, [1, 0, 0, 1, 1])
    assert not np.any(check % 2)


def test_ircc_has_the_papers_rates():
    np.testing.assert_allclose(RATES, np.linspace(0.1, 0.6, 11))
    assert parse_code("ircc", 100_000).rate == pytest.approx(RATES @ PAPER_WEIGHTS, abs=2e-5)
    assert pytest.approx(0.2448, abs=1e-4) == RATES @ PAPER_WEIGHTS


def test_a_frame_longer_than_one_block_of_metrics_decodes_like_its_parts():
    block = bcjr._BLOCK_METRICS // 64
    code = parse_code("conv:133,171", 2 * block + 500)
    llrs = np.random.default_rng(3).normal(2, 2, code.code_bits)
    whole = code.decode(llrs)[1]
    part = parse_code("conv:133,171", 794)
    for edge in (block, 2 * block):
        near = part.decode(llrs[2 * (edge - 400) : 2 * (edge + 400)])[1]
        np.testing.assert_allclose(whole[edge - 50 : edge + 50], near[350:450], atol=1e-6)


@pytest.mark.parametrize("decoder", ["exact", "maxlog"])
def test_infinite_and_contradictory_llrs_stay_finite(decoder):
    code = parse_code("ircc", 300, decoder=decoder)
    rng = np.random.default_rng(4)
    info = rng.integers(0, 2, 300)
    _, sure = code.decode(np.where(code.encode(info), -np.inf, np.inf))
    assert np.array_equal(sure < 0, info)
    for llrs in code.decode(rng.choice([-np.inf, np.inf], code.code_bits)):
        assert np.all(np.isfinite(llrs))


@pytest.mark.parametrize(
    ("name", "bits", "word"),
    [
        ("turbo", 10, "unknown code"),
        ("rep0", 10, "rep<K>"),
        ("conv:5,9", 10, "octal"),
        ("conv:7", 10, "2 to 16"),
        ("conv:0,7", 10, "must not be 0"),
        ("conv:7777777,5", 10, "2 to 9 bits"),
        ("rsc:3,7", 10, "feedback"),
        ("ircc:1,2", 10, "11 weights"),
        ("ircc:a", 10, "numbers"),
        ("ircc", 0, "information bits"),
        ("rep1000", 1_000_000, "at most"),
    ],
)
def test_bad_codes_are_refused(name, bits, word):
    with pytest.raises(SoftmapError, match=word):
        parse_code(name, bits)


def test_bad_words_are_refused():
    code = parse_code("rep2", 2)
    for call, value in [
        (code.encode, [0, 2]),
        (code.encode, [0]),
        (code.decode, [0.0]),
        (code.decode, [0, 0, 0, np.nan]),
    ]:
        with pytest.raises(SoftmapError):
            call(value)
