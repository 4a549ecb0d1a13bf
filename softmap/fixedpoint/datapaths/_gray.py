"""Detects a Gray axis, which one mode may have to itself or several may share."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from softmap.fixedpoint.formats import round_half_away
from softmap.fixedpoint.graph.arithmetic import Fixed, maximum, tree
from softmap.fixedpoint.graph.values import Value

from . import _mirrors
from ._gray_axis import GrayAxis
from .cells import STEPS, Beat, Cells, Combine, by_mode

# Takes the mode, each mode's axis, the beat and each mode's priors; returns each mode's LLRs.
AxisDetector = Callable[
    [Cells, Value, Sequence[GrayAxis], Beat, list[list[Value]]], list[list[Fixed]]
]


def alone(cells: Cells, axis: GrayAxis, beat: Beat, detector: AxisDetector) -> list[Fixed]:
    """Return the LLRs of an axis that has a datapath to itself."""
    return detector(cells, cells.graph.lift(0), [axis], beat, [beat.priors])[0]


def app(
    cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat, priors: list[list[Value]]
) -> list[list[Fixed]]:
    """Return each mode's exact LLRs."""
    return _by_scores(cells, mode, axes, beat, priors, cells.max_star, cells.negligible(4))


def maxlog(
    cells: Cells, mode: Value, axes: Sequence[GrayAxis], beat: Beat, priors: list[list[Value]]
) -> list[list[Fixed]]:
    """Return each mode's max-log LLRs."""
    if cells.design.priors or any(any(axis.log_priors) for axis in axes):
        return _by_scores(cells, mode, axes, beat, priors, maximum, 0)
    return _mirrors.maxlog(cells, mode, axes, beat)


def _by_scores(
    cells: Cells,
    mode: Value,
    axes: Sequence[GrayAxis],
    beat: Beat,
    priors: list[list[Value]],
    combine: Combine,
    margin: int,
) -> list[list[Fixed]]:
    """Score each level with its priors, merge the levels by bit value, take the prior off again.

    Neighbours differ in one bit, so a score is its neighbour's plus a step and one prior, and
    merging two neighbours needs no subtraction. `margin` is how far below its rival a score still
    counts in `combine`.

    A mode with fewer bits repeats each of its levels: the steps between the copies are zero, and
    so are the priors of the bits that tell them apart.
    """
    widest = max(axes, key=lambda axis: axis.bits)
    needed = cells.llr_reach + (widest.bits - 1) * cells.prior_reach + margin
    limit = cells.metric_limit(needed)

    def saturate(step: Value) -> Value:
        return step.saturate(limit) if limit < needed else _at_least_as_far(step, needed)

    def as_in(axis: GrayAxis, level: int, value: Value) -> Value:
        """Return a prior or an LLR with the sign that it has for the other labelling."""
        return value if axis.order[level][1] == widest.order[level][1] else -value

    steps = _steps(cells, mode, axes, beat, saturate)
    with cells.graph.scope("", "The beat's mode says which prior belongs to which reflection."):
        common = [
            mode.choose(
                [
                    as_in(axis, level, own[axis.order[level][0]]) if level < len(own) else 0
                    for axis, own in zip(axes, priors, strict=True)
                ]
            )
            for level in widest.levels_by_bit
        ]
    llrs = _from_steps(cells, widest.labels, steps, cells.numbered("prior", common), combine)
    with cells.graph.scope("", "A mode with another labelling has some LLRs negated."):
        found = [
            [as_in(axis, level, llrs[widest.order[level][0]]) for level in axis.levels_by_bit]
            for axis in axes
        ]
    return [cells.llrs(cells.numbered("negated", own)) for own in found]


