"""In which clock each value of a datapath is computed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..fixedpoint._graph import WIRING, Value, needed_for

_MEMORY_BITS = 2048  # a table of this size or more is a memory with a registered output


def is_memory(value: Value) -> bool:
    return value.op == "lookup" and value.width << address_bits(value) >= _MEMORY_BITS


def address_bits(value: Value) -> int:
    """Of a lookup: enough for the entries that its address can reach."""
    table, address = value.detail, value.args[0]
    first, last = max(table.first, address.lo), min(table.first + len(table.values) - 1, address.hi)
    return max((last - first).bit_length(), 1)


def is_broadcast(value: Value) -> bool:
    """A spread that one register provides, by holding a value while the lanes take turns."""
    return value.op == "spread" and value.detail == 1 and len(set(value.args)) == 1


def is_sequence(value: Value) -> bool:
    """A spread of constants, which depends on the phase alone."""
    return value.op == "spread" and all(a.op == "const" or is_sequence(a) for a in value.args)


def is_free(value: Value) -> bool:
    """Whether a value is derived anew wherever it is used, and so has no delay line."""
    return value.op in WIRING or value.op == "const" or is_broadcast(value) or is_sequence(value)


def reads(value: Value) -> Iterator[tuple[Value, int]]:
    """Each argument, and how many clocks after the value's own clock it is read."""
    for lane, arg in enumerate(value.args):
        if value.op == "pick":
            yield arg, -value.detail
        elif is_broadcast(value):
            yield arg, -1
        else:
            yield arg, lane * value.detail if value.op == "spread" else 0


def delay(value: Value) -> float:
    """Logic delay, where 1 is an adder's."""
    if is_free(value):
        return 0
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
    """`clock[value]` counts from the beat's arrival; all results are registered at `latency`."""

    clock: dict[Value, int]
    last_read: dict[Value, int]
    latency: int


def schedule(results: Sequence[Value], stage_depth: int) -> Schedule:
    """As early as the depth of a stage allows; then later, where that saves registers."""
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
    return Schedule(clock, _postpone(values, results, clock, latency), latency)


def _stored(value: Value, lag: int) -> Iterator[tuple[Value, int]]:
    """The values with delay lines that a read of `value` comes down to."""
    if not is_free(value):
        yield value, lag
    elif not is_sequence(value):
        for arg, more in dict.fromkeys(reads(value)):
            yield from _stored(arg, lag + more)


def _postpone(
    values: list[Value], results: Sequence[Value], clock: dict[Value, int], latency: int
) -> dict[Value, int]:
    stored = [value for value in values if not is_free(value)]
    sources = {
        value: [s for arg, lag in reads(value) for s in _stored(arg, lag - is_memory(value))]
        for value in stored
    }
    last_read: dict[Value, int] = defaultdict(int)
    first_read: dict[Value, float] = defaultdict(lambda: math.inf)

    def read(source: Value, at: int, final: bool) -> None:
        last_read[source] = max(last_read[source], at)
        if final:
            first_read[source] = min(first_read[source], at)

    for value in stored:
        for source, lag in sources[value]:
            read(source, clock[value] + lag, False)
    for result in results:
        for source, lag in _stored(result, latency):
            read(source, lag, True)

    def extra_bits(value: Value, at: int) -> int:
        waits = {s: max(at + lag - last_read[s], 0) for s, lag in sources[value]}
        return sum(s.width * wait for s, wait in waits.items()) - value.width * at

    for value in reversed(stored):
        # A moved value stays a clock ahead of its readers, so no path grows longer.
        if value.op != "input" and (choices := range(clock[value], int(first_read[value]))):
            clock[value] = min(reversed(choices), key=lambda at: extra_bits(value, at))
        for source, lag in sources[value]:
            read(source, clock[value] + lag, True)
    for value in values:
        if is_free(value) and not is_sequence(value) and value.args:
            clock[value] = max(clock[arg] - lag for arg, lag in reads(value))
    return dict(last_read)
