"""The phases of the regression: which beats go in, how the two sides pause, and what comes out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.fixedpoint.images import trial_image
from softmap.fixedpoint.model import IntegerModel
from softmap.hdl.interface import PRIORS, RESULTS, SAMPLES, Beats, Interface

from ._script import Beat, Payload, Phase

_END_CHANCE = 0.1  # that a beat ends its frame
_ODD_FRAME_CHANCE = 0.2  # that a frame has too few priors, and again that it has too many
_FRAME_GAP = 2  # clocks that a gearbox may lose at the end of a frame


class Traffic:
    """Makes the phases for rows of input codes.

    `symbols` holds the codes by beat and lane; a `Beat`'s number is its index there.
    """

    def __init__(self, model: IntegerModel, codes: NDArray[Any], latency: int, seed: int) -> None:
        self._model, self._design, self._latency, self._seed = model, model.design, latency, seed
        self._interface, self._rng = Interface(model.design), np.random.default_rng([seed, 1])
        self.symbols = codes[self._interface.arrange(codes)]

    def phases(self) -> list[Phase]:
        """Return the phases, which use every beat at least once."""
        latency, fold, count = self._latency, self._design.fold, len(self.symbols)
        # Long enough to fill every register and the FIFO, and to wrap its addresses.
        full = latency + 24 * fold
        least = 3 * full // fold
        patterns: list[tuple[str, float, dict[str, Any]]] = [
            ("sustained rate", 0.50, {}),
            ("idle source", 0.10, {"idle": (0.4, 1.5)}),
            ("stalling sink", 0.10, {"stall": (0.4, 1.5 * fold)}),
            ("both sides pausing", 0.14, {"idle": (0.3, 2), "stall": (0.3, 2 * fold)}),
            ("long stalls", 0.08, {"stall": (0.03 / fold, full)}),
            ("bursts", 0.05, {"idle": (0.05 / fold, full / 2), "stall": (0.05 / fold, full / 2)}),
            ("sink waits for tvalid", 0.03, {"idle": (0.2, 4 * fold), "wary": True}),
        ]
        resets: list[dict[str, Any]] = [
            {"stall": (1, 1), "reset_after": 2 * full},
            {"reset_after": full + 1},
            {"reset_after": latency // 2 + 1},
            {"idle": (0.3, 2), "stall": (0.3, 2 * fold), "reset_after": full + 2},
            {"reset_after": full, "reset_clocks": 3},
        ]
        phases, start = [], 0
        for n, (name, share, pattern) in enumerate(patterns):
            length = max(int(share * count) + 1, least)
            phases.append(self._phase(name, np.arange(start, start + length) % count, **pattern))
            start += length
            if n < len(resets):
                numbers = np.arange(start, start + least) % count
                phases.append(self._phase("reset in mid-stream", numbers, **resets[n]))
        # At the end, a credit lost to a reset or a stall would show as a lower rate.
        phases.append(self._phase("sustained rate again", np.arange(least) % count, end_chance=0))
        if self._design.loadable:
            for mode in range(len(self._design.modes)):
                phases += self._reload(mode, max(count // 4 // len(self._design.modes), least))
        return phases

    def _reload(self, mode: int, beats: int) -> list[Phase]:
        """Return a phase that loads a mode while the others run, and one that tries its tables."""
        image = trial_image(self._design, mode, self._seed + mode)
        is_own = self._interface.modes(self.symbols[:, 0]) == mode
        others = np.flatnonzero(~is_own)
        pauses: dict[str, Any] = {"idle": (0.1, 2), "stall": (0.1, 2)}
        meanwhile = np.resize(others, len(image.writes) // self._design.fold * bool(len(others)))
        loading = self._phase(f"mode {mode} is loaded", meanwhile, **pauses)
        loading.writes.extend(image.writes.tolist())
        self._model = self._model.loaded(image)
        own = np.flatnonzero(is_own)[:beats]
        afterwards = self._rng.permutation(np.concatenate([own, others[: beats // 2]]))
        return [loading, self._phase(f"new tables in mode {mode}", afterwards, **pauses)]

    def _phase(
        self, name: str, numbers: NDArray[Any], end_chance: float = _END_CHANCE, **pattern: Any
    ) -> Phase:
        if not len(numbers):
            return Phase(name, [], **pattern)
        interface, rng, symbols = self._interface, self._rng, self.symbols[numbers]
        last = rng.random(len(numbers)) < end_chance
        last[-1] = True
        users = rng.integers(1 << self._design.user_bits, size=len(last), dtype=np.uint64)
        streams, priors = interface.input_beats(symbols, last), []
        if PRIORS in streams:
            priors = self._priors(streams[PRIORS], symbols, is_exact=not pattern)
        results = self._model._run(symbols.reshape(-1, symbols.shape[2]))
        output = interface.output_beats(symbols, results.reshape(*symbols.shape[:2], -1), last)
        payloads = self._payloads(SAMPLES, streams[SAMPLES], users)
        beats = [Beat(n, p, []) for n, p in zip(numbers.tolist(), payloads, strict=True)]
        for source, result in zip(
            output.source, self._payloads(RESULTS, output, users), strict=True
        ):
            beats[source].results.append(result)
        if interface.per_beat and not pattern:
            pattern["most_clocks"] = self._most_clocks(beats)
        return Phase(name, beats, priors=priors, **pattern)

    def _payloads(self, stream: str, beats: Beats, users: NDArray[Any] | None) -> list[Payload]:
        layout = self._interface.layouts[stream]
        data, size = layout.pack(beats.codes), layout.width // 8 // len(layout.fields)
        if stream != RESULTS:  # the core must ignore padding, and fields whose tkeep is low
            kept = np.arange(len(layout.fields)) < beats.kept[:, None]
            used = layout.pack(kept * [(1 << field.width) - 1 for field in layout.fields])
            data = data & used | self._rng.integers(256, size=data.shape, dtype=np.uint8) & ~used
        has_keep = self._interface.per_beat > 0 and stream != SAMPLES
        user = [0] * len(data) if users is None else users[beats.source].tolist()
        rows = zip(data, beats.last.tolist(), user, beats.kept.tolist(), strict=True)
        return [
            Payload(int.from_bytes(word, "little"), int(last), user, (1 << has_keep * size * n) - 1)
            for word, last, user, n in rows
        ]

    def _priors(self, exact: Beats, symbols: NDArray[Any], *, is_exact: bool) -> list[Payload]:
        """Return the beats of priors, with some frames cut short or drawn out unless `is_exact`.

        The priors that are cut off become zero in `symbols`.
        """
        per_beat, rng, payloads = self._interface.per_beat, self._rng, []
        ends = np.flatnonzero(exact.last) + 1
        is_sent = []
        for codes, kept in zip(*(np.split(x, ends[:-1]) for x in exact[:2]), strict=True):
            needed = count = int(kept.sum())
            chance = 1 if is_exact else rng.random()
            if chance < _ODD_FRAME_CHANCE:
                count = int(rng.integers(needed))
            elif chance < 2 * _ODD_FRAME_CHANCE:
                count += int(rng.integers(1, 8 * per_beat))
            is_sent.append(np.arange(needed) < count)
            rows = np.arange(max(-(-count // per_beat), 1))
            codes = np.resize(codes.ravel()[:needed], (len(rows), per_beat))
            frame = Beats(
                codes, np.minimum(count - per_beat * rows, per_beat), rows == rows[-1], rows
            )
            payloads += self._payloads(PRIORS, frame, None)
        columns = self._interface.prior_columns
        priors = symbols[:, :, columns]
        priors[self._interface.used(symbols)] *= np.concatenate(is_sent)
        symbols[:, :, columns] = priors
        return payloads

    def _most_clocks(self, beats: list[Beat]) -> int:
        """Return the clocks within which a packed core must be done, if nothing pauses."""
        fold = self._design.fold
        # A symbol takes its own clocks, or as many as the beats that it completes.
        busy = sum(max(len(beat.results), fold) for beat in beats)
        frames = sum(beat.payload.last for beat in beats)
        filling = -(-self._design.bits * self._interface.lanes // self._interface.per_beat)
        gap = _FRAME_GAP + fold - 1 + filling * self._interface.has_prior_stream
        return busy + frames * gap + self._latency + fold + 2
