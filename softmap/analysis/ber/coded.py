"""Error rates of a coded link, and the SNR of its cliff."""

import functools
import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.analysis.runner.arguments import MAX_SEED, real_number, snr_list
from softmap.analysis.runner.intervals import binomial_interval, error_interval
from softmap.analysis.runner.jobs import Job, Runner, key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import Subject
from softmap.design import Design
from softmap.link.codes.code import Code
from softmap.link.codes.names import parse_code
from softmap.link.receiver import CHANNELS, MAX_ITERATIONS, Frame, send
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.plotting import figure, literal, save_figure
from softmap.support.progress import note

from ._cliff import sweep_cliff

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_FRAMES = 10_000_000
# Short frames are run in batches: at least so many bits, or bits times iterations.
_JOB_BITS, _JOB_WORK, _JOB_FRAMES = 50_000, 250_000, 200
_ROUND_JOBS = 2048
_FIRST_BITS = 200_000
_USUAL_ERRORS = 500
_USUAL_WORK = 20_000_000  # information bits times iterations
_CLIFF_BITS = 1_200_000


@dataclass(frozen=True)
class BerPoint:
    """Error rates at one SNR, with 95% confidence intervals."""

    snr_db: float
    ebn0_db: float
    ber: float
    ber_interval: tuple[float, float]
    fer: float
    fer_interval: tuple[float, float]
    frames: int
    bit_errors: int
    frame_errors: int
    iterations: float  # the mean a frame
    bound: float | None  # the BER with error-free feedback, if it was asked for


@dataclass(frozen=True)
class ErrorRates:
    """The points of one link. After a search, `cliff_db` is the mean threshold of a frame."""

    modulation: str
    detector: str
    code: str
    rate: float
    info_bits: int
    channel: str
    points: tuple[BerPoint, ...]
    cliff_db: float | None = None
    cliff_margin_db: float | None = None  # half the width of its 95% interval

    def to_dict(self) -> dict[str, Any]:
        """What `softmap ber --json` prints."""
        return {"format": 1, **asdict(self)}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """BER against Es/N0 and Eb/N0, also written to `path` if there is one."""
        result, (axes,) = figure(width=6.4, height=4.6)
        seen = [p for p in self.points if p.bit_errors]
        bars = np.array([abs(np.array(p.ber_interval) - p.ber) for p in seen]).reshape(-1, 2).T
        axes.errorbar(
            [p.snr_db for p in seen],
            [p.ber for p in seen],
            bars,
            fmt="o-",
            ms=4,
            label=self.detector,
        )
        if clean := [(p.snr_db, p.ber_interval[1]) for p in self.points if not p.bit_errors]:
            axes.plot(*zip(*clean, strict=True), "C0v", mfc="none", label="no errors: upper limit")
        if bounds := [(p.snr_db, p.bound) for p in self.points if p.bound]:
            axes.plot(*zip(*bounds, strict=True), "k--", lw=1, label="error-free feedback")
        title = f"{self.modulation}, {self.code[:30]}, {self.channel}"
        axes.set(yscale="log", xlabel="Es/N0 (dB)", ylabel="BER", title=literal(title))
        offset = self.points[0].ebn0_db - self.points[0].snr_db
        top = axes.secondary_xaxis("top", functions=(lambda x: x + offset, lambda x: x - offset))
        top.set_xlabel("Eb/N0 (dB)")
        axes.legend()
        return save_figure(result, path)


