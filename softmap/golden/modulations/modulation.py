"""A modulation: labelled points of unit mean energy, split into independent components."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.golden.inputs import checked_priors, numbers
from softmap.support.errors import SoftmapError

from ._components import (
    MAX_LAYERS,
    MAX_TABLE_BITS,
    SAME,
    Axis,
    Component,
    label_bits,
    same_probabilities,
    split_into_components,
    superposition_component,
    table_component,
)

__all__ = [
    "MAX_LAYERS",
    "MAX_TABLE_BITS",
    "SAME",
    "Component",
    "Modulation",
    "label_bits",
    "table_component",
]

LEAST_PROBABILITY = 1e-100


@dataclass(frozen=True, eq=False, repr=False)
class Modulation:
    """Labelled points with mean energy 1. The first bit of a label is its most significant.

    Get one from `softmap.modulation`, `from_points` or `from_weights`.

    Attributes:
        name: The name under which reports and generated files show it.

    Examples:
        >>> Modulation.from_points([3, 1, -3, -1]).map([[0, 1], [1, 0]]).round(3)
        array([ 0.447, -1.342])
    """

    name: str
    _components: tuple[Component, ...]
    _is_preset: bool = False  # the name alone then rebuilds it
    _given_energy: float = 1.0  # before it was normalised
    _pruned_from: "tuple[Modulation, float] | None" = None  # the full tree and the threshold
    _probabilities: NDArray[Any] | None = None  # of each label, unless all are equal
    _alternates: bool = False  # odd symbols are turned by 90 degrees, as in pi/2-BPSK

    @classmethod
    def from_points(
        cls, points: ArrayLike, *, name: str = "custom", probabilities: ArrayLike | None = None
    ) -> Self:
        """Make a modulation from the point of each label.

        Args:
            points: The real or complex point of label 0, 1, 2 and so on, of shape (2^bits,) and
                in any scale. Labels may share a point.
            name: The modulation's name.
            probabilities: How often each label is sent, of the same shape and in any scale. By
                default all are equally likely.

        Returns:
            The modulation, scaled to a mean energy of 1 under those probabilities.

        Examples:
            >>> shaped = Modulation.from_points([-3, -1, 3, 1], probabilities=[1, 4, 1, 4])
            >>> shaped.points.round(3), round(shaped.entropy, 3)
            (array([-1.861, -0.62 ,  1.861,  0.62 ]), 1.722)
        """
        x = _finite_vector(points, "points")
        bits = len(x).bit_length() - 1
        if len(x) != 1 << bits or not 1 <= bits <= MAX_TABLE_BITS:
            raise SoftmapError(
                f"the number of points must be a power of two from 2 to {1 << MAX_TABLE_BITS}, "
                f"not {len(x)}"
            )
        shares = _checked_probabilities(probabilities, len(x))
        x, energy = _normalise(x, lambda powers: np.average(powers, weights=shares), "points")
        if np.ptp(x.real) + np.ptp(x.imag) < SAME:
            raise SoftmapError("the points must not all be the same")
        return cls(
            name,
            split_into_components(x, bits, shares),
            _given_energy=energy,
            _probabilities=shares,
        )

    @classmethod
    def from_weights(cls, weights: ArrayLike, *, name: str = "superposition") -> Self:
        """Make a superposition modulation, which sends x = sum (1 - 2 b_n) w_n.

        Args:
            weights: The real or complex weight w_n of each bit, of shape (bits,) and in any scale.
            name: The modulation's name.

        Returns:
            The modulation, scaled to a mean energy of 1.

        Examples:
            >>> Modulation.from_weights([4, 3j]).points
            array([ 0.8+0.6j,  0.8-0.6j, -0.8+0.6j, -0.8-0.6j])
        """
        w, energy = _normalise(_finite_vector(weights, "weights"), np.sum, "weights")
        if np.any(abs(w) < SAME):
            raise SoftmapError("no weight may be zero")
        on_i, on_q = abs(w.imag) < SAME, abs(w.real) < SAME
        parts: list[tuple[Axis, NDArray[np.bool_], NDArray[Any]]]
        if np.all(on_i | on_q):
            parts = [("i", on_i, w.real), ("q", on_q, w.imag)]
        else:
            parts = [("iq", np.ones(len(w), bool), w)]
        components = tuple(
            superposition_component(axis, tuple(np.flatnonzero(used).tolist()), values[used])
            for axis, used, values in parts
            if used.any()
        )
        return cls(name, components, _given_energy=energy)

    @property
    def bits(self) -> int:
        """The number of bits in a label."""
        return sum(c.bits for c in self._components)

    @property
    def is_complex(self) -> bool:
        """Whether the points leave the real axis."""
        return any(c.axis != "i" for c in self._components)

    @property
    def peak(self) -> float:
        """The largest magnitude of a point."""
        return float(np.sqrt(sum(np.max(abs(c.points)) ** 2 for c in self._components)))

    @cached_property
    def points(self) -> NDArray[Any]:
        """The point of each label, of shape (2^bits,), for up to 16 bits."""
        x = self._points_of(label_bits(self._labels(), self.bits))
        x.setflags(write=False)
        return x

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """How often each label is sent, of shape (2^bits,), for up to 16 bits."""
        if self._probabilities is not None:
            return self._probabilities
        return np.full(len(self._labels()), 2.0**-self.bits)

    @property
    def entropy(self) -> float:
        """The information in a label, in bits. Without shaping it equals `bits`."""
        shares = self._probabilities
        return float(self.bits if shares is None else -shares @ np.log2(shares))

    def map(self, bits: ArrayLike) -> NDArray[Any]:
        """Map labels to symbols.

        Args:
            bits: Zeros and ones, of shape (..., symbols, bits). For `pi2-bpsk`, symbols are
                counted from the start of their axis.

        Returns:
            The symbols, of shape (..., symbols). They are complex if the modulation is.

        Examples:
            >>> Modulation.from_points([1, -1]).map([[0], [1], [1]])
            array([ 1., -1., -1.])
        """
        return self._turned(self._points_of(bits), 1j)

    def _points_of(self, bits: ArrayLike) -> NDArray[Any]:
        b = np.asarray(bits)
        if b.shape[-1:] != (self.bits,):
            raise SoftmapError(f"bits must have shape (symbols, {self.bits}), not {b.shape}")
        if np.any((b != 0) & (b != 1)):
            raise SoftmapError("bits must be 0 or 1")
        b = b.astype(np.uint8, copy=False)
        x = np.zeros(b.shape[:-1], complex if self.is_complex else float)
        for c in self._components:
            state = np.zeros(b.shape[:-1], np.int64)
            for column, edges in zip(c.columns, c.edges, strict=True):
                state = edges.ravel()[2 * state + b[..., column]]
            x += c.points[state] * (1j if c.axis == "q" else 1)
        return x

    def soft_map(self, priors: ArrayLike) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Compute the mean and the variance of each symbol from priors for its bits.

        Args:
            priors: LLRs ln P(0)/P(1) in nats, of shape (..., bits). An infinite one is a known bit.

        Returns:
            The mean E x and the variance E|x - mean|^2, each of shape (...).

        Examples:
            >>> Modulation.from_points([1, -1]).soft_map([[0.0], [-np.inf]])
            (array([ 0., -1.]), array([1., 0.]))
        """
        from ._soft_mapper import superposition_moments, tree_moments

        llrs = numbers(priors, "the priors")
        shape = llrs.shape[:-1]
        if llrs.shape[-1:] == (self.bits,):
            llrs = llrs.reshape(-1, self.bits)
        llrs = checked_priors(llrs, math.prod(shape), self.bits)
        mean = np.zeros(len(llrs), complex if self.is_complex else float)
        variance = np.zeros(len(llrs))
        for c in self._components:
            if c.weights is not None and not c.pruned:
                own_mean, own_variance = superposition_moments(c.weights, llrs[:, c.columns])
            else:
                own = llrs[:, c.columns]
                own_mean, own_variance = tree_moments(c.edges, c.points, c.log_priors, own)
            mean += own_mean * (1j if c.axis == "q" else 1)
            variance += own_variance
        return self._turned(mean.reshape(shape), 1j), variance.reshape(shape)

    @property
    def _is_shaped(self) -> bool:
        return self._probabilities is not None

    def _labels(self) -> NDArray[Any]:
        if self.bits > MAX_TABLE_BITS:
            raise SoftmapError(f"{self.name} has 2^{self.bits} labels, too many to list")
        return np.arange(1 << self.bits)

    def _random_bits(self, count: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return the bits of `count` labels, each drawn with its probability."""
        if self._probabilities is None:
            return rng.integers(0, 2, (count, self.bits), dtype=np.uint8)
        return label_bits(rng.choice(self._labels(), count, p=self._probabilities), self.bits)

    def _turned_back(self, y: NDArray[Any]) -> NDArray[Any]:
        """Return the samples as detectors take them: all on the points of an even symbol."""
        return self._turned(y, -1j)

    def _turned(self, x: NDArray[Any], turn: complex) -> NDArray[Any]:
        if not (self._alternates and x.ndim):
            return x
        turned = x.astype(complex)
        turned[..., 1::2] *= turn
        return turned

    def _require_plain(self, what: str) -> None:
        """Refuse shaped or alternating points on behalf of `what`, which cannot honour them."""
        if self._is_shaped:
            raise SoftmapError(f"{what} needs equally likely points, and {self.name} is shaped")
        if self._alternates:
            raise SoftmapError(f"{what} needs the same points in every symbol, unlike {self.name}")

    def __repr__(self) -> str:
        return f"<Modulation {self.name}, {self.bits} bits>"


def _checked_probabilities(given: ArrayLike | None, count: int) -> NDArray[Any] | None:
    """Return probabilities that add up to 1, or None where all are equal."""
    if given is None:
        return None
    shares = numbers(given, "the probabilities").copy()
    if shares.shape != (count,):
        raise SoftmapError(f"{count} points need {count} probabilities, not shape {shares.shape}")
    is_valid = (shares > 0) & (shares < 1e300)
    if is_valid.all():
        # Normalised input stays untouched, so that a stored design comes back to the last bit.
        shares /= 1.0 if abs(shares.sum() - 1) < 1e-14 else shares.sum()
        is_valid = shares >= LEAST_PROBABILITY
    if not is_valid.all():
        label = int(np.argmin(is_valid))
        raise SoftmapError(
            f"the probability of label {label} is {shares[label]:g}; every label needs a finite "
            f"one of at least {LEAST_PROBABILITY:g}"
        )
    shares.setflags(write=False)
    return None if same_probabilities(shares, shares[:1]) else shares


def _finite_vector(values: ArrayLike, what: str) -> NDArray[np.complex128]:
    try:
        x = np.asarray(values, dtype=complex)
    except (TypeError, ValueError):
        raise SoftmapError(f"the {what} must be numbers") from None
    if x.ndim != 1 or not len(x):
        raise SoftmapError(f"the {what} must be a list of numbers, not of shape {x.shape}")
    if not np.all(np.isfinite(x)):
        raise SoftmapError(f"the {what} must be finite")
    return x


def _normalise(x: NDArray[Any], total: Any, what: str) -> tuple[NDArray[Any], float]:
    with np.errstate(over="ignore"):
        energy = float(total(abs(x) ** 2))
    if not 1e-200 < energy < 1e200:
        raise SoftmapError(f"the {what} have energy {energy:g}, which cannot be scaled to 1")
    # Leave normalised input untouched, so that a stored design comes back to the last bit.
    return (x if abs(energy - 1) < 1e-14 else x / np.sqrt(energy)), energy
