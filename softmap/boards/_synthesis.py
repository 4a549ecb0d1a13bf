"""Area and clock of a core alone."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from .._errors import unknown, whole_number
from .._progress import progress
from .._storage import cached_folder, digest
from ..design import Design
from ._reports import Report
from ._toolchain import ToolError, run_tool, tool_versions


@dataclass(frozen=True)
class Synthesis:
    """What a core costs. `fmax_mhz` is None unless it was routed; `folder` holds the logs."""

    lut4: int
    ff: int
    dsp: int
    bram: int
    fmax_mhz: float | None
    symbols_per_clock: float
    device: str
    folder: Path


@dataclass(frozen=True)
class _Target:
    device: str
    synthesis: str
    nextpnr: tuple[str, ...]


_TARGETS = {
    "ecp5": _Target(
        "LFE5U-85F-6",
        "synth_ecp5 -top {top}",
        ("nextpnr-ecp5", "--85k", "--speed=6", "--package=CABGA381", "--out-of-context"),
    ),
}


def synthesise(
    design: Design,
    *,
    target: str = "ecp5",
    seed: int = 1,
    route: bool = True,
    native: bool = False,
) -> Synthesis:
    """Synthesise, place and route the core alone. `route=False` gives area only, and sooner."""
    from ..hdl._verilog import verilog

    return synthesise_verilog(
        verilog(design),
        design.name,
        target=target,
        seed=seed,
        route=route,
        native=native,
        symbols_per_clock=1 / design.fold,
    )


def synthesise_verilog(
    text: str,
    top: str,
    *,
    target: str = "ecp5",
    seed: int = 1,
    route: bool = True,
    native: bool = False,
    symbols_per_clock: float = 1.0,
) -> Synthesis:
    """As `synthesise`, for any Verilog whose clock is `aclk`."""
    if target not in _TARGETS:
        raise unknown("target", target, _TARGETS)
    flow = _TARGETS[target]
    script = f"read_verilog core.v; {flow.synthesis.format(top=top)}; tee -o cells.json stat -json; write_json core.json"
    tool, *options = flow.nextpnr
    version = tool_versions(tool, native=native)

    def run_yosys(folder: Path) -> None:
        (folder / "core.v").write_text(text)
        with progress("Synthesising"):
            run_tool("yosys", ["-q", "-l", "yosys.log", "-p", script], folder, native=native)

    netlist = cached_folder(
        "synth", digest(text, script, tool_versions("yosys", native=native)), run_yosys
    )
    options += ["--freq=200", "--timing-allow-fail", f"--seed={seed}"] if route else ["--pack-only"]
    key = digest(netlist.name, version, *options)

    def run_nextpnr(folder: Path) -> None:
        with progress("Placing and routing" if route else "Packing"):
            run_tool(
                tool,
                [*options, "-q", "-l", "nextpnr.log", "--json", f"../{netlist.name}/core.json"],
                folder,
                native=native,
            )

    folder = cached_folder("synth", key, run_nextpnr)
    report = Report.parse((folder / "nextpnr.log").read_text())
    used = report.used
    return Synthesis(
        used["LUT4s"],
        used["TRELLIS_FF"],
        used["MULT18X18D"],
        used["DP16KD"],
        report.fmax_mhz,
        symbols_per_clock,
        flow.device,
        folder,
    )
