"""The error rates of the paper on phase-shifted superposition."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from softmap.analysis.ber.clipping import ClippedLink
from softmap.analysis.ber.coded_link import CodedLink
from softmap.analysis.ber.engine import StoppingRule
from softmap.analysis.ber.est import matched_filter_bound
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.design import Design
from softmap.golden.modulations.modulation import Modulation
from softmap.golden.modulations.presets import preset
from softmap.link.systems.clipping import Clipper
from softmap.support.plotting import figure

from ._estimate import Bounded, Estimate
from ._study import FEW_FRAMES, RARELY, Study, Sweep, curve_rows
from .claims import Findings, until_decided

_INFO_BITS = 6000  # the only frame length that the paper names
_ITERATIONS = 50  # the paper gives no number
_LIMIT_DB = 10 * math.log10(2**6 - 1)  # Es/N0 at a capacity of 6 bits
_THREE_DB = 3.5  # the most that rounds to the paper's 3 dB from capacity
_FEW = StoppingRule(frames=4)
_WATERFALL = StoppingRule(frames=64, precision=0.2)
_FLOOR = StoppingRule(frames=1200, precision=0.25)
_CLIPPED = StoppingRule(frames=480, precision=0.17)
_COST, _WIDEST_COST_DB = "0.15", 0.1


def _link(run: Study, name: str, code: str, detector: str = "app") -> CodedLink:
    return run.coded(Design(name, detector=detector), code, _INFO_BITS, _ITERATIONS)


def _sweep(run: Study, name: str, code: str, detector: str = "app") -> Sweep:
    label = f"{name} {code}" + f" {detector}" * (detector != "app")
    return Sweep(run, label, _link(run, name, code, detector))


def _es_n0(sweep: Sweep, ebn0_db: Any) -> Any:
    return np.add(ebn0_db, sweep.link.framing.bits_db).tolist()


def _ber(sweep: Sweep, snr_db: float, rule: StoppingRule) -> Bounded:
    point = sweep.measure([snr_db], rule).point(snr_db)
    return Bounded(point.ber, *point.ber_interval)


def codes(run: Study, found: Findings) -> None:
    """Study Figures 6, 8 and 9."""
    repeated, ldpc = _sweep(run, "psm12", "rep2"), _sweep(run, "psm12", "ldpc")
    square = _sweep(run, "qam4096", "ldpc")
    repeated_db = repeated.crossing(1e-4, _LIMIT_DB + 1, 0.25, _WATERFALL)
    note = "The lead is counted to the last SNR at which the LDPC link was seen above 1e-4."
    ldpc_db = ldpc.descend(1e-4, _LIMIT_DB + 2, 2, _FEW) - 2
    claim = "psm12: repetition ahead of LDPC at 1e-4, dB"
    found.at_least(claim, "ahead", ldpc_db - repeated_db, 0, note)
    square_db = square.descend(1e-4, _LIMIT_DB + 2, 0.5, _FEW) - 0.5
    claim = "psm12, repetition: ahead of 4096-QAM with LDPC at 1e-4, dB"
    found.at_least(claim, "ahead", square_db - repeated_db, 0, note)
    found.remark("psm12, repetition: from capacity at 1e-4, dB", "", repeated_db - _LIMIT_DB)
    edges = f"{square_db - _LIMIT_DB:.1f} to {square_db + 0.5 - _LIMIT_DB:.1f}"
    found.remark("4096-QAM with LDPC: cliff from capacity, dB", "about 6 at 1e-6", edges)
    sweeps = [repeated, *_floor(run, found, repeated), square]

    uncoded = matched_filter_bound(preset("qam64"), np.arange(18, 28, 0.25).tolist(), 0)
    uncoded = replace(uncoded, receiver="qam64 uncoded")
    gap = (uncoded.crossing(1e-6) or math.nan) - _LIMIT_DB
    found.near("uncoded 64-QAM: from capacity at 1e-6, dB", "9", gap)

    def converges(parts: int) -> bool:
        sweep = _sweep(run, "psm12", f"ldpc:3,{3 * parts / (parts - 1):g}")
        return sweep.ber(10 + 10 * math.log10(12), StoppingRule(frames=2)).value < 1e-2

    highest = next((f"1/{parts}" for parts in range(2, 8) if converges(parts)), "none")
    found.exactly("psm12 at Ec/N0 = 10 dB: highest LDPC rate that converges", "1/6", highest)
    curves = [sweep.curve for sweep in (*sweeps, ldpc)]
    found.table("codes", "Figures 6 and 9", *curve_rows([*curves, uncoded]))

    def draw() -> Any:
        fewer = [_sweep(run, name, code) for name in ("psm4", "psm8") for code in ("rep2", "ldpc")]
        for sweep, start_db in zip(fewer, (2, 2, 6, 6), strict=True):
            sweep.descend(1e-4, _es_n0(sweep, start_db), 1, _FEW)
        return _draw(
            {
                "Rate 1/2: repetition and LDPC": [s.curve for s in (*fewer, repeated, ldpc)],
                "6 bits a symbol; the limit is 10.2 dB": [*curves[:-1], uncoded],
            }
        )

    found.figure("codes", draw)


def _floor(run: Study, found: Findings, repeated: Sweep) -> list[Sweep]:
    """Judge the distance from capacity at 1e-6, and return the curves that its remarks add."""
    claim = f"psm12, repetition: BER at {_THREE_DB} dB from capacity"
    if not run.full:
        found.at_most(claim, "1e-6 at 3 dB", None, 1e-6)
        return []
    snr_db = _LIMIT_DB + _THREE_DB
    note = "Short cycles of the random interleaver, drawn anew for each frame, set this floor."
    found.at_most(claim, "1e-6 at 3 dB", _ber(repeated, snr_db, _FLOOR), 1e-6, note)
    link = replace(_link(run, "psm12", "rep2"), interleaver="spread")
    spread = Sweep(run, "psm12 rep2, spread", link)
    spread.measure([_LIMIT_DB + 1 + 0.25 * step for step in range(5)], _WATERFALL)
    ber = _ber(spread, snr_db, _FLOOR)
    note = (
        f"{spread.point(snr_db).bit_errors} bits were wrong in {spread.point(snr_db).frames:,} "
        "frames. The paper names neither its interleaver nor this link's frame length."
    )
    found.remark("the same with a spread interleaver", "", ber, note)
    return [spread]


def demappers(run: Study, found: Findings) -> None:
    """Study Figure 15."""
    gaussian = {bits: _sweep(run, f"psm{bits}", "rep2", "gaussian") for bits in (4, 5, 6, 8)}
    pruned = {bits: _sweep(run, f"pruned-psm{bits}", "rep2") for bits in (6, 8, 12)}
    for name, sweep in (("Gaussian detector, psm4", gaussian[4]), ("pruned psm12", pruned[12])):
        stuck = sweep.share_above(1e-3, _es_n0(sweep, 16))
        found.at_most(f"{name}: share of frames above 1e-3 at 16 dB", "works", stuck, RARELY)
    rule = StoppingRule(frames=FEW_FRAMES)
    floors = {n: _ber(gaussian[n], _es_n0(gaussian[n], 16), rule) for n in (5, 6, 8)}
    claim = "Gaussian detector, psm{}: BER at 16 dB".format
    note = "The paper says so of every load above 4, of which 5 is the hardest test."
    found.at_least(claim(5), "very high floor", floors.pop(5), 1e-2, note)
    for bits, floor in floors.items():
        found.remark(claim(bits), "very high floor", floor)
    curves = [
        sweep.measure(_es_n0(sweep, range(4, 17, 2)), StoppingRule(frames=8)).curve
        for sweep in (*gaussian.values(), *pruned.values())
    ]
    found.table("demappers", "Figure 15", *curve_rows(curves))
    found.figure("demappers", partial(_draw, {"Pruned and Gaussian demappers": curves}))


def clipping(run: Study, found: Findings) -> None:
    """Study Figure 18."""
    psm = preset("psm12")
    found.near("psm12: peak ratio, dB", "6.9", 20 * math.log10(psm.peak))
    clipper = Clipper(psm, peak_db=20 * math.log10(preset("qam4096").peak))
    sent = abs(clipper(psm.points)) ** 2
    clipped_db = 10 * math.log10(sent.max() / sent.mean())
    found.near("psm12 clipped to the peak ratio of 4096-QAM, dB", "4.6", clipped_db)

    coded = _link(run, "psm12", "rep4")
    whole = ClippedLink(coded.dut, coded.code, _ITERATIONS, run.seed)
    plain = Sweep(run, "unclipped", whole)
    soft, ignored = (
        Sweep(run, name, replace(whole, clipper=clipper, compensation=name))
        for name in ("soft", "none")
    )
    for sweep in (plain, soft, ignored):
        sweep.measure(_es_n0(sweep, [7, 7.5, 8, 8.5]), _FEW)

    def shift(scale: int) -> Estimate:
        later = soft.crossing(1e-5, _es_n0(soft, 9), 0.5, _CLIPPED, scale)
        return later - plain.crossing(1e-5, _es_n0(plain, 8.75), 0.5, _CLIPPED, scale)

    cost = until_decided(shift, _COST, _WIDEST_COST_DB) if run.full else None
    note = "Both links send the same mean energy, as the paper intends."
    claim = "cost of clipping with soft compensation at 1e-5, dB"
    found.near(claim, _COST, cost, note, widest=_WIDEST_COST_DB)
    # More gain at the transmitter only shifts the curve.
    excess_db = -10 * math.log10(clipper.gain**2 * (1 - math.exp(-(clipper.ratio**2))))
    note = (
        f"Equation 24 holds for Gaussian symbols. For psm12 it sends {excess_db:.2f} dB more "
        "energy than the unclipped link does."
    )
    found.remark("the same with the paper's gain", _COST, cost and cost - excess_db, note)
    least = ideal_snr_db(clipper.clipped, 4, 1e-5) - ideal_snr_db(psm, 4, 1e-5)
    note = "It is computed for an exact detector that is told all other bits of each symbol."
    found.remark("cost of clipping with error-free feedback at 1e-5, dB", "", least, note)

    ignored.measure(_es_n0(ignored, [9, 10]), StoppingRule(frames=FEW_FRAMES))
    floor = _ber(ignored, _es_n0(ignored, 12), StoppingRule(frames=100, precision=0.3))
    note = "Without clipping, the closed form for BPSK gives 9e-09."
    found.at_least("without compensation: BER at 12 dB", "a floor", floor, 1e-6, note)
    curves = [sweep.curve for sweep in (plain, soft, ignored)]
    found.table("clipping", "Figure 18", *curve_rows(curves))
    found.figure("clipping", partial(_draw, {"psm12 clipped to 4.6 dB, by compensation": curves}))


def ideal_snr_db(modulation: Modulation, copies: int, ber: float) -> float:
    """Return the Es/N0 at which a repeated bit has this BER if all other bits are known.

    The squared distances of its copies add up, and Craig's form of the Gaussian tail turns the
    mean over their sum into a power of the mean over one.
    """
    points, labels = modulation.points, np.arange(1 << modulation.bits)
    squares = np.ravel([abs(points - points[labels ^ 1 << n]) ** 2 for n in range(modulation.bits)])
    sines = np.sin((np.arange(32) + 0.5) * np.pi / 64) ** 2

    def excess(snr_db: float) -> float:
        one = np.exp(-(10 ** (snr_db / 10)) * squares / (4 * sines[:, None])).mean(axis=1)
        return math.log(np.mean(one**copies) / 2 / ber)

    return float(brentq(excess, 0, 20, xtol=1e-4))


def _draw(panels: dict[str, list[SystemCurve]]) -> Any:
    result, axes = figure(len(panels))
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        draw_curves(panel, [_against_ebn0(curve) for curve in curves])
        panel.set(title=title, xlabel="Eb/N0 (dB)")
    return result


def _against_ebn0(curve: SystemCurve) -> SystemCurve:
    return replace(curve, points=tuple(replace(p, snr_db=p.ebn0_db) for p in curve.points))
