"""The waveform of a failed run. This module is used inside the simulator."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cocotb.handle import HierarchyObject, ValueObjectBase

PERIOD_NS = 10
_PORT_CLOCKS = 2000


class Recorder:
    """Keeps the ports' values over the last clocks, and all inner signals' from `watch` on."""

    def __init__(self, dut: Any, names: list[str], watch: int | None) -> None:
        self.clock = 0
        self._top, self._names, self._watch = dut._name, names, watch
        self._ports = [getattr(dut, name) for name in names]
        self._history: deque[list[str]] = deque(maxlen=_PORT_CLOCKS)
        found = [] if watch is None else _signals(dut, self._top)
        self._inner = [x for x in found if x[0] != self._top or x[1] not in ("aclk", *names)]

    def sample(self) -> dict[str, str]:
        """Record a clock edge, and return each port's bits as the edge finds them."""
        self.clock += 1
        values = [str(port.value) for port in self._ports]
        if self._watch is not None and self.clock >= self._watch:
            values += [str(handle.value) for _, _, handle in self._inner]
        self._history.append(values)
        return dict(zip(self._names, values, strict=False))

    def skip(self, clocks: int) -> None:
        """Count clocks that were not sampled. The waveform then starts after them."""
        if clocks:
            self.clock += clocks
            self._history.clear()

    def write(self, path: Path) -> None:
        """Write a VCD file, in which an inner signal is unknown until it was watched."""
        from vcd import VCDWriter

        places = [(self._top, name) for name in self._names] + [x[:2] for x in self._inner]
        with path.open("w") as file, VCDWriter(file, timescale="1 ns", date="") as vcd:
            clock = vcd.register_var(self._top, "aclk", "wire", 1)
            wires = [
                vcd.register_var(scope, name, "wire", len(bits))
                for (scope, name), bits in zip(places, self._history[-1], strict=False)
            ]
            for number, values in enumerate(self._history, self.clock - len(self._history) + 1):
                # Edge `number` is at `number` periods; what it sampled changed at the edge before.
                start = (number - 1) * PERIOD_NS
                for wire, value in zip([clock, *wires], ["1", *values], strict=False):
                    vcd.change(wire, start, value.lower())
                vcd.change(clock, start + PERIOD_NS // 2, "0")
            vcd.change(clock, self.clock * PERIOD_NS, "1")


def _signals(scope: Any, path: str) -> Iterator[tuple[str, str, Any]]:
    """Yield the scope, the name and the handle of each net, but for memories and functions."""
    for handle in sorted(scope, key=lambda handle: str(handle._name)):
        if isinstance(handle, HierarchyObject):
            if hasattr(handle, "aclk"):
                yield from _signals(handle, f"{path}.{handle._name}")
        elif (
            isinstance(handle, ValueObjectBase)
            and handle._type != "GPI_ARRAY"
            and not str(handle.value).strip("01XZ")
        ):
            yield path, handle._name, handle
