"""The interleaver and the scrambler of the receiver in hardware."""

import hashlib

import numpy as np
import pytest

from softmap.link.banked import BankedInterleaver, scrambling_bits
from softmap.link.codes.steps import steps_of


@pytest.mark.parametrize(("length", "width"), [(16, 1), (17, 4), (1000, 3), (9001, 8), (20, 16)])
def test_each_bit_of_a_symbol_has_a_bank_and_every_code_bit_a_place(length, width):
    interleaver = BankedInterleaver(length, width)
    symbols, sources = interleaver.symbols, interleaver.sources
    assert np.array_equal(np.sort(sources.ravel()), np.arange(symbols * width))
    assert np.all(sources % width == np.arange(width))
    assert symbols <= -(-length // width) * (1 + 1 / 256)
    values = np.arange(1, length + 1)
    assert np.array_equal(interleaver.gather(interleaver.scatter(values)), values)
    # What the hardware does: start, and add the steps in turn.
    steps = np.resize(interleaver.steps, (symbols, width))
    rows = (interleaver.rows[0] + np.cumsum(steps, axis=0) - steps) % symbols
    assert np.array_equal(rows, interleaver.rows)


def test_neighbours_share_symbols_no_more_often_than_by_chance():
    def cycles(sources):
        symbol = np.argsort(sources.ravel()) // sources.shape[1]
        pairs = np.sort(
            [
                np.concatenate([symbol[d:] for d in range(1, 9)]),
                np.concatenate([symbol[:-d] for d in range(1, 9)]),
            ],
            axis=0,
        )
        return pairs.shape[1] - np.unique(pairs, axis=1).shape[1]

    sources = BankedInterleaver(8192, 4).sources
    assert cycles(sources) <= cycles(np.random.default_rng(0).permutation(8192).reshape(-1, 4))


def test_saved_designs_keep_their_interleaver():
    rows = BankedInterleaver(66_934, 8).rows.astype("<i4")
    assert hashlib.sha256(rows.tobytes()).hexdigest()[:16] == "9e2b1349133975bc"


def test_the_scrambler_follows_its_polynomial_and_is_balanced():
    bits = scrambling_bits(20_000)
    assert np.array_equal(bits[23:], bits[:-23] ^ bits[5:-18])
    assert abs(bits.mean() - 0.5) < 0.02


@pytest.mark.parametrize("name", ["ircc", "conv:133,171:3/4", "rsc:7,5:11,10", "conv:5,7,7"])
@pytest.mark.parametrize("info_bits", [9, 1000])
def test_the_steps_send_what_the_code_does(name, info_bits):
    steps = steps_of(name, info_bits)
    info = np.random.default_rng(0).integers(0, 2, info_bits, dtype=np.uint8)
    outputs = steps.trellis.encode(info, steps.memory)
    kinds = steps.sequence(steps.count)
    sent = [row[j] for row, kind in zip(outputs, kinds, strict=True) for j in steps.outputs(kind)]
    assert np.array_equal(sent, steps.code.encode(info))
