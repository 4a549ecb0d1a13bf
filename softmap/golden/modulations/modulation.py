"""A modulation: labelled points of unit mean energy, split into independent components."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.golden.inputs import checked_priors, numbers
from softmap.support.errors import SoftmapError

MAX_LAYERS = 32  # of an equal-weight axis
MAX_TABLE_BITS = 16  # of anything that is listed label by label
SAME = 1e-12  # coordinates closer than this are one coordinate

Axis = Literal["i", "q", "iq"]


@dataclass(frozen=True, eq=False)
class Component:
    """Bits that can be detected on their own: those of one axis, or of the whole plane.

    The labels form a tree in which equal subtrees are merged. `edges[n][state, bit]` is the
    state after the component's n-th bit; the walk starts in state 0 and ends at an index into
    `points`. The points are distinct, and real and ascending on an axis.
    """

    axis: Axis
    columns: tuple[int, ...]
    points: NDArray[Any]
    edges: tuple[NDArray[np.int64], ...]
    weights: NDArray[Any] | None = None  # of a superposition: x = sum (1 - 2 b_n) w_n
    pruned: bool = False  # the points then only approximate that sum

    @property
    def bits(self) -> int:
        return len(self.columns)

    @property
    def is_dsm(self) -> bool:
        """Equal weights on one axis: state k then means k zeros so far."""
        return self.axis != "iq" and not self.pruned and _all_equal(self.weights)

    @property
    def is_bijective(self) -> bool:
        return len(self.points) == 1 << self.bits

    @cached_property
    def point_of_label(self) -> NDArray[np.int64]:
        """The index into `points` of each of the component's labels."""
        states = np.zeros(1, np.int64)
        for edges in self.edges:
            states = edges[states].ravel()
        return states

    @cached_property
    def probabilities(self) -> NDArray[np.float64]:
        """How often each point is sent."""
        share: NDArray[Any] = np.ones(1)
        for edges in self.edges:
            share = np.bincount(edges.ravel(), np.repeat(share / 2, 2))
        return share

    def project(self, y: NDArray[Any]) -> NDArray[Any]:
        """The part of the samples that this component sees."""
        return y if self.axis == "iq" else y.real if self.axis == "i" else y.imag


