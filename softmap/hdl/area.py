"""A core's area on an ECP5, estimated from its graph in milliseconds."""

from collections import Counter
from typing import NamedTuple

from softmap.design import Design
from softmap.fixedpoint.graph.values import Value

from .operators import carry_bits, table_contents
from .plan import plan
from .schedule import address_bits, is_free, is_memory
from .stream import fifo_depth

_BLOCK_RAM_BITS = 18 * 1024
# LUT4s for each unit of `features`; benchmarks/area_fit.py fits them to synthesis results.
COSTS = {
    "carry bits": 1.03,
    "carry chains": 0.29,
    "select bits": 0.88,
    "limiter bits": 0.69,
    "multiplexer inputs": 0.59,
    "gate inputs": 0.82,
    "table nodes": 0.47,
    "spare bits": 0.38,
    "fifo blocks": 2.85,
}


class Area(NamedTuple):
    """LUT4s as nextpnr counts them, carry chains included; flip-flops; multipliers; RAM blocks."""

    lut4: int
    ff: int
    dsp: int
    bram: int


def estimate_area(design: Design) -> Area:
    """What `synth --target ecp5` is likely to report. `ff` is rougher, and on the high side."""
    planned = plan(design)
    luts = sum(COSTS[kind] * amount for kind, amount in features(design).items())
    multipliers = sum(value.op == "mul" for value in planned.datapath.values)
    tables = [value for value in planned.datapath.values if is_memory(value)]
    blocks = sum(-(-(value.width << address_bits(value)) // _BLOCK_RAM_BITS) for value in tables)
    return Area(round(luts), planned.early.register_bits(design.fold), multipliers, blocks)


def features(design: Design) -> Counter[str]:
    """How much the core holds of each kind of logic in `COSTS`."""
    planned = plan(design)
    found: Counter[str] = Counter()
    tables: dict[tuple[int, int, int], int] = {}
    for value in planned.datapath.values:
        if is_free(value) or value.op in ("input", "mul", "negative", "relay") or is_memory(value):
            continue
        first = value.args[0]
        if value.op in ("add", "sub", "round"):
            found.update({"carry bits": carry_bits(value), "carry chains": 1})
            found["gate inputs"] += value.detail if value.op == "round" else 0
        elif value.op in ("clamp", "reaches", "size"):
            found["gate inputs"] += first.width
            found["limiter bits"] += value.width
        elif value.op == "lookup":
            key = (id(value.detail), first.lo, first.hi)
            if key not in tables:
                tables[key] = _table_nodes(value)
            found["table nodes"] += tables[key]
        else:
            options = {a for a in value.args[value.op == "choose" :] if a.op != "const"}
            if len(options) > 2:
                found["multiplexer inputs"] += len(options) * value.width
            elif len(options) == 2:
                found["select bits"] += value.width
            elif design.stage_depth > 1 or value.width == 1:
                found["gate inputs"] += value.width  # else a register's reset does it
    bits = sum(value.width for value in planned.results)
    if planned.stalls:
        found["spare bits"] = bits + 4
    else:
        found["fifo blocks"] = bits * -(-fifo_depth(planned.latency, design.fold) // 16)
    return found


def _table_nodes(value: Value) -> int:
    """The distinct functions of four or more address bits that a table's columns split into."""
    contents = table_contents(value)
    level = {tuple(entry >> bit & 1 for entry in contents) for bit in range(value.width)}
    count = 0
    while level := {column for column in level if len(set(column)) > 1}:
        count += len(level)
        halves = (c[k : k + len(c) // 2] for c in level if len(c) > 16 for k in (0, len(c) // 2))
        level = set(halves)
    return count
