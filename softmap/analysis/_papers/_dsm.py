"""The link that both papers on direct superposition share: `dsm8` with the irregular code."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ...design import Design
from ...golden._channel import noise_power
from ...golden._detect import detect
from ...golden._information import mutual_information
from ...golden._modulation import Modulation
from ...golden._presets import preset
from .._ber import ErrorRates, error_rates
from .._plotting import figure
from .._systems import draw_curves
from ._study import Study, as_curve

SNR_DB = 9.0
SAMPLES = np.linspace(-3.2, 3.2, 1281)
LOSS_TOLERANCE_DB = 0.15  # the subcodes are a reconstruction, and the papers read 0.1 dB steps


def first_llr(detector: str, other_priors: Sequence[float] | None = None) -> NDArray[np.float64]:
    """The L-y diagram over `SAMPLES`."""
    priors = None if other_priors is None else np.tile([0, *other_priors], (len(SAMPLES), 1))
    return detect(preset("dsm8"), SAMPLES, noise_power(SNR_DB), priors, detector=detector)[:, 0]


def deviation(detector: str, other_priors: Sequence[float] | None = None) -> float:
    """From APP, r.m.s. over the middle region of the diagram."""
    errors = first_llr(detector, other_priors) - first_llr("app", other_priors)
    return float(np.sqrt(np.mean(errors[abs(SAMPLES) < 7 / 8**0.5] ** 2)))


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
    """At the papers' sizes; without an SNR, the points of a search for the cliff."""
    design = Design("dsm8", detector=detector)
    return error_rates(
        design, snr_db=snr_db, code="ircc", info_bits=100_000, iterations=500, **run.options
    )


def cliff_db(run: Study, detector: str) -> float:
    found = coded(run, detector).cliff_db
    return math.nan if found is None else found


def draw_cliffs(results: dict[str, ErrorRates]) -> Any:
    result, (axes,) = figure(width=6.0, height=4.2)
    draw_curves(axes, [as_curve(label, rates) for label, rates in results.items()])
    axes.set(title="dsm8, ircc, 100,000 bits, 500 iterations", ylim=(1e-4, 0.7))
    return result
