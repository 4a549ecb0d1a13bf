"""EXIT charts, and what a detector loses against float APP."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.analysis.runner.arguments import SNR_RANGE, real_number, snr_list
from softmap.analysis.runner.intervals import half_width
from softmap.analysis.runner.jobs import Runner
from softmap.analysis.runner.under_test import DetectorUnderTest, modulation_key
from softmap.design import Design
from softmap.golden.information import capacity, mutual_information
from softmap.link.codes.code import Code
from softmap.link.codes.ircc import PAPER_WEIGHTS, RATES, ircc_name
from softmap.link.codes.names import parse_code
from softmap.link.receiver import MAX_ITERATIONS, simulate_frame
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.progress import progress

from ._convergence import DecoderCurve, Family, decoder_curves, final_ber
from .transfer import ExitStimulus, Floats, Transfer, releasing_realisations, transfers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THRESHOLD_POINTS = 21


@dataclass(frozen=True)
class Loss:
    """dB lost against float APP: by area, at the worst point, and at a code's threshold."""

    area: float
    worst: float
    threshold: float | None = None


@dataclass(frozen=True)
class FittedCode:
    """An `ircc` with weights that suit one detector. `name` is what `--code` takes."""

    name: str
    weights: tuple[float, ...]
    threshold_db: float
    gain_db: float | None  # against the paper's weights


@dataclass(frozen=True)
class ExitCurve:
    """One detector's transfer curve. A margin is half the width of a 95% confidence interval."""

    label: str
    i_a: Floats
    i_e: Floats
    i_e_margin: Floats
    quadratic_error: Floats
    pointwise_loss_db: Floats
    loss_db: Loss
    loss_margin_db: Loss
    saturation: dict[str, float]
    threshold_db: float | None = None
    fitted: FittedCode | None = None


@dataclass(frozen=True)
class ExitChart:
    """Curves at one SNR. `reference` is float APP's, and `trajectory` the first detector's."""

    modulation: str
    snr_db: float
    channel: str
    curves: tuple[ExitCurve, ...]
    reference: Floats
    decoder: DecoderCurve | None = None
    trajectory: tuple[tuple[float, float], ...] = ()
    information: dict[str, Floats] | None = None  # snr_db, mutual_information and capacity

    def to_dict(self) -> dict[str, Any]:
        """What `softmap exit --json` prints: the first curve's keys stand at the top as well."""
        chart = asdict(self, dict_factory=_listed)
        return {"format": 1, **chart["curves"][0], **chart}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The chart, the quadratic error and the loss; also written to `path` if there is one."""
        from ._plot import plot_chart

        return plot_chart(self, path)


@releasing_realisations()
def exit_chart(
    designs: Design | Sequence[Design],
    *,
    snr_db: float | None = None,
    engine: str | Sequence[str] = "float",
    mode: int = 0,
    port: str | None = None,
    channel: str = "awgn",
    points: int = 51,
    symbols: int = 100_000,
    estimator: str = "average",
    code: str | Code | None = None,
    decoder: str = "exact",
    info_bits: int = 100_000,
    iterations: int = 500,
    target_ber: float = 1e-2,
    trajectory: bool = False,
    fit_ircc: bool = False,
    information_db: Sequence[float] | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> ExitChart:
    """The EXIT curves of designs for one modulation, by default at the first one's SNR.

    `engine` is one for all designs, or one for each. With a `code`, each curve also gets its
    threshold: the least SNR at which `iterations` bring the BER below `target_ber`.
    docs/exit.md describes the rest.
    """
    duts = _duts(designs, engine, mode, port)
    first = duts[0]
    snr = real_number("the SNR", first.design.snr_db if snr_db is None else snr_db, *SNR_RANGE)
    whole_number("the number of points", points, 2, 501)
    stimulus = ExitStimulus(first.modulation, snr, points, symbols, channel, seed, estimator)
    runner = max(duts, key=lambda s: s.engine == "board").runner(scheduler, fresh)
    information = None if information_db is None else _information(first, snr_list(information_db))
    if code is None and (trajectory or fit_ircc):
        raise SoftmapError("a trajectory or a fit needs a code: give --code")
    outer = parse_code(code, info_bits, decoder=decoder) if isinstance(code, str) else code
    if fit_ircc and not (outer and outer.name == "ircc" and all(s.design.priors for s in duts)):
        raise SoftmapError("a fit starts from --code ircc, and needs designs with priors")
    loss_estimator = LossEstimator(stimulus, runner, outer, iterations, target_ber)

    *measured, exact = transfers([*duts, loss_estimator.reference], stimulus, runner)
    curves = [loss_estimator.curve(s, transfer) for s, transfer in zip(duts, measured, strict=True)]
    if fit_ircc:
        curves = [
            replace(curve, fitted=loss_estimator.fit(dut, curve, maxlog=decoder == "maxlog"))
            for dut, curve in zip(duts, curves, strict=True)
        ]
    path = _trajectory(first, outer, stimulus, iterations) if trajectory and outer else ()
    name = first.modulation.name
    return ExitChart(
        name, snr, channel, tuple(curves), exact.i_e, loss_estimator.decoder, path, information
    )


class LossEstimator:
    """Turns measured curves into losses, with the threshold shift if there is a code."""

    def __init__(
        self,
        stimulus: ExitStimulus,
        runner: Runner,
        code: Code | None,
        iterations: int,
        target_ber: float,
    ) -> None:
        self.stimulus, self.runner = stimulus, runner
        self._iterations = whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
        self._target = real_number("the target BER", target_ber, 1e-5, 0.4)
        self.reference = DetectorUnderTest(Design(stimulus.modulation))
        self.decoder: DecoderCurve | None
        self.decoder, feedback = (
            decoder_curves([code], stimulus.seed, runner)[0] if code else (None, None)
        )
        points = min(stimulus.points, _THRESHOLD_POINTS)
        self._family = Family(replace(stimulus, points=points, feedback=feedback), runner)
        self._exact_db: dict[bool, float | None] = {}

    def curve(self, dut: DetectorUnderTest, transfer: Transfer) -> ExitCurve:
        losses, margins = transfer.losses()
        worst = int(np.argmax(losses[:-1]))
        threshold_db = shift = None
        if self.decoder and (exact_db := self.exact_threshold(dut.design.priors)) is not None:
            threshold_db = self._family.threshold(dut, self._converges, exact_db)
            shift = None if threshold_db is None else threshold_db - exact_db
        return ExitCurve(
            label=dut.label,
            i_a=self.stimulus.i_a,
            i_e=transfer.i_e,
            i_e_margin=half_width(transfer.reference - transfer.gap),
            quadratic_error=transfer.gap.mean(axis=0) ** 2,
            pointwise_loss_db=losses[:-1],
            loss_db=Loss(float(losses[-1]), float(losses[worst]), shift),
            loss_margin_db=Loss(float(margins[-1]), float(margins[worst])),
            saturation=transfer.rates,
            threshold_db=threshold_db,
        )

    def exact_threshold(self, priors: bool) -> float | None:
        """That of float APP, with or without priors."""
        if priors not in self._exact_db:
            exact = DetectorUnderTest(self.reference.design.replace(priors=priors))
            start_db = self.stimulus.snr_db
            self._exact_db[priors] = self._family.threshold(exact, self._converges, start_db)
        return self._exact_db[priors]

    def fit(self, dut: DetectorUnderTest, curve: ExitCurve, *, maxlog: bool) -> FittedCode | None:
        """The weights with the lowest threshold at the paper's rate."""
        from ._code_weights import Subcodes

        subcodes = Subcodes(self.stimulus.seed, self.runner, maxlog=maxlog)
        rate = float(RATES @ PAPER_WEIGHTS)

        def threshold(weights_for: Any) -> float | None:
            return self._family.threshold(
                dut,
                lambda detector: self._converges(detector, subcodes.mixed(weights_for(detector))),
                self.stimulus.snr_db if curve.threshold_db is None else curve.threshold_db,
            )

        fitted_db = threshold(lambda detector: subcodes.fit(detector, rate))
        if fitted_db is None:
            return None
        # Both thresholds come from the same subcode curves, so that their noise cancels.
        paper_db = threshold(lambda _: np.array(PAPER_WEIGHTS))
        weights = tuple(subcodes.fit(self._family.curve(dut, fitted_db), rate).round(4).tolist())
        if paper_db is None or curve.threshold_db is None:
            return FittedCode(ircc_name(weights), weights, fitted_db, None)
        gain_db = paper_db - fitted_db
        return FittedCode(ircc_name(weights), weights, curve.threshold_db - gain_db, gain_db)

    def _converges(self, detector: Floats, decoder: DecoderCurve | None = None) -> bool:
        outer = decoder or self.decoder
        assert outer is not None
        return final_ber(detector, outer, self._iterations) <= self._target


