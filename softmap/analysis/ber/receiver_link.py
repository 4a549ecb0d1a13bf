"""The link whose receiver is a generated core: its interleaver, and all its arithmetic."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from softmap.analysis.runner.jobs import key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.fixedpoint import FrameModel
from softmap.fixedpoint.iterative.frames import framing
from softmap.link.codes.code import Code
from softmap.link.receiver import Frame, send
from softmap.support.sources import source_digest

from .engine import FrameErrors, Framing


class _CoreFrame(Frame):
    """A frame with the interleaver and the scrambler of a core, for the floating-point receiver."""

    def __init__(self, design: Design, code: Code, rng: np.random.Generator) -> None:
        frames = framing(design)
        self.code, self.doping = code, 0
        self.interleaver: Any = frames.interleaver
        self.info = rng.integers(0, 2, code.info_bits, dtype=np.uint8)
        if frames.inverted is not None:
            self._signs = frames.interleaver.gather(1.0 - 2.0 * frames.inverted)
        self.bits = frames.symbol_bits(self.info)
        self.symbols = design.modulation.map(self.bits)


@dataclass(frozen=True)
class ReceiverLink:
    """Sends the same frames and noise whatever the engine, which `dut` names.

    The float engine is the floating-point receiver on the core's interleaver. All others run the
    whole integer receiver, with its blind rule for stopping.
    """

    design: Design
    dut: DetectorUnderTest
    code: Code
    channel: str
    seed: int
    interleaver = "banked"

    @property
    def framing(self) -> Framing:
        return Framing.of(self.design.info_bits, framing(self.design).interleaver.symbols)

    @property
    def key(self) -> str:
        core: Any = None
        if self.dut.engine == "rtl":
            from softmap.hdl.verilog import verilog

            core = verilog(self.design), source_digest("sim")
        return key_of(
            "receiver", self.design._toml(), self.dut.engine, core, self.channel, self.seed
        )

    def built_for(self, snr_db: float) -> "ReceiverLink":
        """Return the link with `snr_db` built into its core, if that has fixed noise."""
        if not self.design.fixed_noise:
            return self
        design = self.design.replace(snr_db=snr_db)
        return replace(self, design=design, dut=replace(self.dut, design=design._inner("demapper")))

    def with_tables_at(self, snr_db: float) -> "ReceiverLink":
        """Return the link as it is, since a demapper with priors has no tables for one SNR."""
        return self

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        results = []
        with self._receiver() as receive:
            for index in frames:
                stop_if_cancelled()
                rng = np.random.default_rng((self.seed, index))
                frame = _CoreFrame(self.design, self.code, rng)
                results.append(
                    FrameErrors(receive(frame, *send(frame.symbols, snr_db, self.channel, rng)))
                )
        return results

    @contextlib.contextmanager
    def _receiver(self) -> Iterator[Callable[[Frame, Any, Any], Any]]:
        """Yield a function that returns a frame's wrong bits after each iteration."""
        design, model = self.design, FrameModel(self.design)
        if self.dut.engine == "float":
            with self.dut.demapper() as demapper:
                yield (
                    lambda frame, y, n0: (
                        frame.receive(
                            lambda priors: demapper(y, n0, priors), design.iterations
                        ).history
                    )
                )
        elif self.dut.engine == "fixed":
            yield lambda frame, y, n0: [
                np.count_nonzero(bits != frame.info)
                for bits, _ in model._iterate(model._quantise(y, n0))
            ]
        else:
            with contextlib.closing(self._device()) as device:

                def receive(frame: Frame, y: Any, n0: Any) -> list[int]:
                    answer = device.run(model._quantise(y, n0))
                    errors = int(np.count_nonzero(model._decisions(answer) != frame.info))
                    # A core shows only its last decisions, and how many iterations they took.
                    return [errors] * int(answer[0, model.outputs.names.index("iterations")])

                yield receive

    def _device(self) -> Any:
        if self.dut.port is not None:
            from softmap.boards.host import Board

            return Board(self.design, self.dut.port)
        from softmap.sim.frames import FrameSimulator

        return FrameSimulator(self.design)
