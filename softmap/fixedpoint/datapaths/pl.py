"""Declares the hardware of `pl`, which has a datapath for DSM and a grid for all the rest."""

import math
from itertools import accumulate

from softmap.fixedpoint import _tables
from softmap.fixedpoint.graph.arithmetic import (
    Fixed,
    both,
    count_leading,
    either,
    magnitude,
    maximum,
    minimum,
    multiply,
    opposite,
    total,
)
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath
from ._grid import on_grid
from .cells import Beat, Cells
from .dsm import channel_steps, distance, interferer_ratios, soft_clamp

_GUARD_BITS = 3
_INTERPOLATION = "The LLR is interpolated between supporting points, and held between two steps."


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    layers = component.bits
    steps = channel_steps(cells, component, beat, cells.llr_reach, by_position=True)
    if layers == 1:
        return cells.llrs(steps)
    spacing = float(component.points[1] - component.points[0])
    position = cells.position(beat.y[0], spacing, layers + 1)  # the steps have made it
    if cells.design.priors:
        # The points that it starts from, in the first iteration.
        cells.graph.constants += _tables.supporting_points(
            layers, cells.design.zero_bound, cells.frac
        )
        return cells.llrs(_from_priors(cells, beat, position, steps))
    with cells.graph.scope("", _INTERPOLATION):
        return cells.llrs([_from_table(cells, position, steps)] * layers)


def _from_table(cells: Cells, position: Fixed, steps: list[Value]) -> Value:
    """Return the LLR without priors, when all bits have the same constant supporting points."""
    bound = cells.design.zero_bound
    positions, values, slopes = _tables.supporting_points(
        len(steps), bound, cells.frac + _GUARD_BITS
    )
    cells.graph.constants.append(positions)
    segments = range(values.first, values.first + len(values.values))
    segment = (position.value >> position.frac).clamp(segments[0], segments[-1]).named("segment")
    cells.graph.probe("segment", segment, segments)
    rise = multiply(segment.lookup(slopes), position.value.low(position.frac))
    rise.named("rise", position.frac + cells.frac + _GUARD_BITS)
    level = ((segment.lookup(values) << position.frac) + rise).round(position.frac + _GUARD_BITS)
    lo = _tables.kept_interferers(len(steps), bound)
    level.named("level", cells.frac)
    return minimum(maximum(level, steps[-1 - lo]), steps[lo]).named("llr", cells.frac)


def _from_priors(cells: Cells, beat: Beat, position: Fixed, steps: list[Value]) -> list[Value]:
    graph, layers, frac = cells.graph, len(steps), position.frac
    with graph.scope("", "The sample's position gives the nearest interferer and its distance."):
        shifted = (position.value + (layers << frac)).named("shifted", frac)
        nearest, offset = shifted >> frac + 1, shifted.low(frac + 1) - (1 << frac)
        # This is how far y lies from that interferer towards the next single-term point.
        share = Fixed(magnitude(offset.named("offset", frac)), frac).at_most(cells.frac + 1)
        share.named("share")
        past = [nearest.reaches(k + 1).named(f"past{k}") for k in range(layers - 1)]
    graph.probe("segment", (shifted >> frac).clamp(0, 2 * layers - 1), range(2 * layers))
    with graph.scope("", "The chance that all bits are 1 is compared with the zero bound."):
        costs_of_one, headroom = _all_ones(cells, beat.priors)

    def llr(ratios: list[Value], cost_of_one: Value) -> Value:
        too_low, kept_above = _zero_bound(
            ratios, (headroom + cost_of_one).named("headroom0", cells.frac)
        )
        lo, hi = count_leading(too_low).named("lowest"), count_leading(kept_above).named("highest")
        graph.probe("zero bound, lowest kept", lo, range(layers))
        graph.probe("zero bound, highest kept", hi, range(layers))

        def ratio_within_bound(wanted: list[Value]) -> Value:
            flags = zip(wanted, too_low, kept_above[1:], strict=False)
            beyond = [both(either(want, must), may) for want, must, may in flags]
            return count_leading(beyond).choose(ratios) if beyond else ratios[0]

        left, right = ratio_within_bound(past[1:]), ratio_within_bound(past)
        left.named("left_ratio", cells.frac)
        right.named("right_ratio", cells.frac)
        zero = graph.lift(0)
        with graph.scope("left"):
            lower = distance(cells, left, zero)
        with graph.scope("right"):
            upper = distance(cells, right, zero)
        with graph.scope("double"):
            double = soft_clamp(zero, lower, upper, cells.frac)
        single = offset.negative().select(left, right).named("single", cells.frac)
        level = double + multiply(single - double, share.value).round(share.frac)
        level = level.within(min(double.lo, single.lo), max(double.hi, single.hi))
        floored = maximum(level.named("level", cells.frac), hi.choose(steps)).named(
            "floored", cells.frac
        )
        return minimum(floored, lo.choose(steps)).named("llr", cells.frac)

    lanes = zip(interferer_ratios(cells, beat), costs_of_one, strict=True)
    with graph.scope("", _INTERPOLATION):
        return each(graph, llr, list(lanes), names="bit")


def _all_ones(cells: Cells, priors: list[Value]) -> tuple[list[Value], Value]:
    """Return -ln P(b = 1) for each bit, and ln(P(all bits are 1) / zero bound)."""
    costs_of_one = each(
        cells.graph,
        cells.max_star,
        [(cells.graph.lift(0), prior) for prior in priors],
        names=[""] * len(priors),
    )
    everything = total(cells.numbered("cost_of_one", costs_of_one))
    bound = max(cells.design.zero_bound, 1e-300)
    allowance = min(math.floor(-math.log(bound) * 2**cells.frac), 2 * everything.hi)
    return costs_of_one, (allowance - everything).named("headroom", cells.frac)


def _zero_bound(ratios: list[Value], headroom: Value) -> tuple[list[Value], list[Value]]:
    """Return for each k but the last whether k is below the kept run, and k + 1 not above it.

    An unlikely interferer is below the run if its upper neighbour is likelier, and above it if
    not. So the likeliest is always kept.
    """
    unlikely = [h.negative() for h in accumulate(ratios, Value.__sub__, initial=headroom)]
    for k, flag in enumerate(unlikely):
        flag.named(f"unlikely{k}")
    rising = [ratio.negative() for ratio in ratios]
    too_low = [both(u, up) for u, up in zip(unlikely, rising, strict=False)]
    return too_low, [either(opposite(u), up) for u, up in zip(unlikely[1:], rising, strict=True)]


DATAPATH = DetectorDatapath(
    name="pl",
    llrs=_llrs,
    whole=lambda cells, mode, beat: (
        on_grid(cells, mode, beat) if cells.design._is_on_grid else None
    ),
    takes_matched=False,
)
