"""Takes the blocks of a capture through a demapper: calibration, equalisation and bit order."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.files.capture import Capture
from softmap.golden.channels import noise_power
from softmap.golden.estimation import Observation, estimate_scale, estimate_snr_db
from softmap.golden.inputs import checked_samples
from softmap.golden.modulations.modulation import Modulation
from softmap.support.progress import note

from ._channel import ERASED_N0, equalise, turned_back
from ._misfit import Calibration
from .demapper import Demapper

_ESTIMATE_FROM = 1 << 16  # samples
_ESTIMATE_FROM_PIPE = 1 << 12  # fewer, since nothing comes out until they have arrived


@dataclass(frozen=True)
class Block:
    """Symbols on their way through the demapper. Each attribute has a row for each, or is None.

    Attributes:
        index: The place of each symbol in the capture.
        y: The samples, scaled and equalised.
        shape: The noise power over N0.
        gains: The gains that were divided out, which are 0 for erased symbols.
        priors: The priors in the demapper's own order of bits, as are `llrs`.
    """

    index: NDArray[Any]
    y: NDArray[Any]
    shape: NDArray[Any]
    gains: NDArray[Any] | None = None
    modes: NDArray[Any] | None = None
    priors: NDArray[Any] | None = None
    llrs: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Any) -> "Block":
        return replace(self, **{name: values[rows] for name, values in self._columns().items()})

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name: values for name, values in vars(self).items() if values is not None}

    @staticmethod
    def joined(blocks: list["Block"]) -> "Block":
        """Return a copy of several blocks as one."""
        if any(block.gains is not None for block in blocks):
            blocks = [replace(b, gains=np.ones(len(b))) if b.gains is None else b for b in blocks]
        names = blocks[0]._columns()
        return Block(**{n: np.concatenate([getattr(b, n) for b in blocks]) for n in names})

    def by_mode(self, demapper: Demapper) -> list[tuple[Modulation, "Block"]]:
        """Return each modulation that occurs, with those of its symbols that are not erased."""
        kept = self if self.gains is None else self[self.gains != 0]
        if kept.modes is None:
            return [(demapper.modulation, kept)] if len(kept) else []
        return [(demapper.design.modes[n], kept[kept.modes == n]) for n in np.unique(kept.modes)]

    def points_seen(self, modulation: Modulation) -> NDArray[Any]:
        """Return the samples as they lie over the points, with any alternation turned back."""
        return turned_back(self.y, self.index % 2 == 1) if modulation._alternates else self.y

    def observations(self, demapper: Demapper) -> list[Observation]:
        """Return the samples in the form that the estimators take."""
        return [Observation(m, b.points_seen(m), b.shape) for m, b in self.by_mode(demapper)]


@dataclass
class Stream:
    """Call `calibrate`, and then `demap` for each block in turn."""

    demapper: Demapper
    capture: Capture
    reverse_bits: bool
    steps_a_nat: float
    calibration: Calibration = field(init=False)

    def calibrate(self, snr_db: Any, scale: Any, phase: float, offset: Any) -> dict[str, Any]:
        """Settle the noise, scale and offset, estimating from the first samples what is `auto`."""
        design, capture = self.demapper.design, self.capture
        source = "the noise given" if snr_db is None else "--snr says"
        if snr_db is None and not capture.noise:
            snr_db = design.snr_db if "snr_db" in design._given or design.fixed_noise else "auto"
            source = "the design's SNR"
        estimated = snr_db == "auto"
        if "auto" in (snr_db, scale, offset):
            count = _ESTIMATE_FROM if capture.count else _ESTIMATE_FROM_PIPE
            stop = capture.reach(0, count, least=count)
        if offset == "auto":
            first = capture.read(0, stop)
            kept = first.y if first.gains is None else first.y[first.gains != 0]
            offset = kept.mean().item() if len(kept) else 0
        self.calibration = Calibration(1.0, 1.0 if scale == "auto" else scale, phase, offset)
        if estimated or scale == "auto":
            seen = self._read(0, stop).observations(self.demapper)
        if estimated:
            snr_db = estimate_snr_db(seen, with_scale=scale == "auto")
            note(f"Estimated Es/N0: {snr_db:.2f} dB.")
        n0 = 1.0 if snr_db is None else noise_power(snr_db)
        if scale == "auto":
            scale = estimate_scale(seen, n0) if seen else 1.0
        self.calibration = Calibration(n0, scale, phase, offset, None if estimated else source)
        report = {"snr_db": snr_db, "snr_estimated": estimated, "scale": float(scale)}
        return report | {"phase": phase, "offset": [float(offset.real), float(offset.imag)]}

    def demap(self, start: int, stop: int) -> Block:
        """Return the symbols from `start` to `stop` with their LLRs."""
        block = self._read(start, stop)
        priors = self.capture.read_priors(start, stop, self.steps_a_nat)
        if priors is not None:
            priors = self._ordered(priors, block.modes)
        # One N0 for all stays one number, which is faster.
        n0 = self.calibration.n0 * (block.shape if block.shape.strides[0] else block.shape[:1])
        kept = None if block.gains is None or block.gains.all() else (block.gains != 0) * 1.0
        llrs = self.demapper(block.y, n0, priors, modes=block.modes, h=kept, start=start)
        return replace(block, priors=priors, llrs=llrs)

    def output(self, block: Block, *, hard: bool, padded: bool) -> NDArray[Any]:
        """Return a block's LLRs or, if `hard`, its bits, in the order that was asked for.

        There is a row for each symbol, unless the modes differ and `padded` is false.
        """
        design, values = self.demapper.design, block.llrs
        assert values is not None
        if hard:  # a decision rests on all that is known of a bit, its own prior included
            total = values if design.posterior or block.priors is None else values + block.priors
            values = total > 0 if design.opposite_sign else total < 0
        values = self._ordered(values, block.modes)
        if padded or block.modes is None:
            return values
        return values[np.arange(values.shape[1]) < self._widths(block.modes)]

    def _read(self, start: int, stop: int) -> Block:
        recorded, given = self.capture.read(start, stop), self.calibration
        y, shape, gains = recorded.y, recorded.noise_shape, recorded.gains
        if given.offset:
            y = y - given.offset
        if given.factor != 1:
            y = checked_samples(y * given.factor, first=start)
        if gains is not None:
            y, shape = equalise(y, shape, gains)
            gains = np.where(shape < ERASED_N0, gains, 0)
        shape = np.broadcast_to(shape, len(y))
        return Block(np.arange(start, stop), y, shape, gains, recorded.modes)

    def _widths(self, modes: NDArray[Any]) -> NDArray[Any]:
        return np.array([mode.bits for mode in self.demapper.design.modes])[modes, None]

    def _ordered(self, llrs: NDArray[Any], modes: NDArray[Any] | None) -> NDArray[Any]:
        """Reverse each symbol's bits, if that is asked for. The padding stays at the end."""
        if not self.reverse_bits:
            return llrs
        if modes is None:
            return llrs[:, ::-1]
        columns, widths = np.arange(llrs.shape[1]), self._widths(modes)
        return np.take_along_axis(
            llrs, np.where(columns < widths, widths - 1 - columns, columns), 1
        )
