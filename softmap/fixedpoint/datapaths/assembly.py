"""Puts a design's datapath together from its detector and all that comes before and after it."""

import functools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from softmap.design import Design
from softmap.fixedpoint.formats import Layout
from softmap.fixedpoint.graph.arithmetic import Fixed, both
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Graph, Table, Value, needed_for, width_of
from softmap.fixedpoint.ports import input_layout, output_layout
from softmap.golden.modulations.modulation import Component, Modulation
from softmap.support.errors import SoftmapError
from softmap.support.storage import digest

from . import DetectorDatapath, _direct, _mappers, _modes, all_datapaths
from .cells import Beat, Cells, axis_names


@dataclass(frozen=True, eq=False)
class Datapath:
    """Holds the value of each output field, as a graph over the input fields."""

    graph: Graph
    inputs: Layout
    outputs: Layout
    results: tuple[Value, ...]

    @functools.cached_property
    def values(self) -> list[Value]:
        return needed_for(self.results)

    @property
    def tables(self) -> list[Table]:
        """The tables that a reader wants. Packed memories hold some of them a second time."""
        looked_up = [table for table in self._looked_up if not table.is_packed]
        return list(dict.fromkeys(looked_up + self.graph.constants))

    @functools.cached_property
    def memories(self) -> tuple[Table, ...]:
        """The loadable tables, in the order of their addresses on the write port."""
        loadable = {table.name: table for table in self._looked_up if table.is_loadable}
        return tuple(loadable[name] for name in sorted(loadable))

    @property
    def row_bits(self) -> int:
        """The low bits of an address on the write port, which name a row of a memory."""
        return max((width_of(0, len(table.values) - 1) for table in self.memories), default=0)

    @property
    def load_address_bits(self) -> int:
        """The width of an address on the write port; 0 if the core has no such port."""
        return self.row_bits + width_of(0, len(self.memories) - 1) if self.memories else 0

    def load_address(self, memory: str, row: int) -> int:
        """Return the address on the write port of a row of the memory with this name."""
        return [table.name for table in self.memories].index(memory) << self.row_bits | row

    @property
    def _looked_up(self) -> list[Table]:
        return [value.detail for value in self.values if value.op == "lookup"]

    @property
    def fingerprint(self) -> str:
        index = {value: n for n, value in enumerate(self.values)}
        nodes = [
            (v.op, [index[a] for a in v.args], v.lo, v.hi, None if v.op == "lookup" else v.detail)
            for v in self.values
        ]
        tables = [(table.first, table.values) for table in self.tables]
        ends = (self.inputs, self.outputs, [index[value] for value in self.results])
        return digest(repr((nodes, tables, ends)))


def reference_datapath(design: Design) -> Datapath:
    """Return the datapath that defines the design's results, whatever its hardware options."""
    return datapath(design.replace(fold=1, stage_depth=1, multipliers="dsp"))


@functools.lru_cache(maxsize=16)
def datapath(design: Design) -> Datapath:
    """Return the datapath as it is built, with the design's fold and multipliers."""
    if design._works_on_frames:
        raise SoftmapError(f"a {design.block} works on whole frames; its model is FrameModel")
    graph = Graph(fold=design.fold, multipliers=design.multipliers)
    cells = Cells(graph, design)
    inputs, outputs = input_layout(design), output_layout(design)
    beat = {
        field.name: graph.node("input", (), n, field.lowest, field.highest)
        for n, field in enumerate(inputs.fields)
    }
    for field in inputs.fields:
        beat[field.name].name, beat[field.name].frac = field.name, field.frac
    with graph.scope("", "A mode beyond the last one counts as the last one."):
        mode = beat.get("mode", graph.lift(0)).clamp(0, len(design.modes) - 1).named("legal_mode")
    if len(design.modes) > 1:
        graph.probe("mode", mode, range(len(design.modes)))
    turning = mode.choose([int(modulation._alternates) for modulation in design.modes])
    with graph.scope("", "In pi/2-BPSK, each odd symbol is turned by 90 degrees."):
        is_turned = both(turning, beat.get("odd", graph.lift(0))).named("is_turned")
    if design.block == "demapper":
        found = _demapper(cells, beat, mode, is_turned)
    else:
        if design.block == "mapper":
            labels = [value for name, value in beat.items() if name.startswith("label")]
            found = _mappers.mapper(cells, labels, mode)
        else:
            found = _mappers.soft_mapper(cells, _priors(cells, beat), mode)
        if not is_turned.equals(0):
            found[1::-1] = _turned_back(is_turned, found[1], found[0], "qi")
    results = []
    with graph.scope("", "Each result is rounded to its output format and saturated."):
        for result, field in zip(found, outputs.fields, strict=True):
            rounded = result.at(field.frac).named(f"{field.name}_unclamped", field.frac)
            clamped = rounded.clamp(-field.highest if field.signed else 0, field.highest)
            results.append(clamped.named(f"{field.name}_clamped", field.frac))
    return Datapath(graph, inputs, outputs, tuple(results))


def operation_counts(design: Design) -> dict[str, int]:
    """Count the operations of each kind in the unfolded core, for all bits together."""
    kinds = {"add": "add", "sub": "add", "round": "add", "mul": "multiply", "lookup": "lookup"}
    kinds |= {"choose": "select", "clamp": "compare", "reaches": "compare"}
    counts = Counter(kinds.get(value.op) for value in reference_datapath(design).values)
    return {kind: counts[kind] for kind in kinds.values()}


