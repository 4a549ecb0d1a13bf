"""Error rates of a coded link, and the SNR of its cliff."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.analysis.runner.arguments import MAX_SEED, es_n0_list, real_number
from softmap.analysis.runner.jobs import key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.codes.code import Code
from softmap.link.codes.names import parse_code
from softmap.link.receiver import CHANNELS, MAX_ITERATIONS, Frame, send
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.plotting import figure, literal, save_figure
from softmap.support.progress import note

from ._cliff import sweep_cliff
from .engine import FrameErrors, Framing, StoppingRule, Tally, simulate
from .points import BerPoint, as_json_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Short frames are run in batches: at least so many bits, or bits times iterations.
_JOB_BITS, _JOB_WORK, _JOB_FRAMES = 50_000, 250_000, 200
_FIRST_BITS = 200_000
_USUAL_ERRORS = 500
_USUAL_WORK = 20_000_000  # information bits times iterations
_CLIFF_BITS = 1_200_000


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
        return as_json_data(self)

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
    dut = DetectorUnderTest(design, engine, mode, port)
    outer = code if isinstance(code, Code) else parse_code(code, info_bits, decoder=decoder)
    if channel not in CHANNELS:
        raise unknown("channel", str(channel), CHANNELS)
    iterations = whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    link = _Link(
        dut,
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
    rule = _stopping_rule(frames, errors)
    target_ber = real_number("the target BER", target_ber, 1e-9, 0.4)
    runner = dut.runner(scheduler, fresh)

    def tallies(snrs: list[float], rule: StoppingRule) -> dict[float, Tally]:
        what = f"Frames at {snrs[0]:g} dB" if len(snrs) == 1 else "Frames"
        links = {snr: link.built_for(snr) if rebuild else link for snr in snrs}
        return simulate(links, rule, runner, what)

    cliff: tuple[float | None, float | None] = None, None
    if snr_db is None and ebn0_db is None:
        points, cliff = _search_cliff(link, tallies, frames, target_ber)
    else:
        snrs = es_n0_list(snr_db, ebn0_db, link.framing.bits_db)
        found = tallies(snrs, rule)
        points = [found[snr].point(snr, link.framing) for snr in snrs]
    return ErrorRates(
        dut.modulation.name,
        dut.label,
        outer.name,
        outer.rate,
        outer.info_bits,
        channel,
        tuple(points),
        *cliff,
    )


@dataclass(frozen=True)
class _Link:
    dut: DetectorUnderTest
    code: Code
    channel: str
    iterations: int
    doping: int
    early_stop: bool
    bound: bool
    seed: int

    @property
    def framing(self) -> Framing:
        k, width = self.code.info_bits, self.dut.modulation.bits
        usual = Framing.of(k, math.ceil(self.code.code_bits / width))
        batch = min(max(max(_JOB_BITS, _JOB_WORK // self.iterations) // k, 1), _JOB_FRAMES)
        is_uncoded = self.code.name == "none" and not self.doping  # errors then hit one symbol
        return usual._replace(batch=batch, burst=min(width, k) if is_uncoded else usual.burst)

    @property
    def key(self) -> str:
        options = (self.channel, self.iterations, self.doping, self.early_stop, self.bound)
        return key_of("ber", self.dut.key, self.code._fingerprint, options, self.seed)

    def built_for(self, snr_db: float) -> "_Link":
        """Return the link with `snr_db` built into its core, if that has fixed noise."""
        if not self.dut.design.fixed_noise:
            return self
        return replace(self, dut=replace(self.dut, design=self.dut.design.replace(snr_db=snr_db)))

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        with self.dut.demapper() as demapper:
            return [self._frame(demapper, snr_db, index) for index in frames]

    def _frame(self, demapper: Any, snr_db: float, index: int) -> FrameErrors:
        rng = np.random.default_rng((self.seed, index))
        frame = Frame(self.dut.modulation, self.code, rng, doping=self.doping)
        y, n0 = send(frame.symbols, snr_db, self.channel, rng)

        def detect(priors: Any) -> Any:
            stop_if_cancelled()
            return demapper(y, n0, priors)

        reception = frame.receive(detect, self.iterations, early_stop=self.early_stop)
        least = frame.errors_with_perfect_feedback(detect) if self.bound else None
        return FrameErrors(reception.history, with_perfect_feedback=least)


def _stopping_rule(frames: int | None, errors: int | None) -> StoppingRule:
    limits: dict[str, Any] = {"frames": frames, "errors": errors}
    if frames is None and errors is None:
        limits = {"errors": _USUAL_ERRORS, "work": _USUAL_WORK}
    return StoppingRule(**limits, first_bits=_FIRST_BITS, growth=1.0)


def _search_cliff(
    link: _Link,
    tallies: Callable[[list[float], StoppingRule], dict[float, Tally]],
    frames: int | None,
    target: float,
) -> tuple[list[BerPoint], tuple[float | None, float | None]]:
    k = link.code.info_bits
    count = frames or min(max(_CLIFF_BITS // k, 12), 400)
    points = []

    def failing(snr_db: float) -> Any:
        tally = tallies([snr_db], StoppingRule(frames=count))[snr_db]
        points.append(tally.point(snr_db, link.framing))
        failed = np.array(tally.errors) > target * k
        note(f"{snr_db:6.2f} dB: {count - failed.sum()} of {count} frames get through")
        return failed

    cliff = sweep_cliff(failing, link.dut.design.snr_db, k)
    return sorted(points, key=lambda point: point.snr_db), cliff
