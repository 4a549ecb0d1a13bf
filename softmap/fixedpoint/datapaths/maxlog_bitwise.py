"""The hardware of `maxlog-bitwise`: every sum of probabilities is a maximum."""

from softmap.fixedpoint.graph.arithmetic import Fixed, maximum
from softmap.golden.modulations.modulation import Component

from . import DetectorDatapath, _general, _gray, _modes
from .cells import Beat, Cells


def _llrs(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    if _gray.reflections(component) is None:
        return _general.over_labels(cells, component, beat, maximum)
    if cells.design.priors:
        return _gray.with_priors(cells, component, beat, maximum)
    return _gray.maxlog_without_priors(cells, component, beat)


DATAPATH = DetectorDatapath(
    name="maxlog-bitwise",
    llrs=_llrs,
    applies=lambda component: not component.is_dsm or component.bits == 1,
    refusal="maxlog-bitwise has no DSM core: it ignores how many labels share a point, so an "
    "iterative receiver never converges with it; use maxlog (or the float engine to see)",
    shared=lambda cells, mode, beat: _modes.shared(cells, mode, beat, maximum),
)
