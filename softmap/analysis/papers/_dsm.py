"""The link that both papers on direct superposition share: `dsm8` with the irregular code."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from softmap.analysis.ber.engine import StoppingRule
from softmap.analysis.ber.systems import draw_curves
from softmap.analysis.ber.thresholds import STEP_DB, frame_thresholds
from softmap.analysis.exit.chart import exit_chart
from softmap.analysis.exit.results import ExitChart
from softmap.design import Design
from softmap.golden.channels import noise_power
from softmap.golden.detect import detect
from softmap.golden.information import mutual_information
from softmap.golden.modulations.modulation import Modulation, label_bits
from softmap.golden.modulations.presets import preset
from softmap.support.plotting import figure

from ._estimate import Estimate, Floats
from ._study import Study, Sweep
from .claims import SCALES, Findings, is_decided

SNR_DB = 9.0
SAMPLES = np.linspace(-3.2, 3.2, 1281)
_LOSSES = {"pl": "0.37", "maxlog": "0.56"}  # dB, as printed
_WIDEST_LOSS_DB = 0.05  # a quarter of the distance between the two
_FRAMES = 16
_LINK: dict[str, Any] = {"code": "ircc", "info_bits": 100_000, "iterations": 500}


def first_llr(detector: str, other_priors: Sequence[float] | None = None) -> NDArray[np.float64]:
    """Return the L-y diagram, which is the first bit's LLR at each of `SAMPLES`."""
    priors = None if other_priors is None else np.tile([0, *other_priors], (len(SAMPLES), 1))
    return detect(preset("dsm8"), SAMPLES, noise_power(SNR_DB), priors, detector=detector)[:, 0]


def deviation(detector: str, other_priors: Sequence[float] | None = None) -> float:
    """Return the r.m.s. distance from APP, over the samples as they occur under these priors."""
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
    """Return the Es/N0 at which the modulation carries `bits` a symbol."""
    return float(brentq(lambda snr: mutual_information(modulation, snr) - bits, -5, 30, xtol=1e-3))


def sweep(run: Study, detector: str) -> Sweep:
    return Sweep(run, detector, run.coded(Design("dsm8", detector=detector), **_LINK))


@functools.lru_cache(maxsize=1)
def thresholds(run: Study) -> dict[str, Floats]:
    """Return the SNR from which each detector decodes each of the same frames."""
    for scale in SCALES:
        found, guesses = {}, np.full(_FRAMES * scale, 9.5)
        # A search is cheapest if it starts near its end, and finds the same from anywhere.
        for detector, further_db in (("app", 0.35), ("pl", 0.15), ("maxlog", 0)):
            found[detector] = frame_thresholds(sweep(run, detector).link, [*guesses], run.runner)
            guesses = np.nan_to_num(found[detector], nan=SNR_DB) + further_db
        losses = ((gap(found, name, "app"), printed) for name, printed in _LOSSES.items())
        if all(is_decided(*loss, _WIDEST_LOSS_DB) for loss in losses):
            break
    return found


def gap(cliffs: dict[str, Floats], later: str, earlier: str) -> Estimate:
    """Return by how many dB one detector's cliff lies beyond another's, frame by frame."""
    return Estimate.mean(cliffs[later] - cliffs[earlier])


def claim_loss(found: Findings, detector: str, cliffs: dict[str, Floats] | None) -> None:
    """Judge one detector's loss against APP.

    Neither loss holds unless `pl` is surely the better of the two, so that the result of one
    detector cannot pass as that of the other, wherever the two may lie.
    """
    loss, in_order, note = None, False, ""
    if cliffs:
        loss = gap(cliffs, detector, "app")
        in_order = gap(cliffs, "maxlog", "pl").bounded().low > 0
        each = cliffs[detector] - cliffs["app"]
        note = (
            f"Each of {len(each)} frames, searched in steps of {STEP_DB} dB, loses from "
            f"{each.min():.1f} to {each.max():.1f} dB. The paper gives no number of frames."
        )
    claim, printed = f"loss of {detector} at the cliff, dB", _LOSSES[detector]
    found.near(claim, printed, loss, note, widest=_WIDEST_LOSS_DB, provided=in_order)


@functools.lru_cache(maxsize=8)
def chart(run: Study, detector: str) -> ExitChart:
    return exit_chart(Design("dsm8", detector=detector), snr_db=SNR_DB, **_LINK, **run.options)


def predicted_db(run: Study, detector: str) -> float:
    """Return the SNR from which the tunnel between the EXIT curves is open."""
    return chart(run, detector).curves[0].threshold_db or math.nan


def remark_on_predicted_loss(run: Study, found: Findings, detector: str) -> None:
    predicted = predicted_db(run, detector) - predicted_db(run, "app")
    found.remark(f"loss of {detector} as EXIT curves predict it, dB", "", predicted)


def draw_first_frame(run: Study, detectors: Sequence[str]) -> Any:
    """Draw each detector's error rates over the cliff, for one frame."""
    result, (axes,) = figure(width=6.0, height=4.2)
    snrs, rule = [9.2, 9.4, 9.6, 9.8, 10, 10.2], StoppingRule(frames=1)
    draw_curves(axes, [sweep(run, detector).measure(snrs, rule).curve for detector in detectors])
    axes.set_title("dsm8, ircc, one frame of 100,000 bits")
    return result


def draw_thresholds(cliffs: dict[str, Floats]) -> Any:
    """Draw how the thresholds of the frames scatter, and the mean losses beside the paper's."""
    result, (shares, losses) = figure(2)
    for detector, each in cliffs.items():
        shares.ecdf(each[np.isfinite(each)], label=detector)
    title = f"dsm8, ircc, {len(each)} frames of 100,000 bits"
    shares.set(xlabel="Es/N0 (dB)", ylabel="share of frames decoded", title=title)
    shares.legend()
    for row, (detector, printed) in enumerate(_LOSSES.items()):
        loss, first = gap(cliffs, detector, "app").bounded(), "_" * row
        values, counts = np.unique((cliffs[detector] - cliffs["app"]).round(6), return_counts=True)
        rows = np.full(len(values), row + 0.25)
        losses.scatter(values, rows, 12 * counts, "0.7", label=f"{first}frames, by their number")
        margin = loss.high - loss.value
        losses.errorbar(loss.value, row, xerr=margin, fmt="C0o", label=f"{first}mean, 95% interval")
        losses.plot(float(printed), row, "C3x", label=f"{first}paper")
    losses.set_yticks(range(len(_LOSSES)), _LOSSES)
    losses.set(xlabel="loss against app (dB)", ylim=(-0.5, 2.2))
    losses.legend(fontsize="small", loc="upper left")
    return result
