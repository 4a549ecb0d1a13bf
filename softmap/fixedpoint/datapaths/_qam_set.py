"""Lets several square QAMs, PAMs and BPSKs in one core share one datapath an axis."""

from collections.abc import Sequence

import numpy as np

from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component

from ._gray import AxisDetector
from ._gray_axis import GrayAxis, gray_axis
from .cells import Beat, Cells, by_mode


def shared(
    cells: Cells, mode: Value, beat: Beat, detector: AxisDetector
) -> list[list[Fixed]] | None:
    """Return each mode's LLRs, valid while it is chosen; None unless all have Gray axes."""
    design, graph = cells.design, cells.graph
    described = [
        [(part, _on_axis(part, cells.max_inv_n0_of(modulation))) for part in modulation._components]
        for modulation in design.modes
    ]
    if design.arithmetic < 2 or not all(axis for parts in described for _, axis in parts):
        return None
    names = [name for name in "iq" if any(p.axis[0] == name for d in described for p, _ in d)]
    lanes, owners = [], []
    for name in names:
        own = [next((pair for pair in d if pair[0].axis[0] == name), None) for d in described]
        # A mode without this axis acts as on its other one, so that both share their constants.
        axes = tuple((pair or d[0])[1] for pair, d in zip(own, described, strict=True))
        bits = max(pair[0].bits for pair in own if pair)
        axes = tuple(a if a and a.bits <= bits else next(p[1] for p in own if p) for a in axes)
        columns = [pair[0].columns if pair else () for pair in own]
        y = beat.y["iq".index(name)]
        if name == "i" and any(d[0][0].axis == "iq" for d in described):
            y = _projected(mode, [d[0][0] for d in described], beat)
        priors = [[beat.priors[n] for n in each_mode] for each_mode in columns]
        lanes.append((cells, mode, axes, Beat([y], beat.inv_n0, []), priors))
        owners.append(columns)

    results = each(graph, detector, lanes, names=names if len(names) > 1 else [""])
    found: list[dict[int, Fixed]] = [{} for _ in design.modes]
    for columns, result in zip(owners, results, strict=True):
        for by_column, own_columns, llrs in zip(found, columns, result, strict=True):
            by_column.update(zip(own_columns, llrs, strict=False))
    return [[by_column[n] for n in sorted(by_column)] for by_column in found]


def _on_axis(part: Component, max_inv_n0: float) -> GrayAxis | None:
    """Describe a component as a Gray axis. BPSK on the diagonal is one too, for (i + q) / 2."""
    if part.axis != "iq":
        return gray_axis(part, max_inv_n0)
    x = part.points[part.point_of_label]
    if (
        part.bits > 1
        or part.log_priors is not None
        or not np.allclose(x, [x[0].real * (1 + 1j), -x[0]])
    ):
        return None
    return GrayAxis(4 * abs(float(x[0].real)), ((0, bool(x[0].real > 0)),), (0.0, 0.0), max_inv_n0)


def _projected(mode: Value, parts: Sequence[Component], beat: Beat) -> Fixed:
    """Return i, or (i + q) / 2 in the modes whose points lie on the diagonal."""
    i, q = beat.y
    with mode.graph.scope("", "BPSK on the diagonal is projected onto the first axis."):
        mean = Fixed(i.value + q.value, i.frac + 1)
        return by_mode(mode, [mean if part.axis == "iq" else i for part in parts]).named(
            "projected"
        )
