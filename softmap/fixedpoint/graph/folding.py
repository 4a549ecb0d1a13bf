"""Folds lanes that do the same work on different data, so that they take turns on one copy."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from .values import Graph, Value

Result = TypeVar("Result")

# Sharing a single cell costs multiplexers that eat the saving unless this many lanes share it.
SMALL_CELL = 4


def each(
    graph: Graph,
    work: Callable[..., Result],
    lanes: Sequence[tuple[Any, ...]],
    least: int = 2,
    *,
    names: str | Sequence[str],
) -> list[Result]:
    """Return `[work(*lane) for lane in lanes]`, on shared hardware as far as the fold allows.

    A lane's arguments and its result are values, or lists and tuples of them. Lanes share
    hardware where their arguments nest alike and all that is not a value is equal, and only if
    at least `least` can share. A call inside `work` uses what is left of the fold.

    Each lane is a scope. `names` holds their names, or one stem to which their numbers are added.
    """
    if isinstance(names, str):
        names = [f"{names}{k}" for k in range(len(lanes))]
    turns = graph.turns
    if turns < least:
        found = []
        for name, lane in zip(names, lanes, strict=True):
            with graph.scope(name):
                found.append(work(*lane))
        return found
    keys = [(_shape(lane), tuple(_leaves(lane))) for lane in lanes]
    name_of = dict(zip(keys, names, strict=True))
    alike: dict[Any, dict[Any, tuple[Any, ...]]] = {}
    for key, lane in zip(keys, lanes, strict=True):
        alike.setdefault(key[0], {})[key] = lane
    results: dict[Any, Result] = {}
    for group in alike.values():
        members = list(group)
        copies = -(-len(members) // turns)
        size = -(-len(members) // copies) if len(members) >= least else 1
        for start in range(0, len(members), size):
            chunk = members[start : start + size]
            ends = dict.fromkeys([name_of[chunk[0]], name_of[chunk[-1]]])
            with graph.scope(("_to_" if len(chunk) > 2 else "_").join(ends)):
                outputs = _share(graph, work, [group[key] for key in chunk])
            results.update(zip(chunk, outputs, strict=True))
    return [results[key] for key in keys]


def _share(graph: Graph, work: Callable[..., Result], lanes: list[tuple[Any, ...]]) -> list[Result]:
    turn = graph.span
    columns = zip(*map(_leaves, lanes), strict=True)
    merged = (c[0] if len(set(c)) == 1 else graph.spread(c, turn) for c in columns)
    arguments = _refill(lanes[0], merged)
    for value in _leaves(arguments):
        if value.op == "spread":
            value.named("operand", value.args[0].frac)
    graph.span = turn * len(lanes)
    result = work(*arguments)
    graph.span = turn
    return [
        _refill(result, (graph.pick(value, lane, turn) for value in _leaves(result)))
        for lane in range(len(lanes))
    ]


def _leaves(nest: Any) -> Iterator[Value]:
    if isinstance(nest, Value):
        yield nest
    elif isinstance(nest, list | tuple):
        for item in nest:
            yield from _leaves(item)


def _shape(nest: Any) -> Any:
    if isinstance(nest, list | tuple):
        return tuple(map(_shape, nest))
    return Value if isinstance(nest, Value) else nest


def _refill(nest: Any, values: Iterator[Value]) -> Any:
    if isinstance(nest, list | tuple):
        items = [_refill(item, values) for item in nest]
        return type(nest)(*items) if hasattr(nest, "_fields") else type(nest)(items)
    return next(values) if isinstance(nest, Value) else nest
