"""The budget on EXIT curves: at their worst point, or on the threshold of a code."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from softmap.analysis.exit.chart import LossEstimator
from softmap.analysis.exit.results import ExitCurve
from softmap.analysis.exit.transfer import ExitStimulus, Floats, transfers
from softmap.analysis.runner.jobs import Runner
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.hdl.area import estimate_area
from softmap.support.errors import SoftmapError

from ._cases import Case
from .findings import Candidate, OperatingPoint

_CONFIRM_POINTS, _CONFIRM_SYMBOLS = 51, 100_000


class Budget(Protocol):
    """A measure of loss, taken at every operating point."""

    cases: list[Case]
    runner: Runner

    def measure(self, designs: Sequence[Design]) -> list[Candidate]:
        """Return the loss and the estimated area of integer cores, quickly enough to search."""

    def confirm(self, front: list[Candidate], budget: float) -> tuple[Candidate, bool]:
        """Return the smallest design that holds with fresh random numbers, and True.

        The winner of a search has had luck with its random numbers, so others have the last word.
        If no design holds, return the one that loses least, and False.
        """


class ExitBudget:
    """The loss on EXIT curves. `stimulus` gives the sizes, the channel and the seed."""

    def __init__(
        self,
        design: Design,
        cases: list[Case],
        stimulus: ExitStimulus,
        runner: Runner,
        iterations: int,
        target_ber: float,
    ) -> None:
        self.cases, self.runner, self._design = cases, runner, design
        self._stimulus, self._convergence = stimulus, (iterations, target_ber)
        self._estimators = [
            LossEstimator(
                replace(stimulus, modulation=design.modes[case.mode], snr_db=case.snr_db),
                runner,
                case.code,
                iterations,
                target_ber,
            )
            for case in cases
        ]
        for case, estimator in zip(cases, self._estimators, strict=True):
            if case.code and estimator.exact_threshold(design.priors) is None:
                raise SoftmapError(
                    f"with code {case.code.name}, not even float APP crosses a BER of "
                    f"{target_ber:g} at any SNR, so there is no threshold to shift"
                )

    def curves(self, place: int, duts: Sequence[DetectorUnderTest]) -> list[ExitCurve]:
        """Return the curves of detectors at the operating point `cases[place]`."""
        estimator = self._estimators[place]
        measured = transfers(duts, estimator.stimulus, self.runner)
        return [estimator.curve(dut, own) for dut, own in zip(duts, measured, strict=True)]

    def core_curves(self, designs: Sequence[Design]) -> list[tuple[ExitCurve, ...]]:
        """Return the curves of each design's integer core at all operating points."""
        by_case = [
            self.curves(n, [DetectorUnderTest(design, "fixed", case.mode) for design in designs])
            for n, case in enumerate(self.cases)
        ]
        return list(zip(*by_case, strict=True))

    def measure(self, designs: Sequence[Design]) -> list[Candidate]:
        candidates = []
        for design, curves in zip(designs, self.core_curves(designs), strict=True):
            points, profiles = [], []
            for case, estimator, curve in zip(self.cases, self._estimators, curves, strict=True):
                profile, margin = curve.pointwise_loss_db, curve.loss_margin_db.worst
                if case.code:
                    shift = curve.loss_db.threshold
                    profile, margin = np.array([math.inf if shift is None else max(shift, 0)]), 0.0
                    case = case._replace(snr_db=estimator.exact_threshold(design.priors) or 0.0)
                points.append(operating_point(design, case, float(profile.max()), margin))
                profiles.append(profile)
            candidates.append(candidate_of(design, curves, points, np.concatenate(profiles)))
        return candidates

    def confirm(self, front: list[Candidate], budget: float) -> tuple[Candidate, bool]:
        independent = replace(
            self._stimulus,
            seed=self._stimulus.seed ^ 1,
            points=max(self._stimulus.points, _CONFIRM_POINTS),
            symbols=max(self._stimulus.symbols, _CONFIRM_SYMBOLS),
        )
        fresh = ExitBudget(self._design, self.cases, independent, self.runner, *self._convergence)

        def again(candidate: Candidate) -> Candidate:
            (found,) = fresh.measure([candidate.design])
            figures = ("loss", "loss_db", "margin_db", "saturation", "_points")
            return replace(candidate, **{name: getattr(found, name) for name in figures})

        for confirmed in (again(candidate) for candidate in front if candidate.loss <= budget):
            if confirmed.loss + confirmed.margin_db <= budget:
                return confirmed, True
        return again(front[-1]), False


def operating_point(design: Design, case: Case, loss: float, margin_db: float) -> OperatingPoint:
    name, code = design.modes[case.mode].name, case.code.name if case.code else None
    return OperatingPoint(case.mode, name, code, case.snr_db, loss, margin_db)


def worst_of(points: Sequence[OperatingPoint]) -> tuple[float, float]:
    """Return the largest loss, and how far above it the highest of the intervals ends."""
    loss = max(point.loss for point in points)
    highest = max(point.loss + point.margin_db for point in points)
    return loss, highest - loss if math.isfinite(loss) else 0.0


def candidate_of(
    design: Design, curves: Sequence[ExitCurve], points: list[OperatingPoint], profile: Floats
) -> Candidate:
    """Return a design with its estimated area and the figures of its worst operating point."""
    (loss, margin), area = worst_of(points), estimate_area(design)
    worst = curves[[point.loss for point in points].index(loss)]
    saturation = {name: max(c.saturation[name] for c in curves) for name in worst.saturation}
    cells = (area.lut4, area.ff, area.dsp, area.bram, area.lut4)
    figures = (loss, worst.loss_db, margin, saturation)
    return Candidate(design, *figures, *cells, _profile=profile, _points=tuple(points))
