"""From received samples to the integers that the min-sum decoder takes.

Without priors and at one noise level, a core's outputs depend on the codes of the sample alone.
There are fewer of those than samples in a simulation, so each is run through the integer model
once, and then looked up. The result is the same bit for bit.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.analysis.runner.jobs import stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.link.codes.code import Llrs
from softmap.link.codes.minsum import Codes, MinSum, quantised
from softmap.support.kernels import compiled

_MOST_SAMPLE_BITS = 18  # of both axes together


def decoder_inputs(
    dut: DetectorUnderTest, demapper: Any, settings: MinSum, y: NDArray[Any], n0: Any
) -> Callable[[Llrs | None], Codes]:
    """Return the function from priors, or None, to integers of shape (symbols, bits)."""
    design, axes = dut.design, 1 + np.iscomplexobj(y)
    has_table = (
        dut.engine == "fixed"
        and np.ndim(n0) == 0
        and axes * design.y_bits <= _MOST_SAMPLE_BITS
        and not (dut.modulation._alternates or design.matched)
    )

    def detect(priors: Llrs | None) -> Codes:
        stop_if_cancelled()
        if priors is not None or not has_table:
            return quantised(demapper(y, n0, priors), settings)
        table = _table(dut, settings, float(n0), axes)
        places = _places(y.view(float).reshape(-1, axes), 2.0**design.y_frac, _highest(dut))
        return table.take(places, axis=0, mode="wrap")

    return detect


def _highest(dut: DetectorUnderTest) -> int:
    return (1 << dut.design.y_bits - 1) - 1


@functools.lru_cache(maxsize=8)
def _table(dut: DetectorUnderTest, settings: MinSum, n0: float, axes: int) -> Codes:
    levels = np.arange(-_highest(dut), _highest(dut) + 1) / 2**dut.design.y_frac
    samples = levels if axes == 1 else (levels[:, None] + 1j * levels).ravel()
    return quantised(dut.demapper()(samples, n0), settings)


@compiled(error_model="numpy")
def _places(coordinates: Llrs, scale: float, highest: int) -> NDArray[np.intp]:
    """Return the row of the table for each sample, rounding as a core's inputs are rounded."""
    places = np.zeros(len(coordinates), np.intp)
    for axis in range(coordinates.shape[1]):
        for n in range(len(coordinates)):
            x = min(max(coordinates[n, axis] * scale, -highest), highest)
            places[n] = places[n] * (2 * highest + 1) + highest + int(x + np.copysign(0.5, x))
    return places
