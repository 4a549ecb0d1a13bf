"""`maxlog-bitwise`: the likeliest label stands for each value of a bit.

It equals `maxlog` where every label has a point of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from . import Detector, Fill

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component, Modulation


def _prepare(component: Component) -> Fill:
    from ._kernels.domains import MAX_LOG, filler
    from ._kernels.tree import flatten, over_labels

    return filler(over_labels, MAX_LOG, *flatten(component))


def _without_priors(modulation: Modulation) -> Callable[..., bool] | None:
    from ._kernels.gray import closed_form

    return closed_form(modulation)


DETECTOR = Detector(
    name="maxlog-bitwise",
    prepare=_prepare,
    honours_shaping=True,
    without_priors=_without_priors,
    is_searched=False,
)
