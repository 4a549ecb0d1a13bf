"""DSM with `app` and `maxlog`, on the log ratios of neighbouring levels.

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


def app(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """Sum out all bits but one from the channel's steps; the step that remains is its LLR."""
    needed = max(cells.llr_reach, cells.prior_reach) + cells.negligible(3)
    rising = channel_steps(cells, component, beat, needed)[::-1]
    left = _leave_one_out(cells, _sum_out, rising, beat.priors)
    return cells.llrs([steps[0] for steps in left])


def maxlog(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """The L-y curve follows a falling step until it meets a rising plateau, and so on."""
    steps = channel_steps(cells, component, beat, cells.llr_reach)
    if component.bits == 1:
        return cells.llrs(steps)

    def llr(plateaus: list[Value]) -> Value:
        passed = [(q - r).negative() for q, r in zip(plateaus, steps, strict=False)]
        segment = count_leading(passed)
        cells.graph.probe("segment", segment, range(len(steps)))
        plateau = segment.choose([-cells.llr_reach, *plateaus])
        return maximum(plateau, segment.choose(steps))

    return cells.llrs(each(cells.graph, llr, [(q,) for q in interferer_ratios(cells, beat)]))


def channel_steps(
    cells: Cells, component: Component, beat: Beat, limit: int, *, by_position: bool = False
) -> list[Value]:
    """g (y - z_k) for each interferer z_k, saturated."""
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
    """For each bit, ln(P_k / P_k+1), with P_k the probability of k zeros among the others."""
    if cells.design.priors:
        return _leave_one_out(cells, _convolve, [], beat.priors)
    k = np.arange(1, len(beat.priors))
    codes = round_half_away(np.log(k / k[::-1]) * 2**cells.frac)
    return [[cells.graph.lift(code) for code in codes]] * len(beat.priors)


def soft_clamp(pivot: Value, lower: _Distance, upper: _Distance) -> Value:
    """The ratio that lies between two neighbours once a bit with prior -pivot is folded in."""
    clamped = upper[1].select(upper[0], lower[1].select(pivot, lower[0]))
    return clamped + (lower[2] - upper[2])


def distance(cells: Cells, ratio: Value, pivot: Value) -> _Distance:
    difference = ratio - pivot
    return ratio, difference.negative(), cells.correction(difference)


def _sum_out(cells: Cells, rising: list[Value], pivot: Value) -> list[Value]:
    return _between(cells, _distances(cells, rising, pivot), pivot)


def _convolve(cells: Cells, rising: list[Value], pivot: Value) -> list[Value]:
    """As `_sum_out`, with an infinite ratio beyond either end."""
    if not rising:
        return [pivot]
    distances = _distances(cells, rising, pivot)
    one, zero = cells.graph.lift(1), cells.graph.lift(0)
    return _between(cells, [(pivot, one, zero), *distances, (pivot, zero, zero)], pivot)


def _distances(cells: Cells, ratios: list[Value], pivot: Value) -> list[_Distance]:
    return each(cells.graph, distance, [(cells, r, pivot) for r in ratios], SMALL_CELL)


def _between(cells: Cells, distances: list[_Distance], pivot: Value) -> list[Value]:
    lanes = [(pivot, *pair) for pair in pairwise(distances)]
    return each(cells.graph, soft_clamp, lanes, SMALL_CELL)


def _leave_one_out(
    cells: Cells, absorb: _Absorb, start: list[Value], priors: list[Value]
) -> list[list[Value]]:
    """For each bit, `start` with all other bits absorbed. Halving the set shares most work."""

    def absorb_all(ratios: list[Value], others: list[Value]) -> list[Value]:
        for prior in others:
            ratios = absorb(cells, ratios, -prior)
        return ratios

    def descend(ratios: list[Value], others: list[Value], own: list[Value]) -> list[list[Value]]:
        ratios = absorb_all(ratios, others)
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
    found = each(cells.graph, descend, [(start, *lane) for lane in lanes])
    return [leaf for leaves in found for leaf in leaves]


def _halves(others: list[Value], own: list[Value]) -> list[tuple[list[Value], list[Value]]]:
    """Each half of `own`, after the priors that it must absorb."""
    first, second = own[: len(own) // 2], own[len(own) // 2 :]
    return [(others + second, first), (others + first, second)] if first else [(others, own)]
