"""The exact max-log LLRs of a Gray axis without priors, which are piecewise linear in y.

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
_MIRRORING = (
    "The sample is mirrored about each bit's boundary, which gives the LLR's sign and size."
)


class _Side(NamedTuple):
    size: Value  # f
    is_outside: Value  # of the bit's boundary


class _Mirrors(NamedTuple):
    """Mirrors an axis of `bits` bits. `left` counts the bits that are still to come.

    Attributes:
        boundary: Returns 2 K d, for K = 2^(left - 1).
        origin: Returns the constant term K (K - 1) d. By default that is taken from the rounded
            boundaries, which makes f exactly zero on a boundary and never negative.
    """

    bits: int
    frac: int
    boundary: Callable[[int], Value | int]
    origin: Callable[[int], Value] | None = None

    def sides(self, size: Value, is_outside: Value, left: int) -> list[_Side]:
        """Return f and the side for this bit and for all that follow."""
        if not left:
            return [_Side(size, is_outside)]
        bent, later = self.bend(size, left)
        slope = size << left - 1
        if self.origin:
            f = bent + (slope - self.origin(left))
        else:
            f = bent + (slope - self.bend(size.graph.lift(0), left)[0])
            f = f.within(0, f.hi)
        return [_Side(f.named(f"mirror{self.bits - 1 - left}_size", self.frac), is_outside), *later]

    def bend(self, size: Value, left: int) -> tuple[Value, list[_Side]]:
        """Return the part of f that is not linear in the distance, and the sides that follow."""
        name, zero = f"mirror{self.bits - left}", size.graph.lift(0)
        overshoot = (size - self.boundary(left)).named(f"{name}_overshoot", self.frac)
        is_inside = overshoot.negative().named(f"{name}_inside")
        distance = _ones_magnitude(overshoot).named(f"{name}_distance", self.frac)
        later = self.sides(distance, opposite(is_inside), left - 1)
        bent = maximum(zero, overshoot) if left == 1 else later[0].size + minimum(zero, overshoot)
        return bent.named(f"{name}_bend", self.frac), later


def maxlog(cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat) -> list[list[Fixed]]:
    """Return each mode's LLRs by its own bits, valid while that mode is chosen.

    A mode with fewer bits passes the first mirrors, whose boundaries are then zero.
    """
    graph, design, bits = cells.graph, cells.design, max(axis.bits for axis in axes)
    with graph.scope("", _MIRRORING):
        scale = _matched if design.matched else _equalised
        mirrors, start, is_negative = scale(cells, mode, axes, beat)
        sides = mirrors.sides(start, opposite(is_negative), bits - 1)
    for side in sides:
        graph.probe("side of a reflection", side.is_outside, range(2))

    def sign(axis: GrayAxis, level: int) -> Value | int:
        own = level - bits + axis.bits
        if own < 0:
            return 0
        is_outside = sides[level if own else 0].is_outside
        return opposite(is_outside) if axis.order[own][1] else is_outside

    def llr(f: Value, is_negative: Value) -> Fixed:
        size = Fixed(f if f.lo >= 0 else maximum(f, graph.lift(0)), mirrors.frac).named("size")
        size = size if design.matched else gain.times(size).named("product")
        code = signed_rounded(size.value, is_negative, size.frac - design.llr_frac, cells.llr_limit)
        return Fixed(code, design.llr_frac).named("llr")

    scaled = "" if design.matched else "scaled by 1/N0, "
    with graph.scope("", f"Each size is {scaled}rounded, saturated and given its sign."):
        if not design.matched:
            gain = _gain(cells, mode, axes, beat.inv_n0)
        signs = [mode.choose([sign(axis, level) for axis in axes]) for level in range(bits)]
        levels = max(axes, key=lambda axis: axis.bits).levels_by_bit
        lanes = [(sides[level].size, signs[level].named(f"bit{level}_sign")) for level in levels]
        found = dict(zip(levels, each(graph, llr, lanes, names="bit"), strict=True))
    return [[found[level + bits - axis.bits] for level in axis.levels_by_bit] for axis in axes]


def _equalised(
    cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat
) -> tuple[_Mirrors, Value, Value]:
    """Return mirrors whose boundaries are constants, and the size and the sign of the sample."""
    y, bits, zero = beat.y[0], max(axis.bits for axis in axes), cells.graph.lift(0)
    needed = max(math.ceil(math.log2(2 * axis.spacing * axis.max_inv_n0)) for axis in axes)
    frac = max(needed + cells.design.llr_frac, y.frac)

    def alone(axis: GrayAxis) -> _Mirrors:
        step = axis.spacing / 2 * 2**frac
        return _Mirrors(bits, frac, lambda left: round(2**left * step - 0.5) * (left < axis.bits))

    own = [alone(axis) for axis in axes]
    mirrors = (
        own[0]
        if len(axes) == 1
        else _Mirrors(
            bits,
            frac,
            lambda left: mode.choose([m.boundary(left) for m in own]).named(
                f"boundary{left}", frac
            ),
            lambda left: mode.choose([m.bend(zero, left)[0] for m in own]).named(
                f"origin{left}", frac
            ),
        )
    )
    is_negative = y.value.negative().named("sign")
    return mirrors, (magnitude(y.value) << frac - y.frac).named("magnitude", frac), is_negative


def _matched(
    cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat
) -> tuple[_Mirrors, Value, Value]:
    """Return the same as `_equalised`, with all lengths times 4 d / N0, so that f is in nats."""
    frac, bits = cells.design.llr_frac + _GUARD_BITS, max(axis.bits for axis in axes)
    factors = [cells.rough(2 * axis.spacing) for axis in axes]
    scaled = by_mode(mode, [beat.y[0].scaled(factor).cut(frac) for factor in factors])
    start = scaled.named("scaled").at(frac)
    with cells.graph.scope("", "Each boundary is a constant times 1/N0.", is_common=True):
        # The outermost boundary is exact to half an output step.
        tolerances = [2.0 ** -(cells.design.llr_frac + a.bits + 1) / a.max_inv_n0 for a in axes]
        halves = [
            beat.inv_n0.scaled(sparse(factor * axis.spacing / 2, tolerance) * (axis.bits > 1))
            for factor, axis, tolerance in zip(factors, axes, tolerances, strict=True)
        ]
        half = by_mode(mode, [value.cut(frac + 2 * bits - 3) for value in halves]).named("half")

        def multiple(count: int, left: int, name: str) -> Value:
            value = half.scaled(float(count)).cut(frac).at(frac)
            is_used = mode.choose([int(left < axis.bits) for axis in axes])
            return is_used.select(value, 0).named(f"{name}{left}", frac)

        lefts = range(1, bits)
        boundaries = {n: multiple(2**n, n, "boundary") for n in lefts}
        origins = {n: multiple(4 ** (n - 1) - 2 ** (n - 1), n, "origin") for n in lefts}
    mirrors = _Mirrors(bits, frac, boundaries.__getitem__, origins.__getitem__)
    return mirrors, _ones_magnitude(start).named("magnitude", frac), start.negative()


def _gain(cells: Cells, mode: Value, axes: Sequence[GrayAxis], inv_n0: Fixed) -> Fixed:
    """Return 4 d / N0, in as many bits as a DSP block takes."""
    factors = [cells.rough(2 * axis.spacing) for axis in axes]
    if len(set(factors)) == 1:
        return cells.gain(inv_n0, factors[0])
    design = cells.design
    with cells.graph.scope("", "The mode's constant factor is applied to 1/N0.", is_common=True):
        gains = [inv_n0.scaled(factor) for factor in factors]
        # It may saturate where one step of y saturates an LLR, but not for the closest points.
        whole = design.y_frac + design.llr_bits - design.llr_frac - 1
        whole = max(whole, min(gain.value.width - gain.frac for gain in gains))
        gain = by_mode(mode, [gain.cut(DSP_BITS - 1 - whole) for gain in gains])
        return Fixed(gain.value.clamp(0, (1 << DSP_BITS - 1) - 1), gain.frac).named("gain")


def _ones_magnitude(value: Value) -> Value:
    """Return |value|, less one step if it is negative, which takes no adder."""
    return value.negative().select(~value, value).within(0, max(~value.lo, value.hi))
