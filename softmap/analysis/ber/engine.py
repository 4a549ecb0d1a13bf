"""The error-rate engine: it simulates frames of any link until a stopping rule is met."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from softmap.analysis.runner.arguments import real_number
from softmap.analysis.runner.intervals import binomial_interval, error_interval
from softmap.analysis.runner.jobs import Job, Runner, key_of
from softmap.support.errors import whole_number
from softmap.support.progress import progress

from .points import BerPoint

MAX_FRAMES = 10_000_000
SHORTEST_FRAME = 1000  # a shorter frame costs as much time as one of this many bits
_LEAST_FRAMES = 8  # for their spread to mean something
_LEAST_JOB_BITS = 50_000
_MOST_JOBS_A_ROUND = 2048
_JOB_BITS, _JOB_FRAMES = 100_000, 100
_USUAL_BITS = 1_000_000


class FrameErrors(NamedTuple):
    """What became of one frame."""

    history: Sequence[int]  # the wrong information bits after each iteration that was run
    weight: float = 1.0  # of a frame that was drawn by importance sampling
    with_perfect_feedback: int | None = None


class Framing(NamedTuple):
    """The sizes that the engine needs to know of a link."""

    bits: int  # information bits a frame
    symbols: int  # a frame
    batch: int  # frames a job
    burst: int  # bit errors that come together, for the interval where frames show no spread

    @classmethod
    def of(cls, bits: int, symbols: int) -> "Framing":
        """Return the usual sizes: a decoder that fails may lose half its frame."""
        return cls(bits, symbols, min(max(_JOB_BITS // bits, 1), _JOB_FRAMES), max(bits // 2, 1))

    @property
    def bits_db(self) -> float:
        """Es/Eb in dB."""
        return 10 * math.log10(self.bits / self.symbols)


class Link(Protocol):
    """A transmitter, a channel and a receiver. For Dask, it must be picklable."""

    @property
    def key(self) -> str:
        """A text that is equal only for links whose frames come out alike."""

    @property
    def framing(self) -> Framing: ...

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        """Simulate the frames with these numbers, each from random numbers of its own."""


@dataclass
class Tally:
    """The frames that have been simulated at one SNR."""

    errors: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    iterations: int = 0
    with_perfect_feedback: list[int] = field(default_factory=list)
    histories: list[list[float]] = field(default_factory=list)  # summed over each job

    @property
    def weighted_errors(self) -> Any:
        return np.multiply(self.errors, self.weights)

    def add(self, job: Mapping[str, Any]) -> None:
        for name, value in job.items():
            vars(self)[name] += value

    def point(self, snr_db: float, framing: Framing) -> BerPoint:
        frames, errors = len(self.errors), self.weighted_errors
        failed = np.not_equal(self.errors, 0)
        weighted_failures = failed * self.weights
        if set(self.weights) == {1.0}:
            fer_interval = binomial_interval(failed.sum(), frames)
        else:
            fer_interval = error_interval(weighted_failures, 1, 1)
        least = self.with_perfect_feedback
        return BerPoint(
            snr_db=snr_db,
            ebn0_db=snr_db - framing.bits_db,
            ber=float(errors.mean() / framing.bits),
            ber_interval=error_interval(errors, framing.bits, framing.burst),
            fer=float(weighted_failures.mean()),
            fer_interval=fer_interval,
            frames=frames,
            bit_errors=sum(self.errors),
            frame_errors=int(failed.sum()),
            iterations=self.iterations / frames,
            bound=float(np.mean(least) / framing.bits) if least else None,
            by_iteration=tuple((_summed(self.histories) / (frames * framing.bits)).tolist()),
        )


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """Ends a point at the first of its limits that is reached.

    The limits are looked at between rounds of frames whose sizes depend on the results alone, so
    that a point does not depend on the number of workers.

    Attributes:
        frames: The most frames.
        bits: The most information bits, though never fewer than eight frames.
        work: The most information bits times iterations.
        errors: Enough bit errors.
        frame_errors: Enough frames with errors.
        precision: A small enough standard error, as a share of the BER.
        first_bits: The information bits of the first round.
        growth: The size of each later round, as a share of the frames so far.
    """

    frames: int | None = None
    bits: int | None = None
    work: int | None = None
    errors: int | None = None
    frame_errors: int | None = None
    precision: float = 0.0
    first_bits: int = 0
    growth: float = 0.25

    def __post_init__(self) -> None:
        if self.frames is not None:
            whole_number("the number of frames", self.frames, 1, MAX_FRAMES)
        if self.errors is not None:
            whole_number("the number of errors", self.errors, 1, 10**12)
        if self.frame_errors is not None:
            whole_number("the number of frame errors", self.frame_errors, 1, MAX_FRAMES)
        real_number("the precision", self.precision, 0, 1)

    @classmethod
    def to_precision(cls, precision: float, frames: int | None) -> "StoppingRule":
        """Return the rule that ends at `precision`, or else at `frames` or a million bits."""
        return cls(frames=frames, bits=_USUAL_BITS if frames is None else None, precision=precision)

    @property
    def depends_on_results(self) -> bool:
        return bool(self.work or self.errors or self.frame_errors or self.precision)

    def next_round(self, tally: Tally, framing: Framing) -> range:
        """Return the numbers of the frames to simulate next, which are none once a point ends."""
        done, batch = len(tally.errors), framing.batch
        cost = max(framing.bits, SHORTEST_FRAME)
        most = int(self.frames or MAX_FRAMES)
        if self.bits:
            most = min(most, max(self.bits // cost, _LEAST_FRAMES))
        if self._is_met(tally, cost):
            return range(0)
        jobs = _MOST_JOBS_A_ROUND
        if self.depends_on_results:
            first = max(self.first_bits // max(framing.bits * batch, _LEAST_JOB_BITS), 2)
            jobs = min(max(int(done // batch * self.growth), first), jobs)
        return range(done, min(done + jobs * batch, most))

    def _is_met(self, tally: Tally, cost: int) -> bool:
        if self.errors and sum(tally.errors) >= self.errors:
            return True
        if self.frame_errors and np.count_nonzero(tally.errors) >= self.frame_errors:
            return True
        if self.work and cost * tally.iterations >= self.work:
            return True
        done, errors = len(tally.errors), tally.weighted_errors
        return done >= _LEAST_FRAMES and errors.std() < self.precision * errors.mean() * done**0.5


def simulate(
    links: Mapping[float, Link], rule: StoppingRule, runner: Runner, what: str = "Frames"
) -> dict[float, Tally]:
    """Simulate the link given for each SNR until `rule` ends its point."""
    tallies = {snr: Tally() for snr in links}

    def next_jobs(snr: float, link: Link) -> list[Job]:
        frames, size, key = (
            rule.next_round(tallies[snr], link.framing),
            link.framing.batch,
            link.key,
        )
        batches = [frames[start : start + size] for start in range(0, len(frames), size)]
        return [Job(key_of(key, snr, b), functools.partial(_run, link, snr, b)) for b in batches]

    is_open_ended = rule.depends_on_results or not rule.frames
    with progress(what, None if is_open_ended else len(links) * (rule.frames or 0)) as advance:
        while jobs := [(snr, job) for snr, link in links.items() for job in next_jobs(snr, link)]:
            results = runner.run(
                [job for _, job in jobs], what, lambda result: advance(len(result["errors"]))
            )
            for (snr, _), result in zip(jobs, results, strict=True):
                tallies[snr].add(result)
    return tallies


def measure(
    link: Link, snrs: Sequence[float], rule: StoppingRule, runner: Runner, what: str = "Frames"
) -> tuple[BerPoint, ...]:
    """Return one link's point at each SNR."""
    tallies = simulate(dict.fromkeys(snrs, link), rule, runner, what)
    return tuple(tallies[snr].point(snr, link.framing) for snr in snrs)


def _run(link: Link, snr_db: float, numbers: range) -> dict[str, Any]:
    frames = link.run(snr_db, numbers)
    least = [frame.with_perfect_feedback for frame in frames]
    return {
        "errors": [int(frame.history[-1]) for frame in frames],
        "weights": [frame.weight for frame in frames],
        "iterations": sum(len(frame.history) for frame in frames),
        "with_perfect_feedback": [count for count in least if count is not None],
        "histories": [_summed([np.multiply(f.history, f.weight) for f in frames]).tolist()],
    }


def _summed(histories: Sequence[Any]) -> Any:
    """Add up histories of errors. One that stopped early keeps its last count."""
    total = np.zeros(max(map(len, histories)))
    for history in histories:
        total[: len(history)] += history
        total[len(history) :] += history[-1]
    return total
