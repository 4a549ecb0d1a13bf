"""Runs the cocotb testbench on Verilog sources."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from softmap.support.errors import SoftmapError
from softmap.support.progress import progress

from ._script import OUTCOME, PROGRESS, SCRIPT, Failure, Outcome, Script, read_outcome, write
from .simulators import Simulator, compile_model

LOG = "simulation.log"
_PATIENCE_S = 300  # without a clock's progress: a loop of zero delay, in an edited core


def build(
    simulator: Simulator, sources: Sequence[bytes], top: str, defines: Sequence[str]
) -> list[str]:
    """Compile the sources for cocotb; the command that runs them."""
    from cocotb_tools import config

    files = {f"source{n}.v": text for n, text in enumerate(sources)}
    options = [f"-D{name}" for name in defines]
    if simulator.name == "icarus":
        vvp, *rest = compile_model(simulator, files, top, options)
        return [vvp, "-m", config.lib_entry("vpi", "icarus"), *rest]
    # Only the ports are made visible; making everything so halves the speed.
    visible = [f'public_flat_rw -module "{top}" -var "{name}"\n' for name in ("a*", "?_axis_*")]
    files = {"ports.vlt": "".join(["`verilator_config\n", *visible]).encode(), **files}
    files["main.cpp"] = (config.share_dir / "lib" / "verilator" / "verilator.cpp").read_bytes()
    libraries = f"'-Wl,-rpath,{config.libs_dir}' '-L{config.libs_dir}' -lcocotbvpi_verilator"
    options += ["--vpi", "-LDFLAGS", libraries, f"-DCOCOTB={version('cocotb')}"]
    return compile_model(simulator, files, top, options)


def simulate(command: list[str], top: str, script: Script, folder: Path) -> Outcome:
    """Run `script` in `folder`. cocotb's exit status says nothing, so only its report counts."""
    write(folder / SCRIPT, script)
    total = sum(len(phase.beats) for phase in script.phases)
    with (
        (folder / LOG).open("wb") as log,
        subprocess.Popen(
            command,
            cwd=folder,
            env=_environment(top, script.seed),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
        ) as process,
    ):
        try:
            _follow(process, folder / PROGRESS, total)
        finally:
            process.kill()
    if (folder / OUTCOME).exists():
        return read_outcome(folder / OUTCOME)
    return Outcome(0, 1, Failure("start-up", 0, "the simulation ended or hung without a result"))


def _follow(process: subprocess.Popen[bytes], report: Path, total: int) -> None:
    seen, done, changed = "", 0, time.monotonic()
    with progress("Simulating", total) as advance:
        while time.monotonic() - changed < _PATIENCE_S:
            try:
                process.wait(0.2)
                return
            except subprocess.TimeoutExpired:
                text = report.read_text() if report.exists() else ""
            if text and text != seen:
                beats = int(text.split()[0])
                advance(beats - done)
                seen, done, changed = text, beats, time.monotonic()


def _environment(top: str, seed: int) -> dict[str, str]:
    import find_libpython
    from cocotb_tools import config

    library = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not library:
        raise SoftmapError("cocotb needs libpython, and this Python was built without it")
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("COCOTB_", "GPI_"))}
    return inherited | {
        "GPI_USERS": f"{library};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)]),
        "PYTHONWARNINGS": "ignore::DeprecationWarning",
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": "softmap.sim._testbench",
        "COCOTB_RANDOM_SEED": str(seed),
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
    }
