"""Detects DSM with `app` and `maxlog`, on the log ratios of neighbouring levels.

A sequence of log metrics or log probabilities over the levels is kept as the differences of its
neighbours. Folding one bit with prior L into the sequence then moves each difference to

    clamp(-L; lower neighbour, upper neighbour) + c(lower + L) - c(upper + L),

with c the max* correction. This is max* on the metrics, exactly, but the differences are sorted,
never grow, and may saturate; so they need no normalisation and stay a bit wider than an LLR.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from softmap.fixedpoint.formats import round_half_away
from softmap.fixedpoint.graph.arithmetic import Fixed, count_leading, maximum
from softmap.fixedpoint.graph.folding import SMALL_CELL, each
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component

from .cells import Beat, Cells

_Absorb = Callable[[Cells, list[Value], Value], list[Value]]
_Distance = tuple[Value, Value, Value]  # a ratio, whether it is below the pivot, its correction
_ABSORBING = "One more bit is absorbed: its pivot is clamped between neighbours, and corrected."


def app(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """Sum out all bits but one from the channel's steps; the step that remains is its LLR."""
    needed = max(cells.llr_reach, cells.prior_reach) + cells.negligible(3)
    rising = channel_steps(cells, component, beat, needed)[::-1]
    comment = "All bits but one are summed out of the steps, and the step left is that bit's LLR."
    with cells.graph.scope("", comment):
        left = _leave_one_out(cells, _sum_out, rising, beat.priors)
    return cells.llrs([steps[0] for steps in left])


def maxlog(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """Return LLRs that follow a falling step until it meets a rising plateau, and so on."""
    steps = channel_steps(cells, component, beat, cells.llr_reach)
    if component.bits == 1:
        return cells.llrs(steps)

    def llr(plateaus: list[Value]) -> Value:
        passed = [(q - r).negative() for q, r in zip(plateaus, steps, strict=False)]
        segment = count_leading([flag.named(f"passed{k}") for k, flag in enumerate(passed)])
        segment.named("segment")
        cells.graph.probe("segment", segment, range(len(steps)))
        plateau = segment.choose([-cells.llr_reach, *plateaus]).named("plateau", cells.frac)
        return maximum(plateau, segment.choose(steps).named("step", cells.frac)).named(
            "llr", cells.frac
        )

    lanes = [(ratios,) for ratios in interferer_ratios(cells, beat)]
    with cells.graph.scope(
        "", "Each LLR is the larger of the plateau and the step of its segment."
    ):
        return cells.llrs(each(cells.graph, llr, lanes, names="bit"))


def channel_steps(
    cells: Cells, component: Component, beat: Beat, limit: int, *, by_position: bool = False
) -> list[Value]:
    """Return g (y - z_k) for each interferer z_k, saturated."""
    spacing = float(component.points[1] - component.points[0])
    limit = cells.metric_limit(limit)
    return cells.steps(
        beat,
        spacing,
        component.bits + 1,
        lambda step: step.saturate(limit),
        by_position=by_position,
    )


def interferer_ratios(cells: Cells, beat: Beat) -> list[list[Value]]:
    """Return each bit's ln(P_k / P_k+1), with P_k the chance of k zeros among the others."""
    if cells.design.priors:
        comment = "The other bits' priors give the log ratios of neighbouring interferers."
        with cells.graph.scope("others", comment):
            return _leave_one_out(cells, _convolve, [], beat.priors)
    k = np.arange(1, len(beat.priors))
    codes = round_half_away(np.log(k / k[::-1]) * 2**cells.frac)
    return [[cells.graph.lift(code) for code in codes]] * len(beat.priors)


def soft_clamp(pivot: Value, lower: _Distance, upper: _Distance, frac: int | None = None) -> Value:
    """Return the ratio between two neighbours once a bit with prior -pivot is folded in."""
    clamped = upper[1].select(upper[0], lower[1].select(pivot, lower[0]))
    return (clamped.named("clamped", frac) + (lower[2] - upper[2])).named("ratio", frac)


def distance(cells: Cells, ratio: Value, pivot: Value) -> _Distance:
    difference = (ratio - pivot).named("distance", cells.frac)
    is_below = difference.negative().named("below")
    return ratio, is_below, cells.correction(difference).named("correction", cells.frac)


def _sum_out(cells: Cells, rising: list[Value], pivot: Value) -> list[Value]:
    return _between(cells, _distances(cells, rising, pivot), pivot)


def _convolve(cells: Cells, rising: list[Value], pivot: Value) -> list[Value]:
    """Absorb a bit as `_sum_out` does, with an infinite ratio beyond either end."""
    if not rising:
        return [pivot]
    distances = _distances(cells, rising, pivot)
    one, zero = cells.graph.lift(1), cells.graph.lift(0)
    return _between(cells, [(pivot, one, zero), *distances, (pivot, zero, zero)], pivot)


def _distances(cells: Cells, ratios: list[Value], pivot: Value) -> list[_Distance]:
    return each(cells.graph, distance, [(cells, r, pivot) for r in ratios], SMALL_CELL, names="k")


def _between(cells: Cells, distances: list[_Distance], pivot: Value) -> list[Value]:
    lanes = [(pivot, *pair, cells.frac) for pair in pairwise(distances)]
    return each(cells.graph, soft_clamp, lanes, SMALL_CELL, names="k")


def _leave_one_out(
    cells: Cells, absorb: _Absorb, start: list[Value], priors: list[Value]
) -> list[list[Value]]:
    """Return for each bit `start` with all others absorbed. Halving the set shares most work."""

    def descend(ratios: list[Value], others: list[Value], own: list[Value]) -> list[list[Value]]:
        with cells.graph.scope(_scope_name(own, priors)):
            for k, prior in enumerate(others):
                with cells.graph.scope(f"sum{k}", _ABSORBING):
                    ratios = absorb(cells, ratios, (-prior).named("pivot", cells.frac))
        if len(own) == 1:
            return [ratios]
        return [leaf for half in _halves([], own) for leaf in descend(ratios, *half)]

    # Folded, each lane walks down from the root by itself. The cells near the root then repeat
    # their work for several lanes, which is cheaper than storing their results.
    lanes: list[tuple[list[Value], list[Value]]] = [([], priors)]
    while (
        len(lanes)
        < len(deeper := [half for lane in lanes for half in _halves(*lane)])
        <= cells.graph.turns
    ):
        lanes = deeper
    found = each(cells.graph, descend, [(start, *lane) for lane in lanes], names=[""] * len(lanes))
    return [leaf for leaves in found for leaf in leaves]


def _scope_name(own: list[Value], priors: list[Value]) -> str:
    """Return a name such as `bits4to7` for the part of the tree that serves the bits `own`."""
    if not set(own) <= set(priors):  # the bits of several lanes take turns
        return f"lane_bits{len(own)}"
    first, last = priors.index(own[0]), priors.index(own[-1])
    return f"bit{first}" if first == last else f"bits{first}to{last}"


def _halves(others: list[Value], own: list[Value]) -> list[tuple[list[Value], list[Value]]]:
    """Return each half of `own`, after the priors that it must absorb."""
    first, second = own[: len(own) // 2], own[len(own) // 2 :]
    return [(others + second, first), (others + first, second)] if first else [(others, own)]
