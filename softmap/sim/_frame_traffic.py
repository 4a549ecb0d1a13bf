"""The frames that the regression sends to a decoder, a receiver or a transmitter."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.formats import field_list
from softmap.fixedpoint.iterative.model import FrameModel
from softmap.fixedpoint.iterative.stimulus import hard_frame, noisy_frame, odd_lengths, wild_frame
from softmap.hdl.iterative.clocks import frame_clocks, iteration_clocks

from ._script import Beat, Failure, Payload, Phase

_PAUSES: list[tuple[str, dict[str, Any]]] = [
    ("both sides pausing", {"idle": (0.3, 2), "stall": (0.3, 3)}),
    ("long stalls", {"idle": (0.02, 20), "stall": (0.04, 40)}),
    ("sink waits for tvalid", {"idle": (0.2, 3), "wary": True}),
]
_MOST_FRAMES = 200


class FrameTraffic:
    """Phases of frames that together have at least `beats` beats, and what they cover."""

    def __init__(self, design: Design, beats: int, seed: int) -> None:
        self._design, self._model = design, FrameModel(design)
        self._rng = rng = np.random.default_rng(seed)
        self._frames: list[NDArray[np.int32]] = []
        self._kinds: Counter[str] = Counter()
        model, lengths = self._model, odd_lengths(self._model, rng)
        own = model._framing.input_beats

        def odd() -> NDArray[np.int32]:
            return wild_frame(model, next(lengths), rng)

        usual = noisy_frame(model, rng)
        other = (
            hard_frame(model, rng) if design.block == "receiver" else wild_frame(model, own, rng)
        )
        self._phases = [self._phase("frames back to back", [usual, odd(), other])]
        for clocks in self._reset_clocks(usual):
            self._phases.append(self._phase("reset in mid-frame", [usual], reset_after=clocks))
            # Only a whole frame shows all that a reset may have left behind.
            name, pauses = _PAUSES[len(self._phases) // 2 % len(_PAUSES)]
            self._phases.append(self._phase(f"after a reset, {name}", [usual, odd()], **pauses))
        while self.beats < beats and len(self._frames) < _MOST_FRAMES:
            name, pauses = _PAUSES[len(self._phases) % len(_PAUSES)]
            frames = [odd(), wild_frame(model, own, rng), noisy_frame(model, rng)]
            self._phases.append(self._phase(name, frames, **pauses))

    @property
    def beats(self) -> int:
        """The number of input beats in the phases that no reset cuts short."""
        return sum(len(phase.beats) for phase in self._phases if phase.reset_after is None)

    def phases(self) -> list[Phase]:
        """Return the phases in their order."""
        return self._phases

    def coverage(self) -> dict[str, Any]:
        """Return how many frames of each kind get their answer checked."""
        return dict(self._kinds)

    def describe(self, failure: Failure) -> list[str]:
        """Return the lines of a report that say which answer was wrong, and how."""
        if failure.beat is None:
            return []
        layout, number = self._model.outputs, failure.beat.number
        size = len(self._frames[number])
        lines = [f"  frame     {number}, of {size:,} beats, begun at clock {failure.entered}"]
        for name, payload in (("expected", failure.expected), ("got", failure.got)):
            if payload:
                codes = layout.unpack(payload.data.to_bytes(layout.width // 8, "little"))[0]
                lines.append(f"  {name:10}{field_list(layout, codes)} tlast={payload.last}")
        return lines

    def _reset_clocks(self, frame: NDArray[np.int32]) -> list[int]:
        """Return a clock in each part of the work on a frame."""
        design, beats = self._design, len(frame)
        if design.block == "decoder":
            clocks = [frame_clocks(design) * share // 10 for share in (1, 4, 8)]
        elif design.block == "transmitter":
            end = frame_clocks(design) - self._model._framing.interleaver.symbols // 2 - 24
            clocks = [beats // 2, beats + design.info_bits, end]
        else:
            one = iteration_clocks(design)
            clocks = [beats // 2, beats + beats * design.fold // 2, beats + one + one * 2 // 3]
        return [max(clock + int(self._rng.integers(3)), 1) for clock in clocks]

    def _phase(self, name: str, frames: list[NDArray[np.int32]], **pattern: Any) -> Phase:
        model, beats, clocks = self._model, [], 0
        used = model.inputs.pack([[(1 << field.width) - 1 for field in model.inputs.fields]])
        for codes in frames:
            answer = model.run(codes)
            first = dict(zip(model.outputs.names, answer[0].tolist(), strict=True))
            clocks += frame_clocks(self._design, len(codes), first.get("iterations"))
            if "reset_after" not in pattern:
                self._count(len(codes), first)
            # The core must ignore the padding between the fields.
            data = model.inputs.pack(codes)
            data = data & used | self._rng.integers(256, size=data.shape, dtype=np.uint8) & ~used
            inputs, results = _payloads(data), _payloads(model.outputs.pack(answer))
            beats += [
                Beat(len(self._frames), p, [] if k else results) for k, p in enumerate(inputs)
            ]
            self._frames.append(codes)
        return Phase(name, beats, most_clocks=None if pattern else clocks, **pattern)

    def _count(self, beats: int, answer: dict[str, int]) -> None:
        is_usual = beats == self._model._framing.input_beats
        self._kinds["frames of another length"] += not is_usual
        if "settled" in answer:
            self._kinds["frames that settled"] += answer["settled"]
            self._kinds["frames that ran into the limit"] += is_usual and not answer["settled"]
            self._kinds["iterations"] += answer["iterations"]


def _payloads(words: NDArray[np.uint8]) -> list[Payload]:
    return [
        Payload(int.from_bytes(w, "little"), int(k == len(words))) for k, w in enumerate(words, 1)
    ]
