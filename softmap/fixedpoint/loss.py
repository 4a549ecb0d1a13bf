"""Measures what a detector loses against the exact one, by the mutual information of the bits.

The exact LLRs leave an equivocation H about the bits, and other LLRs add their Kullback-Leibler
divergence from the exact ones to it. The loss is the fall in SNR that would add as much.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.golden.detect import detect
from softmap.golden.modulations.modulation import Modulation

from .model import IntegerModel

Detect = Callable[[NDArray[Any], NDArray[np.float64]], NDArray[Any]]

SYMBOLS = 20_000
_PROBE_DB = 0.25  # the fall in SNR over which the slope of H is taken
_LEAST_DOUBT = 20.0  # nats in all symbols; with less, a few of them would decide the result
_SURE = 700.0  # nats; no LLR counts for more


def core_loss_db(
    design: Design,
    mode: int = 0,
    snr_db: float | None = None,
    *,
    fading: bool = False,
    symbols: int = SYMBOLS,
) -> float:
    """Return the loss in dB of a demapper's integer model, by default at the mode's own SNR.

    The priors are zero. See `loss_db` for the rest.
    """
    snr_db = design._mode_snr_db(mode) if snr_db is None else snr_db
    detector = integer_detector(IntegerModel(design), mode)
    return loss_db(design.modes[mode], detector, snr_db, fading=fading, symbols=symbols)


def integer_detector(model: IntegerModel, mode: int) -> Detect:
    """Return the function that gives one mode's LLRs ln P(0)/P(1) from samples and their N0."""
    step = (-1.0 if model.design.opposite_sign else 1.0) * 2.0**-model.design.llr_frac

    def llrs(y: NDArray[Any], n0: NDArray[np.float64]) -> NDArray[Any]:
        signals = {"y": y.real, "i": y.real, "q": y.imag, "inv_n0": 1 / n0}
        codes = model._quantise(signals | {"prior": np.array(0), "mode": np.array(mode)}, len(y))
        return model._run(codes) * step

    return llrs


def loss_db(
    modulation: Modulation,
    detector: Detect,
    snr_db: float,
    *,
    fading: bool = False,
    symbols: int = SYMBOLS,
) -> float:
    """Return the loss in dB of `detector(y, n0)` against floating-point APP, without priors.

    The channel is AWGN, or with `fading` Rayleigh at this mean SNR. The random numbers are always
    the same. The result is NaN where the SNR is so high that hardly a bit is in doubt.
    """
    rng = np.random.default_rng(0)
    x = modulation._points_of(modulation._random_bits(symbols, rng))
    n0 = np.full(symbols, 10 ** (-snr_db / 10))
    if fading:  # one power from each quantile, so that deep fades have their true share
        n0 /= -np.log((np.arange(symbols) + 0.5) / symbols)
    noise = rng.standard_normal((symbols, 2)) @ [1, 1j] * np.sqrt(n0 / 2)
    exact = detect(modulation, x + noise, n0)
    doubt = _cost(exact, exact)
    if doubt < _LEAST_DOUBT:
        return math.nan
    worse = 10 ** (_PROBE_DB / 10)
    probe = detect(modulation, x + noise * math.sqrt(worse), n0 * worse)
    own = _cost(exact, detector(x + noise, n0)[:, : modulation.bits])
    return _PROBE_DB * math.log(own / doubt) / math.log(_cost(probe, probe) / doubt)


def _cost(exact: NDArray[Any], believed: NDArray[Any]) -> float:
    """Return the cross-entropy in nats of the `believed` LLRs, for bits with the `exact` ones."""
    believed = np.clip(believed, -_SURE, _SURE)
    chance_of_one = 0.5 - 0.5 * np.tanh(exact / 2)
    return float(np.sum(np.logaddexp(0, -believed) + chance_of_one * believed))
