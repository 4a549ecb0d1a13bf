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
    """The figures of merit of one layer of a constellation.

    Attributes:
        bits: The number of leading bits of a label that the layer's receiver reads.
        harmonic_mean: The harmonic mean of the squared distances between points whose layer bits
            differ in one place, at mean energy 1. A large one lowers the error floor.
        bit_error_probability: The share of wrong layer bits with nearest-point decisions. A
            small one lets the iterations start.

    Examples:
        >>> import softmap
        >>> (layer,) = layer_figures(softmap.modulation("qpsk"), snr_db=10)
        >>> layer.bits, round(layer.harmonic_mean, 3), round(layer.bit_error_probability, 5)
        (2, 2.0, 0.00078)
    """

    bits: int
    harmonic_mean: float
    bit_error_probability: float


@dataclass(frozen=True)
class Optimized:
    """The result of `optimize`.

    Attributes:
        modulation: The new constellation, with the old labels and mean energy 1.
        history: The figures of each layer after 0, 1, ... iterations.
        stopped: The reason why the run ended.
        start: The constellation that the run started from.
        snr_db: The Es/N0 of the error probabilities, in dB.

    Examples:
        >>> import softmap
        >>> result = optimize(softmap.modulation("psk8"), iterations=2)
        >>> len(result.history), result.stopped
        (3, '2 iterations are done')
    """

    modulation: Modulation
    history: tuple[tuple[LayerFigures, ...], ...]
    stopped: str
    start: Modulation
    snr_db: float

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw how the points moved.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to write the plot to.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> import softmap
            >>> optimize(softmap.modulation("psk8"), iterations=1).plot().axes[0].get_title()
            'psk8'
        """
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
    """Compute the harmonic mean and the bit error probability of each layer.

    Args:
        modulation: A constellation of up to 10 bits a symbol.
        snr_db: The Es/N0 of the error probabilities, in dB.
        layers: The number of leading bits that each receiver reads, in rising order, such as
            (2, 6). A layer of all bits is added if it is not there.

    Returns:
        The figures of each layer, from the base layer up.

    Examples:
        >>> import softmap
        >>> figures = layer_figures(softmap.modulation("qam64-butterfly"), snr_db=15, layers=[2])
        >>> [(layer.bits, round(layer.harmonic_mean, 3)) for layer in figures]
        [(2, 2.847), (6, 0.689)]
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

    Each step size and each bound is one number, or one a layer.

    Args:
        modulation: The constellation to start from, of up to 10 bits a symbol.
        snr_db: The Es/N0 of the error probabilities, in dB. The default is the modulation's
            usual one.
        layers: The number of leading bits that each receiver reads, in rising order, such as
            (2, 6). A layer of all bits is added if it is not there.
        xi: The size of the step for the harmonic mean. The default is 0.01 for the top layer and
            0.1 for those below.
        beta: The size of the step for the error probability. The default is a quarter of the
            number of points.
        iterations: The most iterations. With 0, the start is only measured.
        stop_when_worse: Whether to end before any figure of any layer gets worse.
        harmonic_bounds: The lowest and the highest harmonic mean. The run ends before a layer
            passes one, and None sets no bound.
        error_bounds: The same for the bit error probability.

    Returns:
        The last constellation that met all conditions, with the figures on the way to it.

    Examples:
        >>> import softmap
        >>> result = optimize(softmap.modulation("qam16-ray"), xi=0.1, beta=0, iterations=2)
        >>> [round(layer.harmonic_mean, 4) for (layer,) in result.history]
        [2.719, 2.9102, 3.0555]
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
    modulation._require_plain("a figure of merit")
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
