"""Recognises an axis of square QAM, which has evenly spaced levels and a reflected Gray code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from softmap.golden.modulations.modulation import Component, label_bits


@dataclass(frozen=True)
class GrayAxis:
    """Describes such an axis.

    Attributes:
        spacing: The distance between neighbouring levels.
        order: From the coarsest reflection on, the bit that it decides and whether that bit is 0
            outside its boundary.
        log_priors: The logarithm of each level's probability, less the greatest one.
        max_inv_n0: The 1/N0 up to which its constants must be exact.
    """

    spacing: float
    order: tuple[tuple[int, bool], ...]
    log_priors: tuple[float, ...]
    max_inv_n0: float

    @property
    def bits(self) -> int:
        return len(self.order)

    @property
    def levels_by_bit(self) -> list[int]:
        """The number of the reflection that decides each bit."""
        return sorted(range(self.bits), key=lambda level: self.order[level][0])

    @property
    def labels(self) -> NDArray[np.uint8]:
        """The bits of each level from the lowest up, of shape (levels, bits)."""
        gray = _gray_code(self.bits)
        top = np.array([not is_zero for _, is_zero in self.order], np.uint8)
        return (gray ^ gray[-1] ^ top)[:, self.levels_by_bit]


def gray_axis(component: Component, max_inv_n0: float) -> GrayAxis | None:
    """Describe a component, or return None if it is not such an axis."""
    x = component.points
    if component.axis == "iq" or not component.is_bijective:
        return None
    spacing = float(x[-1] - x[0]) / (len(x) - 1)
    if not np.allclose(x, (np.arange(len(x)) - (len(x) - 1) / 2) * spacing, rtol=0, atol=1e-6):
        return None
    bits, order = label_bits(np.argsort(component.point_of_label), component.bits), []
    for pattern in _gray_code(component.bits).T:
        matches = [n for n, column in enumerate(bits.T) if np.ptp(column ^ pattern) == 0]
        if not matches:
            return None
        order.append((matches[0], bool(bits[-1, matches[0]] == 0)))
    logs = np.zeros(len(x)) if component.log_priors is None else component.log_priors
    # Rounding makes the two axes of a QAM equal, so that a folded core can share their hardware.
    relative = tuple((logs - logs.max()).round(9).tolist())
    return GrayAxis(spacing, tuple(order), relative, max_inv_n0)


def _gray_code(bits: int) -> NDArray[np.uint8]:
    levels = np.arange(1 << bits)
    return label_bits(levels ^ levels >> 1, bits)
