"""A detector's EXIT curve, measured as its divergence from the exact APP detector.

Every bit is averaged over its exact posterior instead of the value that was drawn. The gap
between two curves is then a mean Kullback-Leibler divergence, with far less variance. The same
holds for the slope against SNR, which is the gap that a little more noise opens.
"""

import functools
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.analysis.runner.arguments import MAX_SEED
from softmap.analysis.runner.intervals import half_width
from softmap.analysis.runner.jobs import Job, Runner, key_of
from softmap.analysis.runner.under_test import DetectorUnderTest, modulation_key
from softmap.golden.channels import awgn
from softmap.golden.detect import detect
from softmap.golden.information import gaussian_priors
from softmap.golden.modulations.modulation import Modulation
from softmap.link.receiver import CHANNELS, send
from softmap.support.errors import unknown, whole_number

from ._feedback import Feedback

Floats = NDArray[np.float64]

ESTIMATORS = ("average", "histogram")
_BLOCK_LLRS = 1 << 19  # over all points of the curve
_JOB_BLOCKS = 4
_SLOPE_DB = 0.25
_BINS = 256
# Above 0.99 bit the reference flattens out, and a gap that no decoder feels would count as many
# dB. There the slope is held at its value at 0.99.
_SATURATED, _SATURATED_SLOPE, _LEAST_SLOPE = 0.99, 0.01, 1e-5


@dataclass(frozen=True)
class ExitStimulus:
    """The random symbols, noise and priors that every detector is shown."""

    modulation: Modulation = field(compare=False)
    snr_db: float
    points: int
    symbols: int
    channel: str = "awgn"
    seed: int = 0
    estimator: str = "average"
    feedback: Feedback | None = None  # of the priors; Gaussian without it
    _modulation_key: str = field(init=False)

    def __post_init__(self) -> None:
        whole_number("the number of points", self.points, 1, 501)
        whole_number("the number of symbols", self.symbols, 16, 100_000_000)
        whole_number("the seed", self.seed, 0, MAX_SEED)
        if self.channel not in CHANNELS:
            raise unknown("channel", str(self.channel), CHANNELS)
        if self.estimator not in ESTIMATORS:
            raise unknown("estimator", str(self.estimator), ESTIMATORS)
        object.__setattr__(self, "_modulation_key", modulation_key(self.modulation))

    @property
    def i_a(self) -> Floats:
        return np.linspace(0, 1, self.points).round(12)

    @property
    def entropy(self) -> float:
        """The entropy of the source for each bit of a label, which is 1 without shaping."""
        modulation = self.modulation
        return modulation.entropy / modulation.bits if modulation._is_shaped else 1.0

    @property
    def parts(self) -> int:
        """The number of jobs. Each has a few blocks, whose spread gives the intervals."""
        llrs = self.symbols * self.points * self.modulation.bits
        return max(math.ceil(llrs / (_BLOCK_LLRS * _JOB_BLOCKS)), 2)

    def key(self, part: int) -> str:
        sizes = (self.points, self.symbols, self.parts, part)
        draws = (self.channel, self.feedback, self.seed)
        return key_of("exit", self._modulation_key, self.snr_db, sizes, draws)


@dataclass(frozen=True)
class Transfer:
    """A curve as means over each block of symbols, in bits, of shape (blocks, points)."""

    reference: Floats  # I_E of float APP
    slope: Floats  # of the reference, per dB
    gap: Floats  # from the reference down to this detector
    priors: bool
    rates: dict[str, float]  # shares of clipped inputs and saturated outputs
    entropy: float  # of the source, for each bit of a label

    @property
    def i_e(self) -> Floats:
        return (self.reference - self.gap).mean(axis=0)

    def losses(self) -> tuple[Floats, Floats]:
        """Return the loss in dB at each point and, last, by area, and their 95% half-widths."""
        mean_slope = self.slope.mean(axis=0)
        is_flat = self.reference.mean(axis=0) > _SATURATED * self.entropy
        least = np.where(is_flat, _SATURATED_SLOPE, _LEAST_SLOPE)
        slope = np.where(mean_slope > least, self.slope, least)
        weights = np.ones(slope.shape[1])
        weights[[0, -1]] = 0.5
        gap, slope = (np.column_stack([v, v @ weights]) for v in (self.gap, slope))
        loss = gap.mean(axis=0) / slope.mean(axis=0)
        return loss, half_width(gap - loss * slope) / slope.mean(axis=0)


def transfers(
    duts: Sequence[DetectorUnderTest], stimulus: ExitStimulus, runner: Runner
) -> list[Transfer]:
    """Return the curve of each detector. One without priors is held against APP without them."""
    jobs = []
    for part in range(stimulus.parts):
        jobs.append(Job(stimulus.key(part), functools.partial(_reference, stimulus, part)))
        jobs += [
            Job(
                key_of(stimulus.key(part), dut.key, stimulus.estimator),
                functools.partial(_divergence, dut, stimulus, part),
            )
            for dut in duts
        ]
    results = runner.run(jobs, f"EXIT curves at {stimulus.snr_db:g} dB")
    shared, *own = (results[n :: len(duts) + 1] for n in range(len(duts) + 1))

    def joined(parts: list[dict[str, Any]], name: str, priors: bool) -> Floats:
        blocks = np.concatenate([part[name] for part in parts])
        return blocks if priors else np.repeat(blocks[:, :1], stimulus.points, axis=1)

    return [
        Transfer(
            joined(shared, "information", dut.design.priors),
            joined(shared, "slope", dut.design.priors),
            joined(parts, "gap", dut.design.priors),
            dut.design.priors,
            {name: float(np.mean([p["rates"][name] for p in parts])) for name in parts[0]["rates"]},
            stimulus.entropy,
        )
        for dut, parts in zip(duts, own, strict=True)
    ]


