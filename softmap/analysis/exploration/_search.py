"""The search for small designs that lose little.

Around one design, every single step is measured. Losses and areas of steps in different formats
add up nearly exactly, so all their combinations can be predicted, and only the promising ones
are measured. The best design so far becomes the next centre.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from softmap.analysis.exit.chart import Loss, LossEstimator
from softmap.analysis.exit.transfer import Floats, transfers
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.hdl.area import estimate_area
from softmap.support.errors import SoftmapError

from .space import Choice, Space

BRAM_LUTS, DSP_LUTS = 400, 540  # an ECP5-85F has 83,640 LUT4s, 208 block RAMs and 156 DSPs
_BATCH = 12  # designs at a time: their datapaths then stay cached between the steps
_ROUNDS = 10
_AIMS = (0.6, 0.8, 0.9, 0.97, 1.0, 1.05)  # predicted losses to try, as shares of the budget
_FRONT_AIMS = (0.125, 0.25, 0.5, 2.0, 4.0)
_RIVAL = 1.25  # another detector is refined while its area is within this factor of the best


@dataclass(frozen=True)
class Candidate:
    """A measured design. `loss` is the figure that the budget applies to, in dB."""

    design: Design
    loss: float
    loss_db: Loss
    margin_db: float
    saturation: dict[str, float]
    lut4: int
    ff: int
    dsp: int
    bram: int
    estimated_lut4: int
    synthesised: bool = False
    _profile: Floats = field(default_factory=lambda: np.zeros(1), repr=False, compare=False)

    @property
    def area(self) -> int:
        """LUT4s, with each block RAM and DSP counted as its share of the device."""
        return self.lut4 + BRAM_LUTS * self.bram + DSP_LUTS * self.dsp

    @property
    def _cost(self) -> float:
        """The area; of two designs with the same, that with narrower ports comes first."""
        d = self.design
        return self.area + (d.y_bits + d.llr_bits + d.prior_bits * d.priors) / 100

    def to_dict(self) -> dict[str, object]:
        """The searched settings and the figures, flat."""
        figures = ("area", "lut4", "ff", "dsp", "bram", "synthesised", "estimated_lut4")
        return {
            **Choice.of(self.design)._asdict(),
            "loss": self.loss if math.isfinite(self.loss) else None,
            **{f"loss_{name}_db": value for name, value in vars(self.loss_db).items()},
            **{name: getattr(self, name) for name in figures},
            **self.saturation,
        }


def measure(duts: Sequence[DetectorUnderTest], loss_estimator: LossEstimator) -> list[Candidate]:
    """Loss and estimated area of integer cores."""
    candidates = []
    measured = transfers(duts, loss_estimator.stimulus, loss_estimator.runner)
    for dut, transfer in zip(duts, measured, strict=True):
        curve, area = loss_estimator.curve(dut, transfer), estimate_area(dut.design)
        profile, margin = curve.pointwise_loss_db, curve.loss_margin_db.worst
        if loss_estimator.decoder:
            shift = curve.loss_db.threshold
            profile, margin = np.array([math.inf if shift is None else max(shift, 0)]), 0.0
        figures = (float(profile.max()), curve.loss_db, margin, curve.saturation)
        cells = (area.lut4, area.ff, area.dsp, area.bram, area.lut4)
        candidates.append(Candidate(dut.design, *figures, *cells, _profile=profile))
    return candidates


def pareto_front(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Those that no other beats in both area and loss, from the smallest up."""
    front: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: (c._cost, c.loss)):
        if not front or candidate.loss < front[-1].loss:
            front.append(candidate)
    return front


