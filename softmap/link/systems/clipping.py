"""Peak clipping at the transmitter, and its compensation in an iterative receiver.

After Wo, Noemm, Hao and Hoeher, "Iterative processing for superposition mapping".
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from softmap.golden.modulations.modulation import Modulation
from softmap.link.codes.code import Llrs
from softmap.link.receiver import Detector
from softmap.support.errors import SoftmapError, unknown

COMPENSATIONS = ("none", "soft", "optimal")
_LEAST_RATIO = 1e-3


class Clipper:
    """A limiter of each symbol's magnitude, followed by the gain that restores mean energy 1.

    Args:
        modulation: The modulation whose symbols are clipped.
        ratio: The clipping threshold, as a multiple of the r.m.s. value.
        peak_db: The peak-to-average power ratio to reach, in dB, in place of `ratio`.

    Attributes:
        modulation: The modulation before clipping.
        ratio: The clipping threshold, which is at most the modulation's peak.
        gain: The factor on the amplitude after clipping.
        peak_db: The peak-to-average power ratio of what is sent, in dB.

    Examples:
        >>> clipper = Clipper(Modulation.from_points([-3, -1, 1, 3]), ratio=1)
        >>> round(clipper.gain, 3), round(clipper.peak_db, 2)
        (1.291, 2.22)
    """

    def __init__(
        self, modulation: Modulation, *, ratio: float | None = None, peak_db: float | None = None
    ) -> None:
        modulation._require_plain("clipping")
        self.modulation = modulation
        self._powers, self._shares = _power_distribution(modulation)
        if ratio is None and peak_db is not None:
            ratio = self._ratio_for(peak_db)
        elif ratio is None or peak_db is not None:
            raise SoftmapError("give either a clipping ratio or a peak-to-average ratio")
        if not _LEAST_RATIO <= ratio < math.inf:
            raise SoftmapError(f"the clipping ratio must be at least {_LEAST_RATIO}, not {ratio}")
        self.ratio = min(float(ratio), modulation.peak)
        # The paper's closed form for the gain holds for Gaussian symbols only.
        self.gain = 1 / math.sqrt(self._energy(self.ratio))
        self.peak_db = self._peak_db(self.ratio)

    def __call__(self, symbols: ArrayLike) -> NDArray[Any]:
        """Clip and amplify symbols, and keep their phases.

        Args:
            symbols: Symbols of the modulation, of any shape.

        Returns:
            The samples to send, of the same shape.

        Examples:
            >>> pam = Modulation.from_points([-3, -1, 1, 3])
            >>> Clipper(pam, ratio=1)(pam.points).round(3).tolist()
            [-1.291, -0.577, 0.577, 1.291]
        """
        return self.gain * self._limited(np.asarray(symbols))

    @cached_property
    def clipped(self) -> Modulation:
        """The constellation that is sent. It exists for up to 16 bits a symbol."""
        name = f"{self.modulation.name}-clipped"
        return Modulation.from_points(self(self.modulation.points), name=name)

    def compensated(self, detector: Detector, *, compensation: str = "soft") -> Detector:
        """Turn a detector of the unclipped modulation into one of clipped samples.

        The new detector undoes the gain, and subtracts an estimate of the clipping noise that it
        makes from the priors.

        Args:
            detector: A function of `(y, n0, priors)` that returns extrinsic LLRs of shape
                (symbols, bits), such as a `Demapper`.
            compensation: `soft` clips each symbol's mean as the transmitter would, `optimal`
                averages the clipping noise over all labels, and `none` subtracts nothing.

        Returns:
            A detector with the same arguments and result.

        Examples:
            >>> import softmap
            >>> design = softmap.Design("psm4")
            >>> clipper = Clipper(design.modulation, ratio=1)
            >>> detector = clipper.compensated(softmap.Demapper(design))
            >>> y = clipper(design.modulation.map([[0, 0, 1, 0]]))
            >>> (detector(y, 0.01, np.array([[9.0, 9, -9, 9]])) < 0).tolist()
            [[False, False, True, False]]
        """
        if compensation not in COMPENSATIONS:
            raise unknown("compensation", str(compensation), COMPENSATIONS)

        def detect(y: NDArray[Any], n0: Any, priors: Llrs | None = None) -> Llrs:
            y = y / self.gain
            if priors is not None and compensation != "none":
                mean = self.modulation.soft_map(priors)[0]
                if compensation == "soft":
                    y = y - (self._limited(mean) - mean)
                else:
                    y = y - (self.clipped.soft_map(priors)[0] / self.gain - mean)
            return detector(y, n0 / self.gain**2, priors)

        return detect

    def _limited(self, x: NDArray[Any]) -> NDArray[Any]:
        return x * (self.ratio / np.maximum(abs(x), self.ratio))

    def _energy(self, ratio: float) -> float:
        return float(self._shares @ np.minimum(self._powers, ratio**2))

    def _peak_db(self, ratio: float) -> float:
        return 10 * math.log10(ratio**2 / self._energy(ratio))

    def _ratio_for(self, peak_db: float) -> float:
        peak, least = self.modulation.peak, self._peak_db(_LEAST_RATIO)
        if peak_db >= self._peak_db(peak):
            return peak
        if not peak_db > least + 1e-9:
            raise SoftmapError(
                f"the peak-to-average ratio of clipped {self.modulation.name} must be above "
                f"{abs(least):.2f} dB, not {peak_db:g}"
            )
        return float(brentq(lambda ratio: self._peak_db(ratio) - peak_db, _LEAST_RATIO, peak))


def _power_distribution(modulation: Modulation) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the squared magnitude of each distinct point, and how often it is sent."""
    powers: NDArray[Any] = np.zeros(1)
    shares: NDArray[Any] = np.ones(1)
    for component in modulation._components:
        if len(powers) * len(component.points) > 1 << 22:
            raise SoftmapError(f"{modulation.name} has too many points to clip")
        powers = np.add.outer(powers, abs(component.points) ** 2).ravel()
        shares = np.outer(shares, component.probabilities).ravel()
    return powers, shares
