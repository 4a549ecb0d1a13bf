"""Watches a capture go through the demapper, and warns of what makes its LLRs wrong."""

import math

import numpy as np

from softmap.golden.modulations.modulation import Modulation
from softmap.support.progress import note

from ._fit import Window
from ._misfit import Calibration, FitCheck
from ._ranges import range_advice
from ._stream import Block
from .demapper import Demapper

WINDOW = 4096  # symbols in a row that are examined together
_KEPT_WINDOWS = 8
_POWER_TOLERANCE = 1.26  # 1 dB


class Monitor:
    """Call `see` for each block in turn, and then `finish`.

    It examines windows that lie ever further apart, so its share of the time falls as the capture
    grows. If `live`, it speaks after each window, since a pipe may never end.

    Attributes:
        warnings: Why the LLRs may be wrong. It holds the first cause only.
        advice: For each number format that is too narrow, the one that would do.
        erased: The number of symbols that were erased.
        written_steps: The steps to the nat and the largest code of an integer output, if any.
        written_saturated: The share of that output that has saturated so far.
    """

    def __init__(
        self, demapper: Demapper, calibration: Calibration, *, live: bool, keep: bool
    ) -> None:
        self._demapper, self._calibration, self._live, self._keep = (
            demapper,
            calibration,
            live,
            keep,
        )
        self.warnings: list[str] = []
        self.advice: dict[str, str] = {}
        self.erased = 0
        self.written_steps: tuple[float, int] | None = None
        self.written_saturated = 0.0
        self._checks: dict[Modulation, FitCheck] = {}
        self._power, self._count = 0.0, 0
        self._next = 0  # the place of the window that is being gathered
        self._pieces: list[Block] = []
        self._kept: list[Block] = []

    @property
    def power_ratio(self) -> float:
        """The samples' power so far, over that of symbols of energy 1 and the noise."""
        return self._power / self._count if self._count else 1.0

    @property
    def kept(self) -> Block:
        """Some windows from all over the capture. They are kept only if `keep` is true."""
        return Block.joined(self._kept)

    def see(self, block: Block) -> None:
        """Take note of the next block, which has its LLRs."""
        seen = block.observations(self._demapper)
        self._power += sum(float(o.power_ratios(self._calibration.n0).sum()) for o in seen)
        self._count += sum(len(o.y) for o in seen)
        self.erased += len(block) - sum(len(o.y) for o in seen)
        start = int(block.index[0])
        while self._next < start + len(block):
            end = self._next + WINDOW
            self._pieces.append(Block.joined([block[max(self._next - start, 0) : end - start]]))
            if end > start + len(block):
                break
            self._examine()
            self._next = max(end, self._next * 3 // 2)
            if self._live:
                self._conclude()

    def finish(self) -> None:
        """Examine what is left, and judge the capture as a whole."""
        if self._pieces:
            self._examine()
        self._conclude()

    def _examine(self) -> None:
        window, self._pieces, given = Block.joined(self._pieces), [], self._calibration
        if self._keep:
            self._kept = [*self._kept[:: 1 + (len(self._kept) == _KEPT_WINDOWS)], window]
        for modulation, own in [] if self.warnings else window.by_mode(self._demapper):
            check = self._checks.setdefault(modulation, FitCheck(modulation, given))
            unit = given.factor / (np.ones(len(own)) if own.gains is None else own.gains)
            if cause := check.misfit(Window(own.y, own.shape, own.index, unit)):
                place = f" from about symbol {self._next:,} on" * (self._next > 0)
                return self._warn(f"the samples{place} {cause}")

    def _conclude(self) -> None:
        ratio = self.power_ratio
        tolerance = _POWER_TOLERANCE * math.exp(4 / math.sqrt(max(self._count, 1)))
        if not 1 / tolerance <= ratio <= tolerance:
            self._warn(
                f"the samples have {ratio:.3g} times the power that symbols of energy 1 "
                "and this noise would have; check --snr, or give --scale (a factor, or auto)"
            )
        if self._keep and not self.warnings:  # wider formats do not mend samples that misfit
            shares = self._demapper.statistics | {"output_saturated": self.written_saturated}
            fresh = {key: share for key, share in shares.items() if key not in self.advice}
            found = range_advice(
                self._demapper, self.kept, self._calibration.n0, fresh, self.written_steps
            )
            self.advice |= found
            for text in found.values():
                note(text)

    def _warn(self, text: str) -> None:
        if not self.warnings:
            self.warnings.append(text)
            note(f"warning: {text}")
