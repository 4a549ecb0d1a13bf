"""The integer model of the windowed BCJR decoder.

The forward recursion runs through the whole frame. Each window's backward recursion first trains
on the window after it, from no knowledge of the state; at the frame's last step it starts from
state 0 instead.

For speed, the frame is cut into as many stretches as a vector has lanes, which run side by side.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.graph.scan import LANES, Scan

from .trellis import GO_ON, UNKNOWN_STATE, ZERO_STATE, StepArithmetic


class _Frame(NamedTuple):
    """The indices that decode any frame of one length."""

    sizes: NDArray[Any]  # the code bits in each step
    sources: NDArray[Any]  # where each input of each step of each stretch comes from
    places: NDArray[Any]  # where each code bit's result lies
    decisions: NDArray[Any]  # where each step's decision lies
    starts: NDArray[Any]  # how the forward recursion enters each step
    visits: NDArray[Any]  # a stretch's steps in the order of the backward recursions
    restarts: NDArray[Any]  # how they enter each
    kept: NDArray[Any]  # the visit that counts, for each step


class Decoder:
    """Turns the LLR codes of a frame's code bits into extrinsic codes and decisions."""

    def __init__(self, design: Design) -> None:
        self.steps, self._window = design._steps, design.window or 1
        self._frame = functools.lru_cache(maxsize=4)(self._indices)
        arithmetic = StepArithmetic(design)
        llrs, kind = arithmetic.step_inputs()
        step = [[*llrs, kind]]
        if not self.steps.trellis:
            decoded = arithmetic.repeated(llrs, kind)
            self._results = Scan(step, [*decoded.llrs, decoded.bit])
            return
        old, how = arithmetic.metric_inputs("old"), arithmetic.input("how", GO_ON, ZERO_STATE)
        metrics, lift = arithmetic.restarted(old, how), arithmetic.graph.lift
        branches = [arithmetic.branch_metrics(llrs, kind, lift(back)) for back in (0, 1)]
        self._forward, self._backward = (
            Scan(
                [*step, [how]],
                metrics,
                dict(zip(old, arithmetic.recursion(metrics, b), strict=True)),
            )
            for b in branches
        )
        before, after = arithmetic.metric_inputs("before"), arithmetic.metric_inputs("after")
        decoded = arithmetic.decoded(llrs, kind, before, branches[0], after)
        self._results = Scan([*step, before, after], [*decoded.llrs, decoded.bit])

    def __call__(
        self, llrs: NDArray[Any], room: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return an extrinsic code for each code bit, and a decision for each step.

        A frame that ends within a step is filled up with zeros, and these get codes too. `room`
        keeps the large arrays from one iteration to the next, which is twice as fast as new ones.
        """
        frame, room = self._frame(len(llrs)), {} if room is None else room

        def kept(name: str, function: Any, *arguments: Any, **options: Any) -> Any:
            room[name] = function(*arguments, out=room.get(name), **options)
            return room[name]

        take = functools.partial(np.take, axis=0, mode="wrap")
        numbers = np.arange(len(self.steps.kinds), dtype=np.int32)
        steps = kept("steps", take, np.concatenate([llrs, numbers], dtype=np.int32), frame.sources)
        inputs = [steps[: len(frame.starts)]]
        if self.steps.trellis:
            visited = kept("visited", take, steps, frame.visits)
            backward = kept("backward", self._backward, visited, frame.restarts)
            inputs.append(kept("before", self._before, inputs[0], frame))
            inputs.append(kept("after", take, backward, frame.kept))
        results = kept("results", self._results, *inputs)
        return results.take(frame.places, mode="wrap"), results.take(frame.decisions, mode="wrap")

    def step_sizes(self, code_bits: int) -> NDArray[Any]:
        """Return the number of code bits in each step of a frame."""
        return self._frame(code_bits).sizes

    def _before(self, steps: NDArray[Any], frame: _Frame, out: Any) -> NDArray[np.int32]:
        """Return the forward metrics, exactly as one run through the whole frame gives them.

        Each stretch starts from where the one before ended last time, until nothing changes. That
        takes few rounds, since a recursion forgets how it started.
        """
        used = -(-len(frame.sizes) // len(steps))
        guess = np.zeros((1 << self.steps.memory, LANES), np.int32)
        while True:
            state = guess.copy()
            out = self._forward(steps, frame.starts, state=state, out=out)
            if np.array_equal(guess[:, 1:used], state[:, : used - 1]):
                return out
            guess[:, 1:] = state[:, :-1]

    def _indices(self, code_bits: int) -> _Frame:
        window, most = self._window, self.steps.most_bits
        size_of = np.sum(self.steps.kinds, axis=1)
        count = (
            int(np.searchsorted(np.cumsum(size_of[self.steps.sequence(code_bits)]), code_bits)) + 1
        )
        stretch = -(-count // (LANES * window)) * window
        # Each stretch is followed by one window of the next, to train on.
        number = np.arange(stretch + window)[:, None] + stretch * np.arange(LANES)
        kinds = self.steps.sequence(number.max() + 1)
        sizes = size_of[kinds]
        bits = (np.cumsum(sizes) - sizes)[number][:, None] + np.arange(most)[:, None]
        # The LLRs are followed by the numbers of the kinds, the first of which serves as a zero.
        sources = np.concatenate([bits.clip(max=code_bits), code_bits + kinds[number][:, None]], 1)
        lane, row = np.divmod(np.arange(count), stretch)
        places = (row[:, None] * (most + 1) + np.arange(most + 1)) * LANES + lane[:, None]

        offsets = np.tile(np.arange(2 * window)[::-1], stretch // window)
        visits = np.arange(0, stretch, window).repeat(2 * window) + offsets
        restarts = np.where(offsets == offsets[0], UNKNOWN_STATE, GO_ON)[:, None]
        restarts = np.where(number[visits] == count - 1, ZERO_STATE, restarts)
        return _Frame(
            sizes=sizes[:count],
            sources=sources,
            places=places[np.arange(most + 1) < sizes[:count, None]],
            decisions=places[:, most].copy(),
            starts=np.where(number[:stretch] == 0, ZERO_STATE, GO_ON).astype(np.int32),
            visits=visits,
            restarts=restarts.astype(np.int32),
            kept=np.flatnonzero(offsets < window)[np.argsort(visits[offsets < window])],
        )
