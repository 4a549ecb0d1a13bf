"""Functional coverage: which cases of the datapath a stimulus reaches."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.fixedpoint.graph.values import Value
from softmap.fixedpoint.model import IntegerModel

_CELLS_A_PIECE = 1 << 22  # traced values times beats, to bound memory


def coverage(model: IntegerModel, codes: NDArray[Any]) -> dict[str, dict[str, int]]:
    """Return for each cover point the number of its cases that were `hit`, `of` how many."""
    points = list(_points(model))
    values = list(dict.fromkeys(value for _, value, _ in points))
    seen: dict[Value, set[int]] = {value: set() for value in values}
    step = max(_CELLS_A_PIECE // len(values), 1)
    for start in range(0, len(codes), step):
        for value, column in zip(
            values, model._trace(values, codes[start : start + step]).T, strict=True
        ):
            seen[value].update(np.unique(column).tolist())
    report: dict[str, dict[str, int]] = {}
    for name, value, cases in points:
        counts = report.setdefault(name, {"hit": 0, "of": 0})
        counts["hit"] += len(seen[value].intersection(cases))
        counts["of"] += len(cases)
    return report


def _points(model: IntegerModel) -> Iterator[tuple[str, Value, list[int] | range]]:
    path = model._datapath
    for name, (values, cases) in path.graph.probes.items():
        for value in dict.fromkeys(values):
            yield name, value, [case for case in cases if value.lo <= case <= value.hi]
    for value in dict.fromkeys(path.results):
        yield "output at its limits", value, sorted({value.lo, value.hi})
    for value in path.values:
        if value.op == "clamp":
            arg = value.args[0]
            active = [end for end in (value.lo, value.hi) if arg.lo < end < arg.hi]
            yield "saturation", value, active
        elif value.op == "lookup":
            address, table = value.args[0], value.detail
            first = max(address.lo, table.first)
            yield (
                "table entries",
                address,
                range(first, min(address.hi + 1, table.first + len(table.values))),
            )
        elif value.op == "choose":
            index = value.args[0]
            yield "multiplexer inputs", index, range(index.lo, index.hi + 1)
