"""Shape a constellation for iterative decoding, layer by layer (Tschauner et al.)."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.analysis.runner.arguments import SNR_RANGE, real_number
from softmap.design.detection import usual_snr_db
from softmap.golden.channels import noise_power
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.plotting import figure, literal, save_figure
from softmap.support.progress import progress

from .layers import Points, hard_errors, harmonic_mean, repulsion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_BITS = 10  # the error probability costs the square of the number of points
_MAX_ITERATIONS = 10_000
_LOWER_LAYER_XI, _TOP_LAYER_XI = 0.1, 0.01
_BETA_A_POINT = 0.25  # the step carries the probability of its point, 1 / points

_PerLayer = float | Sequence[float]
_Bounds = tuple[_PerLayer | None, _PerLayer | None]


@dataclass(frozen=True)
class LayerFigures:
    """What a receiver of the first `bits` bits of each label gets from a constellation."""

    bits: int
    harmonic_mean: float
    bit_error_probability: float


@dataclass(frozen=True)
class Optimized:
    """The new constellation, each layer's figures after 0, 1, ... steps, and why it ended."""

    modulation: Modulation
    history: tuple[tuple[LayerFigures, ...], ...]
    stopped: str
    start: Modulation
    snr_db: float

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """How the points moved, also written to `path` if there is one."""
        result, (axes,) = figure(width=5.2, height=5.2)
        self._draw(axes)
        return save_figure(result, path)

    def _draw(self, axes: Any) -> None:
        ends = np.array([self.start.points, self.modulation.points])
        axes.plot(ends.real, ends.imag, color="0.7", lw=0.6)
        axes.plot(ends[0].real, ends[0].imag, ".", color="0.6", ms=3, label="start")
        axes.plot(ends[1].real, ends[1].imag, "C0o", ms=4, label="optimised")
        axes.set(xlabel="I", ylabel="Q", title=literal(self.start.name))
        axes.set_aspect("equal", "datalim")
        axes.legend(loc="center", fontsize="small")


def layer_figures(
    modulation: Modulation, *, snr_db: float, layers: Sequence[int] | None = None
) -> tuple[LayerFigures, ...]:
    """The harmonic mean and the hard-decision bit error probability of each layer.

    `layers` counts the bits that each receiver reads, such as (2, 6); the last may be left out.
    """
    return _measure(_points(modulation), _layers(modulation, layers), _noise(snr_db))


def optimize(
    modulation: Modulation,
    *,
    snr_db: float | None = None,
    layers: Sequence[int] | None = None,
    xi: _PerLayer | None = None,
    beta: _PerLayer | None = None,
    iterations: int = 10,
    stop_when_worse: bool = False,
    harmonic_bounds: _Bounds = (None, None),
    error_bounds: _Bounds = (None, None),
) -> Optimized:
    """Move the points, with their labels, to raise harmonic means and lower error probabilities.

    `xi` scales the step for the harmonic mean and `beta` that for the error probability, each
    one number or one a layer. The result is the last constellation whose figures lie within
    the (lowest, highest) bounds and, with `stop_when_worse`, are no worse than those before.
    """
    snr_db = usual_snr_db(modulation) if snr_db is None else snr_db
    points, bits, n0 = _points(modulation), _layers(modulation, layers), _noise(snr_db)
    beta = _BETA_A_POINT * len(points) if beta is None else beta
    if xi is None:
        xi = [_LOWER_LAYER_XI] * (len(bits) - 1) + [_TOP_LAYER_XI]
    xis, betas = _per_layer("xi", xi, len(bits)), _per_layer("beta", beta, len(bits))
    whole_number("iterations", iterations, 0, _MAX_ITERATIONS)
    history = [_measure(points, bits, n0)]
    if broken := _outside(history[0], harmonic_bounds, error_bounds):
        raise SoftmapError(f"{broken} before the first step")
    stopped = f"{iterations} iterations are done"
    with progress("optimising", iterations) as advance:
        for _ in range(iterations):
            moved = _step(points, bits, xis, betas, n0)
            moved = moved if modulation.is_complex else _normalised(moved.real.astype(complex))
            figures = _measure(moved, bits, n0)
            reason = _outside(figures, harmonic_bounds, error_bounds)
            if stop_when_worse and not reason:
                reason = _worse(history[-1], figures)
            if reason:
                stopped = f"{reason} after one more step"
                break
            points = moved
            history.append(figures)
            advance(1)
    result = Modulation.from_points(points, name=f"{modulation.name}-optimized")
    return Optimized(result, tuple(history), stopped, modulation, float(snr_db))