class _Realisation:
    """One part of a stimulus, once for every I_A, with the exact posteriors."""

    def __init__(self, stimulus: ExitStimulus, part: int) -> None:
        self.stimulus, self.part = stimulus, part
        self.symbols = _JOB_BLOCKS * math.ceil(stimulus.symbols / (stimulus.parts * _JOB_BLOCKS))
        self._lock, self._drawn = threading.Lock(), False

    def drawn(self) -> "_Realisation":
        with self._lock:
            if not self._drawn:
                self._draw()
                self._drawn = True
        return self

    def _draw(self) -> None:
        stimulus, modulation = self.stimulus, self.stimulus.modulation
        # The third number keeps these draws apart from those of frames with the same seed.
        rng = np.random.default_rng((stimulus.seed, self.part, 1))
        bits = modulation._random_bits(self.symbols, rng)
        normal = rng.standard_normal(bits.shape)
        y, n0 = send(modulation.map(bits), stimulus.snr_db, stimulus.channel, rng)
        more = 10 ** (_SLOPE_DB / 10)
        self.received = y, n0
        self.noisier = awgn(y, n0 * (more - 1), rng), n0 * more
        if stimulus.feedback:
            self.priors = stimulus.feedback.priors(bits, stimulus.i_a, normal)
        else:
            self.priors = np.concatenate([gaussian_priors(bits, i, normal) for i in stimulus.i_a])
        exact = self.llrs(self.exact, *self.received)
        self.one = 1 / (1 + np.exp(exact))
        self.entropy = self.cross_entropy(exact)

    def exact(self, y: Any, n0: Any, priors: Any) -> Floats:
        modulation = self.stimulus.modulation
        return detect(modulation, modulation._turned_back(y), n0, priors)

    def llrs(self, detector: Any, y: Any, n0: Any, priors: bool = True) -> Floats:
        """Return LLRs of shape (points, blocks, LLRs a block); without priors, of one point."""
        points = self.stimulus.points if priors else 1
        noise = np.tile(n0, points) if np.ndim(n0) else n0
        llrs = detector(np.tile(y, points), noise, self.priors if priors else None)
        return llrs.clip(-700, 700).reshape(points, _JOB_BLOCKS, -1)

    def cross_entropy(self, llrs: Floats) -> Floats:
        """Return the posterior mean of log2(1 + e^(-L d)), by block and point."""
        sums = [
            np.log(1 + np.exp(-point)).sum(axis=1) + np.einsum("ij,ij->i", one, point)
            for point, one in zip(llrs, self.one, strict=False)
        ]
        return np.array(sums).T / (llrs.shape[2] * math.log(2))

    def rescaled(self, llrs: Floats) -> Floats:
        """Return the true LLR of the histogram bin that each LLR falls into."""
        result = np.empty_like(llrs)
        for n, point in enumerate(llrs):
            bins = (np.arctan(np.exp(point / 2)) * (_BINS / (math.pi / 2))).astype(int)
            ones, zeros = (
                np.bincount(bins.ravel(), p.ravel()) for p in (self.one[n], 1 - self.one[n])
            )
            result[n] = np.log((zeros + 1e-30) / (ones + 1e-30))[bins]
        return result


_realisation = functools.lru_cache(maxsize=12)(_Realisation)


@contextmanager
def releasing_realisations() -> Iterator[None]:
    """Free the random numbers that detectors share, some hundred megabytes, after a run."""
    try:
        yield
    finally:
        _realisation.cache_clear()


def _reference(stimulus: ExitStimulus, part: int) -> dict[str, Any]:
    realisation = _realisation(stimulus, part).drawn()
    noisier = realisation.llrs(realisation.exact, *realisation.noisier)
    slope = (realisation.cross_entropy(noisier) - realisation.entropy) / _SLOPE_DB
    return {
        "information": (stimulus.entropy - realisation.entropy).tolist(),
        "slope": slope.tolist(),
    }


def _divergence(dut: DetectorUnderTest, stimulus: ExitStimulus, part: int) -> dict[str, Any]:
    if dut.is_reference:
        return {"gap": np.zeros((_JOB_BLOCKS, stimulus.points)).tolist(), "rates": {}}
    realisation = _realisation(stimulus, part).drawn()
    with dut.demapper() as demapper:
        llrs = realisation.llrs(demapper, *realisation.received, priors=dut.design.priors)
        rates = {} if dut.engine == "float" else demapper.statistics
    if stimulus.estimator == "histogram":
        llrs = realisation.rescaled(llrs)
    gap = realisation.cross_entropy(llrs) - realisation.entropy[:, : len(llrs)]
    return {"gap": gap.clip(0).tolist(), "rates": rates}
