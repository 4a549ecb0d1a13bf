"""Damrath and Hoeher, "Max-log APP detection for non-bijective symbol constellations"."""

from typing import Any

import numpy as np

from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from . import _dsm
from ._study import Study, as_curve
from .claims import Findings

_AMPLE_SNR_DB = 11.0
_AXIS_NOTE = "One axis of cdsm16 is dsm8, at 3.01 dB less."


def study(run: Study, found: Findings) -> None:
    cdsm16 = preset("cdsm16")
    found.near("distinct points of cdsm16", 81, len(np.unique(cdsm16.points.round(9))), 0)
    branches = sum(edges.size for edges in preset("dsm15")._components[0].edges)
    found.near("branches in the tree of 15 interfering layers", 16**2 - 16, branches, 0)
    found.near("cdsm16 carries 4 bits at, dB", 12, _dsm.snr_for(cdsm16, 4), 0.25)
    ratio = _dsm.deviation("maxlog") / _dsm.deviation("maxlog-bitwise")
    found.at_most("L-y diagram: error of the symbol form over the bitwise one", "below 1", ratio, 1)

    bitwise, symbolwise = (_dsm.coded(run, d, _AMPLE_SNR_DB) for d in ("maxlog-bitwise", "maxlog"))
    found.at_least(
        "bitwise form at 11 dB: BER", "no convergence", bitwise.points[0].ber, 0.1, _AXIS_NOTE
    )
    found.at_most("symbol form at 11 dB: BER", "converges", symbolwise.points[0].ber, 2e-3)
    _dsm.claim_loss(run, found, "maxlog", 0.56)
    _dsm.show_cliffs(run, found, ("app", "maxlog"), [as_curve("maxlog-bitwise", bitwise)])
    found.figure("l-y", _draw_diagram)


def _draw_diagram() -> Any:
    result, (axes,) = figure()
    _dsm.draw_diagram(axes, ("app", "maxlog", "maxlog-bitwise"), None)
    return result
