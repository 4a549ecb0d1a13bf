"""Describes the integer arithmetic of each core.

A detector's hardware is one module here, which declares it as `DATAPATH`. The other modules
hold what several share, and `assembly` puts a design's whole datapath together.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.fixedpoint.graph.values import Value
from softmap.golden.modulations.modulation import Component
from softmap.support.plugins import declarations

from .cells import Beat, Cells


@dataclass(frozen=True, kw_only=True)
class DetectorDatapath:
    """Declares the hardware of the floating-point detector with the same name.

    Attributes:
        name: What `--detector` takes.
        llrs: Returns an LLR for each bit of one component. Rounding to the output format,
            saturation, the sign options and the choice of a mode follow it.
        applies: Whether there is hardware for a component that the float detector serves.
        refusal: The error for the components that have none.
        shared: Returns each mode's LLRs, valid while that mode is chosen, from hardware that the
            modes share; or None where they cannot share. Each mode then gets hardware of its own.
        whole: Returns the LLRs of whichever mode is chosen, for a design whose datapath is not
            built from components and modes; else None.
        takes_matched: Whether it can work from y / N0 alone, as matched inputs give it.
    """

    name: str
    llrs: Callable[[Cells, Component, Beat], list[Fixed]]
    applies: Callable[[Component], bool] = lambda component: True
    refusal: str = "this detector has no core for this modulation; use the float engine"
    shared: Callable[[Cells, Value, Beat], list[list[Fixed]] | None] = lambda *arguments: None
    whole: Callable[[Cells, Value, Beat], list[Fixed] | None] = lambda *arguments: None
    takes_matched: bool = True


@functools.cache
def all_datapaths() -> dict[str, DetectorDatapath]:
    """Return the hardware of every detector that has some, by the detector's name."""
    return declarations(__name__, "DATAPATH")
