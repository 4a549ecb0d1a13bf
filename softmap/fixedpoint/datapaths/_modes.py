"""Lets one core serve several modulations, of which each beat chooses one."""

from collections.abc import Sequence

from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component, Modulation, table_component

from ._general import metrics, sum_out
from .cells import Beat, Cells, Combine, axis_names


def chosen(mode: Value, options: list[list[Fixed]], *, outputs: Sequence[str]) -> list[Fixed]:
    """Return the chosen mode's value for each of the named outputs; zero where it has none."""
    frac = max(item.frac for option in options for item in option)
    with mode.graph.scope("", "The beat's mode chooses which results go out."):
        aligned = [[item.at(frac) for item in option] for option in options]
        values = _by_mode(mode, aligned, len(outputs))
    return [
        Fixed(v, frac).named(f"{name}_of_mode") for v, name in zip(values, outputs, strict=True)
    ]


def _by_mode(mode: Value, options: Sequence[Sequence[Value]], count: int) -> list[Value]:
    return [mode.choose([o[n] if n < len(o) else 0 for o in options]) for n in range(count)]


def shared(cells: Cells, mode: Value, beat: Beat, combine: Combine) -> list[list[Fixed]] | None:
    """Return each mode's LLRs, valid while it is chosen, from one set of products and cells.

    A mode with fewer bits repeats each metric over the bits that it lacks, and gives them no
    prior. Summing those out adds the same to every metric, which changes no LLR. The result is
    None where labels share points, since such modes cannot share cells.
    """
    modes = cells.design.modes
    if not all(part.is_bijective for m in modes for part in m._components):
        return None
    on_axes = all([c.axis for c in m._components] == ["i", "q"] for m in modes)
    groups = list(zip(*(m._components if on_axes else (_whole(m),) for m in modes), strict=True))
    lanes, names = [], axis_names([parts[0] for parts in groups])
    for k, parts in enumerate(groups):
        bits = max(part.bits for part in parts)
        seen = beat._replace(y=[beat.y[k]]) if on_axes else beat
        tables = []
        with cells.graph.scope(names[k]):
            for number, part in enumerate(parts):
                with cells.mode_scope(number):
                    by_point = metrics(cells, part, seen)
                labels = part.point_of_label.repeat(1 << bits - part.bits)
                tables.append([by_point[point] for point in labels])
            own = [[beat.priors[column] for column in part.columns] for part in parts]
            with cells.graph.scope("", "The beat's mode chooses the metrics and the priors."):
                table, priors = _by_mode(mode, tables, 1 << bits), _by_mode(mode, own, bits)
        lanes.append(
            (cells, cells.numbered("label", table), cells.numbered("prior", priors), combine)
        )
    found: list[dict[int, Value]] = [{} for _ in modes]
    for parts, llrs in zip(groups, each(cells.graph, sum_out, lanes, names=names), strict=True):
        for columns, part in zip(found, parts, strict=True):
            columns.update(zip(part.columns, llrs, strict=False))
    return [cells.llrs([columns[n] for n in sorted(columns)]) for columns in found]


def _whole(modulation: Modulation) -> Component:
    columns = tuple(range(modulation.bits))
    return table_component("iq", columns, modulation.points + 0j, modulation._probabilities)
