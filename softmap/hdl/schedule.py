"""Decides in which clock each value of a datapath is computed."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from softmap.fixedpoint.graph.values import WIRING, Value, needed_for

_MEMORY_BITS = 2048  # a table of this size or more is a memory with a registered output


def is_memory(value: Value) -> bool:
    """Return whether a value is read from a RAM or a ROM, not from a table in logic."""
    if value.op != "lookup":
        return False
    return bool(value.detail.is_loadable) or value.width << address_bits(value) >= _MEMORY_BITS


def address_bits(value: Value) -> int:
    """Return the address bits that tell apart the entries that a lookup can reach."""
    table, address = value.detail, value.args[0]
    first, last = max(table.first, address.lo), min(table.first + len(table.values) - 1, address.hi)
    return max((last - first).bit_length(), 1)


def is_broadcast(value: Value) -> bool:
    """Return whether a spread is one register, which holds a value while lanes take turns."""
    return value.op == "spread" and value.detail == 1 and len(set(value.args)) == 1


def is_sequence(value: Value) -> bool:
    """Return whether a value is a spread of constants, which depends on the phase alone."""
    return value.op == "spread" and all(a.op == "const" or is_sequence(a) for a in value.args)


def is_free(value: Value) -> bool:
    """Return whether a value is derived anew wherever it is used, and so has no delay line."""
    return value.op in WIRING or value.op == "const" or is_broadcast(value) or is_sequence(value)


def reads(value: Value) -> Iterator[tuple[Value, int]]:
    """Yield each argument, and how many clocks after the value's own clock it is read."""
    for lane, arg in enumerate(value.args):
        if value.op == "pick":
            yield arg, -value.detail
        elif is_broadcast(value):
            yield arg, -1
        else:
            yield arg, lane * value.detail if value.op == "spread" else 0


def delay(value: Value) -> float:
    """Return a value's logic delay, where 1 is an adder's."""
    if is_free(value) or value.op == "negative":
        return 0
    if value.op == "relay":
        return math.inf
    if value.op == "mul":
        return 2
    if value.op in ("choose", "spread") and len(value.args) <= 2 + (value.op == "choose"):
        return 0.5 if value.width > 1 else 1 / 3
    if value.op in ("lookup", "reaches") and value.args[0].width <= 6:
        return 0.5
    if value.op in ("add", "sub") and value.width <= 5:
        return 0.5
    return 1


@dataclass(frozen=True)
class Schedule:
    """Holds each value's clock from the beat's arrival; results are registered at `latency`."""

    clock: dict[Value, int]
    latency: int
    results: Sequence[Value]

    @functools.cached_property
    def uses(self) -> list[tuple[Value, Value | None, int]]:
        """Each read of a delay line: its value, the reader, and the lag after the reader's clock.

        The outputs have no reader, and their lag is the latency.
        """
        found: list[tuple[Value, Value | None, int]] = [
            (source, value, total)
            for value in self.clock
            if not is_free(value)
            for arg, lag in reads(value)
            for source, total in _stored(arg, lag - is_memory(value))
        ]
        return found + [(s, None, lag) for r in self.results for s, lag in _stored(r, self.latency)]

    def register_bits(self, fold: int) -> int:
        """Count the bits of all delay lines, though synthesis removes those never read."""
        waits: dict[Value, int] = defaultdict(int)
        for source, reader, lag in self.uses:
            wait = (self.clock[reader] if reader else 0) + lag - self.clock[source]
            waits[source] = max(waits[source], -(-wait // fold) if source.span == 1 else wait)
        return sum(source.width * wait for source, wait in waits.items())


def earliest(results: Sequence[Value], stage_depth: int) -> Schedule:
    """Schedule each value as early as a stage's depth allows, which gives the least latency."""
    values = needed_for(results)
    clock: dict[Value, int] = {}
    settles: dict[Value, float] = {}
    for value in values:
        own = min(delay(value), stage_depth)
        sources = [(clock[a] - lag, settles[a]) for a, lag in reads(value)]
        if value.op in ("const", "input") or is_sequence(value):
            clock[value], settles[value] = 0, math.inf if value.op == "input" else 0
            continue
        start, ready = max(sources)
        if is_broadcast(value):
            ready = 0
        elif own and ready + own > stage_depth + 1e-9:
            start, ready = start + 1, 0
        if is_memory(value):
            start, ready, own = start + 1, 0, stage_depth
        clock[value], settles[value] = max(start, 0), ready + own
    latency = max(clock[value] + 1 for value in results)
    return Schedule(clock, latency, results)


def _stored(value: Value, lag: int) -> Iterator[tuple[Value, int]]:
    """Yield the values with delay lines that a read of `value` comes down to."""
    if not is_free(value):
        yield value, lag
    elif not is_sequence(value):
        for arg, more in dict.fromkeys(reads(value)):
            yield from _stored(arg, lag + more)


def fewest_registers(early: Schedule, fold: int) -> Schedule:
    """Postpone values so that the delay lines are shortest, at the same latency.

    What a register separated stays separated, so no path grows longer. That leaves a linear
    programme over each value's clock and its last read, whose constraints are all differences;
    so its solution is whole numbers.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    stored = [value for value in early.clock if not is_free(value)]
    index: dict[Value | None, int] = {value: n for n, value in enumerate([*stored, None])}
    count = len(index)
    limits = []  # x[a] - x[b] <= bound; the clocks come first, then the last reads
    for source, reader, lag in early.uses:
        wait = (early.clock[reader] if reader else 0) + lag - early.clock[source]
        limits.append((index[source], index[reader], lag - min(wait, 1)))
        limits.append((index[reader], count + index[source], -lag))
    a, b, bounds = np.array(limits).T
    rows = np.tile(np.arange(len(limits)), 2)
    signs = np.repeat([1.0, -1.0], len(limits))
    matrix = coo_array((signs, (rows, np.concatenate([a, b]))), (len(limits), 2 * count))
    widths = np.array([v.width * (fold if v.span > 1 else 1) for v in stored] + [0], float)
    # A slight wish to be early makes the solution unique, whichever way the solver goes.
    costs = np.concatenate([0.01 - widths, widths])
    # Readers of a relay stay put: moved into one clock, they would share one register again.
    pinned = {reader for source, reader, _ in early.uses if source.op == "relay"}
    latest = [early.clock[v] if v in pinned or v.op == "input" else None for v in stored]
    free = [(0, last) for last in [*latest, 0]] + [(0, None)] * count
    solution = linprog(costs, matrix, bounds, bounds=free, method="highs-ds").x
    clock = early.clock | {value: round(solution[index[value]]) for value in stored}
    for value in clock:
        if is_free(value) and not is_sequence(value) and value.args:
            clock[value] = max(clock[arg] - lag for arg, lag in reads(value))
    return Schedule(clock, early.latency, early.results)
