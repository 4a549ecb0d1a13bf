"""Reads area and clock out of the tools' logs, which have them even if a design does not fit."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from softmap.support.toolchain import ToolError, run_tool

COUNT_CELLS = "tee -q -o cells.json stat -json"  # the Yosys command that `count_cells` needs
LOG = "nextpnr.log"

_UTILISATION = re.compile(r"^Info:\s+(?:Total (?=LUT))?(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", re.M)
_CLOCK = re.compile(r"Max frequency for clock +'(.*)': ([\d.]+) MHz")
_NO_ROOM = re.compile(
    r"ERROR:.*(Unable to (place|find)|[Ff]ailed to (place|route|find|expand)|no BELs|Routing.*fail)"
)


@dataclass(frozen=True)
class Report:
    """What one run of nextpnr found. `fmax_mhz` is None unless it routed a clocked design."""

    used: dict[str, int]
    available: dict[str, int]
    fmax_mhz: float | None
    no_room: bool

    @classmethod
    def read(cls, folder: Path) -> "Report":
        """Return what the log in `folder` says."""
        log = (folder / LOG).read_text(errors="replace")
        rows = _UTILISATION.findall(log)
        no_room = bool(rows and _NO_ROOM.search(log))
        # A later line replaces an earlier one, so that routed figures replace placed ones.
        clocks = {} if no_room else dict(_CLOCK.findall(log))
        return cls(
            used={name: int(used) for name, used, _ in rows},
            available={name: int(available) for name, _, available in rows},
            fmax_mhz=min(map(float, clocks.values()), default=None),
            no_room=no_room,
        )

    @property
    def overfull(self) -> list[str]:
        """The kinds of cell of which the device has too few."""
        # ECP5's LUT4s, from before packing, come again as TRELLIS_COMB.
        return [n for n, used in self.used.items() if used > self.available[n] and n != "LUT4s"]

    @property
    def fits(self) -> bool:
        """Whether the design has room on the device."""
        return not self.overfull and not self.no_room

    def shortage(self) -> str:
        """Return what there is too little of, in numbers."""
        share = {name: used / max(self.available[name], 1) for name, used in self.used.items()}
        fullest = max((n for n in share if self.available[n] > 100), key=share.__getitem__)
        names = self.overfull or [fullest]
        needs = " and ".join(f"{self.used[n]:,} of {self.available[n]:,} {n}" for n in names)
        return f"it needs {needs}" + ("" if self.overfull else ", too dense to place and route")


def run_nextpnr(tool: str, arguments: Sequence[str], folder: Path, *, native: bool) -> None:
    """Run nextpnr. A design that is too large or too slow is a result, not a failure."""
    try:
        run_tool(tool, [*arguments, "--timing-allow-fail", "-l", LOG], folder, native=native)
    except ToolError:
        if not (folder / LOG).exists() or Report.read(folder).fits:
            raise


def count_cells(folder: Path, pattern: str) -> int:
    """Return how many cells of the netlist in `folder` have a type that matches `pattern`."""
    cells = json.loads((folder / "cells.json").read_text())["design"]["num_cells_by_type"]
    return sum(count for kind, count in cells.items() if re.fullmatch(pattern, kind))
