"""What the testbench is told to do, and what it reports. Both sides import this, so it is light."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

SCRIPT, OUTCOME, PROGRESS, WAVEFORM = "script.json", "outcome.json", "progress", "failure.vcd"


class Payload(NamedTuple):
    """What a beat carries. A port that the core lacks counts as zero."""

    data: int
    last: int
    user: int = 0
    keep: int = 0


class Beat(NamedTuple):
    """A beat of samples, and the output beats that it completes: one, unless LLRs are packed."""

    number: int  # its place in the stimulus
    payload: Payload
    results: list[Payload]


@dataclass(frozen=True)
class Phase:
    """Beats, and how the two sides pause while they are sent.

    A pause is a chance a clock and the mean length of a pause. A `wary` sink raises `tready`
    only once it has seen `tvalid`. `reset_after` cuts the phase short after that many clocks.
    `priors` are the beats of a core's stream of priors, and `writes` the addresses and words
    that go into its tables meanwhile. `most_clocks` bounds a packed core's time at full rate.
    """

    name: str
    beats: list[Beat]
    idle: tuple[float, float] = (0, 1)
    stall: tuple[float, float] = (0, 1)
    wary: bool = False
    reset_after: int | None = None
    reset_clocks: int = 1
    priors: list[Payload] = field(default_factory=list)
    writes: list[tuple[int, int]] = field(default_factory=list)
    most_clocks: int | None = None

    @property
    def is_full_rate(self) -> bool:
        """Whether neither side ever pauses."""
        return not (self.idle[0] or self.stall[0] or self.wary)


@dataclass(frozen=True)
class Script:
    """A whole run. With `watch`, it records every inner signal from that clock on.

    `bench` names the module with the cocotb test. That for frames takes `latency` as the most
    clocks for which a core may be silent.
    """

    phases: list[Phase]
    latency: int
    fold: int
    seed: int
    idle_data_is_known: bool  # False for a netlist, whose RAM blocks start unknown
    watch: int | None = None
    bench: str = "_testbench"


@dataclass(frozen=True)
class Failure:
    """What went wrong, and when. `entered` is the clock in which `beat` went in."""

    phase: str
    clock: int
    cause: str
    beat: Beat | None = None
    entered: int | None = None
    expected: Payload | None = None
    got: Payload | None = None


@dataclass
class Outcome:
    """The count of beats whose results came out, and the first failure."""

    beats: int = 0
    mismatches: int = 0
    failure: Failure | None = None
    events: dict[str, int] = field(default_factory=dict)


def write(path: Path, message: Script | Outcome) -> None:
    """Write a message for the other side."""
    if isinstance(message, Script):  # `asdict` would copy every beat
        raw = vars(message) | {"phases": list(map(vars, message.phases))}
    else:
        raw = asdict(message)
    path.write_text(json.dumps(raw))


def read_script(path: Path) -> Script:
    """Return the script in a file."""
    raw = json.loads(path.read_text())
    for phase in raw["phases"]:
        phase["beats"] = list(map(_beat, phase["beats"]))
        phase["priors"] = list(map(Payload._make, phase["priors"]))
    return Script(**raw | {"phases": [Phase(**phase) for phase in raw["phases"]]})


def read_outcome(path: Path) -> Outcome:
    """Return the outcome in a file."""
    raw = json.loads(path.read_text())
    if failure := raw["failure"]:
        for key, kind in (("beat", _beat), ("expected", Payload._make), ("got", Payload._make)):
            failure[key] = failure[key] and kind(failure[key])
        raw["failure"] = Failure(**failure)
    return Outcome(**raw)


def _beat(raw: Any) -> Beat:
    number, payload, results = raw
    return Beat(number, Payload(*payload), list(map(Payload._make, results)))
