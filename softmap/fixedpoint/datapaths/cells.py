"""Provides what every datapath starts from, which is the beat's values and a design's cells."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from softmap.design import Design
from softmap.design.detection import usual_snr_db
from softmap.fixedpoint import _tables
from softmap.fixedpoint.graph.arithmetic import (
    DSP_BITS,
    Fixed,
    magnitude,
    maximum,
    multiply,
    sparse,
)
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Graph, Value
from softmap.golden.modulations.modulation import Component, Modulation

# Merges the metrics of two hypotheses: max* for an exact detector, the maximum for max-log.
Combine = Callable[[Value, Value], Value]
STEPS = "Each step is the log-likelihood of a level less that of the level below it."


class Beat(NamedTuple):
    """Holds one component's share of a beat. A detector turns it into one LLR a bit."""

    y: list[Fixed]  # one coordinate on an axis, two in the plane
    inv_n0: Fixed
    priors: list[Value]  # in the metrics' format; constant zeros in a core without priors


class Cells:
    """Provides the operations that depend on a design's formats. Metrics have `frac` bits."""

    def __init__(self, graph: Graph, design: Design) -> None:
        self.graph = graph
        self.design = design
        self.frac = design.metric_frac
        self.llr_limit = (1 << design.llr_bits - 1) - 1
        # The largest prior, and the largest extrinsic LLR that can show in an output.
        self.prior_reach = design.priors * self.nats(
            2.0 ** (design.prior_bits - 1 - design.prior_frac)
        )
        self.llr_reach = self.nats(self.llr_limit / 2**design.llr_frac)
        self.llr_reach += design.posterior * self.prior_reach
        self.max_inv_n0 = max(map(self.max_inv_n0_of, design.modes))

    def max_inv_n0_of(self, modulation: Modulation) -> float:
        """Return the 1/N0 up to which constants are exact to about half an output step."""
        design = self.design
        return float(
            10 ** ((design.snr_db if design.fixed_noise else usual_snr_db(modulation) + 6) / 10)
        )

    def mode_scope(self, mode: int) -> AbstractContextManager[None]:
        """Return the scope of the hardware that serves one mode alone."""
        return self.graph.scope(f"mode{mode}" if len(self.design.modes) > 1 else "")

    def nats(self, amount: float) -> int:
        return math.ceil(amount * 2**self.frac)

    def negligible(self, least_nats: float) -> int:
        """Return how far below its rival a metric must lie to add under a unit to their max*."""
        return self.nats(max(self.frac * math.log(2), least_nats))

    def metric_limit(self, needed: int) -> int:
        """Return where differences of metrics saturate: at `needed`, or at `metric_bits`."""
        return min(needed, (1 << self.design.metric_bits - 1) - 1)

    def correction(self, difference: Value) -> Value:
        """Return ln(1 + e^-|difference|)."""
        table, dropped, bits = _tables.correction(self.frac, self.design.table_bits)
        return difference.size(dropped, bits).lookup(table)

    def max_star(self, a: Value, b: Value) -> Value:
        """Return ln(e^a + e^b)."""
        larger = maximum(a, b)
        return larger + self.correction(a if b.equals(0) else b - a).known_as("correction")

    def soft_bit(self, prior: Value, frac: int) -> tuple[Value, Value]:
        """Return the mean and the variance of a bit sent as +-1, with `frac` fraction bits."""
        doubt, variance, dropped = _tables.soft_bits(self.frac, frac)
        address = magnitude(prior).round(dropped).named("prior_size", self.frac - dropped)
        certainty = ((1 << frac) - address.lookup(doubt)).named("certainty", frac)
        mean = prior.negative().select(-certainty, certainty).named("mean", frac)
        return mean, address.lookup(variance).named("variance", frac)

    def position(self, y: Fixed, spacing: float, levels: int) -> Fixed:
        """Return y in half spacings, in which the levels of a uniform axis are whole numbers."""
        scaled = y.scaled(sparse(2 / spacing, self._tolerance(spacing, levels, self.max_inv_n0)))
        frac = math.ceil(math.log2(max(self.max_inv_n0 * spacing**2, 4))) + self.frac
        return scaled.at_most(min(frac, DSP_BITS - 2 - levels.bit_length())).named("position")

    def _tolerance(self, spacing: float, levels: int, max_inv_n0: float) -> float:
        """Return the error in 2 / spacing that moves the outermost step by half a unit."""
        return 2.0**-self.frac / (max(max_inv_n0 * spacing**2, 4) * spacing * levels)

    def step_factors(self, spacing: float, levels: int, max_inv_n0: float) -> tuple[float, float]:
        """Return spacing^2 roughly, and the factor of y that goes with it, near 2 spacing."""
        factor = self.rough(spacing**2)
        tolerance = factor * self._tolerance(spacing, levels, max_inv_n0)
        return factor, sparse(factor * 2 / spacing, tolerance)

    def slope(self, inv_n0: Fixed, factor: float, name: str = "slope") -> Fixed:
        """Return factor / N0, as precisely as its product with a sample needs it."""
        kept = self.frac + self.design.y_bits - self.design.y_frac + 1
        return self.gain(inv_n0, factor, name).cut(kept)

    def steps(
        self,
        beat: Beat,
        spacing: float,
        levels: int,
        saturate: Callable[[Value], Value],
        *,
        by_position: bool = False,
        shaping: Sequence[Value] = (),
    ) -> list[Value]:
        """Return ln p(y | level k + 1) - ln p(y | level k) along a uniform axis, in falling order.

        The step is spacing^2 / N0 times the distance of y from the two levels' midpoint in half
        spacings. That is linear in y, so one product serves all levels and nothing is squared.
        `by_position` takes that product from `position`, for a datapath that needs it anyway.
        `shaping` is added to the steps before they saturate.
        """
        factor, steeper = self.step_factors(spacing, levels, self.max_inv_n0)
        with self.graph.scope("", STEPS):
            gain = self.gain(beat.inv_n0, factor)
            if by_position:
                product = gain.times(self.position(beat.y[0], spacing, levels))
            elif self.design.matched:
                product = beat.y[0].scaled(steeper)
            else:  # scaling 1/N0 instead serves both axes, and leaves the shorter operand
                product = self.slope(beat.inv_n0, steeper).times(beat.y[0])
            return self.steps_about(product.at(self.frac), gain, levels, saturate, shaping)

    def steps_about(
        self,
        centre: Value,
        gain: Fixed,
        levels: int,
        saturate: Callable[[Value], Value],
        shaping: Sequence[Value],
    ) -> list[Value]:
        """Return the steps that lie 2 `gain` apart on either side of `centre`."""

        def either_side(multiple: Value, left: Value, right: Value) -> tuple[Value, Value]:
            offset = Fixed(multiple, gain.frac).at(self.frac)
            offset.named(f"offset{names.get(multiple, '')}", self.frac)
            return saturate(centre + (offset + left)), saturate(centre - (offset - right))

        centre.named("central_step", self.frac)
        added = shaping or [self.graph.lift(0)] * (levels - 1)
        lanes = [
            (multiply(gain.value, far).named(f"gain_times{far}", gain.frac), added[k], added[~k])
            for k, far in enumerate(range(levels - 2, 0, -2))
        ]
        names = {lane[0]: levels - 2 - 2 * k for k, lane in enumerate(lanes)}
        pairs = each(self.graph, either_side, lanes, names=[""] * len(lanes))
        middle = [saturate(centre + added[(levels - 2) // 2])] * (1 - levels % 2)
        found = [left for left, _ in pairs] + middle + [right for _, right in reversed(pairs)]
        return self.numbered("step", found)

    def rough(self, factor: float) -> float:
        """Return a factor for whole LLRs, no more precise than they are."""
        return sparse(factor, factor * 2.0 ** -(self.design.llr_bits + 1))

    def gain(self, inv_n0: Fixed, constant: float, name: str = "gain") -> Fixed:
        """Return constant / N0, without the low bits that a DSP block has no room for."""
        with self.graph.scope("", "Constant factors are applied to 1/N0.", is_common=True):
            scaled = inv_n0.scaled(constant)
            return scaled.cut(scaled.frac + DSP_BITS - 1 - scaled.value.width).named(name)

    def numbered(self, stem: str, metrics: Sequence[Value]) -> list[Value]:
        """Name values in the metrics' format `stem0`, `stem1` and so on, and return them."""
        return [value.named(f"{stem}{k}", self.frac) for k, value in enumerate(metrics)]

    def llrs(self, values: Sequence[Value]) -> list[Fixed]:
        return [Fixed(value, self.frac) for value in values]


def axis_names(components: Sequence[Component]) -> list[str]:
    """Return the name of each component's scope. A modulation's only component needs none."""
    return [part.axis if len(components) > 1 else "" for part in components]


def by_mode(mode: Value, options: Sequence[Fixed]) -> Fixed:
    """Return the chosen mode's option, in the finest format among them."""
    frac = max(option.frac for option in options)
    return Fixed(mode.choose([option.at(frac) for option in options]), frac)
