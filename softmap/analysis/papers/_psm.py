"""Wo, Noemm, Hao and Hoeher, "Iterative processing for superposition mapping"."""

import math
from typing import Any

import numpy as np

from softmap.analysis.exit.chart import exit_chart
from softmap.analysis.exit.results import ExitCurve
from softmap.design import Design
from softmap.golden.information import (
    capacity,
    gaussian_priors,
    llr_information,
    mutual_information,
)
from softmap.golden.modulations.presets import preset
from softmap.golden.modulations.pruning import pruned_tree_size
from softmap.link.codes.names import parse_code
from softmap.link.systems.clipping import Clipper
from softmap.support.plotting import figure

from . import _psm_links
from ._dsm import snr_for
from ._estimate import Bounded
from ._study import Study
from .claims import Findings

# Layers: threshold, nodes left, points left.
_TABLE_1 = {
    6: (0.1786, 100, 42),
    8: (0.0761, 258, 90),
    10: (0.0391, 634, 196),
    12: (0.0227, 1678, 468),
    14: (0.0143, 3303, 804),
    16: (0.0096, 6269, 1364),
}
_THRESHOLD_16 = 0.0094  # found by search; it gives the printed sizes


def study(run: Study, found: Findings) -> None:
    _information(found)
    _transfer(run, found)
    _pruning(found)
    _psm_links.codes(run, found)
    _psm_links.demappers(run, found)
    _psm_links.clipping(run, found)


def _information(found: Findings) -> None:
    psm, qam = preset("psm12"), preset("qam4096")
    clipped = Clipper(psm, peak_db=20 * math.log10(qam.peak)).clipped
    ours, square, limited = (snr_for(modulation, 6) for modulation in (psm, qam, clipped))
    gap = ours - 10 * math.log10(2**6 - 1)
    found.at_most("psm12 at 6 bits: from capacity, dB", "almost none", gap, 0.5)
    found.at_least("psm12 at 6 bits: ahead of 4096-QAM, dB", "ahead", square - ours, 0)
    found.at_least("the same, clipped to QAM's peak ratio, dB", "ahead", square - limited, 0)
    behind = snr_for(preset("psm8"), 7.5) - snr_for(preset("qam256"), 7.5)
    found.at_least("psm8 at 7.5 bits: behind 256-QAM, dB", "behind", behind, 0)

    def draw() -> Any:
        result, (axes,) = figure(width=6.0, height=4.4)
        snrs = np.arange(0, 36.1, 1.5)
        axes.plot(snrs, capacity(snrs, True), "k", lw=1, label="capacity")
        for colour, bits in enumerate((4, 8, 12)):
            for name, style in ((f"psm{bits}", "-"), (f"qam{1 << bits}", "--")):
                carried = mutual_information(preset(name), snrs)
                axes.plot(snrs, carried, f"C{colour}{style}", lw=1.2, label=name)
        axes.plot(snrs, mutual_information(clipped, snrs), "C3:", label="psm12, clipped")
        axes.set(xlabel="Es/N0 (dB)", ylabel="bits a symbol")
        axes.legend()
        return result

    found.figure("information", draw)


def _transfer(run: Study, found: Findings) -> None:
    def curve(name: str, chip_db: float = 5, detector: str = "app") -> ExitCurve:
        design = Design(name, detector=detector)
        snr_db, symbols = chip_db + 10 * math.log10(design.bits), run.size(4000, 20_000)
        chart = exit_chart(design, snr_db=snr_db, points=11, symbols=symbols, **run.options)
        return chart.curves[0]

    curves = {name: curve(name) for name in ("psm4", "psm8", "psm12", "qam16", "qam256")}
    lowest, _, highest = sorted((curves[f"psm{n}"] for n in (4, 8, 12)), key=lambda c: c.i_e[-1])
    claim = "EXIT curves of psm4, 8 and 12: spread of their ends"
    found.near(claim, "0.000", _lead(highest, lowest, -1), widest=0.02)
    lead = _lead(curves["qam256"], curves["psm8"], 0)
    found.at_least("EXIT curve of 256-QAM starts above that of psm8 by", "higher", lead, 0)

    def draw() -> Any:
        result, (against_qam, demappers, codes) = figure(3, width=4.3)
        for n, (name, each) in enumerate(curves.items()):
            against_qam.plot(each.i_a, each.i_e, "--" if n > 2 else "-", label=name)
        for colour, bits in enumerate((4, 8, 12)):
            tried = [(f"psm{bits}", "app", "-"), (f"psm{bits}", "gaussian", "--")]
            for name, detector, style in tried + [(f"pruned-psm{bits}", "app", ":")] * (bits > 4):
                each = curve(name, detector=detector)
                demappers.plot(each.i_a, each.i_e, f"C{colour}{style}", label=f"{name} {detector}")
        each = curve("psm12", 10)
        codes.plot(each.i_a, each.i_e, "k", label="psm12")
        for code in ("rep2", "rep3", "ldpc:3,6", "ldpc:3,3.6"):
            codes.plot(*_decoder_curve(code, run.seed), "--", label=code)
        for axes, chip_db in zip((against_qam, demappers, codes), (5, 5, 10), strict=True):
            axes.set(xlabel="$I_A$", ylabel="$I_E$", title=f"Ec/N0 = {chip_db} dB", ylim=(0, 1))
            axes.legend(fontsize="x-small", loc="lower right")
        return result

    found.figure("exit", draw)


def _lead(curve: ExitCurve, other: ExitCurve, point: int) -> Bounded:
    """Return by how much one EXIT curve lies above another at one of their points."""
    margin = math.hypot(curve.i_e_margin[point], other.i_e_margin[point])
    return Bounded.around(curve.i_e[point] - other.i_e[point], margin)


def _decoder_curve(name: str, seed: int) -> tuple[list[float], Any]:
    """Return a decoder's EXIT curve from one frame, with its axes swapped as in a chart."""
    code, rng = parse_code(name, 4000), np.random.default_rng(seed)
    word = code.encode(rng.integers(0, 2, code.info_bits))
    normal, given = rng.standard_normal(len(word)), np.linspace(0, 1, 51)
    outputs = (code.decode(gaussian_priors(word, i_a, normal))[0] for i_a in given)
    return [llr_information(llrs, word) for llrs in outputs], given


def _pruning(found: Findings) -> None:
    rows = []
    for layers, (threshold, nodes, points) in _TABLE_1.items():
        ours = pruned_tree_size(preset(f"psm{layers}"), threshold)
        claim = f"Table 1: nodes / points of pruned psm{layers}"
        note = f"The threshold seems misprinted; see {_THRESHOLD_16} below." * (layers == 16)
        found.exactly(claim, f"{nodes} / {points}", "{} / {}".format(*ours), note)
        rows.append([layers, threshold, nodes, ours[0], points, ours[1]])
    corrected = "{} / {}".format(*pruned_tree_size(preset("psm16"), _THRESHOLD_16))
    remark = f"Table 1: pruned psm16 with a threshold of {_THRESHOLD_16}"
    found.remark(remark, "{1} / {2}".format(*_TABLE_1[16]), corrected)
    header = ["layers", "threshold", "paper's nodes", "our nodes", "paper's points", "our points"]
    found.table("table1", "Table 1: pruned trees", header, rows)