def _duts(
    designs: Design | Sequence[Design], engine: str | Sequence[str], mode: int, port: str | None
) -> list[DetectorUnderTest]:
    listed: list[Any] = list(designs) if isinstance(designs, list | tuple) else [designs]
    engines = [engine] * len(listed) if isinstance(engine, str) else list(engine)
    if not listed or len(engines) != len(listed):
        raise SoftmapError("give at least one design, and one engine for all or one for each")
    duts = [
        DetectorUnderTest(d, e, mode, port if e == "board" or "board" not in engines else None)
        for d, e in zip(listed, engines, strict=True)
    ]
    if len({modulation_key(dut.modulation) for dut in duts}) > 1:
        raise SoftmapError("the designs on one chart must have the same modulation")
    return duts


def _trajectory(
    dut: DetectorUnderTest, code: Code, stimulus: ExitStimulus, iterations: int
) -> tuple[tuple[float, float], ...]:
    with dut.demapper() as demapper, progress("Trajectory", iterations) as advance:

        def detector(*received: Any) -> Any:
            advance(1)
            return demapper(*received)

        return simulate_frame(
            dut.modulation,
            code,
            detector,
            snr_db=stimulus.snr_db,
            iterations=iterations if dut.design.priors else 1,
            channel=stimulus.channel,
            trace=True,
            seed=(stimulus.seed, 0),
        ).trajectory


def _information(dut: DetectorUnderTest, snrs: list[float]) -> dict[str, Floats]:
    return {
        "snr_db": np.array(snrs),
        "mutual_information": mutual_information(dut.modulation, snrs),
        "capacity": capacity(snrs, dut.modulation.is_complex),
    }


def _listed(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """A dict in which arrays have become lists."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return _listed(list(value.items()))
        return value.tolist() if isinstance(value, np.ndarray) else value

    return {key: plain(value) for key, value in items}
