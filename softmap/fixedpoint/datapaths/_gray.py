"""One axis of square QAM: evenly spaced levels with a reflected Gray code."""

import math
from itertools import groupby

import numpy as np

from softmap.fixedpoint.graph.arithmetic import (
    Fixed,
    magnitude,
    maximum,
    minimum,
    opposite,
    signed_rounded,
    tree,
)
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component, label_bits

from .cells import Beat, Cells, Combine, uniform_spacing

_Reflection = tuple[Value, Value]  # f, and whether y lies outside the bit's boundary


def reflections(component: Component) -> list[tuple[int, bool]] | None:
    """From the coarsest reflection on: the bit that it decides, and whether that is 0 outside.

    None if the component is not a uniform axis with a reflected Gray code.
    """
    if not component.is_bijective or uniform_spacing(component) is None:
        return None
    bits = _bits_by_level(component)
    levels = np.arange(len(bits))
    found = []
    for pattern in label_bits(levels ^ levels >> 1, component.bits).T:
        matches = [n for n, column in enumerate(bits.T) if np.ptp(column ^ pattern) == 0]
        if not matches:
            return None
        found.append((matches[0], bool(bits[-1, matches[0]] == 0)))
    return found


def with_priors(
    cells: Cells, component: Component, beat: Beat, combine: Combine, *, margin: int = 0
) -> list[Fixed]:
    """Score each level with its priors, merge the levels by bit value, take the prior off again.

    Neighbours differ in one bit, so a score is its neighbour's plus a step and one prior, and
    merging two neighbours needs no subtraction. `margin` is how far below its rival a score still
    counts in `combine`.
    """
    bits, spacing = _bits_by_level(component), uniform_spacing(component) or 0.0
    needed = cells.llr_reach + (component.bits - 1) * cells.prior_reach + margin
    limit = cells.metric_limit(needed)

    def saturate(step: Value) -> Value:
        return step.saturate(limit) if limit < needed else _at_least_as_far(step, needed)

    steps = cells.steps(beat, spacing, len(bits), saturate)
    with cells.graph.scope("", "A level's score is its neighbour's plus a step and one prior."):
        scores = _scores(cells, bits, steps, beat.priors)

    def merged(column: list[int], value: int, name: str) -> Value:
        parts = []
        for v, levels in groupby(range(len(column)), key=column.__getitem__):
            if v == value:
                run = list(levels)
                part = tree(combine, [scores[k] for k in run])
                parts.append(part.named(f"levels{run[0]}to{run[-1]}", cells.frac))
        return tree(combine, parts).named(f"{name}_is{value}", cells.frac)

    comment = "Each LLR is the merged score for 0, less that for 1 and the bit's own prior."
    with cells.graph.scope("", comment):
        sides = enumerate(zip(bits.T.tolist(), beat.priors, strict=True))
        llrs = [merged(c, 0, f"bit{n}") - merged(c, 1, f"bit{n}") - p for n, (c, p) in sides]
    return cells.llrs(cells.numbered("extrinsic", llrs))


def _scores(
    cells: Cells, bits: np.ndarray, steps: list[Value], priors: list[Value]
) -> dict[int, Value]:
    """Return the log-probability of each level, less that of a level near the middle."""
    rises, falls = [], []
    for k, step in enumerate(steps):
        changed = int(np.argmax(bits[k] ^ bits[k + 1]))
        prior = priors[changed]
        rises.append(step + prior if bits[k, changed] else step - prior)
        falls.append(None if bits[k, changed] else prior - step)
    cells.numbered("rise", rises)
    # Scores count from a level whose left neighbour needs no negation.
    middle = len(bits) // 2
    middle -= middle > 1 and falls[middle - 1] is None
    scores = {middle: cells.graph.lift(0)}
    for k in range(middle, len(bits) - 1):
        scores[k + 1] = (scores[k] + rises[k]).named(f"score{k + 1}", cells.frac)
    for k in reversed(range(middle)):
        fall = falls[k] if k == middle - 1 else None
        scores[k] = (fall or scores[k + 1] - rises[k]).named(f"score{k}", cells.frac)
    return scores


