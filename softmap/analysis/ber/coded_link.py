"""A coded link as the error-rate engine runs it: frame by frame, or 32 frames at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from softmap.analysis.runner.jobs import key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.link.batch import FrameBatch
from softmap.link.codes.code import Code
from softmap.link.codes.ldpc import Ldpc, minsum_settings
from softmap.link.codes.minsum import LANES
from softmap.link.receiver import Frame, send

from ._decoder_inputs import decoder_inputs
from .engine import FrameErrors, Framing

# Short frames are run in batches: at least so many bits, or bits times iterations.
_JOB_BITS, _JOB_WORK, _JOB_FRAMES = 50_000, 250_000, 200
_MINSUM_JOB_BITS, _MINSUM_JOB_GROUPS = 1_000_000, 32


@dataclass(frozen=True)
class CodedLink:
    """A code, an interleaver, a channel and a detector, with the options of `error_rates`."""

    dut: DetectorUnderTest
    code: Code
    channel: str = "awgn"
    interleaver: str | None = None
    iterations: int = 1
    doping: int = 0
    early_stop: bool = True
    bound: bool = False
    outer_corrects: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", self.dut.matched_to(self.code))

    @property
    def framing(self) -> Framing:
        k, width = self.code.info_bits, self.dut.modulation.bits
        usual = Framing.of(k, math.ceil(self.code.code_bits / width))
        batch = min(max(max(_JOB_BITS, _JOB_WORK // self.iterations) // k, 1), _JOB_FRAMES)
        if self._is_vectorised:
            batch = LANES * min(max(_MINSUM_JOB_BITS // (LANES * k), 1), _MINSUM_JOB_GROUPS)
        is_uncoded = self.code.name == "none" and not self.doping  # errors then hit one symbol
        return usual._replace(batch=batch, burst=min(width, k) if is_uncoded else usual.burst)

    @property
    def key(self) -> str:
        options = [value for name, value in vars(self).items() if name not in ("dut", "code")]
        return key_of("ber", self.dut.key, self.code._fingerprint, options)

    def built_for(self, snr_db: float) -> Self:
        """Return the link with `snr_db` built into its core, if that has fixed noise."""
        if not self.dut.design.fixed_noise:
            return self
        return replace(self, dut=replace(self.dut, design=self.dut.design.replace(snr_db=snr_db)))

    def with_tables_at(self, snr_db: float) -> Self:
        """Return the link with its core's tables made at `snr_db`, if it leaves their SNR open."""
        design = self.dut.design
        if not design._is_on_grid or design.table_snr_db:
            return self
        snrs = [design._mode_snr_db(mode) for mode in range(len(design.modes))]
        snrs[self.dut.mode] = snr_db
        return replace(self, dut=replace(self.dut, design=design.replace(table_snr_db=snrs)))

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        with self.dut.demapper() as demapper:
            if self._is_vectorised:
                return self._in_groups(demapper, snr_db, frames)
            return [self._frame(demapper, snr_db, index) for index in frames]

    @property
    def _is_vectorised(self) -> bool:
        return minsum_settings(self.code) is not None and not (self.doping or self.bound)

    def _frame(self, demapper: Any, snr_db: float, index: int) -> FrameErrors:
        rng = np.random.default_rng((self.seed, index))
        frame = Frame(
            self.dut.modulation, self.code, rng, doping=self.doping, interleaver=self.interleaver
        )
        y, n0 = send(frame.symbols, snr_db, self.channel, rng)

        def detect(priors: Any) -> Any:
            stop_if_cancelled()
            return demapper(y, n0, priors)

        reception = frame.receive(detect, self.iterations, early_stop=self.early_stop)
        least = self._left([frame.errors_with_perfect_feedback(detect)])[0] if self.bound else None
        return FrameErrors(self._left(reception.history), with_perfect_feedback=least)

    def _in_groups(self, demapper: Any, snr_db: float, frames: range) -> list[FrameErrors]:
        """Simulate the whole groups of `LANES` frames that hold `frames`, and return those."""
        assert isinstance(self.code, Ldpc)
        decoder, histories = self.code._minsum_state(), []
        for group in range(frames.start // LANES, math.ceil(frames.stop / LANES)):
            rng = np.random.default_rng((self.seed, group, LANES))
            batch = FrameBatch(self.dut.modulation, self.code, rng, self.interleaver)
            y, n0 = send(batch.symbols, snr_db, self.channel, rng)
            detect = decoder_inputs(self.dut, demapper, decoder.settings, y, n0)
            histories += batch.receive(detect, decoder, self.iterations, early_stop=self.early_stop)
        wanted = histories[frames.start % LANES :][: len(frames)]
        return [FrameErrors(self._left(history)) for history in wanted]

    def _left(self, errors: Sequence[int]) -> list[int]:
        """Return the bit errors that the outer code leaves."""
        return [count if count > self.outer_corrects else 0 for count in errors]
