"""`gaussian`: the other layers of a superposition and the noise count as one Gaussian."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import Detector, Fill

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component


def _prepare(component: Component) -> Fill:
    from ._kernels.domains import PROBABILITY, filler, plane
    from ._kernels.gaussian import cancel_interference

    assert component.weights is not None
    spread = 1.0 if component.axis == "iq" else 2.0
    return filler(cancel_interference, PROBABILITY, plane(component.weights)[0], spread)


DETECTOR = Detector(
    name="gaussian",
    prepare=_prepare,
    applies=lambda component: component.weights is not None,
    applies_to="superposition modulations",
    is_linear=True,
)
