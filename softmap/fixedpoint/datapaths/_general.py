"""Detects any constellation, by a metric for each point from which the bits are summed out."""

import math
from collections.abc import Sequence

import numpy as np

from softmap.fixedpoint.formats import round_half_away
from softmap.fixedpoint.graph.arithmetic import Fixed, maximum, multiply, total, tree
from softmap.fixedpoint.graph.folding import SMALL_CELL, each
from softmap.fixedpoint.graph.values import Value, hull
from softmap.golden.modulations.modulation import Component, label_bits
from softmap.support.errors import SoftmapError

from .cells import Beat, Cells, Combine

MAX_POINTS = 512
MAX_BITS = 12
_MAX_BITS_SHARED_POINTS = 8  # for maxlog, which sums the labels of a point for each bit anew
_GUARD_BITS = 2
_MOST_BROADCAST, _GROUP = 40, 8  # distinct coordinates; points that share a relay


def over_labels(cells: Cells, component: Component, beat: Beat, combine: Combine) -> list[Fixed]:
    """Return each bit's LLR from the metrics of all labels, merged with `combine`."""
    by_point = metrics(cells, component, beat)
    table = [by_point[k] for k in component.point_of_label]
    return cells.llrs(sum_out(cells, table, beat.priors, combine))


def over_points(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """Return each bit's LLR from the likeliest point, after the labels of a point are summed."""
    by_point = metrics(cells, component, beat)
    comment = (
        "Each LLR compares the likeliest points for 0 and 1, after a point's labels are summed."
    )
    with cells.graph.scope("", comment):
        return cells.llrs(_maxlog_over_points(cells, component, by_point, beat.priors))


def require_size(points: int, bits: int) -> None:
    if points > MAX_POINTS or bits > MAX_BITS:
        raise SoftmapError(
            f"an exact core has at most {MAX_POINTS} points and {MAX_BITS} bits, not {points} and "
            f"{bits}; use --detector pl --no-priors, or for a superposition --prune or "
            "--detector gaussian"
        )


def metrics(cells: Cells, component: Component, beat: Beat) -> list[Value]:
    """Return (2 y.x - |x|^2) / N0 + ln P(x) for each point x, with one product a coordinate.

    The term |y|^2 is common to all points. So is the bias of dropping bits without rounding.
    """
    require_size(len(component.points), component.bits)
    with cells.graph.scope("", "The metric of each point x is (2 y.x - |x|^2) / N0."):
        found = _point_metrics(cells, component, beat)
    with cells.graph.scope("", "The metrics count from the best one, and saturate."):
        return _narrowed(cells, found)


def _point_metrics(cells: Cells, component: Component, beat: Beat) -> list[Value]:
    frac, lift, points = cells.frac, cells.graph.lift, component.points
    over_n0 = (y if cells.design.matched else y.times(beat.inv_n0) for y in beat.y)
    scaled = [y.at(frac + _GUARD_BITS) for y in over_n0]
    logs = np.zeros(len(points)) if component.log_priors is None else component.log_priors
    shaping = round_half_away((logs - logs.max()) * 2**frac)
    for axis, value in zip("iq" if len(scaled) > 1 else "y", scaled, strict=True):
        value.named(f"{axis}_over_n0", frac + _GUARD_BITS)
    # A point that matters lies within about 4 sqrt(N0) of y, which bounds the error that its
    # rounding causes. The energy is that of the rounded point, for the two errors to cancel.
    point_frac = max(math.ceil(math.log2(8 * math.sqrt(cells.max_inv_n0))) + frac, 6)
    energy_frac = max(math.ceil(math.log2(cells.max_inv_n0)) + frac, 6)
    parts = np.stack([points.real, points.imag][: len(scaled)], axis=1)
    coordinates = round_half_away(parts * 2.0**point_frac)
    energies = round_half_away((coordinates**2).sum(axis=1) * 2.0 ** (energy_frac - 2 * point_frac))
    correlation_frac = frac + _GUARD_BITS + point_frac - 1
    common = max(correlation_frac, beat.inv_n0.frac + energy_frac)

    def metric(factors: list[Value], constants: list[Value], log_prior: Value) -> Value:
        *along, energy = map(multiply, factors, constants)
        correlation = Fixed(total(along), correlation_frac).named("correlation")
        cost = Fixed(energy, beat.inv_n0.frac + energy_frac).named("energy")
        likelihood = (correlation.at(common) - cost.at(common)) >> common - frac
        return (likelihood + log_prior).named("metric", frac)

    # Where the points share few constants, the factors pass from one group of labels to the next.
    # Sent to all points at once, they take more long wires than an FPGA has.
    is_irregular = len(np.unique(abs(coordinates))) > max(_MOST_BROADCAST, len(points))
    factors = [*scaled, beat.inv_n0.value]
    lanes: dict[int, tuple[list[Value], list[Value], Value]] = {}
    for point in dict.fromkeys(component.point_of_label.tolist()):
        if is_irregular and cells.design.fold == 1 and len(lanes) % _GROUP == 0:
            factors = [factor.relay().named(f"factor_from{point}") for factor in factors]
        constants = [*map(lift, coordinates[point]), lift(energies[point])]
        lanes[point] = (factors, constants, lift(shaping[point]))
    names = [f"point{point}" for point in lanes]
    found = each(cells.graph, metric, list(lanes.values()), SMALL_CELL, names=names)
    return [found[k] for k in np.argsort(list(lanes))]


def _narrowed(cells: Cells, values: list[Value]) -> list[Value]:
    """Return the metrics less the best one and saturated, if `metric_bits` asks for that."""
    lo, hi = hull(values)
    limit = cells.metric_limit(hi - lo)
    if limit == hi - lo:
        return values
    best = tree(maximum, values).named("best", cells.frac)
    return cells.numbered(
        "relative", [(v - best).within(lo - hi, 0).clamp(-limit, 0) for v in values]
    )


def sum_out(
    cells: Cells, table: Sequence[Value], priors: list[Value], combine: Combine
) -> list[Value]:
    """Return each bit's extrinsic LLR, from a metric for each label.

    Summing out the second half of the bits leaves a small table for the first half, and the
    other way round. That takes about two cells a label for all bits together.
    """
    with cells.graph.scope("", "The other bits are summed out of the labels' metrics, by halves."):
        return _by_halves(cells, table, priors, combine)


def _by_halves(
    cells: Cells, table: Sequence[Value], priors: list[Value], combine: Combine
) -> list[Value]:
    if len(priors) == 1:
        return [(table[0] - table[1]).named("extrinsic", cells.frac)]
    first, second = priors[: len(priors) // 2], priors[len(priors) // 2 :]
    length = 1 << len(second)
    rows = [table[start : start + length] for start in range(0, len(table), length)]
    columns = [table[start::length] for start in range(length)]

    def merge(zero: Value, one: Value, prior: Value) -> Value:
        return combine((zero + prior).named("zero", cells.frac), one).named("merged", cells.frac)

    def collapse(line: Sequence[Value], others: list[Value]) -> Value:
        for level, prior in enumerate(reversed(others)):
            pairs = [(a, b, prior) for a, b in zip(line[::2], line[1::2], strict=True)]
            with cells.graph.scope(f"level{level}", "Labels that differ in one bit are merged."):
                line = each(cells.graph, merge, pairs, SMALL_CELL, names="pair")
        return line[0]

    lanes = [(row, second) for row in rows] + [(column, first) for column in columns]
    names = [f"row{k}" for k in range(len(rows))] + [f"column{k}" for k in range(length)]
    lines = each(cells.graph, collapse, lanes, names=names)
    halves = [
        (cells, lines[: len(rows)], first, combine),
        (cells, lines[len(rows) :], second, combine),
    ]
    found = each(cells.graph, _by_halves, halves, names=["first", "last"])
    return [llr for half in found for llr in half]


def _maxlog_over_points(
    cells: Cells, component: Component, by_point: list[Value], priors: list[Value]
) -> list[Value]:
    """Return max-log LLRs, with a point's labels summed before the maximum is taken."""
    if component.bits > _MAX_BITS_SHARED_POINTS:
        raise SoftmapError(
            f"a maxlog core whose labels share points has at most {_MAX_BITS_SHARED_POINTS} bits, "
            f"not {component.bits}; the app core is smaller"
        )
    bits = label_bits(np.arange(1 << component.bits), component.bits)
    zero = cells.graph.lift(0)

    def best(terms: list[tuple[Value, list[Value]]]) -> Value:
        scores = [metric + tree(cells.max_star, chances) for metric, chances in terms]
        return tree(maximum, cells.numbered("score", scores)).named("best", cells.frac)

    lanes = []
    for n in range(component.bits):
        for value in (0, 1):
            chances: dict[int, list[Value]] = {}
            for label in np.flatnonzero(bits[:, n] == value):
                zeros = [zero if b or k == n else priors[k] for k, b in enumerate(bits[label])]
                chances.setdefault(component.point_of_label[label], []).append(
                    total(zeros).named(f"bit{n}_label{label}_prior", cells.frac)
                )
            by_count = sorted(chances.items(), key=lambda item: len(item[1]))
            lanes.append(([(by_point[point], logs) for point, logs in by_count],))
    names = [f"bit{n}_is{value}" for n in range(component.bits) for value in (0, 1)]
    sides = each(cells.graph, best, lanes, names=names)
    return cells.numbered(
        "extrinsic", [a - b for a, b in zip(sides[::2], sides[1::2], strict=True)]
    )
