"""Declares the hardware of `maxlog-bitwise`, in which every sum of probabilities is a maximum."""

from softmap.fixedpoint.graph.arithmetic import Fixed, maximum
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath, _general, _gray, _modes, _qam_set
from ._gray_axis import gray_axis
from .cells import Beat, Cells


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    if axis := gray_axis(component, cells.max_inv_n0):
        return _gray.alone(cells, axis, beat, _gray.maxlog)
    return _general.over_labels(cells, component, beat, maximum)


def _shared(cells: Cells, mode: Value, beat: Beat) -> list[list[Fixed]] | None:
    on_axes = _qam_set.shared(cells, mode, beat, _gray.maxlog)
    return on_axes or _modes.shared(cells, mode, beat, maximum)


DATAPATH = DetectorDatapath(
    name="maxlog-bitwise",
    llrs=_llrs,
    applies=lambda component: not component.is_dsm or component.bits == 1,
    refusal="maxlog-bitwise has no DSM core: it ignores how many labels share a point, so an "
    "iterative receiver never converges with it; use maxlog (or the float engine to see)",
    shared=_shared,
)
