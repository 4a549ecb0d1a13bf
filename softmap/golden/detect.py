"""The floating-point detectors: which kernel serves which component."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError, unknown
from softmap.support.threads import in_parallel

from .detectors.kernels.domains import CERTAIN, LOGARITHM, MAX_LOG, PROBABILITY, plane
from .detectors.kernels.simd import WIDTH
from .inputs import checked_noise, checked_priors, checked_samples
from .modulations.modulation import Component, Modulation

_NODES_A_PIECE = 1 << 19  # tree nodes times symbols: about half a millisecond of work


@dataclass(frozen=True)
class _Plan:
    """A kernel, the arithmetic that it tries first, and its own arguments."""

    kernel: Callable[..., NDArray[np.int64]]
    domain: int
    arguments: tuple[Any, ...]


_trees: WeakKeyDictionary[Component, tuple[Any, ...]] = WeakKeyDictionary()

# Importing a kernel's module compiles or loads it, so each is imported where it is needed.


def _tree(component: Component) -> tuple[Any, ...]:
    from .detectors.kernels.tree import flatten

    if component not in _trees:
        _trees[component] = flatten(component)
    return _trees[component]


def _over_labels(component: Component, domain: int) -> _Plan:
    from .detectors.kernels.tree import over_labels

    return _Plan(over_labels, domain, _tree(component))


def _from_interferer(component: Component, detector: str, zero_bound: float) -> _Plan:
    if not component.is_dsm:
        raise SoftmapError(f"detector {detector} is for dsm and cdsm; use app or maxlog")
    from .detectors.kernels import dsm

    rule = {"maxlog": dsm.MAXLOG, "pl": dsm.PL, "pl-maxlog": dsm.PL_MAXLOG}[detector]
    # A bound of 0 still drops what known bits rule out.
    bound = math.log(zero_bound) if zero_bound else -CERTAIN / 2
    return _Plan(dsm.from_interferer, PROBABILITY, (rule, bound, *plane(component.points)))


def _maxlog(component: Component, zero_bound: float) -> _Plan:
    if component.is_bijective:
        return _over_labels(component, MAX_LOG)
    if component.is_dsm:
        return _from_interferer(component, "maxlog", zero_bound)
    from .detectors.kernels.shared_points import over_points

    return _Plan(over_points, PROBABILITY, _tree(component))


def _gaussian(component: Component, _: float) -> _Plan:
    if component.weights is None:
        raise SoftmapError("detector gaussian is for superposition modulations; use app or maxlog")
    from .detectors.kernels.gaussian import cancel_interference

    spread = 1.0 if component.axis == "iq" else 2.0
    return _Plan(cancel_interference, PROBABILITY, (plane(component.weights)[0], spread))


DETECTORS: dict[str, Callable[[Component, float], _Plan]] = {
    "app": lambda component, _: _over_labels(component, PROBABILITY),
    "maxlog": _maxlog,
    "maxlog-bitwise": lambda component, _: _over_labels(component, MAX_LOG),
    "pl": lambda component, bound: _from_interferer(component, "pl", bound),
    "pl-maxlog": lambda component, bound: _from_interferer(component, "pl-maxlog", bound),
    "gaussian": _gaussian,
}


def detect(
    modulation: Modulation,
    y: ArrayLike,
    n0: ArrayLike,
    priors: ArrayLike | None = None,
    *,
    detector: str = "app",
    zero_bound: float = 1e-4,
) -> NDArray[np.float64]:
    """Extrinsic LLRs ln P(0)/P(1) of shape (n, bits).

    `y` has shape (n,), `n0` is one number or has shape (n,), and `priors` has shape (n, bits).
    A real modulation ignores the imaginary part of `y`.
    """
    if not isinstance(detector, str) or detector not in DETECTORS:
        raise unknown("detector", str(detector), DETECTORS)
    if not isinstance(zero_bound, Real) or not 0 <= zero_bound <= 1:
        raise SoftmapError(f"zero_bound must be a number from 0 to 1, not {zero_bound!r}")
    samples = checked_samples(y)
    shape = (len(samples), modulation.bits)
    noise = checked_noise(n0, len(samples))
    known = np.broadcast_to(0.0, shape) if priors is None else checked_priors(priors, *shape)
    llrs = np.empty(shape)

    nothing = np.broadcast_to(0.0, len(samples))
    i, q = samples.real, samples.imag if np.iscomplexobj(samples) else nothing
    axes = {"i": (i, nothing), "q": (q, nothing), "iq": (i, q)}
    work = [
        (DETECTORS[detector](c, zero_bound), (*axes[c.axis], noise, known, _columns(c), llrs))
        for c in modulation._components
    ]
    nodes = sum(len(edges) + 4 for c in modulation._components for edges in c.edges)
    grain = WIDTH * max(_NODES_A_PIECE // (nodes * WIDTH), 4)

    def run(start: int, stop: int) -> None:
        # A few grains at a time: the second axis then finds its inputs in the cache.
        for first in range(start, stop, 2 * grain):
            symbols = np.arange(first, min(first + 2 * grain, stop), dtype=np.int64)
            for plan, batch in work:
                again = plan.kernel(plan.domain, symbols, batch, *plan.arguments)
                if len(again):
                    plan.kernel(LOGARITHM, again, batch, *plan.arguments)

    in_parallel(run, len(samples), grain=grain)
    return llrs


def _columns(component: Component) -> NDArray[np.int64]:
    return np.array(component.columns, np.int64)
