"""All that is decided about a core before any hardware is described."""

import functools
from dataclasses import dataclass

from ..design import Design
from ..fixedpoint._datapath import Datapath, datapath
from ..fixedpoint._graph import Value
from ._schedule import Schedule, schedule

# Up to about here, one clock enable reaches all registers in less than an adder's delay.
_MAX_STALLED_BITS = 5000


@dataclass(frozen=True)
class Plan:
    """`inputs` and `results` end with the sideband: `tlast`, then `tuser`."""

    datapath: Datapath
    inputs: tuple[Value, ...]
    results: tuple[Value, ...]  # each once, even where several outputs are equal
    schedule: Schedule
    fold: int

    @functools.cached_property
    def register_bits(self) -> int:
        """Of the pipeline; synthesis removes those that nothing reads."""
        clock, bits = self.schedule.clock, 0
        for value, last in self.schedule.last_read.items():
            wait = last - clock[value]
            bits += value.width * (-(-wait // self.fold) if value.span == 1 else wait)
        return bits

    @property
    def stalls(self) -> bool:
        """Whether the pipeline is stopped by a clock enable, or runs free into a FIFO."""
        return self.register_bits <= _MAX_STALLED_BITS


@functools.lru_cache(maxsize=16)
def plan(design: Design) -> Plan:
    path = datapath(design)
    ranges = [(field.lowest, field.highest) for field in path.inputs.fields]
    ranges.append((0, (2 << design.user_bits) - 1))
    inputs = tuple(path.graph.node("input", (), n, *bounds) for n, bounds in enumerate(ranges))
    results = (*dict.fromkeys(path.results), inputs[-1])
    return Plan(path, inputs, results, schedule(results, design.stage_depth), design.fold)
