"""The regression: a core's Verilog against its integer model, under every kind of traffic."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.formats import field_list
from softmap.fixedpoint.model import IntegerModel
from softmap.fixedpoint.stimulus import at_supporting_points, every_input, stimulus
from softmap.hdl.interface import RESULTS, Interface
from softmap.support.errors import whole_number
from softmap.support.storage import cached_folder, digest

from . import _cocotb
from ._coverage import coverage
from ._frame_traffic import FrameTraffic
from ._script import WAVEFORM, Failure, Payload, Script
from ._traffic import Traffic
from .simulators import CompileError, find_simulator

MAX_BEATS = 2_000_000
_CLOCKS_BEFORE = 4  # a failed beat went in, from which the waveform has the inner signals
_MOST_WATCHED = 1000  # clocks before a failure
_EXHAUSTIVE_FACTOR = 8  # all inputs are tried if they are at most this many times `beats`


@dataclass(frozen=True)
class Verdict:
    """The result of a check of a core.

    Args:
        passed: Whether the core passed.
        beats: How many input beats had their results checked; 0 for a proof.
        mismatches: How many checks failed. A run stops soon after the first.
        report: What was checked, or what went wrong, in words.
        waveform: The VCD file of a failure, if there is one.
        coverage: For a pass, each kind of case with the number `hit` `of` how many, and each kind
            of event with its count.

    Examples:
        >>> Verdict(True, 10_000, 0, "passed").waveform is None
        True
    """

    passed: bool
    beats: int
    mismatches: int
    report: str
    waveform: Path | None = None
    coverage: dict[str, Any] = field(default_factory=dict)


def check_arguments(beats: int, seed: int, simulator: str | None) -> None:
    """Refuse bad arguments and a missing simulator before any long work."""
    check_numbers(beats, seed)
    find_simulator(simulator, for_cocotb=True)


def check_numbers(beats: int, seed: int) -> None:
    """Refuse a bad number of beats or a bad seed."""
    whole_number("beats", beats, 1, MAX_BEATS)
    whole_number("seed", seed, 0, 2**63 - 1)


def regression_codes(model: IntegerModel, beats: int, seed: int) -> NDArray[np.int32]:
    """Return input codes for at least `beats` beats; all that there are, where they are few."""
    check_numbers(beats, seed)
    fields, count = model.inputs.fields, beats * model.design.symbols_per_beat
    if 1 << sum(f.width for f in fields) > min(_EXHAUSTIVE_FACTOR * count, MAX_BEATS):
        codes = stimulus(model.design, count, seed)
        if not model.design._is_on_grid:
            return codes
        codes = np.concatenate([codes, at_supporting_points(model, count, seed)])
        return np.random.default_rng(seed).permutation(codes)
    codes = np.random.default_rng(seed).permutation(every_input(fields))
    return np.concatenate([codes, stimulus(model.design, max(count - len(codes), 0), seed)])


def run_regression(
    design: Design,
    sources: Sequence[Path | bytes],
    *,
    simulator: str | None = None,
    beats: int = 10_000,
    seed: int = 0,
    defines: Sequence[str] = (),
    latency: int | None = None,
    is_netlist: bool = False,
    inner_signals: bool = True,
) -> Verdict:
    """Simulate `sources`, whose top module is `design.name`. `latency` defaults to the design's.

    A failure is run once more, to put the `inner_signals` into its waveform.
    """
    from softmap.hdl.core import latency as latency_of

    tool = find_simulator(simulator, for_cocotb=True)
    check_numbers(beats, seed)
    latency = latency_of(design) if latency is None else latency
    texts = [source if isinstance(source, bytes) else source.read_bytes() for source in sources]
    try:
        built = _cocotb.build(tool, texts, design.name, defines)
    except CompileError as error:
        return Verdict(False, 0, 1, f"FAILED: the Verilog does not compile: {error}")
    traffic: Any
    if design._works_on_frames:
        traffic, bench = FrameTraffic(design, beats, seed), "_frame_testbench"
    else:
        traffic, bench = _BeatTraffic(design, beats, latency, seed), "_testbench"
    script = Script(traffic.phases(), latency, design.fold, seed, not is_netlist, bench=bench)
    with TemporaryDirectory(prefix="softmap-") as name:
        folder = Path(name)
        outcome = _cocotb.simulate(tool, built, design.name, script, folder)
        if outcome.failure is None and outcome.beats >= traffic.beats:
            report = f"passed: {outcome.beats:,} beats equal the integer model under {tool.name}"
            covered = traffic.coverage() | outcome.events
            return Verdict(True, outcome.beats, 0, report, coverage=covered)
        failure = outcome.failure or Failure("end", 0, "beats are missing")
        if inner_signals and not is_netlist and (folder / WAVEFORM).exists():
            start = failure.entered or failure.clock - 2 * latency
            script = replace(
                script, watch=max(start - _CLOCKS_BEFORE, failure.clock - _MOST_WATCHED)
            )
            opened = _cocotb.build(tool, texts, design.name, defines, show_all=True)
            _cocotb.simulate(tool, opened, design.name, script, folder)
        kept = _keep(folder)
    waveform = kept / WAVEFORM if (kept / WAVEFORM).exists() else None
    lines = [f"FAILED in '{failure.phase}' at clock {failure.clock}: {failure.cause}"]
    lines += traffic.describe(failure)
    lines.append(f"  seed      {seed} (with --beats {beats}, --simulator {tool.name})")
    lines.append(f"  waveform  {waveform}" if waveform else f"  log       {kept / _cocotb.LOG}")
    return Verdict(False, outcome.beats, max(outcome.mismatches, 1), "\n".join(lines), waveform)


class _BeatTraffic:
    """The traffic for a core that answers each beat, and what it covers."""

    def __init__(self, design: Design, beats: int, latency: int, seed: int) -> None:
        self._model = IntegerModel(design)
        self._codes = regression_codes(self._model, beats, seed)
        self._traffic = Traffic(self._model, self._codes, latency, seed)
        self.beats, self.phases = len(self._traffic.symbols), self._traffic.phases

    def coverage(self) -> dict[str, Any]:
        return coverage(self._model, self._codes)

    def describe(self, failure: Failure) -> list[str]:
        return _describe(Interface(self._model.design), self._traffic.symbols, failure)


def _describe(interface: Interface, symbols: NDArray[Any], failure: Failure) -> list[str]:
    def outputs(payload: Payload) -> str:
        layout = interface.layouts[RESULTS]
        codes = layout.unpack(payload.data.to_bytes(layout.width // 8, "little"))[0]
        keep = f" tkeep={payload.keep:#x}" * bool(interface.per_beat)
        sideband = f"tlast={payload.last} tuser={payload.user}{keep}"
        return f"{field_list(layout, codes)} {sideband} (tdata={payload.data:#x})"

    if failure.beat is None:
        return []
    lines = [f"  beat      {failure.beat.number}, which went in at clock {failure.entered}"]
    for codes in symbols[failure.beat.number]:
        lines.append(f"  inputs    {field_list(interface.symbol_inputs, codes)}")
    results = {"expected": failure.expected, "got": failure.got}
    return lines + [f"  {name:10}{outputs(x)}" for name, x in results.items() if x]


def _keep(folder: Path) -> Path:
    """Return a folder of the cache that holds the waveform and the log of a failed run."""
    files = [path for path in (folder / WAVEFORM, folder / _cocotb.LOG) if path.exists()]

    def fill(kept: Path) -> None:
        for path in files:
            shutil.copy(path, kept)

    return cached_folder("failures", digest(files[0].read_bytes()), fill)
