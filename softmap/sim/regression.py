"""The regression: a core's Verilog against its integer model, under every kind of traffic."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.formats import Layout
from softmap.fixedpoint.model import IntegerModel
from softmap.fixedpoint.stimulus import every_input, stimulus
from softmap.support.errors import whole_number
from softmap.support.storage import cached_folder, digest

from . import _cocotb
from ._coverage import coverage
from ._script import WAVEFORM, Beat, Failure, Phase, Script
from .simulators import CompileError, find_simulator

MAX_BEATS = 2_000_000
_EXHAUSTIVE_FACTOR = 8  # all inputs are tried if they are at most this many times `beats`


@dataclass(frozen=True)
class Verdict:
    """`report` says in words what was checked or what went wrong."""

    passed: bool
    beats: int
    mismatches: int
    report: str
    waveform: Path | None = None
    coverage: dict[str, Any] = field(default_factory=dict)


def check_arguments(beats: int, seed: int, simulator: str | None) -> None:
    """Refuse bad arguments and a missing simulator before any long work."""
    _check_numbers(beats, seed)
    find_simulator(simulator)


def _check_numbers(beats: int, seed: int) -> None:
    whole_number("beats", beats, 1, MAX_BEATS)
    whole_number("seed", seed, 0, 2**63 - 1)


def regression_codes(model: IntegerModel, beats: int, seed: int) -> NDArray[np.int32]:
    """At least `beats` rows of input codes; all that there are, where they are few."""
    _check_numbers(beats, seed)
    fields = model.inputs.fields
    if 1 << sum(f.width for f in fields) > min(_EXHAUSTIVE_FACTOR * beats, MAX_BEATS):
        return stimulus(model.design, beats, seed)
    codes = np.random.default_rng(seed).permutation(every_input(fields))
    return np.concatenate([codes, stimulus(model.design, max(beats - len(codes), 0), seed)])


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
) -> Verdict:
    """Simulate `sources`, whose top module is `design.name`. `latency` defaults to the design's."""
    from softmap.hdl.core import latency as latency_of

    tool, model = find_simulator(simulator), IntegerModel(design)
    codes = regression_codes(model, beats, seed)
    latency = latency_of(design) if latency is None else latency
    texts = [source if isinstance(source, bytes) else source.read_bytes() for source in sources]
    try:
        command = _cocotb.build(tool, texts, design.name, defines)
    except CompileError as error:
        return Verdict(False, 0, 1, f"FAILED: the Verilog does not compile: {error}")
    phases = _phases(_beats(model, codes, seed), latency, design.fold)
    script = Script(phases, latency, design.fold, seed, idle_data_is_known=not is_netlist)
    with TemporaryDirectory(prefix="softmap-") as name:
        outcome = _cocotb.simulate(command, design.name, script, Path(name))
        if outcome.failure is None and outcome.beats >= len(codes):
            report = f"passed: {outcome.beats:,} beats equal the integer model under {tool.name}"
            covered = coverage(model, codes) | outcome.events
            return Verdict(True, outcome.beats, 0, report, coverage=covered)
        kept = _keep(Path(name), digest(*command, str((beats, seed, latency))))
    failure = outcome.failure or Failure("end", 0, "beats are missing")
    waveform = kept / WAVEFORM if (kept / WAVEFORM).exists() else None
    lines = [f"FAILED in '{failure.phase}' at clock {failure.clock}: {failure.cause}"]
    if failure.beat is not None:
        lines += _describe(model, codes, failure.beat, failure.got)
    lines.append(f"  seed      {seed} (with --beats {beats}, --simulator {tool.name})")
    lines.append(f"  waveform  {waveform}" if waveform else f"  log       {kept / _cocotb.LOG}")
    return Verdict(False, outcome.beats, max(outcome.mismatches, 1), "\n".join(lines), waveform)


