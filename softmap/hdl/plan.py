"""All that is decided about a core before any hardware is described."""

import functools
from dataclasses import dataclass

from softmap.design import Design
from softmap.fixedpoint.datapaths.assembly import Datapath, datapath
from softmap.fixedpoint.graph.arithmetic import magnitude
from softmap.fixedpoint.graph.values import Value

from .schedule import Schedule, earliest, fewest_registers

# Up to about here, one clock enable reaches all registers in less than an adder's delay.
_MAX_STALLED_BITS = 5000


@dataclass(frozen=True)
class Plan:
    """The pipeline of one symbol, of which a core has `lanes` copies.

    Attributes:
        datapath: The arithmetic.
        inputs: The value of each input field.
        outputs: The value of each output field, in the design's coding.
        sideband: What only travels with a beat: `tlast`, `tuser`, and the mode for a packer.
        early: The schedule with each value as early as possible, which is quick to find.
        fold: The clocks a beat.
        lanes: The symbols a beat.
    """

    datapath: Datapath
    inputs: tuple[Value, ...]
    outputs: tuple[Value, ...]
    sideband: tuple[Value, ...]
    early: Schedule
    fold: int
    lanes: int

    @property
    def results(self) -> tuple[Value, ...]:
        """All that leaves the last stage: each output once, and the sideband."""
        return tuple(self.early.results)

    @property
    def latency(self) -> int:
        """The number of stages."""
        return self.early.latency

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The schedule that is built."""
        return fewest_registers(self.early, self.fold)

    @functools.cached_property
    def stalls(self) -> bool:
        """Whether the pipeline is stopped by a clock enable, or runs free into a FIFO."""
        return self.lanes * self.early.register_bits(self.fold) <= _MAX_STALLED_BITS


@functools.lru_cache(maxsize=16)
def plan(design: Design) -> Plan:
    """Return the plan of the design's core."""
    path = datapath(design)
    widths = {"tlast": 1, "tuser": design.user_bits}
    if design.llrs_per_beat:
        widths["result_mode"] = (len(design.modes) - 1).bit_length()
    ranges = {field.name: (field.lowest, field.highest) for field in path.inputs.fields}
    ranges |= {name: (0, (1 << bits) - 1) for name, bits in widths.items() if bits}
    given = []
    for number, (name, bounds) in enumerate(ranges.items()):
        given.append(path.graph.node("input", (), number, *bounds))
        given[-1].name = name
    count = len(path.inputs.fields)
    inputs, sideband = tuple(given[:count]), tuple(given[count:])
    outputs = tuple(map(functools.partial(_coded, design), path.results, path.outputs.names))
    early = earliest((*dict.fromkeys(outputs), *sideband), design.stage_depth)
    return Plan(path, inputs, outputs, sideband, early, design.fold, design.symbols_per_beat)


def _coded(design: Design, llr: Value, name: str) -> Value:
    """Return an output in the design's coding."""
    top = design.llr_bits - 1
    if design.llr_coding == "offset-binary":
        return (~(llr >> top)).low(1).join(llr.low(top), top)
    if design.llr_coding == "sign-magnitude":
        with llr.graph.scope("", "Each LLR becomes a sign bit above its magnitude."):
            sign = llr.negative().named(f"{name}_sign")
            return sign.join(magnitude(llr).named(f"{name}_magnitude", design.llr_frac), top)
    return llr
