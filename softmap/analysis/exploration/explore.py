"""The smallest core that loses no more than a budget."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from softmap.analysis.exit.transfer import ExitStimulus, releasing_realisations
from softmap.analysis.runner.arguments import real_number
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.codes.code import Code
from softmap.link.codes.ldpc import minsum_settings
from softmap.link.codes.names import as_code
from softmap.link.receiver import MAX_ITERATIONS, interleaver_kind, refuse_shaping
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.progress import note, progress

from ._cases import Case, cases_of, middle_snrs
from ._exit_budget import Budget, ExitBudget
from ._fer_budget import FerBudget
from ._search import Search
from .findings import Candidate, Findings, pareto_front
from .space import UNLIMITED, Choice, Space

_USUAL_FER = 1e-2
_REACH = 3  # the report's sweeps go this far to either side of the winner
_HEAT_MAPS = (("y_bits", "y_frac"), ("llr_bits", "llr_frac"), ("table_bits", "metric_frac"))


@dataclass(frozen=True)
class Exploration(Findings):
    """Every design that was measured, the Pareto front, and the winner.

    Attributes:
        modulation: The names of the modulations that were measured.
        snr_db: The Es/N0 of the designs, in dB.
        max_loss_db: The budget in dB.
        code: The names of the codes, if there are any.
        designs: All designs that were measured, from the smallest up.
        front: Those that no other beats in both area and loss.
        best: The winner, with the figures of its confirmation on fresh random numbers. It is None
            where nothing meets the budget.
        nearest: The winner, or else the design that loses least.
        decoder: The min-sum decoder with its settings, if the budget is on that.
        target_fer: The frame error rate at which that budget applies.
        operating_points: What `nearest` loses in each mode, at each SNR or with each code.
        criterion: What the budget applies to.

    Examples:
        >>> found = explore(Design("bpsk", priors=False), max_loss_db=1, max_designs=2, symbols=500)
        >>> found.criterion, len(found.designs)
        ('worst point', 2)
    """

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `best.toml` or else `nearest.toml`, `designs.csv`, `designs.json` and the report.

        Args:
            folder: The folder to write into, which is made if it is missing.
        """
        from ._report import write_results

        write_results(self, Path(folder))


