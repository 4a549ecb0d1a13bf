"""Builds the mapper, from bits to a point, and the soft mapper, from priors to moments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.fixedpoint._tables import rounded_table
from softmap.fixedpoint.formats import round_half_away
from softmap.fixedpoint.graph.arithmetic import Fixed, multiply, total
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Table, Value
from softmap.golden.modulations.modulation import Component
from softmap.support.errors import SoftmapError

from ._general import require_size
from ._modes import chosen
from .cells import Cells, axis_names

_GUARD_BITS = 5
_MAX_LISTED_BITS = 10


def mapper(cells: Cells, labels: list[Value], mode: Value) -> list[Fixed]:
    bits = [(label >> k).low(1) for label in labels for k in reversed(range(label.width))]
    options = []
    for number, modulation in enumerate(cells.design.modes):
        own = bits[-modulation.bits :]
        point: dict[str, Fixed] = {}
        for part in modulation._components:
            with cells.mode_scope(number), cells.graph.scope("", "The label picks its point."):
                coordinates = _point(cells, part, [own[n] for n in part.columns])
            point |= {
                axis: Fixed(c, cells.design.y_frac).named(f"point_{axis}")
                for axis, c in zip(part.axis, coordinates, strict=True)
            }
        options.append(point)
    return _sample(cells, mode, options)


def soft_mapper(cells: Cells, priors: list[Value], mode: Value) -> list[Fixed]:
    means, variances = [], []
    comment = "The priors give the mean and the variance of the symbol."
    for number, modulation in enumerate(cells.design.modes):
        if modulation._is_shaped:
            raise SoftmapError(
                f"a soft mapper's core needs equally likely points, and {modulation.name} is shaped"
            )
        mean: dict[str, Fixed] = {}
        spreads = []
        parts = modulation._components
        with cells.mode_scope(number), cells.graph.scope("", comment):
            for part, name in zip(parts, axis_names(parts), strict=True):
                with cells.graph.scope(name):
                    *centre, variance = _moments(cells, part, [priors[n] for n in part.columns])
                mean |= {a: c.named(f"mean_{a}") for a, c in zip(part.axis, centre, strict=True)}
                spreads.append(variance.named("spread"))
            frac = max(variance.frac for variance in spreads)
            whole = Fixed(total([variance.at(frac) for variance in spreads]), frac)
        means.append(mean)
        variances.append([whole.named("total_spread")])
    return _sample(cells, mode, means) + chosen(mode, variances, outputs=["variance"])


def _sample(cells: Cells, mode: Value, options: list[dict[str, Fixed]]) -> list[Fixed]:
    """Return the chosen mode's coordinates, with zero on an axis that it does not use."""
    axes = "iq" if any("q" in option for option in options) else "i"
    zero = Fixed(cells.graph.lift(0), 0)
    return chosen(
        mode, [[option.get(axis, zero) for axis in axes] for option in options], outputs=list(axes)
    )


def _point(cells: Cells, component: Component, bits: list[Value]) -> list[Value]:
    """Return the point's coordinates, in the format of y."""
    frac = cells.design.y_frac
    if component.is_dsm:
        index, points = len(bits) - total(bits), component.points
    elif len(bits) <= _MAX_LISTED_BITS:
        index, points = cells.graph.lift(0), component.points[component.point_of_label]
        for bit in bits:
            index = index.join(bit, 1)
    elif component.weights is not None and not component.pruned:
        fine = frac + _GUARD_BITS + 3
        return [
            total([b.select(-w, w) for b, w in zip(bits, part, strict=True)]).round(fine - frac)
            for part in _codes(component, component.weights, fine)
        ]
    else:
        index, points = cells.graph.lift(0), component.points
        for level, (bit, edges) in enumerate(zip(bits, component.edges, strict=True)):
            meaning = f"the tree's state after bit {level}, at address 2 * state + bit"
            states = Table(f"tree{level}", tuple(edges.ravel().tolist()), meaning=meaning)
            index = index.join(bit, 1).lookup(states).named(f"state{level}")
    meaning = "a coordinate of the point, by label, by state of the tree or by count of zeros"
    return [
        index.lookup(rounded_table(f"point_{axis}", part, frac=frac, first=0, meaning=meaning))
        for axis, part in zip(component.axis, (points.real, points.imag), strict=False)
    ]


def _moments(cells: Cells, component: Component, priors: list[Value]) -> list[Fixed]:
    """Return the mean's coordinates, and then the variance."""
    frac = min(cells.design.y_frac + _GUARD_BITS, 15)
    bits = each(cells.graph, cells.soft_bit, [(prior, frac) for prior in priors], names="bit")
    if component.weights is None or component.pruned:
        moments = _over_tree(cells, component, [mean for mean, _ in bits], frac)
        return [Fixed(moment, frac) for moment in moments]
    means, variances = zip(*bits, strict=True)
    powers = round_half_away(abs(component.weights) ** 2 * 2.0**frac).tolist()
    terms = [(means, part) for part in _codes(component, component.weights, frac)]
    return [
        Fixed(total([multiply(v, c) for v, c in zip(values, factors, strict=True)]), 2 * frac)
        for values, factors in [*terms, (variances, powers)]
    ]


def _over_tree(cells: Cells, component: Component, means: list[Value], frac: int) -> list[Value]:
    """Average each node's two children, from the leaves up; the energy goes along."""
    require_size(len(component.points), component.bits)
    energies = round_half_away(abs(component.points) ** 2 * 2.0**frac).tolist()
    columns = [*_codes(component, component.points, frac), energies]
    nodes = [[cells.graph.lift(code) for code in leaf] for leaf in zip(*columns, strict=True)]

    def blend(zero: list[Value], one: list[Value], mean: Value) -> list[Value]:
        return [
            (((a + b) << frac) + multiply(a - b, mean))
            .round(frac + 1)
            .within(min(a.lo, b.lo), max(a.hi, b.hi))
            .named(name, frac)
            for a, b, name in zip(zero, one, [*component.axis, "energy"], strict=True)
        ]

    for level in reversed(range(component.bits)):
        lanes = [(nodes[a], nodes[b], means[level]) for a, b in component.edges[level]]
        nodes = each(cells.graph, blend, lanes, names=f"level{level}_node")
    *centre, energy = nodes[0]
    return [*centre, energy - total([multiply(c, c) for c in centre]).round(frac)]


def _codes(component: Component, values: NDArray[Any], frac: int) -> list[list[int]]:
    parts = np.stack([values.real, values.imag][: len(component.axis)])
    return list(round_half_away(parts * 2.0**frac).tolist())
