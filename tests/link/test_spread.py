import numpy as np
import pytest

from softmap.link import parse_code
from softmap.link._spread import spread_order


def symbol_of_each_bit(order, width, length):
    return np.argsort(order)[:length] // width


def cycles_of_repeated_bits(symbols):
    """Count the cycles through one to four symbols, from powers of the adjacency matrix."""
    ends = symbols.reshape(-1, 2)
    links = np.zeros((symbols.max() + 1,) * 2, np.float32)
    np.add.at(links, tuple(ends.T), 1)
    links += links.T
    loops, doubles = np.trace(links) / 2, np.sum(np.triu(links, 1) > 1)
    np.fill_diagonal(links, 0)
    links = links.clip(0, 1)
    paths = links @ links
    np.fill_diagonal(paths, 0)
    return [loops, doubles, np.sum(paths * links) / 6, np.sum(paths * (paths - 1)) / 8]


def test_repeated_bits_form_no_cycle_through_four_symbols_or_fewer():
    code = parse_code("rep2", 6000)
    random = np.random.default_rng(1).permutation(12_000)
    assert min(cycles_of_repeated_bits(symbol_of_each_bit(random, 12, 12_000))) > 0
    spread = symbol_of_each_bit(spread_order(code, 12), 12, 12_000)
    assert cycles_of_repeated_bits(spread) == [0, 0, 0, 0]


def test_nearby_outputs_of_a_trellis_share_no_symbol_and_no_pair_of_symbols():
    pairs = np.sort(spread_order(parse_code("conv:5,7", 1000), 2).reshape(-1, 2), axis=1)
    assert np.min(pairs[:, 1] - pairs[:, 0]) > 16
    near = (abs(pairs[:, None] - pairs) <= 16).all(axis=2)
    assert near.sum() == len(pairs)  # each symbol is near to itself alone


@pytest.mark.parametrize(
    ("code", "info_bits", "width"),
    [("none", 7, 3), ("rep3", 1, 8), ("rep2", 33, 1), ("rep4", 501, 7), ("conv:5,7", 3, 4)],
)
def test_any_frame_gets_a_permutation_that_fills_its_symbols(code, info_bits, width):
    code = parse_code(code, info_bits)
    order = spread_order(code, width)
    assert sorted(order) == list(range(-(-code.code_bits // width) * width))
