"""Computes the exact max-log LLRs of a Gray axis without priors, which are piecewise linear.

y is mirrored about each bit's boundary in turn. With a the distance from it, d half a spacing and
2K levels on either side, the LLR's size is 4 d / N0 times f = sum over k < 2K of max(a - 2 k d, 0).
Adders build f from the next bit's sum f': f = f' + K (a - (K - 1) d) + min(a - 2 K d, 0).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from softmap.fixedpoint.graph.arithmetic import (
    DSP_BITS,
    Fixed,
    magnitude,
    maximum,
    minimum,
    opposite,
    signed_rounded,
    sparse,
)
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value

from ._gray_axis import GrayAxis
from .cells import Beat, Cells, by_mode

_GUARD_BITS = 3  # of matched inputs, beyond the LLRs' fraction bits
_MIRRORING = "The sample is mirrored about each bit's boundary, giving the LLR's sign and size."


class _Side(NamedTuple):
    size: Value  # f
    is_outside: Value  # of the bit's boundary


class _Mirrors(NamedTuple):
    """Mirrors an axis of `bits` bits. `left` counts the bits that are still to come.

    A mode that lacks s bits has its last s boundaries at zero. If its terms min(a - 2 K d, 0) are
    weighted by 2^s, the same adders then give 2^s f for each of its bits.

    Attributes:
        boundary: Returns 2 K d.
        origin: Returns the constant term. By default that is taken from the rounded boundaries,
            which makes f exactly zero on a boundary and never negative.
        weighted: Returns a term times 2^s.
        is_exact: Whether `origin` keeps f from being negative, too.
    """

    bits: int
    frac: int
    boundary: Callable[[int], Value | int]
    origin: Callable[[int], Value] | None = None
    weighted: Callable[[Value, int], Value] = lambda term, left: term
    is_exact: bool = True

    def sides(self, size: Value, is_outside: Value, left: int) -> list[_Side]:
        """Return f and the side for this bit and for all that follow."""
        if not left:
            return [_Side(size, is_outside)]
        bent, later = self.bend(size, left)
        slope = size << left - 1
        origin = self.origin(left) if self.origin else self.bend(size.graph.lift(0), left)[0]
        f = bent + (slope - origin)
        f = f.within(0, f.hi) if self.is_exact else f
        return [_Side(f.named(f"mirror{self.bits - 1 - left}_size", self.frac), is_outside), *later]

    def bend(self, size: Value, left: int) -> tuple[Value, list[_Side]]:
        """Return the part of f that is not linear in the distance, and the sides that follow."""
        name, zero = f"mirror{self.bits - left}", size.graph.lift(0)
        overshoot = (size - self.boundary(left)).named(f"{name}_overshoot", self.frac)
        is_inside = overshoot.negative().named(f"{name}_inside")
        distance = _ones_magnitude(overshoot).named(f"{name}_distance", self.frac)
        later = self.sides(distance, opposite(is_inside), left - 1)
        if left == 1:
            return maximum(zero, overshoot).named(f"{name}_bend", self.frac), later
        shortfall = minimum(zero, overshoot).named(f"{name}_shortfall", self.frac)
        term = self.weighted(shortfall, left).named(f"{name}_weighted", self.frac)
        return (later[0].size + term).named(f"{name}_bend", self.frac), later


def maxlog(cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat) -> list[list[Fixed]]:
    """Return each mode's LLRs by its own bits, valid while that mode is chosen."""
    graph, design, widest = cells.graph, cells.design, max(axes, key=lambda axis: axis.bits)
    lacking = [widest.bits - axis.bits for axis in axes]
    factors = [cells.rough(2 * a.spacing) / 2**s for a, s in zip(axes, lacking, strict=True)]
    with graph.scope("", _MIRRORING):
        if design.matched:
            mirrors, start, is_negative = _matched(cells, mode, axes, beat, factors)
        else:
            mirrors, start, is_negative = _equalised(cells, mode, axes, beat.y[0])
        mirrors = mirrors._replace(weighted=_weighting(mode, lacking))
        sides = mirrors.sides(start, opposite(is_negative), widest.bits - 1)
    for side in sides:
        graph.probe("side of a reflection", side.is_outside, range(2))

    def sign(level: int) -> Value:
        is_outside = sides[level].is_outside
        zero_outside = [(a if level < a.bits else widest).order[level][1] for a in axes]
        options = [opposite(is_outside) if is_zero else is_outside for is_zero in zero_outside]
        return mode.choose(options).named(f"mirror{level}_is_negative")

    def llr(f: Value, is_negative: Value) -> Fixed:
        size = Fixed(f if f.lo >= 0 else maximum(f, graph.lift(0)), mirrors.frac).named("size")
        size = size if design.matched else gain.times(size).named("product")
        code = signed_rounded(size.value, is_negative, size.frac - design.llr_frac, cells.llr_limit)
        return Fixed(code, design.llr_frac).named("llr")

    scaled = "" if design.matched else "scaled by 1/N0, "
    with graph.scope("", f"Each size is {scaled}rounded, saturated and given its sign."):
        if not design.matched:
            gain = _gain(cells, mode, factors, beat.inv_n0)
        signs, levels = [sign(level) for level in range(widest.bits)], widest.levels_by_bit
        lanes = [(sides[level].size, signs[level]) for level in levels]
        found = dict(zip(levels, each(graph, llr, lanes, names="bit"), strict=True))
    return [[found[level] for level in axis.levels_by_bit] for axis in axes]


