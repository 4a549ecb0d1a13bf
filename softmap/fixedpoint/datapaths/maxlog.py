"""Declares the hardware of `maxlog`, which is that of `maxlog-bitwise` if no points coincide."""

from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath, _general, dsm, maxlog_bitwise
from .cells import Beat, Cells


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    if component.is_dsm:
        return dsm.maxlog(cells, component, beat)
    if component.is_bijective:
        return maxlog_bitwise.DATAPATH.llrs(cells, component, beat)
    return _general.over_points(cells, component, beat)


DATAPATH = DetectorDatapath(name="maxlog", llrs=_llrs, shared=maxlog_bitwise.DATAPATH.shared)