def maxlog_without_priors(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """The exact max-log LLR, which is piecewise linear in y, with one product a bit.

    Reflect y about each bit's boundary in turn. With a the distance from it, d half a spacing
    and 2K levels on either side, the LLR's size is 4 d / N0 times f = sum over k < 2K of
    max(a - 2 k d, 0), and f = f' + K (a - (K - 1) d) + min(a - 2 K d, 0), where f' is the same
    sum for the next bit.
    """
    design, half = cells.design, (uniform_spacing(component) or 0.0) / 2
    frac = max(math.ceil(math.log2(4 * half * cells.max_inv_n0)) + design.llr_frac, design.y_frac)
    y, zero = beat.y[0], cells.graph.lift(0)

    def bend(size: Value, left: int) -> tuple[Value, list[_Reflection]]:
        """The part of f that is not linear in the size, with `left` bits still to come."""
        overshoot = size - round(2**left * half * 2**frac - 0.5)
        name = f"mirror{component.bits - left}"
        inside = overshoot.named(f"{name}_overshoot", frac).negative().named(f"{name}_inside")
        # The ones' complement is a step short, which the boundary's rounding allows for.
        flipped = inside.select(~overshoot, overshoot).within(0, max(~overshoot.lo, overshoot.hi))
        later = reflect(flipped.named(f"{name}_distance", frac), opposite(inside), left - 1)
        bent = maximum(zero, overshoot) if left == 1 else later[0][0] + minimum(zero, overshoot)
        return bent.named(f"{name}_bend", frac), later

    def reflect(size: Value, outside: Value, left: int) -> list[_Reflection]:
        if not left:
            return [(size, outside)]
        bent, later = bend(size, left)
        # Taking the constant term from the rounded parts makes f exactly zero on the boundary.
        f = bent + ((size << left - 1) - bend(zero, left)[0])
        return [
            (f.within(0, f.hi).named(f"mirror{component.bits - 1 - left}_size", frac), outside),
            *later,
        ]

    comment = (
        "The sample is mirrored about each bit's boundary, which gives the LLR's sign and size."
    )
    with cells.graph.scope("", comment):
        is_negative = y.value.negative().named("sign")
        start = (magnitude(y.value) << frac - y.frac).named("magnitude", frac)
        found = reflect(start, opposite(is_negative), component.bits - 1)
    for _, outside in found:
        cells.graph.probe("side of a reflection", outside, range(2))

    def llr(f: Value, is_negative: Value) -> Fixed:
        product = gain.times(Fixed(f, frac)).named("product")
        drop = product.frac - design.llr_frac
        return Fixed(
            signed_rounded(product.value, is_negative, drop, cells.llr_limit), design.llr_frac
        ).named("llr")

    order = reflections(component) or []
    with cells.graph.scope(
        "", "Each size is scaled by 1/N0, rounded, saturated and given its sign."
    ):
        gain = cells.gain(beat.inv_n0, cells.rough(4 * half))
        lanes = {
            bit: (f, opposite(side) if zero_outside else side)
            for (bit, zero_outside), (f, side) in zip(order, found, strict=True)
        }
        return each(cells.graph, llr, [lanes[bit] for bit in sorted(lanes)], names="bit")


def _at_least_as_far(step: Value, needed: int) -> Value:
    """Saturate the top bits alone: beyond `needed`, a step's exact size changes no output."""
    bits = needed.bit_length()
    kept = ((1 << bits) - needed).bit_length() - 1
    top = 1 << bits - kept
    return (
        (step >> kept).clamp(-top, top - 1).join(step.low(kept), kept)
        if kept
        else step.saturate(needed)
    )


def _bits_by_level(component: Component) -> np.ndarray:
    return label_bits(np.argsort(component.point_of_label), component.bits)
