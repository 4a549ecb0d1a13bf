"""`maxlog`: the likeliest point stands for each value of a bit.

The probabilities of the labels that share a point are summed first. Damrath and Hoeher, "Max-log
APP detection for non-bijective symbol constellations".
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import Detector, Fill, maxlog_bitwise

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component


def _prepare(component: Component) -> Fill:
    if component.is_bijective:
        return maxlog_bitwise.DETECTOR.prepare(component)
    if component.is_dsm:
        from ._kernels import dsm

        return dsm.by_rule(component, dsm.MAXLOG)
    from ._kernels.domains import PROBABILITY, filler
    from ._kernels.shared_points import over_points
    from ._kernels.tree import flatten

    return filler(over_points, PROBABILITY, *flatten(component))


DETECTOR = Detector(
    name="maxlog",
    prepare=_prepare,
    honours_shaping=True,
    without_priors=maxlog_bitwise.DETECTOR.without_priors,
)
