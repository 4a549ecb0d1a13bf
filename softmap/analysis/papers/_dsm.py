"""The link that both papers on direct superposition share: `dsm8` with the irregular code."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from softmap.analysis.ber.coded import ErrorRates, error_rates
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.analysis.exit.chart import ExitChart, exit_chart
from softmap.design import Design
from softmap.golden.channels import noise_power
from softmap.golden.detect import detect
from softmap.golden.information import mutual_information
from softmap.golden.modulations.modulation import Modulation, label_bits
from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from ._study import Study, as_curve, curve_rows
from .claims import Findings

SNR_DB = 9.0
SAMPLES = np.linspace(-3.2, 3.2, 1281)
_LOSS_TOLERANCE_DB = 0.15  # twice the standard error of a difference between two cliffs
_LINK: dict[str, Any] = {"code": "ircc", "info_bits": 100_000, "iterations": 500}


def first_llr(detector: str, other_priors: Sequence[float] | None = None) -> NDArray[np.float64]:
    """The L-y diagram over `SAMPLES`."""
    priors = None if other_priors is None else np.tile([0, *other_priors], (len(SAMPLES), 1))
    return detect(preset("dsm8"), SAMPLES, noise_power(SNR_DB), priors, detector=detector)[:, 0]


def deviation(detector: str, other_priors: Sequence[float] | None = None) -> float:
    """From APP, r.m.s. over the samples as they occur under these priors."""
    errors = first_llr(detector, other_priors) - first_llr("app", other_priors)
    likelihoods = np.exp(-((SAMPLES[:, None] - preset("dsm8").points) ** 2) / noise_power(SNR_DB))
    shares = np.exp(-(label_bits(range(256), 8) @ np.array([0.0, *(other_priors or [0] * 7)])))
    return float(np.sqrt(np.average(errors**2, weights=likelihoods @ shares)))


def draw_diagram(axes: Any, detectors: Sequence[str], priors: Sequence[float] | None) -> None:
    for detector in detectors:
        axes.plot(SAMPLES, first_llr(detector, priors), lw=1.2, label=detector)
    title = "no priors" if priors is None else f"other priors {', '.join(map(str, priors))}"
    axes.set(xlabel="y", ylabel="extrinsic LLR", title=title, ylim=(-7, 7))
    axes.legend()


def snr_for(modulation: Modulation, bits: float) -> float:
    """The Es/N0 at which the modulation carries `bits` a symbol."""
    return float(brentq(lambda snr: mutual_information(modulation, snr) - bits, -5, 30, xtol=1e-3))


@functools.lru_cache(maxsize=8)
def coded(run: Study, detector: str, snr_db: float | None = None) -> ErrorRates:
    """At one SNR, or else over the cliff: in a quick run, a single frame on a coarse grid."""
    sizes: dict[str, Any] = {"snr_db": snr_db}
    if snr_db is None and not run.full:
        sizes = {"snr_db": [9.2, 9.4, 9.6, 9.8, 10, 10.2], "frames": 1}
    return error_rates(Design("dsm8", detector=detector), **sizes, **_LINK, **run.options)


def cliff_db(run: Study, detector: str) -> float:
    """The mean SNR from which a frame is decoded."""
    return coded(run, detector).cliff_db or math.nan


@functools.lru_cache(maxsize=8)
def chart(run: Study, detector: str) -> ExitChart:
    return exit_chart(Design("dsm8", detector=detector), snr_db=SNR_DB, **_LINK, **run.options)


def predicted_db(run: Study, detector: str) -> float:
    """The SNR from which the tunnel between the EXIT curves is open."""
    return chart(run, detector).curves[0].threshold_db or math.nan


def claim_loss(run: Study, found: Findings, detector: str, paper: float) -> None:
    predicted = predicted_db(run, detector) - predicted_db(run, "app")
    found.near(f"loss of {detector} by EXIT curves, dB", paper, predicted, _LOSS_TOLERANCE_DB)
    simulated = cliff_db(run, detector) - cliff_db(run, "app") if run.full else None
    found.near(f"loss of {detector} at the cliff, dB", paper, simulated, _LOSS_TOLERANCE_DB)


def show_cliffs(
    run: Study, found: Findings, detectors: Sequence[str], more: Sequence[SystemCurve] = ()
) -> None:
    """The figure and, where they were measured for the claims, its points."""

    def curves() -> list[SystemCurve]:
        return [*(as_curve(detector, coded(run, detector)) for detector in detectors), *more]

    def draw() -> Any:
        result, (axes,) = figure(width=6.0, height=4.2)
        draw_curves(axes, curves())
        axes.set_title("dsm8, ircc, 100,000 bits" + run.size(", one frame", ""))
        return result

    found.figure("ber", draw)
    if run.full:
        found.table("ber", "Error rates", *curve_rows(curves()))
