"""The emitted Verilog as a function on arrays: no stalls, no Python in the loop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.hdl.interface import Interface
from softmap.support.errors import CheckError
from softmap.support.threads import in_parallel

from ._driver import Driver

_GRAIN = 8192  # beats that are worth starting a process for
_PATIENCE = 100_000  # clocks in which the core takes no beat


class BulkSimulator:
    """Runs input codes through a design's core, or through `source` in its place."""

    def __init__(
        self, design: Design, *, simulator: str | None = None, source: bytes | None = None
    ) -> None:
        self._interface = Interface(design)
        self._driver = Driver(design, simulator, source, patience=_PATIENCE)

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
        interface = self._interface
        streams = interface.input_beats(symbols, np.arange(len(symbols)) == len(symbols) - 1)
        run = self._driver.run({name: beats.codes for name, beats in streams.items()})
        got, due = len(run.codes), interface.beats_of_a_frame(symbols)
        if run.has_crashed or got != due:
            raise CheckError(f"after {got:,} of {due:,} beats, {run.ending}")
        return interface.results(symbols, run.codes)
