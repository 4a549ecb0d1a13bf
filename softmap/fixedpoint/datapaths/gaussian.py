"""Declares the hardware of `gaussian`, which takes other layers and noise for one Gaussian."""

import math

import numpy as np

from softmap.fixedpoint.formats import round_half_away
from softmap.fixedpoint.graph.arithmetic import (
    Fixed,
    divide,
    magnitude,
    multiply,
    signed_rounded,
    total,
)
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath
from .cells import Beat, Cells

_GUARD_BITS = 3


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    """Return 4 w.(y - mean) / (N0 + variance), where on one axis the variance counts twice."""
    assert component.weights is not None
    graph, lift = cells.graph, cells.graph.lift
    frac = min(max(math.ceil(math.log2(cells.max_inv_n0)) + cells.frac + 2, 8), 14)
    parts = np.stack([component.weights.real, component.weights.imag][: len(beat.y)], axis=1)
    weights = [[lift(c) for c in row] for row in round_half_away(parts * 2.0**frac)]
    powers = [lift(p) for p in round_half_away(abs(component.weights) ** 2 * 2.0**frac)]

    def layer(prior: Value, weight: list[Value], power: Value) -> tuple[list[Value], Value]:
        mean, variance = cells.soft_bit(prior, frac)
        shares = [multiply(mean, w).round(frac).named("weighted_mean", frac) for w in weight]
        return shares, multiply(variance, power).round(frac).named("weighted_variance", frac)

    with graph.scope("", "The priors give each layer's mean and variance, and those of their sum."):
        lanes = list(zip(beat.priors, weights, powers, strict=True))
        layers = each(graph, layer, lanes, names="layer")
        residual = [
            (y.at(frac) - total([means[k] for means, _ in layers])).named(f"residual{k}", frac)
            for k, y in enumerate(beat.y)
        ]
        all_variance = total([variance for _, variance in layers]).named("all_variance", frac)
    kept = cells.frac + _GUARD_BITS + 4

    def llr(weight: list[Value], means: list[Value], variance: Value) -> Value:
        terms = zip(residual, means, weight, strict=True)
        along = total([multiply(rest + own, w) for rest, own, w in terms]).round(frac)
        along.named("projection", frac)
        others = (all_variance - variance).within(0, all_variance.hi) << 2 - len(beat.y)
        denominator = beat.inv_n0.times(Fixed(others, frac)).at(kept) + (1 << kept)
        # In half steps of the result, and times four.
        numerator = beat.inv_n0.times(Fixed(magnitude(along), frac)).at(kept + cells.frac + 3)
        numerator.named("numerator", kept + cells.frac + 1)
        halves = divide(
            numerator, denominator.named("denominator", kept), (2 * cells.llr_reach).bit_length()
        )
        halves.named("quotient", cells.frac + 1)
        return signed_rounded(halves, along.negative(), 1, cells.llr_reach).named("llr", cells.frac)

    with graph.scope("", "Each LLR is the layer's residual over the variance of all the rest."):
        bits = [(weight, *moments) for weight, moments in zip(weights, layers, strict=True)]
        return cells.llrs(each(graph, llr, bits, names="bit"))


DATAPATH = DetectorDatapath(name="gaussian", llrs=_llrs, takes_matched=False)
