"""The independent parts of a modulation, and how a table of points is split into them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    log_priors: NDArray[Any] | None = None  # if shaped: ln P(label), for a label of each point

    @property
    def bits(self) -> int:
        return len(self.columns)

    @property
    def is_dsm(self) -> bool:
        """Whether it has equal weights on one axis, so that state k means k zeros so far."""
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
        return share if self.log_priors is None else share * np.exp(self.log_priors) * 2**self.bits

    def project(self, y: NDArray[Any]) -> NDArray[Any]:
        """Return the part of the samples that this component sees."""
        return y if self.axis == "iq" else y.real if self.axis == "i" else y.imag


def label_bits(labels: ArrayLike, bits: int) -> NDArray[np.uint8]:
    """Return the bits of each label, most significant first."""
    shifts = np.arange(bits - 1, -1, -1, dtype=np.uint64)
    return (np.asarray(labels).astype(np.uint64)[..., None] >> shifts & 1).astype(np.uint8)


def table_component(
    axis: Axis,
    columns: tuple[int, ...],
    by_label: NDArray[Any],
    probabilities: NDArray[Any] | None = None,
) -> Component:
    """Return the component with point `by_label[label]`, sent with `probabilities[label]`."""
    keys = _cluster(by_label.real) * len(by_label) + _cluster(by_label.imag)
    _, first, states = np.unique(keys, return_index=True, return_inverse=True)
    log_priors = None if probabilities is None else np.log(probabilities[first])
    if probabilities is not None and not same_probabilities(
        probabilities[first][states], probabilities
    ):
        raise SoftmapError("labels that share a point must have the same probability")
    edges = []
    for _ in columns:
        pairs, states = np.unique(states.reshape(-1, 2), axis=0, return_inverse=True)
        edges.append(pairs.astype(np.int64))
    return Component(axis, columns, by_label[first], tuple(reversed(edges)), log_priors=log_priors)


def superposition_component(
    axis: Axis, columns: tuple[int, ...], weights: NDArray[Any]
) -> Component:
    """Return the component that adds up layers with these weights."""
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


def split_into_components(
    x: NDArray[Any], bits: int, shares: NDArray[Any] | None
) -> tuple[Component, ...]:
    """Return one component an axis if the axes are independent, and else one for the plane."""
    everything = tuple(range(bits))
    if np.all(abs(x.imag) < SAME):
        return (table_component("i", everything, x.real, shares),)
    cube = x.reshape((2,) * bits)
    on_q = tuple(n for n in everything if np.max(abs(np.diff(cube.imag, axis=n))) > SAME)
    on_i = tuple(n for n in everything if n not in on_q)
    separates = on_i and on_q and all(np.max(abs(np.diff(cube.real, axis=n))) <= SAME for n in on_q)
    on_axis: list[Any] = [None, None]
    if separates and shares is not None:
        joint = shares.reshape(cube.shape)
        of_i, of_q = (joint.sum(axis=others, keepdims=True) for others in (on_q, on_i))
        separates, on_axis = same_probabilities(of_i * of_q, joint), [of_i.ravel(), of_q.ravel()]
    if not separates:
        return (table_component("iq", everything, x, shares),)

    def along(columns: tuple[int, ...]) -> NDArray[Any]:
        return cube[tuple(slice(None) if n in columns else 0 for n in everything)].ravel()

    return (
        table_component("i", on_i, along(on_i).real, on_axis[0]),
        table_component("q", on_q, along(on_q).imag, on_axis[1]),
    )


def same_probabilities(a: NDArray[Any], b: NDArray[Any]) -> bool:
    """Return whether probabilities differ by too little to show in an LLR."""
    return np.allclose(a, b, rtol=1e-10, atol=0)


def _cluster(values: NDArray[Any]) -> NDArray[np.int64]:
    """Return the rank of each value, with values that differ only by rounding ranked alike."""
    order = np.argsort(values, kind="stable")
    ranks = np.empty(len(values), np.int64)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > SAME)
    return ranks


def _all_equal(weights: NDArray[Any] | None) -> bool:
    return weights is not None and bool(weights[0] > 0 and np.ptp(weights) < SAME)
