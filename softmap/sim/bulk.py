"""The emitted Verilog as a function on arrays: no stalls, no Python in the loop."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.ports import input_layout, output_layout
from softmap.hdl.verilog import verilog
from softmap.support.errors import SoftmapError
from softmap.support.threads import in_parallel

from .simulators import compile_model, find_simulator

_GRAIN = 8192  # beats that are worth starting a process for
_PATIENCE = 100_000  # clocks without an output


class BulkSimulator:
    """Runs input codes through a design's core, or through `source` in its place."""

    def __init__(
        self, design: Design, *, simulator: str | None = None, source: bytes | None = None
    ) -> None:
        self._inputs, self._outputs = input_layout(design), output_layout(design)
        tool = find_simulator(simulator)
        driver = "bulk.cpp" if tool.name == "verilator" else "bulk.v"
        files = {
            "core.v": verilog(design).encode() if source is None else source,
            driver: (Path(__file__).parent / driver).read_bytes(),
        }
        sizes = {"IN_BYTES": self._inputs.width // 8, "OUT_BYTES": self._outputs.width // 8}
        macros = [f"-D{name}={value}" for name, value in (sizes | {"PATIENCE": _PATIENCE}).items()]
        if tool.name == "verilator":
            options = ["-O3", "--x-assign", "fast", "-CFLAGS", " ".join(macros)]
            self._command = compile_model(tool, files, design.name, options)
        else:
            options = [*macros, f"-DCORE={design.name}"]
            self._command = compile_model(tool, files, "softmap$bulk", options)

    def run(self, codes: NDArray[Any]) -> NDArray[np.int32]:
        out = np.empty((len(codes), len(self._outputs.fields)), np.int32)

        def piece(start: int, stop: int) -> None:
            with TemporaryDirectory(prefix="softmap-") as name:
                folder = Path(name)
                (folder / "in.bin").write_bytes(self._inputs.pack(codes[start:stop]).tobytes())
                subprocess.run(self._command, cwd=folder, capture_output=True, check=False)
                data = (folder / "out.bin").read_bytes() if (folder / "out.bin").exists() else b""
            if len(data) != (stop - start) * self._outputs.width // 8:
                raise SoftmapError("the simulation stopped before it had returned every beat")
            out[start:stop] = self._outputs.unpack(data)

        in_parallel(piece, len(codes), grain=_GRAIN)
        return out

    def close(self) -> None:
        """Nothing stays open between runs."""