@dataclass(frozen=True, eq=False, repr=False)
class Modulation:
    """Labelled points with mean energy 1. The first bit of a label is its most significant.

    >>> Modulation.from_points([3, 1, -3, -1]).map([[0, 1], [1, 0]]).round(3)
    array([ 0.447, -1.342])
    """

    name: str
    _components: tuple[Component, ...]
    _is_preset: bool = False  # the name alone then rebuilds it
    _given_energy: float = 1.0  # before it was normalised
    _pruned_from: "tuple[Modulation, float] | None" = None  # the full tree and the threshold

    @classmethod
    def from_points(cls, points: ArrayLike, *, name: str = "custom") -> Self:
        """From the point of each label in turn. Labels may share a point."""
        x = _finite_vector(points, "points")
        bits = len(x).bit_length() - 1
        if len(x) != 1 << bits or not 1 <= bits <= MAX_TABLE_BITS:
            raise SoftmapError(
                f"the number of points must be a power of two from 2 to {1 << MAX_TABLE_BITS}, "
                f"not {len(x)}"
            )
        x, energy = _normalise(x, np.mean, "points")
        if np.ptp(x.real) + np.ptp(x.imag) < SAME:
            raise SoftmapError("the points must not all be the same")
        return cls(name, _split(x, bits), _given_energy=energy)

    @classmethod
    def from_weights(cls, weights: ArrayLike, *, name: str = "superposition") -> Self:
        """Superposition: x = sum (1 - 2 b_n) w_n, with real or complex weights w."""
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
            _superposition(axis, tuple(np.flatnonzero(used).tolist()), values[used])
            for axis, used, values in parts
            if used.any()
        )
        return cls(name, components, _given_energy=energy)

    @property
    def bits(self) -> int:
        """Bits a symbol."""
        return sum(c.bits for c in self._components)

    @property
    def is_complex(self) -> bool:
        return any(c.axis != "i" for c in self._components)

    @property
    def peak(self) -> float:
        """The largest magnitude of a point."""
        return float(np.sqrt(sum(np.max(abs(c.points)) ** 2 for c in self._components)))

    @cached_property
    def points(self) -> NDArray[Any]:
        """The point of each label, for up to 16 bits."""
        if self.bits > MAX_TABLE_BITS:
            raise SoftmapError(f"{self.name} has 2^{self.bits} labels, too many to list")
        x = self.map(label_bits(np.arange(1 << self.bits), self.bits))
        x.setflags(write=False)
        return x

    def map(self, bits: ArrayLike) -> NDArray[Any]:
        """The symbols for an array of bits of shape (..., bits)."""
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
        """The mean and the variance E|x - mean|^2 of each symbol, for priors of shape (..., bits).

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
                own_mean, own_variance = tree_moments(c.edges, c.points, llrs[:, c.columns])
            mean += own_mean * (1j if c.axis == "q" else 1)
            variance += own_variance
        return mean.reshape(shape), variance.reshape(shape)

    def __repr__(self) -> str:
        return f"<Modulation {self.name}, {self.bits} bits>"


def label_bits(labels: ArrayLike, bits: int) -> NDArray[np.uint8]:
    """The bits of each label, most significant first."""
    shifts = np.arange(bits - 1, -1, -1, dtype=np.uint64)
    return (np.asarray(labels).astype(np.uint64)[..., None] >> shifts & 1).astype(np.uint8)


def table_component(axis: Axis, columns: tuple[int, ...], by_label: NDArray[Any]) -> Component:
    """The component with point `by_label[label]`."""
    keys = _cluster(by_label.real) * len(by_label) + _cluster(by_label.imag)
    _, first, states = np.unique(keys, return_index=True, return_inverse=True)
    edges = []
    for _ in columns:
        pairs, states = np.unique(states.reshape(-1, 2), axis=0, return_inverse=True)
        edges.append(pairs.astype(np.int64))
    return Component(axis, columns, by_label[first], tuple(reversed(edges)))


def _superposition(axis: Axis, columns: tuple[int, ...], weights: NDArray[Any]) -> Component:
    layers = len(weights)
    equal = axis != "iq" and _all_equal(weights)
    limit = MAX_LAYERS if equal else MAX_TABLE_BITS
    if layers > limit:
        raise SoftmapError(f"a superposition like this has at most {limit} layers, not {layers}")
    if equal:
        points = np.arange(-layers, layers + 1, 2) * weights[0]
        edges = tuple(np.arange(n + 1)[:, None] + np.array([1, 0]) for n in range(layers))
        return Component(axis, columns, points, edges, weights)
    signs = 1.0 - 2.0 * label_bits(np.arange(1 << layers), layers)
    table = table_component(axis, columns, signs @ weights)
    return Component(axis, columns, table.points, table.edges, weights)


def _split(x: NDArray[np.complex128], bits: int) -> tuple[Component, ...]:
    """One component an axis where every bit moves the point along one axis only."""
    everything = tuple(range(bits))
    if np.all(abs(x.imag) < SAME):
        return (table_component("i", everything, x.real),)
    cube = x.reshape((2,) * bits)
    on_q = tuple(n for n in everything if np.max(abs(np.diff(cube.imag, axis=n))) > SAME)
    on_i = tuple(n for n in everything if n not in on_q)
    if not on_i or not on_q or any(np.max(abs(np.diff(cube.real, axis=n))) > SAME for n in on_q):
        return (table_component("iq", everything, x),)

    def along(columns: tuple[int, ...]) -> NDArray[Any]:
        return cube[tuple(slice(None) if n in columns else 0 for n in everything)].ravel()

    return (
        table_component("i", on_i, along(on_i).real),
        table_component("q", on_q, along(on_q).imag),
    )


def _cluster(values: NDArray[Any]) -> NDArray[np.int64]:
    """The rank of each value, with values that differ only by rounding ranked alike."""
    order = np.argsort(values, kind="stable")
    ranks = np.empty(len(values), np.int64)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > SAME)
    return ranks


def _all_equal(weights: NDArray[Any] | None) -> bool:
    return weights is not None and bool(weights[0] > 0 and np.ptp(weights) < SAME)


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
