"""Runs a floating-point detector over the components of a modulation, on all cores."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError
from softmap.support.threads import in_parallel

from .detectors import Batch, find_detector
from .inputs import checked_noise, checked_priors, checked_samples, numbers
from .modulations.modulation import Modulation

_NODES_A_PIECE = 1 << 19  # tree nodes times symbols: about half a millisecond of work
_BLOCK = 64  # symbols; a multiple of what the kernels take at once


def detect(
    modulation: Modulation,
    y: ArrayLike,
    n0: ArrayLike,
    priors: ArrayLike | None = None,
    *,
    detector: str = "app",
    zero_bound: float = 1e-4,
    out: NDArray[Any] | None = None,
    **settings: Any,
) -> NDArray[Any]:
    """Return the extrinsic LLRs ln P(0)/P(1), of shape (n, bits).

    `y` has shape (n,), `n0` is one number or has shape (n,), and `priors` has shape (n, bits).
    A real modulation ignores the imaginary part of `y`. The detector is given those of
    `settings` that it declares. `out` is a contiguous array of float32 or float64 for the result.
    """
    chosen = find_detector(detector)
    chosen.require([modulation])
    if not isinstance(zero_bound, Real) or not 0 <= zero_bound <= 1:
        raise SoftmapError(f"zero_bound must be a number from 0 to 1, not {zero_bound!r}")
    samples = numbers(y, "the samples", allow_complex=True, keep_single=True)
    shape = (samples.size, modulation.bits)
    known = None if priors is None else checked_priors(priors, *shape)
    has_priors = known is not None and (known[:1].any() or known.any())
    shortcut = None if has_priors or samples.ndim != 1 else chosen.without_priors(modulation)
    # The shortcut checks the coordinates that it reads.
    if shortcut is None or np.iscomplexobj(samples) > modulation.is_complex:
        samples = checked_samples(samples)
    noise = checked_noise(n0, len(samples))
    llrs = np.empty(shape) if out is None else out
    if shortcut:
        if shortcut(samples, noise, llrs):
            return llrs
        samples = checked_samples(samples)
    if known is None:
        known = np.broadcast_to(0.0, shape)

    nothing = np.broadcast_to(0.0, len(samples))
    i, q = samples.real, samples.imag if np.iscomplexobj(samples) else nothing
    axes = {"i": (i, nothing), "q": (q, nothing), "iq": (i, q)}
    given = settings | {"zero_bound": zero_bound}
    settings = {name: given[name] for name in chosen.settings if name in given}
    work = [
        (chosen.prepare(part, **settings), *axes[part.axis], np.array(part.columns, np.int64))
        for part in modulation._components
    ]
    nodes = sum(len(edges) + 4 for c in modulation._components for edges in c.edges)
    grain = _BLOCK * max(_NODES_A_PIECE // (nodes * _BLOCK), 1)

    def run(start: int, stop: int) -> None:
        # A few grains at a time: the second axis then finds its inputs in the cache.
        for first in range(start, stop, 2 * grain):
            rows = slice(first, min(first + 2 * grain, stop))
            block = llrs[rows] if llrs.dtype == float else np.empty(llrs[rows].shape)
            for fill, a, b, columns in work:
                fill(Batch(a[rows], b[rows], noise[rows], known[rows], columns, block))
            if llrs.dtype != float:
                with np.errstate(over="ignore"):  # beyond float32, a bit is certain
                    llrs[rows] = block

    in_parallel(run, len(samples), grain=grain)
    return llrs
