"""Declares the hardware of `app`, in which every sum of probabilities is a max* cell."""

from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath, _general, _gray, _modes, _qam_set, dsm
from ._gray_axis import gray_axis
from .cells import Beat, Cells


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    if component.is_dsm:
        return dsm.app(cells, component, beat)
    if axis := gray_axis(component, cells.max_inv_n0):
        return _gray.alone(cells, axis, beat, _gray.app)
    return _general.over_labels(cells, component, beat, cells.max_star)


def _shared(cells: Cells, mode: Value, beat: Beat) -> list[list[Fixed]] | None:
    on_axes = _qam_set.shared(cells, mode, beat, _gray.app)
    return on_axes or _modes.shared(cells, mode, beat, cells.max_star)


DATAPATH = DetectorDatapath(name="app", llrs=_llrs, shared=_shared)