def _steps(
    cells: Cells,
    mode: Value,
    axes: Sequence[GrayAxis],
    beat: Beat,
    saturate: Callable[[Value], Value],
) -> list[Value]:
    """Return the steps between the levels of the widest axis, in the chosen mode."""
    levels, graph = 1 << max(axis.bits for axis in axes), cells.graph
    copies = [levels >> axis.bits for axis in axes]
    logs = [round_half_away(np.array(axis.log_priors) * 2**cells.frac) for axis in axes]
    rises = np.diff([log.repeat(n) for log, n in zip(logs, copies, strict=True)]).T.tolist()
    with graph.scope("", STEPS):
        shaping = cells.numbered("shaping", [mode.choose(rise) for rise in rises])
    if len(axes) == 1:
        return cells.steps(beat, axes[0].spacing, levels, saturate, shaping=shaping)
    factors = [cells.step_factors(a.spacing, 1 << a.bits, a.max_inv_n0) for a in axes]
    with graph.scope("", "The mode's constant factors are applied to 1/N0.", is_common=True):
        gains = [beat.inv_n0.scaled(f / n) for (f, _), n in zip(factors, copies, strict=True)]
        gain = by_mode(mode, [g.cut(cells.frac + levels.bit_length()) for g in gains]).named("gain")
    with graph.scope("", STEPS):
        centre = _central_step(cells, mode, [steeper for _, steeper in factors], beat)
        steps = cells.steps_about(centre, gain, levels, saturate, shaping)
        exists = [mode.choose([int((k + 1) % n == 0) for n in copies]) for k in range(levels - 1)]
        kept = [flag.select(step, 0) for flag, step in zip(exists, steps, strict=True)]
        return cells.numbered("kept_step", kept)


def _central_step(cells: Cells, mode: Value, factors: list[float], beat: Beat) -> Value:
    """Return the chosen mode's factor times y / N0."""
    y = beat.y[0]
    if cells.design.matched:
        return by_mode(mode, [y.scaled(f).cut(cells.frac + 2) for f in factors]).at(cells.frac)
    # Each slope fills a DSP block's operand, and y is shifted to make up for its format.
    slopes = [cells.slope(beat.inv_n0, f, f"mode{k}_slope") for k, f in enumerate(factors)]
    slope = mode.choose([each.value for each in slopes]).named("slope")
    shifted = by_mode(mode, [Fixed(y.value, y.frac + each.frac) for each in slopes])
    return shifted.named("shifted").times(Fixed(slope, 0)).at(cells.frac)


def _from_steps(
    cells: Cells, bits: np.ndarray, steps: list[Value], priors: list[Value], combine: Combine
) -> list[Value]:
    """Return each bit's extrinsic LLR, for levels with the labels `bits`."""
    with cells.graph.scope("", "A level's score is its neighbour's plus a step and one prior."):
        scores = _scores(cells, bits, steps, priors)

    def merged(column: list[int], value: int, name: str) -> Value:
        parts = []
        for v, levels in groupby(range(len(column)), key=column.__getitem__):
            if v == value:
                run = list(levels)
                part = tree(combine, [scores[k] for k in run])
                parts.append(part.named(f"levels{run[0]}to{run[-1]}", cells.frac))
        return tree(combine, parts).named(f"{name}_is{value}", cells.frac)

    comment = "Each LLR is the merged score for 0, less that for 1 and the bit's own prior."
    with cells.graph.scope("", comment):
        sides = enumerate(zip(bits.T.tolist(), priors, strict=True))
        llrs = [merged(c, 0, f"bit{n}") - merged(c, 1, f"bit{n}") - p for n, (c, p) in sides]
    return cells.numbered("extrinsic", llrs)


def _scores(
    cells: Cells, bits: np.ndarray, steps: list[Value], priors: list[Value]
) -> dict[int, Value]:
    """Return the log-probability of each level, less that of a level near the middle."""
    rises, falls = [], []
    for k, step in enumerate(steps):
        changed = int(np.argmax(bits[k] ^ bits[k + 1]))
        prior = priors[changed]
        rises.append(step + prior if bits[k, changed] else step - prior)
        falls.append(None if bits[k, changed] else prior - step)
    cells.numbered("rise", rises)
    # Scores count from a level whose left neighbour needs no negation.
    middle = len(bits) // 2
    middle -= middle > 1 and falls[middle - 1] is None
    scores = {middle: cells.graph.lift(0)}
    for k in range(middle, len(bits) - 1):
        scores[k + 1] = (scores[k] + rises[k]).named(f"score{k + 1}", cells.frac)
    for k in reversed(range(middle)):
        fall = falls[k] if k == middle - 1 else None
        scores[k] = (fall or scores[k + 1] - rises[k]).named(f"score{k}", cells.frac)
    return scores


def _at_least_as_far(step: Value, needed: int) -> Value:
    """Saturate the top bits alone: beyond `needed`, a step's exact size changes no output."""
    bits = needed.bit_length()
    kept = ((1 << bits) - needed).bit_length() - 1
    top = 1 << bits - kept
    return (
        (step >> kept).clamp(-top, top - 1).join(step.low(kept), kept)
        if kept
        else step.saturate(needed)
    )
