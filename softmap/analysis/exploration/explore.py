"""The smallest core that loses no more than a budget."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from softmap.analysis.exit.chart import LossEstimator
from softmap.analysis.exit.transfer import ExitStimulus, releasing_realisations
from softmap.analysis.runner.arguments import real_number
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.codes.code import Code
from softmap.link.codes.names import parse_code
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.progress import progress

from ._search import Candidate, Search, measure, pareto_front
from .space import UNLIMITED, Choice, Space

_CONFIRM_POINTS, _CONFIRM_SYMBOLS = 51, 100_000
_REACH = 3  # the report's sweeps go this far to either side of the winner
_HEAT_MAPS = (("y_bits", "y_frac"), ("llr_bits", "llr_frac"), ("table_bits", "metric_frac"))


@dataclass(frozen=True)
class Exploration:
    """Every design that was measured, the Pareto `front`, and the winner.

    `best` carries the figures of its confirmation with fresh random numbers. It is None where
    nothing meets the budget; `nearest` is then the design that loses least, and else `best`.
    """

    modulation: str
    snr_db: float
    max_loss_db: float
    code: str | None
    designs: tuple[Candidate, ...] = field(repr=False)
    front: tuple[Candidate, ...] = field(repr=False)
    best: Candidate | None
    nearest: Candidate = field(repr=False)
    _sweeps: dict[tuple[str, ...], list[Candidate]] = field(repr=False)  # around `nearest`

    @property
    def criterion(self) -> str:
        """What the budget applies to."""
        return "threshold shift" if self.code else "worst point"

    def to_dict(self) -> dict[str, Any]:
        """What `softmap explore --json` prints."""
        on_front = set(map(id, self.front))
        heading = ("modulation", "snr_db", "max_loss_db", "code", "criterion")
        return {
            "format": 1,
            **{name: getattr(self, name) for name in heading},
            "best": self.best.to_dict() if self.best else None,
            "nearest": self.nearest.to_dict(),
            "designs": [c.to_dict() | {"on_front": id(c) in on_front} for c in self.designs],
        }

    def write(self, folder: str | os.PathLike[str]) -> None:
        """`best.toml` (or else `nearest.toml`), `designs.csv`, `designs.json`, `report.html`."""
        from ._report import write_results

        write_results(self, Path(folder))


@releasing_realisations()
def explore(
    design: Design,
    *,
    max_loss_db: float,
    bounds: Mapping[str, Any] | None = None,
    code: str | Code | None = None,
    decoder: str = "exact",
    info_bits: int = 100_000,
    iterations: int = 500,
    target_ber: float = 1e-2,
    mode: int = 0,
    channel: str = "awgn",
    points: int = 21,
    symbols: int = 10_000,
    max_designs: int = 800,
    synth: int = 0,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Exploration:
    """Search formats and detectors at the design's SNR; its other settings stay as they are.

    `bounds` gives a setting one value or those that it may take, as in `{"detector": "app",
    "y_bits": range(5, 9)}`. The budget applies to the threshold shift if there is a `code`, and
    else to the worst point. `synth` designs of the front are synthesised. See docs/explore.md.
    """
    dut = DetectorUnderTest(design, "fixed", mode)
    budget = real_number("the loss budget in dB", max_loss_db, 0, 100)
    whole_number("the number of points", points, 2, 501)
    whole_number("the number of designs", max_designs, 1, 100_000)
    whole_number("the number of designs to synthesise", synth, 0, 1000)
    space = Space(design, bounds or {})
    outer = parse_code(code, info_bits, decoder=decoder) if isinstance(code, str) else code
    runner = dut.runner(scheduler, fresh)
    if synth:
        from softmap.support.toolchain import find_tool

        for tool in ("yosys", "nextpnr-ecp5"):
            find_tool(tool)  # a missing one is named before the search, not after it
    stimulus = ExitStimulus(dut.modulation, design.snr_db, points, symbols, channel, seed)
    loss_estimator = LossEstimator(stimulus, runner, outer, iterations, target_ber)
    if outer and loss_estimator.exact_threshold(design.priors) is None:
        raise SoftmapError(
            f"with code {outer.name}, not even float APP crosses a BER of {target_ber:g} at any "
            "SNR, so there is no threshold to shift"
        )
    # The winner of a search has had luck with its random numbers, so others have the last word.
    points, symbols = max(points, _CONFIRM_POINTS), max(symbols, _CONFIRM_SYMBOLS)
    independent = replace(stimulus, seed=seed ^ 1, points=points, symbols=symbols)
    confirmation = LossEstimator(independent, runner, outer, iterations, target_ber)

    with progress("Designs") as advance:
        search = Search(space, mode, loss_estimator, max_designs, advance)
        search.run(budget)
    designs = search.candidates
    front = pareto_front(designs)
    if synth:
        built = _synthesise(_spread(front, budget, synth))
        by_design = {id(candidate.design): candidate for candidate in built}
        designs = [by_design.get(id(candidate.design), candidate) for candidate in designs]
        front = pareto_front(built)
    best = _confirm(front, confirmation, mode, budget)
    nearest = best or _measured_again(front[-1], confirmation, mode)
    with progress("Designs around the winner") as advance:
        sweeps = _sweep(
            Search(space, mode, loss_estimator, max_designs, advance), Choice.of(nearest.design)
        )
    return Exploration(
        dut.modulation.name,
        design.snr_db,
        budget,
        outer.name if outer else None,
        tuple(sorted(designs, key=lambda c: (c.area, c.loss))),
        tuple(front),
        best,
        nearest,
        sweeps,
    )


def _confirm(
    front: list[Candidate], confirmation: LossEstimator, mode: int, budget: float
) -> Candidate | None:
    for candidate in front:
        if candidate.loss <= budget:
            again = _measured_again(candidate, confirmation, mode)
            if again.loss + again.margin_db <= budget:
                return again
    return None


def _measured_again(candidate: Candidate, confirmation: LossEstimator, mode: int) -> Candidate:
    (again,) = measure([DetectorUnderTest(candidate.design, "fixed", mode)], confirmation)
    figures = ("loss", "loss_db", "margin_db", "saturation")
    return replace(candidate, **{name: getattr(again, name) for name in figures})


def _spread(front: list[Candidate], budget: float, count: int) -> list[Candidate]:
    """Up to `count` of the front: half of them the likely winners, the rest evenly spaced."""
    within = [c for c in front if c.loss + c.margin_db <= budget] or front[-1:]
    chosen = within[: (count + 1) // 2]
    others = [c for c in front if not any(c is taken for taken in chosen)]
    places = np.linspace(len(others) - 1, 0, min(count - len(chosen), len(others)))
    return chosen + [others[round(place)] for place in places]


def _synthesise(candidates: list[Candidate]) -> list[Candidate]:
    from concurrent.futures import ThreadPoolExecutor

    from softmap.boards.synthesis import synthesise_verilog
    from softmap.hdl.verilog import verilog
    from softmap.support.threads import thread_count

    results = []
    with progress("Synthesis", len(candidates)) as advance:
        # The tools are processes and keep their own cache; only Amaranth has to take turns.
        pool = ThreadPoolExecutor(thread_count())
        try:
            runs = [
                pool.submit(synthesise_verilog, verilog(c.design), c.design.name, route=False)
                for c in candidates
            ]
            for candidate, run in zip(candidates, runs, strict=True):
                real = {name: getattr(run.result(), name) for name in ("lut4", "ff", "dsp", "bram")}
                results.append(replace(candidate, synthesised=True, **real))
                advance(1)
        finally:
            pool.shutdown(cancel_futures=True)
    return results


def _sweep(search: Search, centre: Choice) -> dict[tuple[str, ...], list[Candidate]]:
    """Each setting on its own and three pairs, with everything else as in `centre`."""
    space = search.space

    def around(name: str, reach: int) -> list[Any]:
        if name == "zero_bound":
            return space.allowed[name]
        if name == "metric_bits":
            return [*range(centre.metric_frac + 2, centre.metric_frac + 9), UNLIMITED]
        return list(range(getattr(centre, name) - reach, getattr(centre, name) + reach + 1))

    def moved(name: str, value: Any) -> Choice:
        """A format that gains or loses bits keeps its range."""
        changes, frac = {name: value}, name.replace("_bits", "_frac")
        if name in ("y_bits", "llr_bits", "prior_bits") and space.is_free(frac, centre):
            changes[frac] = max(getattr(centre, frac) + value - getattr(centre, name), 0)
        return space.changed(centre, changes)

    widths = ("y_bits", "llr_bits", "prior_bits", "metric_frac", "table_bits", "metric_bits")
    plans: dict[tuple[str, ...], list[Choice]] = {
        (name,): [moved(name, value) for value in around(name, _REACH)]
        for name in (*widths, "zero_bound")
        if space.is_free(name, centre)
    }
    for a, b in _HEAT_MAPS:
        if space.is_free(a, centre) and space.is_free(b, centre):
            grid = [{a: x, b: y} for x in around(a, _REACH - 1) for y in around(b, _REACH - 1)]
            plans[a, b] = [space.changed(centre, changes) for changes in grid]
    found = {names: [c for c in search.visit(plan) if c] for names, plan in plans.items()}
    return {names: candidates for names, candidates in found.items() if len(candidates) > 1}
