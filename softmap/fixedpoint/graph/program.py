"""Turns a datapath's graph into a flat program, for `evaluate` to run on blocks of symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from .values import Table, Value, needed_for

ADD, SUB, MUL, INVERT, SHL, SHR, LOW, JOIN, BELOW, REACHES = range(10)
ROUND, CLAMP, SIZE, SELECT_BELOW, SELECT_EQUAL, LOOKUP, NIBBLES = range(10, 17)
_PLAIN = {"add": ADD, "sub": SUB, "mul": MUL, "invert": INVERT, "shl": SHL, "shr": SHR, "low": LOW}
_PLAIN |= {"join": JOIN, "negative": BELOW, "reaches": REACHES, "round": ROUND}

# Operation, result, up to three operands, and three parameters.
_Step = tuple[int, Any, tuple[Any, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Program:
    """Holds steps on numbered registers. The first registers hold the input fields."""

    steps: NDArray[np.int64]
    tables: NDArray[Any]
    registers: NDArray[Any]  # what each holds at the start, in the narrowest type that is safe
    results: NDArray[np.int64]


def compile_program(
    results: Sequence[Value], inputs: int, loaded: Mapping[str, Table] | None = None
) -> Program:
    """Return the program for `results`. A table in `loaded` replaces the one with its name."""
    values = needed_for(results)
    widest = max(value.width for value in values) + 2  # a sign, and the carry of a rounding
    if widest > 64:
        raise SoftmapError(f"these formats need {widest}-bit arithmetic; the limit is 64 bits")
    tables: dict[tuple[int, ...], int] = {}
    steps = [step for value in values for step in _steps(value, tables, loaded or {})]
    outputs = [_source(value) for value in results]
    steps = _live(steps, outputs)

    register: dict[Any, int] = {v: v.detail for v in values if v.op == "input"}
    start = [0] * inputs
    for value in values:
        if value.op == "const":
            register[value] = len(start)
            start.append(value.lo)
    last_use = {name: n for n, step in enumerate(steps) for name in step[2]}
    kept = {*outputs, *register}
    free: list[int] = []
    rows = np.zeros((len(steps), 8), np.int64)
    for n, (op, result, operands, parameters) in enumerate(steps):
        # A result never shares a register with an operand, so that the loops vectorise.
        if not free:
            free.append(len(start))
            start.append(0)
        register[result] = free.pop()
        rows[n, : 2 + len(operands)] = op, register[result], *(register[o] for o in operands)
        rows[n, 5 : 5 + len(parameters)] = parameters
        free += [register[o] for o in dict.fromkeys(operands) if last_use[o] == n and o not in kept]
    word = np.int32 if widest <= 32 else np.int64
    return Program(
        rows,
        np.array([entry for entries in tables for entry in entries], word),
        np.array(start, word),
        np.array([register[value] for value in outputs], np.int64),
    )


def _source(value: Value) -> Value:
    return _source(value.args[0]) if value.op in ("within", "relay") else value


def _steps(
    value: Value, tables: dict[tuple[int, ...], int], loaded: Mapping[str, Table]
) -> list[_Step]:
    args = tuple(map(_source, value.args))
    if value.op in _PLAIN:
        return [(_PLAIN[value.op], value, args, (value.detail or 0,))]
    if value.op == "clamp":
        return [(CLAMP, value, args, value.detail)]
    if value.op == "size":
        return [(SIZE, value, args, (value.detail[0], (2 << value.detail[1]) - 1))]
    if value.op == "lookup":
        table, address = loaded.get(value.detail.name, value.detail), value.args[0]
        entries, op = (0, *table.values, 0), LOOKUP
        if table.first == 0 and table.covers(address.lo, address.hi) and _fits_nibbles(table):
            nibbles = np.resize(table.values, (8, 8)) << 4 * np.arange(8)
            entries, op = tuple(nibbles.sum(axis=1).astype(np.int32).tolist()), NIBBLES
        place = tables.setdefault(entries, sum(map(len, tables)))
        return [(op, value, args, (table.first - 1, table.first + len(table.values), place))]
    if value.op != "choose":
        return []
    index, *options = args
    others = options[1:]
    chosen: Any = options[0]
    if len(others) == 1 and index.op == "negative":
        return [(SELECT_BELOW, value, (_source(index.args[0]), others[0], chosen), ())]
    steps: list[_Step] = []
    for k, option in enumerate(others, 1):
        result = value if k == len(others) else (value, k)
        steps.append((SELECT_EQUAL, result, (index, option, chosen), (k,)))
        chosen = result
    return steps


def _fits_nibbles(table: Table) -> bool:
    return len(table.values) <= 64 and all(0 <= entry < 16 for entry in table.values)


def _live(steps: list[_Step], outputs: list[Value]) -> list[_Step]:
    wanted: set[Any] = set(outputs)
    for _, result, operands, _ in reversed(steps):
        if result in wanted:
            wanted.update(operands)
    return [step for step in steps if step[1] in wanted]
