"""`pl-maxlog`: the same function as `maxlog` on DSM, computed from its supporting points."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import Detector, Fill

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component


def _prepare(component: Component) -> Fill:
    from ._kernels import dsm

    return dsm.by_rule(component, dsm.PL_MAXLOG)


DETECTOR = Detector(
    name="pl-maxlog",
    prepare=_prepare,
    applies=lambda component: component.is_dsm,
    applies_to="dsm and cdsm",
    is_searched=False,
)
