"""Damrath and Hoeher, "Max-log APP detection for non-bijective symbol constellations"."""

from functools import partial
from typing import Any

import numpy as np

from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from . import _dsm
from ._study import MOSTLY, RARELY, Study
from .claims import Findings

_AMPLE_SNR_DB = 11.0
_AXIS_NOTE = "One axis of cdsm16 is dsm8, at 3.01 dB less."


def study(run: Study, found: Findings) -> None:
    cdsm16 = preset("cdsm16")
    found.exactly("distinct points of cdsm16", 81, len(np.unique(cdsm16.points.round(9))))
    branches = sum(edges.size for edges in preset("dsm15")._components[0].edges)
    found.exactly("branches in the tree of 15 interfering layers", 16**2 - 16, branches)
    note = "The paper seems to name its operating point, a whole number of dB."
    found.near("cdsm16 carries 4 bits from, dB", "12.0", _dsm.snr_for(cdsm16, 4), note)
    ratio = _dsm.deviation("maxlog") / _dsm.deviation("maxlog-bitwise")
    found.at_most("L-y diagram: error of the symbol form over the bitwise one", "below 1", ratio, 1)

    stuck = _dsm.sweep(run, "maxlog-bitwise").share_above(0.1, _AMPLE_SNR_DB)
    claim = "bitwise form at 11 dB: share of frames with a BER above 0.1"
    found.at_least(claim, "no convergence", stuck, MOSTLY, _AXIS_NOTE)
    stuck = _dsm.sweep(run, "maxlog").share_above(2e-3, _AMPLE_SNR_DB)
    claim = "symbol form at 11 dB: share of frames with a BER above 0.002"
    found.at_most(claim, "converges", stuck, RARELY, _AXIS_NOTE)
    _dsm.claim_loss(found, "maxlog", _dsm.thresholds(run) if run.full else None)
    _dsm.remark_on_predicted_loss(run, found, "maxlog")
    found.figure("ber", partial(_dsm.draw_first_frame, run, ("app", "maxlog", "maxlog-bitwise")))
    found.figure("l-y", _draw_diagram)


def _draw_diagram() -> Any:
    result, (axes,) = figure()
    _dsm.draw_diagram(axes, ("app", "maxlog", "maxlog-bitwise"), None)
    return result
