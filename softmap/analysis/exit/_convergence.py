"""A decoder's EXIT curve, and the SNR from which detector and decoder converge together."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from softmap.analysis.runner.arguments import first_pass
from softmap.analysis.runner.jobs import Job, Runner, key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.golden.information import gaussian_priors, llr_information
from softmap.link.codes.code import Code

from ._feedback import Feedback, magnitude_levels
from .transfer import ExitStimulus, Floats, transfers

GRID = np.linspace(0, 1, 501)  # curves are smoothed onto this, and linear in between
_DECODER_POINTS = np.linspace(0, 1, 51)
_DECODER_BITS, _JOB_BITS, _JOB_FRAMES = 1_200_000, 200_000, 25
_SNR_STEP = 0.5  # curves are measured at multiples of this, and linear in between
_LEAST_BER = 1e-12
_STRATA = 8192


@dataclass(frozen=True)
class DecoderCurve:
    """What a decoder makes of Gaussian LLRs.

    Attributes:
        code: The name of the code.
        i_a: The information in the decoder's inputs, in bits, of shape (points,).
        i_e: The information in its extrinsic outputs at each of these, in bits.
        ber: The bit error rate of its decisions at each of these.

    Examples:
        >>> from softmap import Design
        >>> from softmap.analysis import exit_chart
        >>> chart = exit_chart(Design("bpsk"), code="rep2", info_bits=100, points=2, symbols=500)
        >>> chart.decoder.i_e[[0, 25, 50]].round(1).tolist()
        [0.0, 0.5, 1.0]
    """

    code: str
    i_a: Floats
    i_e: Floats
    ber: Floats

    @functools.cached_property
    def _smooth(self) -> tuple[Floats, Floats]:
        """The I_E and the BER on the grid."""
        log_ber = smooth(self.i_a, np.log(self.ber + _LEAST_BER))
        return smooth(self.i_a, self.i_e), np.exp(log_ber)


def smooth(x: Floats, y: Floats) -> Floats:
    """Return the curve through (x, y) on the grid; one point makes a level line."""
    return PchipInterpolator(x, y)(GRID) if len(x) > 1 else np.full(len(GRID), y[0])


def decoder_curves(
    codes: Sequence[Code], seed: int, runner: Runner
) -> list[tuple[DecoderCurve, Feedback]]:
    """Return each code's curve and the shape of its outputs, from a million code bits a point."""
    jobs, counts = [], []
    for code in codes:
        frames = min(max(_JOB_BITS // code.code_bits, 1), _JOB_FRAMES)
        counts.append(min(math.ceil(_DECODER_BITS / (frames * code.code_bits)), 8))
        jobs += [
            Job(
                key_of("decoder curve", code._fingerprint, frames, seed, part),
                functools.partial(_decode, code, frames, seed, part),
            )
            for part in range(counts[-1])
        ]
    results = np.split(np.array(runner.run(jobs, "Decoder curves")), np.cumsum(counts)[:-1])
    means = [parts.mean(axis=0) for parts in results]
    return [
        (DecoderCurve(code.name, _DECODER_POINTS, *mean[:, :2].clip(0, 1).T), Feedback(mean[:, 2:]))
        for code, mean in zip(codes, means, strict=True)
    ]


def _decode(code: Code, frames: int, seed: int, part: int) -> list[list[float]]:
    """Return the I_E, the BER and the levels of |L| at each point."""
    rng = np.random.default_rng((seed, part, 2))
    infos = rng.integers(0, 2, (frames, code.info_bits), dtype=np.uint8)
    words = np.array([code.encode(info) for info in infos])
    normal = _stratified_normal(words.size, rng).reshape(words.shape) * (1.0 - 2.0 * words)
    rows = []
    for i_a in _DECODER_POINTS:
        stop_if_cancelled()
        extrinsic, decided = code._decode_frames(gaussian_priors(words, i_a, normal))
        ber, levels = np.mean((decided < 0) != infos), magnitude_levels(extrinsic.ravel())
        rows.append([llr_information(extrinsic, words), float(ber), *levels.tolist()])
    return rows


def _stratified_normal(count: int, rng: np.random.Generator) -> Floats:
    """Return normal draws of which every long stretch has just the right distribution."""
    strata = rng.permuted(np.tile(np.arange(_STRATA), (math.ceil(count / _STRATA), 1)), axis=1)
    return ndtri((strata.ravel()[:count] + rng.uniform(1e-9, 1, count)) / _STRATA)


def final_ber(detector: Floats, decoder: DecoderCurve, iterations: int) -> float:
    """Return the BER where the staircase ends, for a detector's curve on the grid."""
    feedback, ber = decoder._smooth
    i_a = i_e = 0.0
    for _ in range(iterations):
        i_e = np.interp(i_a, GRID, detector)
        i_a, before = np.interp(i_e, GRID, feedback), i_a
        if i_a <= before + 1e-9:
            break
    return float(np.interp(i_e, GRID, ber))


class Family:
    """The curves of any detector at any SNR, measured as they are needed."""

    def __init__(self, stimulus: ExitStimulus, runner: Runner) -> None:
        self._stimulus, self._runner = stimulus, runner
        self._measured: dict[tuple[str, int], Floats] = {}

    def threshold(
        self, dut: DetectorUnderTest, converges: Callable[[Floats], bool], start_db: float
    ) -> float | None:
        """Return the least SNR at which the detector's curve `converges`, or None."""
        good = first_pass(
            lambda step: converges(self._curve(dut, step)),
            start_db // _SNR_STEP * _SNR_STEP,
            step_db=_SNR_STEP,
            stride=1,
        )
        if good is None:
            return None
        low, high = (good - 1) * _SNR_STEP, good * _SNR_STEP
        while high - low > 1e-3:
            snr = (low + high) / 2
            low, high = (low, snr) if converges(self.curve(dut, snr)) else (snr, high)
        return high

    def curve(self, dut: DetectorUnderTest, snr_db: float) -> Floats:
        """Return the detector's I_E on the grid."""
        step, share = divmod(snr_db / _SNR_STEP, 1)
        below = self._curve(dut, int(step))
        return below + share * (self._curve(dut, int(step) + 1) - below) if share else below

    def _curve(self, dut: DetectorUnderTest, step: int) -> Floats:
        if (dut.key, step) not in self._measured:
            stimulus = replace(self._stimulus, snr_db=step * _SNR_STEP)
            (transfer,) = transfers([dut], stimulus, self._runner)
            self._measured[dut.key, step] = smooth(stimulus.i_a, transfer.i_e)
        return self._measured[dut.key, step]
