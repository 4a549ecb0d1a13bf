"""The graph's operations against Python's own integers, on every input of a small range."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from softmap.fixedpoint._tables import correction, supporting_points
from softmap.fixedpoint.formats import Field, Layout
from softmap.fixedpoint.graph import arithmetic
from softmap.fixedpoint.graph.program import compile_program
from softmap.fixedpoint.graph.values import Graph, Table
from softmap.fixedpoint.model import _execute


def nearest(x):
    return int(math.copysign(math.floor(abs(x) + Fraction(1, 2)), x))


def check(build, expected, *ranges, multipliers="dsp"):
    graph = Graph(multipliers=multipliers)
    result = build(*(graph.node("input", (), n, r[0], r[-1]) for n, r in enumerate(ranges)))
    inputs = list(itertools.product(*ranges))
    got = _execute(compile_program([result], len(ranges)), np.array(inputs), np.int64)[:, 0]
    assert got.tolist() == [expected(*row) for row in inputs]
    assert result.lo <= got.min() and got.max() <= result.hi


SIGNED, SMALL, UNSIGNED = range(-64, 64), range(-8, 8), range(32)
TABLE = Table("t", (5, -3, 700, 0, 9), first=-2)


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda a: a.round(1), lambda a: nearest(Fraction(a, 2))),
        (lambda a: a.round(3), lambda a: nearest(Fraction(a, 8))),
        (lambda a: (a << 2).round(3), lambda a: nearest(Fraction(a, 2))),
        (lambda a: a.saturate(31), lambda a: max(-31, min(31, a))),
        (lambda a: (a << 3) - 13, lambda a: 8 * a - 13),
        (lambda a: (a >> 2).join(a.low(2), 2), lambda a: a),
        (lambda a: a.reaches(-7), lambda a: a >= -7),
        (lambda a: (a.size(1, 4) + 1) >> 1, lambda a: min(math.ceil(abs(a) / 2), 16)),
        (lambda a: a.lookup(TABLE), lambda a: {-2: 5, -1: -3, 0: 700, 2: 9}.get(a, 0)),
        (lambda a: a.low(2).choose([7, a, -a, 1]), lambda a: [7, a, -a, 1][a % 4]),
        (arithmetic.magnitude, abs),
    ],
)
def test_one_argument(build, expected):
    check(build, expected, SIGNED)


@pytest.mark.parametrize("constant", [0, 1, -1, 3, 7, -12, 181, 0x5555, -0x6DB7, 1 << 40])
def test_products_with_constants(constant):
    check(lambda a: arithmetic.multiply(a, constant), lambda a: a * constant, SIGNED)


@pytest.mark.parametrize("multipliers", ["dsp", "logic"])
@pytest.mark.parametrize("other", [SMALL, UNSIGNED, range(-(1 << 22), 1 << 22, 99_991)])
def test_products(multipliers, other):
    check(arithmetic.multiply, lambda a, b: a * b, SMALL, other, multipliers=multipliers)


def test_maximum_minimum_quotient_and_signed_rounding():
    check(arithmetic.maximum, max, SIGNED, SMALL)
    check(arithmetic.minimum, min, SMALL, UNSIGNED)
    check(
        lambda a, b: arithmetic.divide(a, b, 4),
        lambda a, b: min(a // b, 15),
        range(200),
        range(1, 20),
    )
    check(
        lambda size, sign: arithmetic.signed_rounded(size, sign, 2, 7),
        lambda size, sign: (-1) ** sign * min(nearest(Fraction(size, 4)), 7),
        range(100),
        range(2),
    )


@pytest.mark.parametrize("frac", range(7))
def test_full_correction_table_is_the_rounded_function(frac):
    table, dropped, bits = correction(frac, 13)
    check(
        lambda d: d.size(dropped, bits).lookup(table),
        lambda d: round(math.log1p(math.exp(-abs(d) / 2**frac)) * 2**frac),
        range(-10 << frac, 10 << frac),
    )


def test_supporting_points_are_the_ratios_of_binomials():
    positions, values, slopes = supporting_points(8, 1e-4, 10)
    p = [math.comb(7, k) for k in range(8)]
    for k in range(7):
        assert values.entry(2 * k - 6) == round(1024 * math.log(p[k] / p[k + 1]))
        assert positions.entry(2 * k - 6) == round(4096 * (2 * k - 6) / math.sqrt(8))
    for k in range(1, 7):
        double = math.log((p[k - 1] + p[k]) / (p[k] + p[k + 1]))
        assert values.entry(2 * k - 7) == round(1024 * double)
    assert np.cumsum(slopes.values)[:-1].tolist() == [
        v - values.values[0] for v in values.values[1:]
    ]


def test_fields_start_on_bytes_and_padding_repeats_the_sign():
    layout = Layout.of([Field("a", 6), Field("b", 10, signed=False), Field("c", 17)])
    assert ([f.offset for f in layout.fields], layout.width) == ([0, 8, 24], 48)
    codes = [[-32, 1023, -2], [31, 256, 65535]]
    assert [row.tobytes().hex() for row in layout.pack(codes)] == ["e0ff03feffff", "1f0001ffff00"]
    assert layout.unpack(layout.pack(codes)).tolist() == codes
    assert layout.unpack(bytes.fromhex("20fffffeff01")).tolist() == codes[:1]