def field_list(layout: Layout, codes: Sequence[int] | NDArray[Any]) -> str:
    return " ".join(f"{name}={code}" for name, code in zip(layout.names, codes, strict=True))


def _beats(model: IntegerModel, codes: NDArray[np.int32], seed: int) -> list[Beat]:
    rng = np.random.default_rng([seed, 1])
    data, expected = model.inputs.pack(codes), model.outputs.pack(model._run(codes))
    # The core must ignore the padding between the fields.
    used = model.inputs.pack([[(1 << f.width) - 1 for f in model.inputs.fields]])
    data = data & used | rng.integers(256, size=data.shape, dtype=np.uint8) & ~used
    last = (rng.random(len(codes)) < 0.1).tolist()
    user = rng.integers(1 << model.design.user_bits, size=len(codes), dtype=np.uint64).tolist()
    return [
        Beat(
            n,
            int.from_bytes(data[n], "little"),
            int(last[n]),
            user[n],
            int.from_bytes(expected[n], "little"),
        )
        for n in range(len(codes))
    ]


def _phases(beats: list[Beat], latency: int, fold: int) -> list[Phase]:
    def frames(start: int, count: int) -> list[Beat]:
        chosen = [beats[(start + k) % len(beats)] for k in range(count)]
        return [*chosen[:-1], chosen[-1]._replace(last=1)]

    # Long enough to fill every register and the FIFO, and to wrap its addresses.
    full = latency + 24 * fold
    least = 3 * full // fold
    patterns: list[tuple[str, float, dict[str, Any]]] = [
        ("sustained rate", 0.50, {}),
        ("idle source", 0.10, {"idle": (0.4, 1.5)}),
        ("stalling sink", 0.10, {"stall": (0.4, 1.5 * fold)}),
        ("both sides pausing", 0.14, {"idle": (0.3, 2), "stall": (0.3, 2 * fold)}),
        ("long stalls", 0.08, {"stall": (0.03 / fold, full)}),
        ("bursts", 0.05, {"idle": (0.05 / fold, full / 2), "stall": (0.05 / fold, full / 2)}),
        ("sink waits for tvalid", 0.03, {"idle": (0.2, 4 * fold), "wary": True}),
    ]
    resets: list[dict[str, Any]] = [
        {"stall": (1, 1), "reset_after": 2 * full},
        {"reset_after": full + 1},
        {"reset_after": latency // 2 + 1},
        {"idle": (0.3, 2), "stall": (0.3, 2 * fold), "reset_after": full + 2},
    ]
    phases, start = [], 0
    for n, (name, share, pattern) in enumerate(patterns):
        count = max(int(share * len(beats)) + 1, least)
        phases.append(Phase(name, frames(start, count), **pattern))
        start += count
        if n < len(resets):
            phases.append(Phase("reset in mid-stream", frames(start, least), **resets[n]))
    # At the end, a credit lost to a reset or a stall would show as a lower rate.
    return [*phases, Phase("sustained rate again", frames(0, least))]


def _describe(
    model: IntegerModel, codes: NDArray[Any], beat: Beat, got: Sequence[int] | None
) -> list[str]:
    def outputs(data: int, last: int, user: int) -> str:
        word = data.to_bytes(model.outputs.width // 8, "little")
        fields = field_list(model.outputs, model.outputs.unpack(word)[0])
        return f"{fields} tlast={last} tuser={user} (tdata={data:#x})"

    lines = [
        f"  beat      {beat.number}",
        f"  inputs    {field_list(model.inputs, codes[beat.number])}",
    ]
    lines.append(f"  expected  {outputs(beat.expected, beat.last, beat.user)}")
    return lines + ([f"  got       {outputs(*got)}"] if got else [])


def _keep(folder: Path, key: str) -> Path:
    def fill(kept: Path) -> None:
        for name in (WAVEFORM, _cocotb.LOG):
            if (folder / name).exists():
                shutil.copy(folder / name, kept)

    return cached_folder("failures", key, fill)