class Search:
    """Remembers every design that it has measured; `limit` bounds their number."""

    def __init__(
        self,
        space: Space,
        mode: int,
        loss_estimator: LossEstimator,
        limit: int,
        advance: Callable[[float], None],
    ) -> None:
        self.space, self.limit = space, limit
        self._mode, self._loss_estimator, self._advance = mode, loss_estimator, advance
        self._seen: dict[Choice, Candidate | None] = {}  # None: there is no such core
        self._cores: dict[str, Candidate] = {}  # settings that change nothing share a core
        self._refusal: SoftmapError | None = None

    @property
    def candidates(self) -> list[Candidate]:
        return list(self._cores.values())

    def visit(self, choices: Sequence[Choice]) -> list[Candidate | None]:
        """Measure those that are new; None for one that is invalid or beyond the limit."""
        new = [c for c in dict.fromkeys(choices) if c not in self._seen and self.space.contains(c)]
        batch = len(new) + 1 if self._loss_estimator.runner.scheduler else _BATCH
        for first in range(0, len(new), batch):
            duts = {c: s for c in new[first : first + batch] if (s := self._dut(c))}
            fresh = {s.key: s for s in reversed(duts.values()) if s.key not in self._cores}
            wanted = list(fresh.values())[::-1][: max(self.limit - len(self._cores), 0)]
            for dut, candidate in zip(wanted, measure(wanted, self._loss_estimator), strict=True):
                self._cores[dut.key] = candidate
            self._advance(len(wanted))
            for choice, dut in duts.items():
                if dut.key in self._cores:
                    self._seen[choice] = replace(self._cores[dut.key], design=dut.design)
        return [self._seen.get(choice) for choice in choices]

    def run(self, budget: float) -> None:
        """Refine each detector at the budget, and then the front on both sides of it."""
        detectors = self.space.allowed["detector"]
        self.visit([rung for name in detectors for rung in self._ladder(name)])
        if not self._cores:
            raise self._refusal or SoftmapError("no valid design lies within these bounds")
        for name in sorted(detectors, key=lambda name: _rank(self._best(budget, name), budget)):
            self._descend(budget, name, _ROUNDS)
        for aim in _FRONT_AIMS:
            self._descend(budget * aim, None, 1)

    def _ladder(self, detector: str) -> list[Choice]:
        """Its middle rungs first, in case the limit is near."""
        rungs = self.space.ladder(detector)
        return sorted(rungs, key=lambda rung: abs(rungs.index(rung) - len(rungs) / 2))

    def _descend(self, budget: float, detector: str | None, rounds: int) -> None:
        centre = None
        for done in range(rounds):
            best, overall = self._best(budget, detector), self._best(budget, None)
            if best is None or overall is None or best is centre:
                return
            hopeless = best.loss > budget or best.area > _RIVAL * overall.area
            if done and hopeless and overall.loss <= budget:
                return
            centre = best
            self.visit(self._promising(best, budget))

    def _best(self, budget: float, detector: str | None) -> Candidate | None:
        own = [c for c in self._cores.values() if detector in (None, c.design.detector)]
        return min(own, key=lambda c: _rank(c, budget), default=None)

    def _promising(self, centre: Candidate, budget: float) -> list[Choice]:
        start = Choice.of(centre.design)
        groups = self.space.steps(start)
        self.visit([self.space.changed(start, changes) for group in groups for changes in group])
        if not math.isfinite(centre.loss):
            return []
        choices, areas, profiles = [start], np.array([centre._cost]), centre._profile[None]
        for group in groups:
            found = zip(
                group, self.visit([self.space.changed(start, c) for c in group]), strict=True
            )
            steps = [({}, centre), *((c, to) for c, to in found if to and math.isfinite(to.loss))]
            choices = [
                self.space.changed(choice, changes) for changes, _ in steps for choice in choices
            ]
            areas = np.concatenate([areas + to._cost - centre._cost for _, to in steps])
            profiles = np.concatenate([profiles + to._profile - centre._profile for _, to in steps])
        losses = profiles.max(axis=1)
        # The least area among those within each aim; where none is, the least loss.
        picks = (np.lexsort((losses, areas, np.maximum(losses, aim * budget)))[:2] for aim in _AIMS)
        return [choices[n] for pick in picks for n in pick]

    def _dut(self, choice: Choice) -> DetectorUnderTest | None:
        try:
            dut = DetectorUnderTest(self.space.design(choice), "fixed", self._mode)
            return dut if dut.key else None
        except SoftmapError as error:
            self._refusal = self._refusal or error
            self._seen[choice] = None
            return None


def _rank(candidate: Candidate | None, budget: float) -> tuple[float, float, float]:
    """Smaller is better: the least area within the budget, or else the least loss."""
    if candidate is None:
        return math.inf, math.inf, math.inf
    return max(candidate.loss + candidate.margin_db, budget), candidate._cost, candidate.loss
