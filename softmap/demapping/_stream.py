"""The blocks of a capture through a demapper: calibration, bit order and the power check."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.files.capture import Capture
from softmap.golden.channels import noise_power
from softmap.golden.estimation import Observation, estimate_scale, estimate_snr_db
from softmap.support.progress import note

from .demapper import Demapper

_ESTIMATE_FROM = 1 << 16  # samples
_POWER_TOLERANCE = 1.26  # 1 dB


@dataclass
class Stream:
    """Call `calibrate`, then `llrs` for each block, then `check_power`."""

    demapper: Demapper
    capture: Capture
    reverse_bits: bool
    steps_a_nat: float
    n0: float = 1.0  # times the capture's noise shape
    scale: float = 1.0
    power: float = 0.0

    def calibrate(self, snr_db: Any, scale: Any) -> dict[str, Any]:
        """Settle the noise and the scale, estimating from the first samples what is not given."""
        design, capture = self.demapper.design, self.capture
        if snr_db is None and not capture.noise:
            snr_db = design.snr_db if "snr_db" in design._given else "auto"
        self.scale = 1.0 if scale == "auto" else float(scale)
        estimated = snr_db == "auto"
        if estimated or scale == "auto":
            seen = self._observe(*self._read(0, min(len(capture), _ESTIMATE_FROM)))
        if estimated:
            snr_db = estimate_snr_db(seen, with_scale=scale == "auto")
            note(f"Estimated Es/N0: {snr_db:.2f} dB.")
        if snr_db is not None:
            self.n0 = noise_power(snr_db)
        if scale == "auto":
            self.scale = estimate_scale(seen, self.n0)
        return {"snr_db": snr_db, "snr_estimated": estimated, "scale": self.scale}

    def llrs(self, start: int, stop: int, *, packed: bool) -> NDArray[np.float64]:
        """A row a symbol or, if `packed`, without the columns that a symbol's mode lacks."""
        y, shape, modes = self._read(start, stop)
        self.power += sum(
            float(o.power_ratios(self.n0).sum()) for o in self._observe(y, shape, modes)
        )
        priors = self.capture.read_priors(start, stop, self.steps_a_nat)
        if priors is not None:
            priors = self._ordered(priors, modes)
        llrs = self._ordered(self.demapper(y, self.n0 * shape, priors, modes=modes), modes)
        if packed and modes is not None:
            return llrs[np.arange(llrs.shape[1]) < self._widths(modes)]
        return llrs

    def check_power(self) -> float:
        """The samples' power over 1 + N0, with a warning if chance cannot explain it."""
        count = len(self.capture)
        ratio = self.power / count
        tolerance = _POWER_TOLERANCE * math.exp(4 / math.sqrt(count))
        if not 1 / tolerance <= ratio <= tolerance:
            note(
                f"warning: the samples have {ratio:.3g} times the power that symbols of energy 1 "
                "and this noise would have; check --snr, or give --scale (a factor, or auto)"
            )
        return ratio

    def _read(
        self, start: int, stop: int
    ) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any] | None]:
        return (
            self.capture.read_samples(start, stop, self.scale),
            self.capture.read_noise_shape(start, stop),
            self.capture.read_modes(start, stop, len(self.demapper.design.modes)),
        )

    def _observe(
        self, y: NDArray[Any], shape: NDArray[Any], modes: NDArray[Any] | None
    ) -> list[Observation]:
        shape = np.broadcast_to(shape, len(y))
        if modes is None:
            return [Observation(self.demapper.modulation, y, shape)]
        return [
            Observation(self.demapper.design.modes[mode], y[modes == mode], shape[modes == mode])
            for mode in np.unique(modes)
        ]

    def _widths(self, modes: NDArray[Any]) -> NDArray[Any]:
        return np.array([mode.bits for mode in self.demapper.design.modes])[modes, None]

    def _ordered(self, llrs: NDArray[Any], modes: NDArray[Any] | None) -> NDArray[Any]:
        """With each symbol's bits reversed, if that is asked for; padding stays at the end."""
        if not self.reverse_bits:
            return llrs
        if modes is None:
            return llrs[:, ::-1]
        columns, widths = np.arange(llrs.shape[1]), self._widths(modes)
        return np.take_along_axis(
            llrs, np.where(columns < widths, widths - 1 - columns, columns), 1
        )