def _weighting(mode: Value, lacking: Sequence[int]) -> Callable[[Value, int], Value]:
    """Return the function that weights a term for the chosen mode."""

    def weighted(term: Value, left: int) -> Value:
        shifts = [s if s < left else 0 for s in lacking]  # at a zero boundary, the term is zero
        return mode.choose([term << shift for shift in shifts])

    return weighted


def _equalised(
    cells: Cells, mode: Value, axes: Sequence[GrayAxis], y: Fixed
) -> tuple[_Mirrors, Value, Value]:
    """Return mirrors whose boundaries are constants, and the size and the sign of the sample."""
    bits, zero = max(axis.bits for axis in axes), cells.graph.lift(0)
    needed = max(math.ceil(math.log2(2 * axis.spacing * axis.max_inv_n0)) for axis in axes)
    frac = max(needed + cells.design.llr_frac, y.frac)

    def alone(axis: GrayAxis) -> _Mirrors:
        s, half = bits - axis.bits, axis.spacing / 2 * 2**frac
        boundaries = [round(2 ** (left - s) * half - 0.5) * (left > s) for left in range(bits)]
        return _Mirrors(bits, frac, boundaries.__getitem__, weighted=_weighting(zero, [s]))

    own = [alone(axis) for axis in axes]

    def boundary(left: int) -> Value:
        return mode.choose([m.boundary(left) for m in own]).named(f"boundary{left}", frac)

    def origin(left: int) -> Value:
        return mode.choose([m.bend(zero, left)[0] for m in own]).named(f"origin{left}", frac)

    is_negative = y.value.negative().named("sign")
    start = (magnitude(y.value) << frac - y.frac).named("magnitude", frac)
    return own[0] if len(own) == 1 else _Mirrors(bits, frac, boundary, origin), start, is_negative


def _matched(
    cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat, factors: list[float]
) -> tuple[_Mirrors, Value, Value]:
    """Return the same as `_equalised`, with all lengths times factor / N0, so that f is in nats."""
    bits, llr_frac = max(axis.bits for axis in axes), cells.design.llr_frac
    lacking = [bits - axis.bits for axis in axes]
    frac = llr_frac + _GUARD_BITS + max(lacking)
    start = _times_by_mode(mode, beat.y[0], factors, frac).named("scaled").at(frac)
    with cells.graph.scope("", "Each boundary is a constant times 1/N0.", is_common=True):
        # The outermost boundary is exact to half an output step.
        halves = [
            sparse(factor * a.spacing / 2, 2.0 ** -(llr_frac + bits + 1) / a.max_inv_n0)
            * (a.bits > 1)
            for factor, a in zip(factors, axes, strict=True)
        ]
        units = [beat.inv_n0.scaled(half / 2**s) for half, s in zip(halves, lacking, strict=True)]
        unit = by_mode(mode, [value.cut(frac + 2 * bits - 3) for value in units]).named("unit")

        def multiple(left: int, count: Callable[[int], int], name: str) -> Value:
            options = [unit.scaled(float(count(s) * (left > s))) for s in lacking]
            return by_mode(mode, [o.cut(frac) for o in options]).named(f"{name}{left}").at(frac)

        def both_constants(left: int) -> tuple[Value, Value]:
            k = 1 << left - 1
            boundary = multiple(left, lambda s: 2 * k, "boundary")
            return boundary, multiple(left, lambda s: k * (k - (1 << s)), "origin")

        constants = {left: both_constants(left) for left in range(1, bits)}
    mirrors = _Mirrors(
        bits, frac, lambda n: constants[n][0], lambda n: constants[n][1], is_exact=False
    )
    return mirrors, _ones_magnitude(start).named("magnitude", frac), start.negative()


def _gain(cells: Cells, mode: Value, factors: list[float], inv_n0: Fixed) -> Fixed:
    """Return the chosen mode's factor over N0, in as many bits as a DSP block takes."""
    if len(set(factors)) == 1:
        return cells.gain(inv_n0, factors[0])
    whole = math.ceil(math.log2(inv_n0.value.hi * max(factors))) - inv_n0.frac
    with cells.graph.scope("", "The mode's constant factor is applied to 1/N0.", is_common=True):
        frac = DSP_BITS - 1 - whole
        return _times_by_mode(mode, inv_n0, factors, frac + 2).at_most(frac).named("gain")


def _times_by_mode(mode: Value, value: Fixed, factors: list[float], frac: int) -> Fixed:
    """Return the value times the chosen mode's factor, cut to `frac` fraction bits.

    The factors of square QAMs lie close together, so only what exceeds the least one is chosen.
    """
    common = value.scaled(min(factors)).cut(frac)
    rest = by_mode(mode, [value.scaled(factor - min(factors)).cut(frac) for factor in factors])
    frac = max(common.frac, rest.frac)
    return Fixed(common.at(frac) + rest.at(frac), frac)


def _ones_magnitude(value: Value) -> Value:
    """Return |value|, less one step if it is negative, which takes no adder."""
    return value.negative().select(~value, value).within(0, max(~value.lo, value.hi))
