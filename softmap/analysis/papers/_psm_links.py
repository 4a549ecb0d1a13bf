"""The error rates of the paper on phase-shifted superposition. SNRs here are Eb/N0."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from softmap.analysis.ber.clipping import clipping_rates
from softmap.analysis.ber.est import matched_filter_bound
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.design import Design
from softmap.golden.modulations.presets import preset
from softmap.link.systems.clipping import Clipper
from softmap.support.plotting import figure

from ._study import Study, curve_rows, followed, reaches
from .claims import Findings

_INFO_BITS = 6000  # the only frame length that the paper names
_ITERATIONS = 50  # the paper gives no number
_LIMIT_DB = 10 * math.log10(2**6 - 1)  # Es/N0 at a capacity of 6 bits
_ABOUT_DB = 0.5  # the paper rounds its distances to whole dB
_PEAK_DB = 4.6

Panels = dict[str, list[tuple[SystemCurve, float]]]  # each curve with its bits a symbol


def _link(
    run: Study,
    name: str,
    code: str,
    ebn0_db: Any,
    frames: int,
    info_bits: int = _INFO_BITS,
    **design: Any,
) -> SystemCurve:
    return run.coded(
        " ".join([name, code, *design.values()]),
        Design(name, **design),
        ebn0_db=ebn0_db,
        code=code,
        info_bits=info_bits,
        iterations=_ITERATIONS,
        frames=frames,
        errors=run.size(1000, 3000),
    )


def codes(run: Study, found: Findings) -> None:
    """Figures 6, 8 and 9."""

    def curve(name: str, code: str, start: float, step: float) -> SystemCurve:
        measure = partial(_link, run, name, code, frames=run.size(4, 40))
        return followed(measure, start, step, 1e-4, refine=False)

    ldpc, square = curve("psm12", "ldpc", 12, 2), curve("qam4096", "ldpc", 12, 0.5)
    measure = partial(_link, run, "psm12", "rep2", frames=run.size(8, 600))
    repeated = followed(measure, 11, 0.5, run.size(1e-4, 1e-6), refine=False)
    lead = reaches(ldpc, 1e-4) - reaches(repeated, 1e-4)
    found.at_least("psm12: repetition ahead of LDPC at 1e-4, dB", "ahead", lead, 0)
    _distance_from_capacity(run, found, repeated)
    lead = reaches(square, 1e-4) - reaches(repeated, 1e-4)
    note = f"Ours is {reaches(square, 1e-4) - _LIMIT_DB:.1f} dB from capacity, the paper's about 6."
    found.at_least(
        "psm12, repetition: ahead of 4096-QAM with LDPC at 1e-4, dB", "ahead", lead, 0, note
    )
    uncoded = matched_filter_bound(preset("qam64"), np.arange(18, 28, 0.5).tolist(), 0)
    uncoded = replace(uncoded, receiver="qam64 uncoded")
    gap = reaches(uncoded, 1e-6) - _LIMIT_DB
    found.near("uncoded 64-QAM: from capacity at 1e-6, dB", 9, gap, _ABOUT_DB)

    def converges(parts: int) -> bool:
        code = f"ldpc:3,{3 * parts / (parts - 1):g}"
        return _link(run, "psm12", code, 10 + 10 * math.log10(parts), 2).points[0].ber < 1e-2

    highest = next((f"1/{parts}" for parts in range(2, 8) if converges(parts)), "none")
    found.one_of("psm12 at Ec/N0 = 10 dB: highest LDPC rate that converges", ["1/6"], highest)
    found.table("codes", "Figures 6 and 9", *curve_rows([repeated, ldpc, square, uncoded]))

    def draw() -> Any:
        fewer = [
            (curve(f"psm{bits}", code, start, 1), bits / 2)
            for bits, start in ((4, 2), (8, 6))
            for code in ("rep2", "ldpc")
        ]
        return _draw(
            {
                "Rate 1/2: repetition and LDPC": [*fewer, (repeated, 6), (ldpc, 6)],
                "6 bits a symbol; the limit is 10.2 dB": [
                    (c, 6) for c in (repeated, square, uncoded)
                ],
            }
        )

    found.figure("codes", draw)


def _distance_from_capacity(run: Study, found: Findings, repeated: SystemCurve) -> None:
    claim, limit = "psm12, repetition: from capacity at {}, dB".format, 3 + _ABOUT_DB
    found.at_most(claim("1e-4"), 3, reaches(repeated, 1e-4) - _LIMIT_DB, limit)
    gap, note = None, ""
    if run.full:
        gap = reaches(repeated, 1e-6) - _LIMIT_DB
        (long,) = _link(run, "psm12", "rep2", 12.5, frames=50, info_bits=120_000).points
        note = (
            "With a random interleaver, frames of 6,000 bits have a floor near 1e-5. Frames of "
            f"120,000 bits reach {long.ber:.1e} at {long.snr_db - _LIMIT_DB:.1f} dB from capacity. "
            "The paper gives neither this link's frame length nor its interleaver."
        )
    found.at_most(claim("1e-6"), 3, gap, limit, note)


def demappers(run: Study, found: Findings) -> None:
    """Figure 15."""
    link = partial(_link, run, code="rep2", ebn0_db=list(range(4, 17, 2)), frames=run.size(8, 40))
    gaussian = {bits: link(f"psm{bits}", detector="gaussian") for bits in (4, 5, 6, 8)}
    pruned = {bits: link(f"pruned-psm{bits}") for bits in (6, 8, 12)}
    last = {bits: curve.points[-1].ber for bits, curve in gaussian.items()}
    found.at_most("Gaussian detector, psm4: BER at 16 dB", "works", last[4], 1e-4)
    note = f"psm5 has a floor of {last[5]:.0e}, between working and failing."
    found.at_least("Gaussian detector, psm6: BER at 16 dB", "fails", last[6], 1e-2, note)
    found.at_least("Gaussian detector, psm8: BER at 16 dB", "fails", last[8], 1e-2)
    found.at_most("pruned psm12: BER at 16 dB", "works", pruned[12].points[-1].ber, 1e-4)
    curves = [(curve, bits / 2) for bits, curve in (*gaussian.items(), *pruned.items())]
    found.table("demappers", "Figure 15", *curve_rows([curve for curve, _ in curves]))
    found.figure("demappers", partial(_draw, {"Pruned and Gaussian demappers": curves}))


def clipping(run: Study, found: Findings) -> None:
    """Figure 18."""
    design = Design("psm12")
    found.near("psm12: peak ratio, dB", 6.9, 20 * math.log10(design.modulation.peak), 0.05)
    qam_db = 20 * math.log10(preset("qam4096").peak)
    clipper = Clipper(design.modulation, peak_db=qam_db)
    sent = abs(clipper(design.modulation.points)) ** 2
    clipped_db = 10 * math.log10(sent.max() / sent.mean())
    found.near("psm12 clipped to the peak ratio of 4096-QAM, dB", _PEAK_DB, clipped_db, 0.05)

    def measure(receiver: str, frames: int, ebn0_db: float | Sequence[float]) -> SystemCurve:
        return clipping_rates(
            design,
            ebn0_db=ebn0_db,
            peak_db=qam_db,
            receivers=receiver,
            info_bits=_INFO_BITS,
            iterations=_ITERATIONS,
            frames=frames,
            precision=0.1,
            **run.options,
        ).curves[0]

    def curve(receiver: str) -> SystemCurve:
        coarse = measure(receiver, run.size(4, 40), [7, 7.5, 8, 8.5])
        if not run.full:
            return coarse
        fine = followed(partial(measure, receiver, 1600), 9, 0.5, 1e-5)
        return replace(fine, points=coarse.points + fine.points)

    plain, soft = curve("unclipped"), curve("soft")
    cost = reaches(soft, 1e-5) - reaches(plain, 1e-5) if run.full else None
    # More gain at the transmitter only shifts the curve.
    excess_db = -10 * math.log10(clipper.gain**2 * (1 - math.exp(-(clipper.ratio**2))))
    note = (
        "The paper's gain (equation 24) is that for Gaussian symbols, and sends "
        f"{excess_db:.2f} dB more energy than the unclipped link does."
    )
    claim = "its cost with soft compensation at 1e-5, {}, dB".format
    found.near(claim("equal energy"), 0.15, cost, 0.1, note)
    found.near(
        claim("the paper's gain"), 0.15, None if cost is None else cost - excess_db, 0.1, note
    )
    ignored = measure("none", run.size(24, 100), run.size([9, 12], [8, 9, 10, 12]))
    note = "Without clipping, the closed form for BPSK gives 9e-09."
    found.at_least(
        "without compensation: BER at 12 dB", "a floor", ignored.points[-1].ber, 1e-6, note
    )
    curves = [plain, soft, ignored]
    found.table("clipping", "Figure 18", *curve_rows(curves))
    title = "psm12 clipped to 4.6 dB, by compensation"
    found.figure("clipping", partial(_draw, {title: [(curve, 3) for curve in curves]}))


def _draw(panels: Panels) -> Any:
    result, axes = figure(len(panels))
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        draw_curves(panel, [_against_ebn0(*curve) for curve in curves])
        panel.set(title=title, xlabel="Eb/N0 (dB)")
    return result


def _against_ebn0(curve: SystemCurve, bits: float) -> SystemCurve:
    points = (replace(p, snr_db=p.snr_db - 10 * math.log10(bits)) for p in curve.points)
    return replace(curve, points=tuple(points))