@releasing_realisations()
def explore(
    design: Design,
    *,
    max_loss_db: float,
    bounds: Mapping[str, Any] | None = None,
    snr_db: float | Sequence[float] | Sequence[Sequence[float]] | None = None,
    code: str | Code | Sequence[str | Code] | None = None,
    decoder: str = "exact",
    target_fer: float | None = None,
    interleaver: str | None = None,
    outer_corrects: int = 0,
    info_bits: int = 100_000,
    iterations: int = 500,
    target_ber: float = 1e-2,
    mode: int | Sequence[int] | str = 0,
    channel: str = "awgn",
    points: int = 21,
    symbols: int = 10_000,
    max_designs: int = 800,
    synth: int = 0,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Exploration:
    """Search for the smallest core that holds a budget in every given mode, SNR and code.

    With the min-sum decoder, the budget applies to the shift of the SNR at `target_fer`, against
    float APP in front of the same decoder. With another decoder it applies to the shift of the
    code's threshold, and without a code to the worst point of the EXIT curve.

    Args:
        design: Where the search starts. Its detector and formats change, and its other settings
            stay as they are.
        max_loss_db: The budget in dB.
        bounds: One value for a setting, or those that it may take, as in
            `{"detector": "app", "y_bits": range(5, 9)}`.
        snr_db: One Es/N0 in dB or several; the default is the design's. They are for the largest
            of the modes, and 3 dB lower for each bit fewer. A list of lists gives each its own.
        code: A name that `parse_code` knows, or a code. Of several, each mode gets its own, or a
            single mode gets all.
        decoder: The decoder, as `parse_code` takes it.
        target_fer: The frame error rate for the min-sum decoder, by default 0.01.
        interleaver: The bit interleaver in front of the min-sum decoder, as in `error_rates`.
        outer_corrects: The most wrong bits that an outer code corrects behind that decoder.
        info_bits: The information bits a frame, for a code that does not fix them.
        iterations: The most passes through detector and decoder.
        target_ber: The BER that marks the threshold of a code with another decoder.
        mode: The modulation of a multi-mode design, counted from 0; several of them; or `all`.
        channel: `awgn` or `rayleigh`.
        points: The number of values of I_A in the search.
        symbols: The number of symbols at each of them.
        max_designs: The most designs to measure in the search.
        synth: The number of designs of the front to synthesise, which then decide by real area.
        seed: The seed of the random numbers.
        scheduler: The address of a Dask scheduler to run on.
        fresh: Whether to compute stored results again.

    Returns:
        The winner and all other designs that were measured.

    Examples:
        >>> design, bounds = Design("bpsk", priors=False), {"detector": "maxlog"}
        >>> found = explore(design, max_loss_db=0.5, bounds=bounds, max_designs=6, symbols=500)
        >>> found.best.design.y_bits < design.y_bits
        True
    """
    runner = DetectorUnderTest(design, "fixed").runner(scheduler, fresh)
    limit = real_number("the loss budget in dB", max_loss_db, 0, 100)
    whole_number("the number of points", points, 2, 501)
    whole_number("the number of designs", max_designs, 1, 100_000)
    whole_number("the number of designs to synthesise", synth, 0, 1000)
    space = Space(design, bounds or {})
    named: Any = [] if code is None else code if isinstance(code, list | tuple) else [code]
    codes = [as_code(own, info_bits, decoder) for own in named]
    cases = cases_of(design, mode, snr_db, codes)
    if synth:
        from softmap.support.toolchain import find_tool

        for tool in ("yosys", "nextpnr-ecp5"):
            find_tool(tool)  # a missing one is named before the search, not after it
    stimulus = ExitStimulus(design.modes[0], design.snr_db, points, symbols, channel, seed)
    start: dict[str, Any] = {}
    budget: Budget
    if codes and all(map(minsum_settings, codes)):
        target_fer = _USUAL_FER if target_fer is None else target_fer
        real_number("the target FER", target_fer, 1e-5, 0.3)
        options = _link_options(design, cases, interleaver, iterations, outer_corrects)
        _fit_decoder(space, codes, design.llr_bits)
        budget = fer = FerBudget(design, cases, stimulus, runner, limit, target_fer, **options)
        start, minsum = {"llr_bits": fer.decoder.input, "llr_frac": fer.likely_frac}, fer.decoder
    elif target_fer is not None or interleaver or outer_corrects or "minsum" in str(decoder):
        raise SoftmapError(
            "a budget on the frame error rate, with its interleaver and outer code, needs both an "
            "LDPC code and --decoder minsum"
        )
    else:
        budget, minsum = ExitBudget(design, cases, stimulus, runner, iterations, target_ber), None
    snrs = middle_snrs(budget.cases)
    if snr_db is not None or (minsum and "snr_db" not in design._given):
        start["snr_db"] = max(snrs.values())
    space.centre(snrs, **start)

    with progress("Designs") as advance:
        search = Search(space, budget, max_designs, advance)
        search.run(limit)
    designs = search.candidates
    front = pareto_front(designs)
    if synth:
        built = _synthesise(_spread(front, limit, synth))
        by_design = {id(candidate.design): candidate for candidate in built}
        designs = [by_design.get(id(candidate.design), candidate) for candidate in designs]
        front = pareto_front(built)
    nearest, holds = budget.confirm(front, limit)
    with progress("Designs around the winner") as advance:
        sweeps = _sweep(Search(space, budget, max_designs, advance), Choice.of(nearest.design))
    return Exploration(
        "+".join(design.modes[own].name for own in snrs),
        nearest.design.snr_db,
        limit,
        "+".join(own.name for own in codes) or None,
        tuple(sorted(designs, key=lambda c: (c.area, c.loss))),
        tuple(front),
        nearest if holds else None,
        nearest,
        sweeps,
        str(minsum) if minsum else None,
        target_fer,
    )


def _link_options(
    design: Design, cases: list[Case], interleaver: str | None, iterations: int, corrects: int
) -> dict[str, Any]:
    """Check what the simulated links share, and return it as arguments of `CodedLink`."""
    iterations = whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    for case in cases:
        assert case.code is not None
        modulation = design.modes[case.mode]
        refuse_shaping(modulation)
        whole_number("the errors that the outer code corrects", corrects, 0, case.code.info_bits)
        is_standard = interleaver_kind(interleaver, case.code) == "standard"
        if is_standard and (text := case.code._remark(modulation.bits)):
            note(text)
    if design.priors and iterations > 1:
        note("This core iterates with the decoder. If your receiver does not, add --no-priors.")
    passes = iterations if design.priors else 1
    return {"interleaver": interleaver, "iterations": passes, "outer_corrects": corrects}


def _fit_decoder(space: Space, codes: list[Code], usual_bits: int) -> None:
    """Allow no LLRs that are wider than the decoder's input, which would only clip them."""
    width = min(own.resolved(usual_bits).input for own in map(minsum_settings, codes) if own)
    fitting = [bits for bits in space.allowed["llr_bits"] if bits <= width]
    if not fitting:
        raise SoftmapError(f"llr_bits must fit the decoder's input of {width} bits")
    space.allowed["llr_bits"] = fitting


def _spread(front: list[Candidate], budget: float, count: int) -> list[Candidate]:
    """Return up to `count` of the front: half are likely winners, the rest evenly spaced."""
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
    """Vary each setting on its own and three pairs, with everything else as in `centre`."""
    space = search.space

    def around(name: str, reach: int) -> list[Any]:
        if name == "zero_bound":
            return space.allowed[name]
        if name == "grid_cells":
            place = space.allowed[name].index(centre.grid_cells)
            return space.allowed[name][max(place - reach, 0) : place + reach + 1]
        if name == "metric_bits":
            return [*range(centre.metric_frac + 2, centre.metric_frac + 9), UNLIMITED]
        return list(range(getattr(centre, name) - reach, getattr(centre, name) + reach + 1))

    def moved(name: str, value: Any) -> Choice:
        """Return the centre with one width changed. A format keeps its range."""
        changes, frac = {name: value}, name.replace("_bits", "_frac")
        if name in ("y_bits", "llr_bits", "prior_bits") and space.is_free(frac, centre):
            changes[frac] = max(getattr(centre, frac) + value - getattr(centre, name), 0)
        return space.changed(centre, changes)

    widths = ("y_bits", "llr_bits", "prior_bits", "metric_frac", "table_bits", "metric_bits")
    plans: dict[tuple[str, ...], list[Choice]] = {
        (name,): [moved(name, value) for value in around(name, _REACH)]
        for name in (*widths, "zero_bound", "grid_cells", "entry_bits")
        if space.is_free(name, centre)
    }
    if isinstance(search.budget, FerBudget) and space.is_free("llr_frac", centre):
        scales = [{"llr_frac": frac} for frac in around("llr_frac", _REACH - 1)]
        plans["llr_frac",] = [space.changed(centre, changes) for changes in scales]
    for a, b in _HEAT_MAPS:
        if space.is_free(a, centre) and space.is_free(b, centre):
            grid = [{a: x, b: y} for x in around(a, _REACH - 1) for y in around(b, _REACH - 1)]
            plans[a, b] = [space.changed(centre, changes) for changes in grid]
    found = {names: [c for c in search.visit(plan) if c] for names, plan in plans.items()}
    return {names: candidates for names, candidates in found.items() if len(candidates) > 1}
