"""The Verilog of a decoder, a receiver or a transmitter as a function on frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.hdl.interface import SAMPLES
from softmap.hdl.iterative.clocks import frame_clocks
from softmap.support.errors import CheckError

from ._driver import Driver


class FrameSimulator:
    """Runs one frame at a time through a design's core, or through `source` in its place.

    Attributes:
        clocks: The clocks that the last frame took, from the reset to its answer's last beat.
    """

    def __init__(
        self, design: Design, *, simulator: str | None = None, source: bytes | None = None
    ) -> None:
        self._driver = Driver(design, simulator, source, patience=frame_clocks(design))
        self.clocks = 0

    def run(self, codes: NDArray[Any]) -> NDArray[np.int32]:
        """Return the output codes for a frame's input codes, as `FrameModel.run` does."""
        run = self._driver.run({SAMPLES: codes})
        if run.has_crashed or run.clocks is None:
            raise CheckError(f"after {len(run.codes):,} beats of an answer, {run.ending}")
        self.clocks = run.clocks
        return run.codes

    def close(self) -> None:
        """Do nothing, since nothing stays open between frames."""
