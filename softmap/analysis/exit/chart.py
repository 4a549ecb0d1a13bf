"""EXIT charts, and what a detector loses against float APP."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from softmap.analysis.runner.arguments import SNR_RANGE, real_number, snr_list
from softmap.analysis.runner.intervals import half_width
from softmap.analysis.runner.jobs import Runner
from softmap.analysis.runner.under_test import DetectorUnderTest, modulation_key
from softmap.design import Design
from softmap.golden.information import capacity, mutual_information
from softmap.link.codes.code import Code
from softmap.link.codes.ircc import PAPER_WEIGHTS, RATES, ircc_name
from softmap.link.codes.names import as_code
from softmap.link.receiver import MAX_ITERATIONS, refuse_shaping, simulate_frame
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.progress import progress

from ._convergence import DecoderCurve, Family, decoder_curves, final_ber
from .results import ExitChart as ExitChart
from .results import ExitCurve as ExitCurve
from .results import FittedCode, Loss
from .transfer import ExitStimulus, Floats, Transfer, releasing_realisations, transfers

_THRESHOLD_POINTS = 21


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
    """Measure the EXIT curves of designs for one modulation, and their loss against float APP.

    Args:
        designs: One demapper, or several with the same modulation.
        snr_db: Es/N0 in dB. The default is that of the first design.
        engine: `float`, `fixed`, `rtl` or `board`: one for all designs, or one for each.
        mode: The modulation of a multi-mode design, counted from 0.
        port: The serial port of the `board` engine.
        channel: `awgn` or `rayleigh`.
        points: The number of values of I_A from 0 to 1.
        symbols: The number of symbols at each of them.
        estimator: `average` charges for LLRs of the wrong scale, and `histogram` forgives them.
        code: A name that `parse_code` knows, or a code. Each curve then gets a threshold: the least
            SNR at which `iterations` bring the BER below `target_ber`.
        decoder: The decoder, as `parse_code` takes it.
        info_bits: The information bits a frame, for a code that does not fix them.
        iterations: The most passes through detector and decoder.
        target_ber: The BER that marks the threshold.
        trajectory: Whether to trace one frame through the first detector and the decoder.
        fit_ircc: Whether to fit the weights of the code `ircc` to each curve.
        information_db: Values of Es/N0 in dB at which to compute the mutual information.
        seed: The seed of the random numbers.
        scheduler: The address of a Dask scheduler to run on.
        fresh: Whether to compute stored results again.

    Returns:
        The curve of each design, beside that of float APP and of the decoder.

    Examples:
        >>> from softmap import Design
        >>> chart = exit_chart(Design("qpsk", snr_db=0), points=2, symbols=20_000)
        >>> chart.curves[0].i_e.round(1).tolist()
        [0.5, 0.5]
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
    outer = None if code is None else first.matched_to(as_code(code, info_bits, decoder))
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
    """An estimator of the losses of measured curves, and of the shift of a code's threshold."""

    def __init__(
        self,
        stimulus: ExitStimulus,
        runner: Runner,
        code: Code | None,
        iterations: int,
        target_ber: float,
    ) -> None:
        if code:
            refuse_shaping(stimulus.modulation)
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
        """Return the threshold of float APP, with or without priors."""
        if priors not in self._exact_db:
            exact = DetectorUnderTest(self.reference.design.replace(priors=priors))
            start_db = self.stimulus.snr_db
            self._exact_db[priors] = self._family.threshold(exact, self._converges, start_db)
        return self._exact_db[priors]

    def fit(self, dut: DetectorUnderTest, curve: ExitCurve, *, maxlog: bool) -> FittedCode | None:
        """Return the weights with the lowest threshold at the paper's rate."""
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
