"""The hardware of `slicer`."""

from softmap.fixedpoint.datapaths import DetectorDatapath
from softmap.fixedpoint.graph.arithmetic import Fixed


def _llrs(cells, component, beat):
    llr = 2 if component.points[component.point_of_label[0]] > 0 else -2
    return [Fixed(beat.y[0].value.negative().select(-llr, llr), 0)]


DATAPATH = DetectorDatapath(name="slicer", llrs=_llrs)
