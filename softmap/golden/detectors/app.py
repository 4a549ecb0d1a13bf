"""`app`: the exact extrinsic LLR, summed over all labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import Detector, Fill

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component


def _prepare(component: Component) -> Fill:
    from ._kernels.domains import PROBABILITY, filler
    from ._kernels.tree import flatten, over_labels

    return filler(over_labels, PROBABILITY, *flatten(component))


DETECTOR = Detector(name="app", prepare=_prepare, honours_shaping=True, is_exact=True)
