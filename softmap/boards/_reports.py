"""Reads area and clock out of nextpnr's log, which has them even when a design does not fit."""

import re
from dataclasses import dataclass

_UTILISATION = re.compile(r"^Info:\s+(?:Total )?([\w ]+):\s+(\d+)/\s*(\d+)\s+\d+%", re.MULTILINE)
_CLOCK = re.compile(r"Max frequency for clock +'(.*)': ([\d.]+) MHz \((?:PASS|FAIL) at ([\d.]+)")


@dataclass(frozen=True)
class Report:
    """What one run of nextpnr found."""

    used: dict[str, int]
    available: dict[str, int]
    fmax_mhz: float | None
    clock_mhz: float | None

    @classmethod
    def parse(cls, log: str) -> "Report":
        rows = _UTILISATION.findall(log)
        # A later line replaces an earlier one, so that routed figures replace placed ones.
        clocks = {name: (float(fmax), float(goal)) for name, fmax, goal in _CLOCK.findall(log)}
        tightest = min(clocks.values(), key=lambda c: c[0] / c[1], default=(None, None))
        return cls(
            {name: int(used) for name, used, _ in rows},
            {name: int(available) for name, _, available in rows},
            *tightest,
        )

    @property
    def overfull(self) -> list[str]:
        """The kinds of cell of which the device has too few."""
        return [name for name, used in self.used.items() if used > self.available[name]]
