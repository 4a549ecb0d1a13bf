"""Traces a netlist's cells and its critical path back to the sections of the Verilog."""

import json
import re
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ._families import Family

_OTHER = "Logic that belongs to no one section."
_PATH = re.compile(
    r"Critical path report for clock .*?([\d.]+) ns logic, ([\d.]+) ns routing", re.S
)
_NET = re.compile(r" Net (\S+)")
_SINK = re.compile(r" Sink (\S+)\.\w+$", re.M)


@dataclass(frozen=True)
class SectionArea:
    """The cells of one section of a core's Verilog, before packing.

    Logic counts for the section of the first named net that it feeds.

    Args:
        section: The section's comment.
        lut4: Its LUTs. On the ECP5 they are counted as in the core's total.
        ff: Its flip-flops.
        dsp: Its multipliers.
        bram: Its RAM blocks.

    Examples:
        >>> SectionArea("The fields of an input beat.", 0, 30, 0, 0).ff
        30
    """

    section: str
    lut4: int
    ff: int
    dsp: int
    bram: int


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path of a routed core, in the names that its Verilog has.

    Args:
        start: The register at which it starts, such as `u_i.magnitude_s3`.
        end: The register at which it ends.
        section: The comment of the section that computes `end`.
        logic_ns: The delay of its cells, in nanoseconds.
        routing_ns: The delay of its wires, in nanoseconds.

    Examples:
        >>> path = CriticalPath("gain_s5", "product_s6", "Each size is scaled.", 4.5, 2.5)
        >>> round(1000 / (path.logic_ns + path.routing_ns))  # MHz
        143
    """

    start: str
    end: str
    section: str
    logic_ns: float
    routing_ns: float


class Attribution:
    """Gives each cell of a Yosys netlist the name of a net of the Verilog.

    `sections` has each net's section, in the order of the text. Yosys may keep a net under one of
    its `aliases` only.
    """

    def __init__(
        self, netlist: Path, top: str, sections: Mapping[str, str], aliases: Mapping[str, str]
    ) -> None:
        module = json.loads(netlist.read_bytes())["modules"][top]
        self._cells, self._nets, self._sections = module["cells"], module["netnames"], sections
        bits: dict[str, list[Any]] = defaultdict(list)
        for name, net in self._nets.items():
            while name in aliases:
                name = aliases[name]
            bits[name] += net["bits"]
        # Of a bit's several names, the first in the text is the one that drives it.
        self._names = {bit: name for name in reversed(list(sections)) for bit in bits[name]}
        self._drivers = {bit: name for name in self._cells for bit in self._bits(name, "output")}
        self._owners: dict[str, str] = {}
        for bit, cell in self._drivers.items():
            if bit in self._names:
                self._owners.setdefault(cell, self._names[bit])
        pending = deque(self._owners)
        while pending:
            reader = pending.popleft()
            for driver in map(self._drivers.get, self._bits(reader, "input")):
                if driver is not None and driver not in self._owners:
                    self._owners[driver] = self._owners[reader]
                    pending.append(driver)

    def areas(self, family: Family) -> tuple[SectionArea, ...]:
        """Return the area of each section that has any, in the order of the text."""
        kinds: dict[str, Counter[str]] = defaultdict(Counter)
        for name, cell in self._cells.items():
            kinds[self._sections.get(self._owners.get(name, ""), _OTHER)][cell["type"]] += 1

        def count(section: str, pattern: str) -> int:
            return sum(n for kind, n in kinds[section].items() if re.fullmatch(pattern, kind))

        areas = [
            SectionArea(
                section,
                sum(luts * count(section, kind) for kind, luts in family.luts.items()),
                *(count(section, kind) for kind in (family.ff, family.dsp, family.bram)),
            )
            for section in dict.fromkeys([*self._sections.values(), _OTHER])
        ]
        return tuple(area for area in areas if area.lut4 or area.ff or area.dsp or area.bram)

    def critical_path(self, log: str) -> CriticalPath | None:
        """Return the path that nextpnr's log reports last, if it has one."""
        reports = list(_PATH.finditer(log))
        if not reports:
            return None
        report = reports[-1]
        first, sink = _NET.findall(report[0])[0], _SINK.findall(report[0])[-1]
        # Packing adds to a cell's name, and the cell that it builds on has the longest match.
        cell = max((name for name in self._cells if sink.startswith(name)), key=len, default="")
        end = self._owners.get(cell, sink)
        section = self._sections.get(end, _OTHER)
        return CriticalPath(self._net_name(first), end, section, float(report[1]), float(report[2]))

    def _net_name(self, routed: str) -> str:
        """Return the Verilog's name for a net of nextpnr's, which may be one bit of an alias."""
        name, index = routed, 0
        if routed not in self._nets and (match := re.fullmatch(r"(.*)\[(\d+)\]", routed)):
            name, index = match[1], int(match[2])
        if name not in self._nets:
            return routed
        bit = self._nets[name]["bits"][index - self._nets[name].get("offset", 0)]
        return self._names.get(bit) or self._owners.get(self._drivers.get(bit, ""), routed)

    def _bits(self, name: str, direction: str) -> list[int]:
        cell = self._cells[name]
        ports = (port for port, way in cell.get("port_directions", {}).items() if way == direction)
        return [bit for port in ports for bit in cell["connections"][port] if isinstance(bit, int)]
