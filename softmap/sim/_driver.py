"""Streams one frame through a core's Verilog at full rate, with no Python in the loop."""

import re
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.hdl.interface import PRIORS, RESULTS, SAMPLES, Interface
from softmap.hdl.verilog import verilog

from .simulators import compile_model, ending, find_simulator, model_command

_FILES = {SAMPLES: "in.bin", PRIORS: "priors.bin"}
_MACROS = {SAMPLES: "IN_BYTES", PRIORS: "PRIOR_BYTES", RESULTS: "OUT_BYTES"}


class Run(NamedTuple):
    """What a simulation gave. `clocks` is None unless a beat with `tlast` came."""

    codes: NDArray[np.int32]
    clocks: int | None
    has_crashed: bool
    ending: str  # how the simulator ended, in words


class Driver:
    """Compiles a design's core, or `source` in its place, together with a loop that feeds it.

    The loop gives up once the core has taken no beat for `patience` clocks.
    """

    def __init__(
        self, design: Design, simulator: str | None, source: bytes | None, *, patience: int
    ) -> None:
        self._layouts = Interface(design).layouts
        self._tool = tool = find_simulator(simulator)
        driver = "bulk.cpp" if tool.name == "verilator" else "bulk.v"
        files = {
            "core.v": verilog(design).encode() if source is None else source,
            driver: (Path(__file__).parent / driver).read_bytes(),
        }
        macros = [f"-D{_MACROS[name]}={x.width // 8}" for name, x in self._layouts.items()]
        macros += [f"-DPATIENCE={patience}"] + ["-DLOADABLE"] * design.loadable
        if tool.name == "verilator":
            options = ["-O3", "--x-assign", "fast", "-CFLAGS", " ".join(macros)]
            model = compile_model(tool, files, design.name, options)
        else:
            model = compile_model(tool, files, "softmap$bulk", [*macros, f"-DCORE={design.name}"])
        self._command = model_command(tool, model)

    def run(self, streams: Mapping[str, NDArray[Any]]) -> Run:
        """Send the codes of each input stream, and collect the output up to its `tlast`."""
        with TemporaryDirectory(prefix="softmap-") as name:
            folder = Path(name)
            for stream, file in _FILES.items():
                words = self._layouts[stream].pack(streams[stream]) if stream in streams else b""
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
        layout, ended = self._layouts[RESULTS], re.search(rb"^clocks (\d+)", done.stdout, re.M)
        codes = layout.unpack(data[: len(data) - len(data) % (layout.width // 8)])
        how = f"{self._tool.name} {ending(done.returncode, done.stdout)}"
        return Run(codes, int(ended[1]) if ended else None, bool(done.returncode), how)
