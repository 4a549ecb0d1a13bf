"""The floating-point detectors. Each is one module here, which declares it as `DETECTOR`.

The command line lists the detectors, so these modules import NumPy and their kernels only when
they are asked to prepare.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from softmap.support.errors import SoftmapError, unknown
from softmap.support.plugins import declarations

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from softmap.golden.modulations.modulation import Component, Modulation


class Batch(NamedTuple):
    """Some symbols as one component sees them. A detector fills `llrs[:, columns]`."""

    i: NDArray[Any]  # the only coordinate of a component on one axis, whichever axis that is
    q: NDArray[Any]
    n0: NDArray[Any]
    priors: NDArray[Any]  # of all the modulation's bits; the component's are at `columns`
    columns: NDArray[Any]
    llrs: NDArray[Any]


Fill = Callable[[Batch], None]


@dataclass(frozen=True, kw_only=True)
class Detector:
    """A detector's name, what it applies to, and its floating-point model.

    Attributes:
        name: What `--detector` takes.
        prepare: Takes a component and the `settings` as keywords, and returns the function that
            fills a batch. That function is called from several threads at once.
        applies: Whether the detector can serve a component.
        applies_to: The same in words, for the error that refuses the others.
        takes_priors: Whether it can use priors on a component.
        honours_shaping: Whether it weights the points by `Component.log_priors`.
        without_priors: Returns a faster `fill(samples, n0, llrs)` for a whole modulation where
            there are no priors, or None. `fill` returns whether all samples were in range.
        settings: The design settings that change its output.
        is_exact: Whether it is the reference against which losses are measured.
        is_searched: Whether `explore` tries it unasked. A detector that another one equals or
            always beats is not.
        is_linear: Whether its core is mostly products, which then belong in DSP blocks.
        prior_whole_bits: The least integer bits, sign included, of the default prior format.
    """

    name: str
    prepare: Callable[..., Fill]
    applies: Callable[[Component], bool] = lambda component: True
    applies_to: str = "any modulation"
    takes_priors: Callable[[Component], bool] = lambda component: True
    honours_shaping: bool = False
    without_priors: Callable[[Modulation], Callable[..., bool] | None] = lambda modulation: None
    settings: tuple[str, ...] = ()
    is_exact: bool = False
    is_searched: bool = True
    is_linear: bool = False
    prior_whole_bits: int = 0

    def serves(self, modes: Iterable[Modulation]) -> bool:
        """Return whether the detector applies to every one of these modulations."""
        parts = [part for mode in modes for part in mode._components]
        return all(
            self.applies(p) and (self.honours_shaping or p.log_priors is None) for p in parts
        )

    def require(self, modes: Iterable[Modulation]) -> None:
        """Refuse modulations to which the detector does not apply."""
        for mode in modes:
            if not self.serves([mode]):
                scope = self.applies_to
                if all(map(self.applies, mode._components)):
                    scope = "equally likely points"
                raise SoftmapError(f"detector {self.name} is for {scope}; use app or maxlog")


@functools.cache
def all_detectors() -> dict[str, Detector]:
    """Return every detector by its name."""
    return declarations(__name__, "DETECTOR")


def find_detector(name: object) -> Detector:
    """Return the detector with this name, or refuse the name."""
    if not isinstance(name, str) or name not in all_detectors():
        raise unknown("detector", str(name), all_detectors())
    return all_detectors()[name]


def exact_detector() -> Detector:
    """Return the detector against which losses are measured."""
    return next(detector for detector in all_detectors().values() if detector.is_exact)