def error_rates(
    design: Design,
    *,
    snr_db: float | Sequence[float] | None = None,
    ebn0_db: float | Sequence[float] | None = None,
    code: str | Code = "none",
    decoder: str = "exact",
    engine: str = "float",
    mode: int = 0,
    port: str | None = None,
    channel: str = "awgn",
    info_bits: int = 10_000,
    iterations: int = 30,
    frames: int | None = None,
    errors: int | None = None,
    doping: int = 0,
    early_stop: bool = True,
    bound: bool = False,
    target_ber: float = 1e-2,
    rebuild: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> ErrorRates:
    """Simulate BICM-ID at each `snr_db` or `ebn0_db`; with neither, search for the cliff.

    A point ends after `frames` frames or once it has `errors` bit errors. The cliff is the
    mean SNR from which a frame ends with a BER of at most `target_ber`. With `rebuild`, a design
    with fixed noise is built anew for each SNR. docs/ber.md describes the rest.
    """
    subject = Subject(design, engine, mode, port)
    outer = code if isinstance(code, Code) else parse_code(code, info_bits, decoder=decoder)
    if channel not in CHANNELS:
        raise unknown("channel", str(channel), CHANNELS)
    iterations = whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    link = _Link(
        subject,
        outer,
        channel,
        iterations if design.priors and (outer.name != "none" or doping) else 1,
        whole_number("the doping period", doping, 0, outer.code_bits),
        bool(early_stop),
        bool(bound),
        whole_number("the seed", seed, 0, MAX_SEED),
    )
    if bound and not design.priors:
        raise SoftmapError("the error-free-feedback bound needs a design with priors")
    if snr_db is not None and ebn0_db is not None:
        raise SoftmapError("give Es/N0 (--snr) or Eb/N0 (--ebn0), not both")
    if frames is not None:
        frames = whole_number("the number of frames", frames, 1, _MAX_FRAMES)
    if errors is not None:
        errors = whole_number("the number of errors", errors, 1, 10**12)
    target_ber = real_number("the target BER", target_ber, 1e-9, 0.4)
    effort = _Effort(subject.runner(scheduler, fresh), frames, errors, rebuild)

    cliff: tuple[float | None, float | None] = None, None
    if snr_db is not None:
        points = effort.measure(link, snr_list(snr_db))
    elif ebn0_db is not None:
        points = effort.measure(link, snr_list(np.array(snr_list(ebn0_db)) + link.bits_db))
    else:
        points, cliff = _search_cliff(link, effort, target_ber)
    return ErrorRates(
        subject.modulation.name,
        subject.label,
        outer.name,
        outer.rate,
        outer.info_bits,
        channel,
        tuple(points),
        *cliff,
    )


@dataclass(frozen=True)
class _Link:
    subject: Subject
    code: Code
    channel: str
    iterations: int
    doping: int
    early_stop: bool
    bound: bool
    seed: int

    @property
    def bits_db(self) -> float:
        """Es/Eb."""
        symbols = math.ceil(self.code.code_bits / self.subject.modulation.bits)
        return 10 * math.log10(self.code.info_bits / symbols)

    @property
    def batch(self) -> int:
        bits = max(_JOB_BITS, _JOB_WORK // self.iterations)
        return min(max(bits // self.code.info_bits, 1), _JOB_FRAMES)

    def jobs(self, snr_db: float, first: int, last: int) -> list[Job]:
        options = (self.channel, self.iterations, self.doping, self.early_stop, self.bound)
        common = ("ber", self.subject.key, self.code._fingerprint, options, self.seed, snr_db)
        batches = (range(n, min(n + self.batch, last)) for n in range(first, last, self.batch))
        return [
            Job(key_of(*common, frames), functools.partial(self.run, snr_db, frames))
            for frames in batches
        ]

    def run(self, snr_db: float, frames: range) -> list[tuple[int, int, int]]:
        """For each frame: its errors, its iterations, and its errors with perfect feedback."""
        with self.subject.demapper() as demapper:
            return [self._frame(demapper, snr_db, index) for index in frames]

    def _frame(self, demapper: Any, snr_db: float, index: int) -> tuple[int, int, int]:
        rng = np.random.default_rng((self.seed, index))
        frame = Frame(self.subject.modulation, self.code, rng, doping=self.doping)
        y, n0 = send(frame.symbols, snr_db, self.channel, rng)

        def detect(priors: Any) -> Any:
            stop_if_cancelled()
            return demapper(y, n0, priors)

        reception = frame.receive(detect, self.iterations, early_stop=self.early_stop)
        least = frame.errors_with_perfect_feedback(detect) if self.bound else 0
        return reception.errors, reception.iterations, least

    def point(self, snr_db: float, rows: list[list[int]]) -> BerPoint:
        errors, iterations, least = np.array(rows).T
        k, failed = self.code.info_bits, int(np.count_nonzero(errors))
        # Uncoded errors hit one symbol at a time; a decoder that fails may lose half its frame.
        uncoded = self.code.name == "none" and not self.doping
        burst = min(self.subject.modulation.bits, k) if uncoded else max(k // 2, 1)
        return BerPoint(
            snr_db=snr_db,
            ebn0_db=snr_db - self.bits_db,
            ber=float(errors.mean() / k),
            ber_interval=error_interval(errors.tolist(), k, burst),
            fer=failed / len(rows),
            fer_interval=binomial_interval(failed, len(rows)),
            frames=len(rows),
            bit_errors=int(errors.sum()),
            frame_errors=failed,
            iterations=float(iterations.mean()),
            bound=float(least.mean() / k) if self.bound else None,
        )


@dataclass(frozen=True)
class _Effort:
    """How many frames a point gets. They double in rounds, whatever the number of workers."""

    runner: Runner
    frames: int | None
    errors: int | None
    rebuild: bool

    def measure(self, link: _Link, snrs: list[float]) -> list[BerPoint]:
        rows = self.rows(link, snrs)
        return [link.point(snr, rows[snr]) for snr in snrs]

    def rows(self, link: _Link, snrs: list[float]) -> dict[float, list[list[int]]]:
        rows: dict[float, list[list[int]]] = {snr: [] for snr in snrs}
        links = {snr: self._built_for(link, snr) for snr in snrs}
        while True:
            jobs = [
                (snr, job)
                for snr, done in rows.items()
                for job in links[snr].jobs(snr, len(done), self._wanted(link, done))
            ]
            if not jobs:
                return rows
            what = f"Frames at {snrs[0]:g} dB" if len(snrs) == 1 else "Frames"
            results = self.runner.run([job for _, job in jobs], what)
            for (snr, _), result in zip(jobs, results, strict=True):
                rows[snr] += result

    def _wanted(self, link: _Link, done: list[list[int]]) -> int:
        if self.frames is not None and self.errors is None:
            return min(self.frames, len(done) + _ROUND_JOBS * link.batch)
        k = link.code.info_bits
        enough = sum(row[0] for row in done) >= (self.errors or _USUAL_ERRORS)
        # A short frame costs as much as one of a thousand bits.
        work = max(k, 1000) * sum(row[1] for row in done)
        if enough or (self.errors is None and work >= _USUAL_WORK):
            return len(done)
        first = link.batch * max(_FIRST_BITS // max(k * link.batch, _JOB_BITS), 2)
        more = min(len(done) or first, _ROUND_JOBS * link.batch)
        return min(len(done) + more, self.frames or _MAX_FRAMES)

    def _built_for(self, link: _Link, snr_db: float) -> _Link:
        design = link.subject.design
        if not (self.rebuild and design.fixed_noise):
            return link
        return replace(link, subject=replace(link.subject, design=design.replace(snr_db=snr_db)))


def _search_cliff(
    link: _Link, effort: _Effort, target: float
) -> tuple[list[BerPoint], tuple[float | None, float | None]]:
    k = link.code.info_bits
    frames = effort.frames or min(max(_CLIFF_BITS // k, 12), 400)
    effort, points = replace(effort, frames=frames, errors=None), []

    def failing(snr_db: float) -> Any:
        rows = effort.rows(link, [snr_db])[snr_db]
        points.append(link.point(snr_db, rows))
        failed = np.array(rows)[:, 0] > target * k
        note(f"{snr_db:6.2f} dB: {frames - failed.sum()} of {frames} frames get through")
        return failed

    cliff = sweep_cliff(failing, link.subject.design.snr_db, k)
    return sorted(points, key=lambda point: point.snr_db), cliff
