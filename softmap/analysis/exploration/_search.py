"""The search for small designs that lose little.

Around one design, every single step is measured. Losses and areas of steps in different formats
add up nearly exactly, so all their combinations can be predicted, and only the promising ones
are measured. The best design so far becomes the next centre.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.support.errors import SoftmapError

from ._exit_budget import Budget
from .findings import Candidate
from .space import Choice, Space

_BATCH = 12  # designs at a time: their datapaths then stay cached between the steps
_ROUNDS = 10
_AIMS = (0.6, 0.8, 0.9, 0.97, 1.0, 1.05)  # predicted losses to try, as shares of the budget
_FRONT_AIMS = (0.125, 0.25, 0.5, 2.0, 4.0)
_RIVAL = 1.25  # another detector is refined while its area is within this factor of the best


class Search:
    """A search that remembers every design that it has measured, up to `limit` of them."""

    def __init__(
        self, space: Space, budget: Budget, limit: int, advance: Callable[[float], None]
    ) -> None:
        self.space, self.limit = space, limit
        self.budget, self._advance = budget, advance
        self._seen: dict[Choice, Candidate | None] = {}  # None: there is no such core
        self._cores: dict[str, Candidate] = {}  # settings that change nothing share a core
        self._refusal: SoftmapError | None = None

    @property
    def candidates(self) -> list[Candidate]:
        return list(self._cores.values())

    def visit(self, choices: Sequence[Choice]) -> list[Candidate | None]:
        """Return the candidate of each choice, or None if it is invalid or beyond the limit."""
        new = [c for c in dict.fromkeys(choices) if c not in self._seen and self.space.contains(c)]
        batch = len(new) + 1 if self.budget.runner.scheduler else _BATCH
        for first in range(0, len(new), batch):
            cores = {c: core for c in new[first : first + batch] if (core := self._core(c))}
            fresh: dict[str, Design] = {}
            for key, design in cores.values():
                if key not in self._cores and len(self._cores) + len(fresh) < self.limit:
                    fresh.setdefault(key, design)
            self._cores.update(zip(fresh, self.budget.measure(list(fresh.values())), strict=True))
            self._advance(len(fresh))
            for choice, (key, design) in cores.items():
                if key in self._cores:
                    self._seen[choice] = replace(self._cores[key], design=design)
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
        """Return a detector's ladder with its middle rungs first, in case the limit is near."""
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

    def _core(self, choice: Choice) -> tuple[str, Design] | None:
        """Return a key that equal cores share, and the design; None if there is no such core."""
        try:
            design = self.space.design(choice)
            return DetectorUnderTest(design, "fixed").key, design
        except SoftmapError as error:
            self._refusal = self._refusal or error
            self._seen[choice] = None
            return None


def _rank(candidate: Candidate | None, budget: float) -> tuple[float, float, float]:
    """Return a key that sorts by area within the budget, and by loss beyond it."""
    if candidate is None:
        return math.inf, math.inf, math.inf
    return max(candidate.loss + candidate.margin_db, budget), candidate._cost, candidate.loss
