"""Measures what a core loses against floating-point APP, by the mutual information of the bits."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.golden.detect import detect
from softmap.golden.divergence import Detect, divergence_db, faded
from softmap.golden.modulations.modulation import Modulation

from .model import IntegerModel

SYMBOLS = 20_000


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
    x = modulation._points_of(modulation._random_bits(symbols, np.random.default_rng(0)))
    n0 = np.full(symbols, 10 ** (-snr_db / 10))
    n0 = faded(n0) if fading else n0
    exact = functools.partial(detect, modulation)
    return divergence_db(x, n0, exact, lambda y, n0: detector(y, n0)[:, : modulation.bits])
