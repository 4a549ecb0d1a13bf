"""The emitted Verilog as a function on arrays: no stalls, no Python in the loop."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.hdl.interface import PRIORS, RESULTS, SAMPLES, Interface
from softmap.hdl.verilog import verilog
from softmap.support.errors import CheckError
from softmap.support.threads import in_parallel

from .simulators import compile_model, ending, find_simulator, model_command

_GRAIN = 8192  # beats that are worth starting a process for
_PATIENCE = 100_000  # clocks in which the core takes no beat
_FILES = {SAMPLES: "in.bin", PRIORS: "priors.bin"}
_MACROS = {SAMPLES: "IN_BYTES", PRIORS: "PRIOR_BYTES", RESULTS: "OUT_BYTES"}


class BulkSimulator:
    """Runs input codes through a design's core, or through `source` in its place."""

    def __init__(
        self, design: Design, *, simulator: str | None = None, source: bytes | None = None
    ) -> None:
        self._interface = interface = Interface(design)
        self._tool = tool = find_simulator(simulator)
        driver = "bulk.cpp" if tool.name == "verilator" else "bulk.v"
        files = {
            "core.v": verilog(design).encode() if source is None else source,
            driver: (Path(__file__).parent / driver).read_bytes(),
        }
        macros = [f"-D{_MACROS[name]}={x.width // 8}" for name, x in interface.layouts.items()]
        macros += [f"-DPATIENCE={_PATIENCE}"] + ["-DLOADABLE"] * design.loadable
        if tool.name == "verilator":
            options = ["-O3", "--x-assign", "fast", "-CFLAGS", " ".join(macros)]
            model = compile_model(tool, files, design.name, options)
        else:
            model = compile_model(tool, files, "softmap$bulk", [*macros, f"-DCORE={design.name}"])
        self._command = model_command(tool, model)

    def run(self, codes: NDArray[Any]) -> NDArray[np.int32]:
        """Return the integer model's output codes for its input codes, a row a symbol."""
        interface = self._interface
        out = np.empty((len(codes), len(interface.symbol_outputs.fields)), np.int32)

        def piece(start: int, stop: int) -> None:
            rows = interface.arrange(codes[start:stop]) + start
            out[rows] = self._run_frame(codes[rows])

        if len(codes):
            in_parallel(piece, len(codes), grain=_GRAIN * interface.lanes)
        return out

    def close(self) -> None:
        """Do nothing, since nothing stays open between runs."""

    def _run_frame(self, symbols: NDArray[Any]) -> NDArray[Any]:
        interface, layouts = self._interface, self._interface.layouts
        streams = interface.input_beats(symbols, np.arange(len(symbols)) == len(symbols) - 1)
        with TemporaryDirectory(prefix="softmap-") as name:
            folder = Path(name)
            for stream, file in _FILES.items():
                words = layouts[stream].pack(streams[stream].codes) if stream in streams else b""
                (folder / file).write_bytes(bytes(words))
            done = subprocess.run(
                self._command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                check=False,
            )
            data = (folder / "out.bin").read_bytes() if (folder / "out.bin").exists() else b""
        got, due = 8 * len(data) // layouts[RESULTS].width, interface.beats_of_a_frame(symbols)
        if done.returncode or got != due:
            how = ending(done.returncode, done.stdout)
            raise CheckError(f"after {got:,} of {due:,} beats, {self._tool.name} {how}")
        return interface.results(symbols, layouts[RESULTS].unpack(data))
