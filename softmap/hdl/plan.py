"""All that is decided about a core before any hardware is described."""

import functools
from dataclasses import dataclass

from softmap.design import Design
from softmap.fixedpoint.datapaths.assembly import Datapath, datapath
from softmap.fixedpoint.graph.values import Value

from .schedule import Schedule, earliest, fewest_registers

# Up to about here, one clock enable reaches all registers in less than an adder's delay.
_MAX_STALLED_BITS = 5000


@dataclass(frozen=True)
class Plan:
    """`inputs` and `results` end with the sideband: `tlast`, then `tuser`."""

    datapath: Datapath
    inputs: tuple[Value, ...]
    results: tuple[Value, ...]  # each once, even where several outputs are equal
    early: Schedule
    fold: int

    @property
    def latency(self) -> int:
        return self.early.latency

    @functools.cached_property
    def schedule(self) -> Schedule:
        return fewest_registers(self.early, self.fold)

    @functools.cached_property
    def stalls(self) -> bool:
        """Whether the pipeline is stopped by a clock enable, or runs free into a FIFO."""
        return self.early.register_bits(self.fold) <= _MAX_STALLED_BITS


@functools.lru_cache(maxsize=16)
def plan(design: Design) -> Plan:
    path = datapath(design)
    ranges = [(field.lowest, field.highest) for field in path.inputs.fields]
    ranges.append((0, (2 << design.user_bits) - 1))
    inputs = tuple(path.graph.node("input", (), n, *bounds) for n, bounds in enumerate(ranges))
    results = (*dict.fromkeys(path.results), inputs[-1])
    return Plan(path, inputs, results, earliest(results, design.stage_depth), design.fold)
