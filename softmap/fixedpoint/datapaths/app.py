"""The hardware of `app`: every sum of probabilities is a max* cell."""

from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath, _general, _gray, _modes, dsm
from .cells import Beat, Cells


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    if component.is_dsm:
        return dsm.app(cells, component, beat)
    if _gray.reflections(component) is None:
        return _general.over_labels(cells, component, beat, cells.max_star)
    return _gray.with_priors(cells, component, beat, cells.max_star, margin=cells.negligible(4))


DATAPATH = DetectorDatapath(
    name="app",
    llrs=_llrs,
    shared=lambda cells, mode, beat: _modes.shared(cells, mode, beat, cells.max_star),
)