def _demapper(cells: Cells, fields: dict[str, Value], mode: Value, is_turned: Value) -> list[Fixed]:
    design = cells.design
    y = [Fixed(fields[name], design.y_frac) for name in "yiq" if name in fields]
    if not is_turned.equals(0):
        y = _turned_back(is_turned, y[0], y[1], "iq")
    beat = Beat(y, _inv_n0(cells, fields), _priors(cells, fields))
    hardware = _hardware(design)
    llrs = hardware.whole(cells, mode, beat) or _by_modes(cells, hardware, mode, beat)
    if not design.opposite_sign:
        return llrs
    with cells.graph.scope("", "The outputs are ln P(1)/P(0), so each LLR is negated."):
        return [Fixed(-x.value, x.frac).named(f"llr{n}_negated") for n, x in enumerate(llrs)]


def _turned_back(is_turned: Value, a: Fixed, b: Fixed, names: str) -> list[Fixed]:
    """Return a + jb, times -j if `is_turned`. With the axes swapped, that turns it forward."""
    with is_turned.graph.scope("", "In pi/2-BPSK, each odd symbol is turned by 90 degrees."):
        frac = max(a.frac, b.frac)
        first, second = a.at(frac), b.at(frac)
        negated = -first
        if negated.width > first.width and first.lo < 0:  # the most negative code has no opposite
            negated = negated.clamp(negated.lo, first.hi)
        values = (is_turned.select(second, first), is_turned.select(negated, second))
        return [Fixed(v, frac).named(f"{n}_turned") for v, n in zip(values, names, strict=True)]


def _by_modes(cells: Cells, hardware: DetectorDatapath, mode: Value, beat: Beat) -> list[Fixed]:
    """Return the chosen mode's LLRs, from hardware that the modes share or from each one's own."""
    design = cells.design
    options = hardware.shared(cells, mode, beat) if len(design.modes) > 1 else None
    if options is None:
        options = []
        for k, modulation in enumerate(design.modes):
            with cells.mode_scope(k):
                options.append(_demap(cells, hardware, modulation, beat))
    if design.posterior and design.priors:
        with cells.graph.scope("", "Adding its prior makes each LLR an a-posteriori one."):
            options = [_with_priors_added(cells, llrs, beat.priors) for llrs in options]
    return _modes.chosen(mode, options, outputs=[f"llr{n}" for n in range(design.bits)])


def _with_priors_added(cells: Cells, llrs: list[Fixed], priors: list[Value]) -> list[Fixed]:
    sums = cells.llrs([llr.at(cells.frac) + p for llr, p in zip(llrs, priors, strict=False)])
    return [llr.named(f"llr{n}_posterior") for n, llr in enumerate(sums)]


def _demap(
    cells: Cells, hardware: DetectorDatapath, modulation: Modulation, beat: Beat
) -> list[Fixed]:
    parts = modulation._components
    lanes = []
    for part in parts:
        # Equal axes name the same component, so that a folded core can give them one detector.
        twin = parts[0] if _same_points(part, parts[0]) else part
        y = [beat.y["iq".index(axis)] for axis in part.axis]
        lanes.append((cells, twin, Beat(y, beat.inv_n0, [beat.priors[n] for n in part.columns])))
    found = each(cells.graph, hardware.llrs, lanes, names=axis_names(parts))
    columns = [n for part in parts for n in part.columns]
    llrs = [llr for part_llrs in found for llr in part_llrs]
    return [llrs[k] for k in np.argsort(columns)]


def _same_points(a: Component, b: Component) -> bool:
    pairs = [(a.points, b.points), *zip(a.edges, b.edges, strict=False)]
    if a.weights is not None and b.weights is not None:
        pairs.append((a.weights, b.weights))
    if (a.log_priors is None) != (b.log_priors is None):
        return False
    if a.log_priors is not None and b.log_priors is not None:
        pairs.append((a.log_priors, b.log_priors))
    return a.bits == b.bits and all(
        x.shape == y.shape and np.allclose(x, y, 0, 1e-12) for x, y in pairs
    )


def _hardware(design: Design) -> DetectorDatapath:
    declared = all_datapaths().get(design.detector)
    parts = [part for mode in design.modes for part in mode._components]
    if declared and not all(map(declared.applies, parts)):
        raise SoftmapError(declared.refusal)
    if design.direct_lut:
        return DetectorDatapath(name=design.detector, llrs=_direct.direct)
    if declared is None:
        raise SoftmapError(f"detector {design.detector} has no core; use the float engine")
    if design.matched and not declared.takes_matched:
        raise SoftmapError(
            f"a {design.detector} core needs equalised samples; use app or maxlog with --matched"
        )
    return declared


def _inv_n0(cells: Cells, fields: dict[str, Value]) -> Fixed:
    design = cells.design
    if not design.fixed_noise:
        return Fixed(fields["inv_n0"], design.inv_n0_frac)
    value = 10 ** (design.snr_db / 10)
    frac = design.llr_bits + 2 - math.floor(math.log2(value))
    return Fixed(cells.graph.lift(round(value * 2.0**frac)), frac)


def _priors(cells: Cells, fields: dict[str, Value]) -> list[Value]:
    design, zero = cells.design, cells.graph.lift(0)
    priors = [Fixed(fields.get(f"prior{n}", zero), design.prior_frac) for n in range(design.bits)]
    with cells.graph.scope("", "The priors take the sign and the format of the metrics."):
        metrics = [-p.at(cells.frac) if design.opposite_sign else p.at(cells.frac) for p in priors]
        return [p.named(f"prior{n}_metric", cells.frac) for n, p in enumerate(metrics)]
