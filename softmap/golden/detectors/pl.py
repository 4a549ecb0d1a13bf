"""`pl`: straight lines between supporting points of the exact LLR.

Damrath, Hoeher and Forkel, "Piecewise linear detection for direct superposition modulation", 2017.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import Detector, Fill

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component


def _prepare(component: Component, *, zero_bound: float) -> Fill:
    from ._kernels import dsm

    return dsm.by_rule(component, dsm.PL, zero_bound)


DETECTOR = Detector(
    name="pl",
    prepare=_prepare,
    applies=lambda component: component.is_dsm,
    applies_to="dsm and cdsm",
    settings=("zero_bound",),
    prior_whole_bits=5,  # the zero bound fires only where priors reach about 16 nats
)
