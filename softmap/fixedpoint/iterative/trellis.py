"""One step of the BCJR algorithm, in the datapath language.

The backward recursion is the forward one on the trellis with its state bits reversed, so a single
recursion serves both directions, and backward metrics are kept in that order. Metrics are ln P,
with the fraction bits of the design's metrics. Each step takes the old metric of state 0 off all
new ones, and since any state leads to any other within `memory` steps, that bounds them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from softmap.design import Design
from softmap.fixedpoint.datapaths.cells import Cells
from softmap.fixedpoint.graph.arithmetic import Fixed, maximum, total, tree
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Graph, Value

# How a recursion enters a step: from its last result, knowing nothing, or from state 0.
GO_ON, UNKNOWN_STATE, ZERO_STATE = range(3)
_LEAST_SHARED = 3
_MOST_TABLE_BITS = 6  # a larger table would be a memory, whose clock the recursion cannot spare


class Decoded(NamedTuple):
    """The extrinsic LLR of each code bit of a step, and the decision on its information bit."""

    llrs: list[Value]
    bit: Value


class StepArithmetic:
    """Builds the parts of a decoder's step in one graph."""

    def __init__(self, design: Design, *, fold: int = 1) -> None:
        self.design, self.steps, self.graph = design, design._steps, Graph(fold=fold)
        table_bits = min(design.table_bits, _MOST_TABLE_BITS)
        self._cells = Cells(self.graph, design.replace(table_bits=table_bits))
        self._is_exact, self._frac = design.decoder == "exact", design.metric_frac
        self.states, self._inputs = 1 << self.steps.memory, 0
        limit = max((1 << design.llr_bits - 1) << self._frac >> design.llr_frac, 1)
        # The most by which two branches of a step can differ.
        self._widest = limit * sum(map(max, zip(*self.steps.kinds, strict=True)))
        # A new metric and the old one of state 0 have a common ancestor this many steps back.
        self._reach = (self.steps.memory + 1) * (self._widest + (1 << self._frac))

    def input(self, name: str, lo: int, hi: int, frac: int | None = None) -> Value:
        """Return a new input of the graph, or a constant if it has one value."""
        self._inputs += 1
        value = self.graph.node("input", (), self._inputs, lo, hi)
        if value.op == "input":
            value.name, value.frac = name, frac
        return value

    def step_inputs(self) -> tuple[list[Value], Value]:
        """Return inputs for a step's LLRs, of which those beyond its own are ignored, and kind."""
        design, half = self.design, 1 << self.design.llr_bits - 1
        places = range(self.steps.most_bits)
        llrs = [self.input(f"llr{n}", -half, half - 1, design.llr_frac) for n in places]
        return llrs, self.input("kind", 0, len(self.steps.kinds) - 1)

    def metric_inputs(self, name: str) -> list[Value]:
        """Return inputs for the metric of each state."""
        reach = self._reach
        return [self.input(f"{name}{s}", -reach, reach, self._frac) for s in range(self.states)]

    def branch_metrics(self, llrs: Sequence[Value], kind: Value, backward: Value) -> list[Value]:
        """Return the metric of each branch, in the order in which the recursion takes them."""
        sums, memory = self._sums(llrs, kind), self.steps.memory
        with self.graph.scope("", "A branch's metric is minus the LLRs of its outputs that are 1."):
            by_label = {(0,) * len(sums): self.graph.lift(0)}

            def metric(label: tuple[int, ...]) -> Value:
                if label not in by_label:
                    j = max(n for n, bit in enumerate(label) if bit)
                    found = metric((*label[:j], 0, *label[j + 1 :])) - sums[j]
                    by_label[label] = found.named(f"outputs{_digits(label)}", self._frac)
                return by_label[label]

            ahead = [metric(label[: len(sums)]) for label in self._labels()]
        with self.graph.scope("", "Going backward, the branches come with their bits reversed."):
            return [
                backward.select(ahead[_reversed(b, memory + 1)], own).named(f"gamma{b}", self._frac)
                for b, own in enumerate(ahead)
            ]

    def restarted(self, metrics: Sequence[Value], how: Value) -> list[Value]:
        """Return the metrics with which a step begins."""
        ruled_out = -2 * self._widest
        with self.graph.scope("", "A recursion goes on, or starts from any state or from state 0."):
            return [
                how.choose([old, 0, ruled_out if s else 0]).named(f"metric{s}", self._frac)
                for s, old in enumerate(metrics)
            ]

    def recursion(self, metrics: Sequence[Value], branches: Sequence[Value]) -> list[Value]:
        """Return the metrics after a step."""

        def update(state: int) -> Value:
            a, b = (
                (metrics[branch >> 1] + branches[branch]).named(f"path{n}", self._frac)
                for n, branch in enumerate((state, state + self.states))
            )
            best = (maximum(a, b) - metrics[0]).named("best", self._frac)
            if self._is_exact:
                best = (best + self._cells.correction(b - a)).named("next", self._frac)
            return best.within(-self._reach, self._reach)

        found = []
        for state in range(self.states):
            with self.graph.scope(f"state{state}"), self.graph.scope("", _UPDATE):
                found.append(update(state))
        return found

    def decoded(
        self,
        llrs: Sequence[Value],
        kind: Value,
        forward: Sequence[Value],
        branches: Sequence[Value],
        backward: Sequence[Value],
    ) -> Decoded:
        """Return a step's results, from the metrics before it and those after it."""
        members: dict[tuple[int, ...], list[int]] = {}
        for branch, label in enumerate(self._labels()):
            members.setdefault(label, []).append(branch)
        after = [backward[_reversed(s, self.steps.memory)] for s in range(self.states)]

        def label_metric(ends: list[tuple[Value, Value]], gamma: Value) -> Value:
            return (self._merged([a + b for a, b in ends]) + gamma).named("metric", self._frac)

        lanes = [
            ([(forward[b >> 1], after[b % self.states]) for b in own], branches[own[0]])
            for own in members.values()
        ]
        with self.graph.scope("", "The paths through all branches with the same bits are merged."):
            names = [f"bits{_digits(label)}" for label in members]
            table = each(self.graph, label_metric, lanes, _LEAST_SHARED, names=names)
        with self.graph.scope("", "Summing out the other bits leaves each bit's a-posteriori LLR."):
            posteriors = self._marginals(dict(zip(members, table, strict=True)), 0)
        trellis = self.steps.trellis
        assert trellis
        info = (*trellis.outputs, trellis.feedback).index(trellis.feedback)
        return self._extrinsic(llrs, kind, posteriors, posteriors[info])

    def repeated(self, llrs: Sequence[Value], kind: Value) -> Decoded:
        """Return the results of a repetition code's step."""
        sums = self._sums(llrs, kind)
        return self._extrinsic(llrs, kind, sums, sums[0])

    def _aligned(self, llr: Value) -> Value:
        return Fixed(llr, self.design.llr_frac).at(self._frac)

    def _sums(self, llrs: Sequence[Value], kind: Value) -> list[Value]:
        kinds, sums = self.steps.kinds, []
        with self.graph.scope("", "The LLRs of all copies of an output are added up."):
            for j in range(len(kinds[0])):
                copies = [
                    kind.choose([llrs[sum(k[:j]) + n] if n < k[j] else 0 for k in kinds])
                    for n in range(max(k[j] for k in kinds))
                ]
                copies = [
                    self._aligned(c.named(f"output{j}_copy{n}")) for n, c in enumerate(copies)
                ]
                sums.append(total(copies or [self.graph.lift(0)]).named(f"output{j}", self._frac))
        return sums

    def _labels(self) -> list[tuple[int, ...]]:
        """Return each branch's outputs, followed by its information bit if that is none of them."""
        trellis = self.steps.trellis
        assert trellis
        masks = dict.fromkeys((*trellis.outputs, trellis.feedback))
        return list(zip(*(trellis.bits(mask).tolist() for mask in masks), strict=True))

    def _merged(self, values: Sequence[Value]) -> Value:
        return tree(self._cells.max_star if self._is_exact else maximum, values)

    def _marginals(self, table: dict[tuple[int, ...], Value], first: int) -> list[Value]:
        """Return the LLR of each bit of the labels, by summing out each half for the other."""
        size = len(next(iter(table)))
        if size == 1:
            return [(table[0,] - table[1,]).named(f"posterior{first}", self._frac)]
        groups: dict[tuple[int, tuple[int, ...]], list[Value]] = {}
        for start, stop in ((0, size // 2), (size // 2, size)):
            for label, metric in sorted(table.items()):
                groups.setdefault((start, label[start:stop]), []).append(metric)

        def collapse(metrics: list[Value]) -> Value:
            return self._merged(metrics).named("metric", self._frac)

        names = [f"from{first + start}_bits{_digits(label)}" for start, label in groups]
        lanes = [(metrics,) for metrics in groups.values()]
        merged = dict(
            zip(groups, each(self.graph, collapse, lanes, _LEAST_SHARED, names=names), strict=True)
        )
        return [
            llr
            for half in (0, size // 2)
            for llr in self._marginals(
                {label: m for (start, label), m in merged.items() if start == half}, first + half
            )
        ]

    def _extrinsic(
        self, llrs: Sequence[Value], kind: Value, posteriors: Sequence[Value], info: Value
    ) -> Decoded:
        design, found = self.design, []
        limit = (1 << design.prior_bits - 1) - 1
        carried = [self.steps.outputs(k) for k in range(len(self.steps.kinds))]
        # Beyond this, an a-posteriori LLR saturates every extrinsic one.
        far = self._aligned(llrs[0]).hi + 2 + (limit + 1 << self._frac >> design.prior_frac)
        with self.graph.scope(
            "", "Each code bit's own LLR comes off again, and the rest saturates."
        ):
            near = [
                p.saturate(far).named(f"posterior{j}_limited") for j, p in enumerate(posteriors)
            ]
            for n, llr in enumerate(llrs):
                # A kind that has no such bit takes whichever output costs no multiplexer.
                any_output = next(outputs[n] for outputs in carried if n < len(outputs))
                own = kind.choose([near[o[n] if n < len(o) else any_output] for o in carried])
                extrinsic = Fixed(own - self._aligned(llr), self._frac).at(design.prior_frac)
                found.append(extrinsic.saturate(limit).named(f"extrinsic{n}", design.prior_frac))
            return Decoded(found, info.negative().named("bit"))


_UPDATE = "The two paths into a state are merged, and the old metric of state 0 comes off."


def _reversed(number: int, bits: int) -> int:
    return int(f"{number:0{bits}b}"[::-1], 2)


def _digits(label: Sequence[int]) -> str:
    return "".join(map(str, label))
