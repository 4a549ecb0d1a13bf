"""The layered sum-product decoder of LDPC codes, in floating point."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from softmap.support.kernels import compiled

from ._parity_checks import Indices
from .code import Llrs

_SETTLED = 1e-2  # a sweep that moves the summed certainty of all messages less is the last
_LARGEST_MESSAGE = 30.0  # nats; beyond it tanh is 1 to nearly all of a double's digits
_LARGEST_SUM = 650.0  # nats, so that a product of likelihood ratios stays finite
_LARGEST_INPUT = 100.0


@dataclass(frozen=True)
class SumProduct:
    """The settings of the sum-product decoder."""

    sweeps: int = 50

    def __str__(self) -> str:
        return "exact" if self == SumProduct() else f"exact:sweeps={self.sweeps}"

    def extrinsic(self, matrix: csr_array, heaviest: int, llrs: Llrs, messages: Llrs) -> Llrs:
        """Return the extrinsic LLR of each column, and update `messages`, which start as ones.

        `heaviest` is the largest weight of a column.
        """
        room = (_LARGEST_SUM - _LARGEST_INPUT) / heaviest
        surest = float(np.tanh(min(_LARGEST_MESSAGE, room) / 2))
        ratios = np.exp(llrs.clip(-_LARGEST_INPUT, _LARGEST_INPUT))
        found = _sum_product(matrix.indptr, matrix.indices, ratios, messages, surest, self.sweeps)
        return np.asarray(np.log(found))


@compiled(error_model="numpy")
def _sum_product(
    starts: Indices, columns: Indices, ratios: Llrs, messages: Llrs, surest: float, sweeps: int
) -> Llrs:
    """Update `messages`, check by check, and return their product at each bit.

    All values are likelihood ratios P(0)/P(1), so that no step needs a logarithm or a tanh.
    """
    totals = ratios.copy()
    for edge, column in enumerate(columns):
        totals[column] *= messages[edge]
    soft = np.empty(np.max(starts[1:] - starts[:-1]))
    before = np.empty_like(soft)
    certainty = -1.0
    for _ in range(sweeps):
        previous, certainty = certainty, 0.0
        for check in range(len(starts) - 1):
            first, product = starts[check], 1.0
            for k in range(starts[check + 1] - first):
                others = totals[columns[first + k]] / messages[first + k]
                totals[columns[first + k]] = others
                soft[k], before[k] = (others - 1) / (others + 1), product
                product *= soft[k]
            product = 1.0
            for k in range(starts[check + 1] - first - 1, -1, -1):
                parity = min(max(before[k] * product, -surest), surest)
                product *= soft[k]
                messages[first + k] = (1 + parity) / (1 - parity)
                totals[columns[first + k]] *= messages[first + k]
                certainty += abs(parity)
        if abs(certainty - previous) < _SETTLED:
            break
    return totals / ratios
