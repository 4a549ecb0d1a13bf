"""Estimates a core's area on an ECP5 from its graph, in milliseconds."""

from collections import Counter
from typing import NamedTuple

from softmap.design import Design
from softmap.fixedpoint.graph.values import Value

from .iterative.area import control_luts, decoder_values, frame_memories
from .operators import carry_bits, table_contents
from .plan import plan
from .schedule import address_bits, is_free, is_memory
from .stream import fifo_depth

BRAM_LUTS, DSP_LUTS = 400, 540  # an ECP5-85F has 83,640 LUT4s, 208 block RAMs and 156 DSPs
_BLOCK_RAM_SHAPES = ((36, 512), (18, 1024), (9, 2048), (4, 4096), (2, 8192), (1, 16384))
_MOST_LUT_RAM_BITS = 2048  # Yosys builds a smaller loadable memory from LUTs
_PACKER_LUTS = 1.5  # for each bit that a gearbox holds; twice that to unpack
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
    """Holds the estimated area of a core on a Lattice ECP5.

    Attributes:
        lut4: The LUT4s as nextpnr counts them, carry chains included.
        ff: The flip-flops. This is the roughest figure, and on the high side.
        dsp: The 18 by 18 bit multipliers.
        bram: The block RAMs of 18 kbit.

    Examples:
        >>> Area(lut4=1000, ff=2500, dsp=2, bram=1).combined
        2480
    """

    lut4: int
    ff: int
    dsp: int
    bram: int

    @property
    def combined(self) -> int:
        """The LUT4s, with each DSP and block RAM counted as its share of an ECP5-85F's LUT4s."""
        return self.lut4 + DSP_LUTS * self.dsp + BRAM_LUTS * self.bram


def estimate_area(design: Design) -> Area:
    """Estimate what `softmap synth --target ecp5` would report, without running any tool.

    Args:
        design: The design of the core.

    Returns:
        The LUT4s, flip-flops, DSPs and block RAMs.

    Examples:
        >>> estimate_area(Design("qam16", detector="maxlog", priors=False)).dsp
        4
    """
    if design._works_on_frames:
        return _frame_area(design)
    planned = plan(design)
    values, lanes = planned.datapath.values, planned.lanes
    luts = lanes * _luts(features(design))
    if design.llrs_per_beat:
        held = design.llrs_per_beat + design.bits * lanes
        luts += _PACKER_LUTS * held * (design.llr_bits + 2 * design.priors * design.prior_bits)
    multipliers = sum(value.op == "mul" for value in values)
    blocks = sum(_block_rams(value) for value in values if is_memory(value))
    flip_flops = planned.early.register_bits(design.fold)
    return Area(round(luts), lanes * flip_flops, lanes * multipliers, lanes * blocks)


def _frame_area(design: Design) -> Area:
    """Return a rougher estimate: the inner core's, the decoder's arithmetic, and a lump sum."""
    inner = Area(0, 0, 0, 0)
    if design.block != "decoder":
        inner = estimate_area(design._inner("demapper" if design.block == "receiver" else "mapper"))
    luts = round(_luts(_logic(decoder_values(design), stage_depth=2))) + control_luts(design)
    blocks = sum(_blocks_for(*shape) for shape in frame_memories(design))
    return Area(inner.lut4 + luts, inner.ff + round(0.75 * luts), inner.dsp, inner.bram + blocks)


def _luts(found: Counter[str]) -> float:
    return sum(COSTS[kind] * amount for kind, amount in found.items())


def _block_rams(value: Value) -> int:
    return _blocks_for(value.width, 1 << address_bits(value))


def _blocks_for(bits: int, rows: int) -> int:
    if bits * rows < _MOST_LUT_RAM_BITS:
        return 0
    return min(-(-bits // width) * -(-rows // depth) for width, depth in _BLOCK_RAM_SHAPES)


def features(design: Design) -> Counter[str]:
    """Return how much one lane of the core holds of each kind of logic in `COSTS`."""
    planned = plan(design)
    found = _logic(planned.datapath.values, design.stage_depth)
    bits = sum(value.width for value in planned.results)
    if planned.stalls:
        found["spare bits"] = bits + 4
    else:
        found["fifo blocks"] += bits * -(-fifo_depth(planned.latency, design.fold) // 16)
    return found


def _logic(values: list[Value], stage_depth: int) -> Counter[str]:
    found: Counter[str] = Counter()
    tables: dict[tuple[int, int, int], int] = {}
    for value in values:
        if is_memory(value) and not _block_rams(value):
            found["fifo blocks"] += value.width * -(-len(value.detail.values) // 16) // 2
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
            elif stage_depth > 1 or value.width == 1:
                found["gate inputs"] += value.width  # else a register's reset does it
    return found


def _table_nodes(value: Value) -> int:
    """Count the functions of four or more address bits that a table's columns split into."""
    contents = table_contents(value)
    level = {tuple(entry >> bit & 1 for entry in contents) for bit in range(value.width)}
    count = 0
    while level := {column for column in level if len(set(column)) > 1}:
        count += len(level)
        halves = (c[k : k + len(c) // 2] for c in level if len(c) > 16 for k in (0, len(c) // 2))
        level = set(halves)
    return count
