"""The weights of an irregular convolutional code that suit a detector's EXIT curve."""

import numpy as np
from scipy.optimize import linprog, minimize

from softmap.analysis.runner.jobs import Runner
from softmap.link.codes.ircc import PAPER_WEIGHTS, RATES, ircc

from ._convergence import GRID, DecoderCurve, decoder_curves
from .transfer import Floats

_PAPER = np.array(PAPER_WEIGHTS)
_SUBCODE_BITS = 200_000  # code bits a frame
_POINTS = 100
# The tunnel has to stay open until the paper's code would be this near to its floor.
_LAST_MARGIN = 0.02


class Subcodes:
    """The curves of the subcodes, which mix linearly into that of any irregular code."""

    def __init__(self, seed: int, runner: Runner, *, maxlog: bool) -> None:
        codes = [
            ircc(round(rate * _SUBCODE_BITS), alone.tolist(), maxlog=maxlog)
            for rate, alone in zip(RATES, np.eye(len(RATES)), strict=True)
        ]
        self._curves = [curve for curve, _ in decoder_curves(codes, seed, runner)]

    def mixed(self, weights: Floats) -> DecoderCurve:
        i_e = weights @ np.array([curve.i_e for curve in self._curves])
        ber = (weights * RATES) @ np.array([curve.ber for curve in self._curves])
        return DecoderCurve("ircc", self._curves[0].i_a, i_e, ber / (weights @ RATES))

    def fit(self, detector: Floats, rate: float) -> Floats:
        """Return the weights of this `rate` that need the fewest iterations with `detector`.

        The floor may be no higher than the paper's weights would leave it. Where no weights open
        the tunnel, those that come nearest.
        """
        feedback = np.array([np.interp(detector, GRID, c._smooth[0]) for c in self._curves]).T
        floors = RATES * [np.interp(detector[-1], GRID, c._smooth[1]) for c in self._curves]
        floors /= floors @ _PAPER
        end = max(feedback[-1] @ _PAPER - _LAST_MARGIN, 0)
        chosen = np.rint(np.linspace(0, end, _POINTS) * (len(GRID) - 1)).astype(int)
        gains = feedback[chosen] - GRID[chosen, None]  # of I_A in one iteration, for each subcode
        sums, totals = np.array([np.ones(len(RATES)), RATES]), np.array([1, rate])
        widest = linprog(
            np.append(np.zeros(len(RATES)), -1),
            A_ub=np.vstack([np.column_stack([-gains, np.ones(_POINTS)]), np.append(floors, 0)]),
            b_ub=np.append(np.zeros(_POINTS), 1),
            A_eq=np.column_stack([sums, np.zeros(2)]),
            b_eq=totals,
            bounds=[(0, 1)] * len(RATES) + [(None, None)],
        )
        if not widest.success:
            return _PAPER
        start, width = widest.x[:-1].clip(0), widest.x[-1]
        if width <= 0:
            return start

        def iterations(weights: Floats) -> tuple[float, Floats]:
            """Return a multiple of the integral of 1 / gain, which is convex, and its gradient."""
            slowness = width / np.maximum(gains @ weights, width / 100)
            return float(slowness.mean()), -(slowness**2 @ gains) / (width * _POINTS)

        quickest = minimize(
            iterations,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(RATES),
            constraints=[
                {"type": "eq", "fun": lambda w: sums @ w - totals},
                {"type": "ineq", "fun": lambda w: 1 - floors @ w},
                {"type": "ineq", "fun": lambda w: gains @ w / width - 0.5},
            ],
        )
        return quickest.x.clip(0) if quickest.success else start