def _step(
    points: Points, layers: list[int], xis: list[float], betas: list[float], n0: float
) -> Points:
    # The paper leaves the order open; the top layer first comes closest to its butterfly.
    for bits, xi in zip(layers[::-1], xis[::-1], strict=True):
        points = _normalised(points + xi * repulsion(points, bits))
    for bits, beta in zip(layers[::-1], betas[::-1], strict=True):
        if beta:
            points = _normalised(points + beta * hard_errors(points, bits, n0)[1])
    return points


def _normalised(points: Points) -> Points:
    return points / np.sqrt(np.mean(abs(points) ** 2))


def _measure(points: Points, layers: list[int], n0: float) -> tuple[LayerFigures, ...]:
    return tuple(
        LayerFigures(bits, harmonic_mean(points, bits), hard_errors(points, bits, n0)[0])
        for bits in layers
    )


def _worse(before: Sequence[LayerFigures], after: Sequence[LayerFigures]) -> str:
    for old, new in zip(before, after, strict=True):
        if new.harmonic_mean < old.harmonic_mean:
            return f"the harmonic mean of the {new.bits}-bit layer is lower"
        if new.bit_error_probability > old.bit_error_probability:
            return f"the error probability of the {new.bits}-bit layer is higher"
    return ""


def _outside(figures: Sequence[LayerFigures], harmonic: _Bounds, error: _Bounds) -> str:
    for what, values, (lowest, highest) in (
        ("harmonic mean", [layer.harmonic_mean for layer in figures], harmonic),
        ("error probability", [layer.bit_error_probability for layer in figures], error),
    ):
        for bound, sign, side in ((lowest, -1, "below"), (highest, 1, "above")):
            if bound is None:
                continue
            limits = _per_layer(f"a bound on the {what}", bound, len(figures))
            for layer, value, limit in zip(figures, values, limits, strict=True):
                if sign * (value - limit) > 0:
                    return f"the {what} of the {layer.bits}-bit layer is {side} {limit:g}"
    return ""


def _noise(snr_db: float) -> float:
    return noise_power(real_number("the SNR", snr_db, *SNR_RANGE))


def _points(modulation: Modulation) -> Points:
    if modulation.bits > MAX_BITS:
        raise SoftmapError(
            f"layer figures are for up to {MAX_BITS} bits a symbol, "
            f"and {modulation.name} has {modulation.bits}"
        )
    return modulation.points.astype(complex)


def _layers(modulation: Modulation, layers: Sequence[int] | None) -> list[int]:
    bits = [whole_number("the bits of a layer", n, 1, modulation.bits) for n in layers or ()]
    if any(low >= high for low, high in pairwise(bits)):
        raise SoftmapError(f"each layer must hold more bits than the one before, not {bits}")
    return bits if modulation.bits in bits else [*bits, modulation.bits]


def _per_layer(what: str, given: _PerLayer, count: int) -> list[float]:
    values = np.atleast_1d(given).tolist()
    if len(values) not in (1, count):
        raise SoftmapError(f"{what} needs one value, or one a layer ({count}), not {len(values)}")
    for value in values:
        if not isinstance(value, int | float) or not (math.isfinite(value) and 0 <= value <= 1e6):
            raise SoftmapError(f"{what} must be from 0 to 1e6, not {value!r}")
    return values * (count // len(values))
