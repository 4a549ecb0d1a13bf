"""Maxwell-Boltzmann shaping, which gives a constellation the most entropy for its energy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

from .modulation import LEAST_PROBABILITY, Modulation


def maxwell_boltzmann(uniform: Modulation, entropy: float) -> Modulation:
    """Return the same points with probabilities exp(-v |x|^2) that carry `entropy` bits."""
    from scipy.optimize import brentq
    from scipy.special import entr, softmax

    if entropy == uniform.bits:
        return uniform
    energies = abs(uniform.points) ** 2
    energies -= energies.min()

    def probabilities(steepness: float) -> NDArray[Any]:
        return softmax(-steepness * energies / max(energies.max(), 1e-9))

    def carried(steepness: float) -> float:
        return float(entr(probabilities(steepness)).sum() / np.log(2))

    steepest = -np.log(LEAST_PROBABILITY * len(energies))
    if not (least := carried(steepest)) + 1e-3 <= entropy < uniform.bits:
        raise SoftmapError(
            f"the entropy of shaped {uniform.name} must be above {least:.3g} and at most "
            f"{uniform.bits} bits a symbol, not {entropy:g}"
        )
    steepness = brentq(lambda v: carried(v) - entropy, 0, steepest, xtol=1e-13)
    return Modulation.from_points(uniform.points, probabilities=probabilities(steepness))
