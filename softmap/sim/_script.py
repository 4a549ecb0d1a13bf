"""What the testbench is told to do, and what it reports. Both sides import this, so it is light."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

SCRIPT, OUTCOME, PROGRESS, WAVEFORM = "script.json", "outcome.json", "progress", "ports.vcd"


class Beat(NamedTuple):
    number: int  # its row in the stimulus
    data: int
    last: int
    user: int
    expected: int


@dataclass(frozen=True)
class Phase:
    """Beats, and how the two sides pause while they are sent.

    A pause is a chance a clock and the mean length of a pause. A `wary` sink raises `tready`
    only once it has seen `tvalid`. `reset_after` cuts the phase short after that many clocks.
    """

    name: str
    beats: list[Beat]
    idle: tuple[float, float] = (0, 1)
    stall: tuple[float, float] = (0, 1)
    wary: bool = False
    reset_after: int | None = None

    @property
    def is_full_rate(self) -> bool:
        return not (self.idle[0] or self.stall[0] or self.wary)


@dataclass(frozen=True)
class Script:
    phases: list[Phase]
    latency: int
    fold: int
    seed: int
    idle_data_is_known: bool  # False for a netlist, whose RAM blocks start unknown


@dataclass(frozen=True)
class Failure:
    """`got` holds tdata, tlast and tuser if `beat` came out wrong."""

    phase: str
    clock: int
    cause: str
    beat: Beat | None = None
    got: tuple[int, int, int] | None = None


@dataclass
class Outcome:
    beats: int = 0
    mismatches: int = 0
    failure: Failure | None = None  # the first
    events: dict[str, int] = field(default_factory=dict)


def write(path: Path, message: Script | Outcome) -> None:
    path.write_text(json.dumps(asdict(message)))


def read_script(path: Path) -> Script:
    raw = json.loads(path.read_text())
    phases = [Phase(**p | {"beats": [Beat(*beat) for beat in p["beats"]]}) for p in raw["phases"]]
    return Script(**raw | {"phases": phases})


def read_outcome(path: Path) -> Outcome:
    raw = json.loads(path.read_text())
    if failure := raw["failure"]:
        raw["failure"] = Failure(**failure | {"beat": failure["beat"] and Beat(*failure["beat"])})
    return Outcome(**raw)
