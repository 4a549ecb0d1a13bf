"""Error rates of a coded link, and the SNR of its cliff."""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from softmap.analysis.runner.arguments import MAX_SEED, es_n0_list, real_number
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.codes.code import Code
from softmap.link.codes.ldpc import minsum_settings
from softmap.link.codes.names import as_code, parse_code
from softmap.link.receiver import CHANNELS, MAX_ITERATIONS, interleaver_kind, refuse_shaping
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.plotting import figure, literal, save_figure
from softmap.support.progress import note

from ._cliff import sweep_cliff
from .coded_link import CodedLink
from .engine import StoppingRule, Tally, simulate
from .points import BerPoint, as_json_data
from .receiver_link import ReceiverLink

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_BITS = 200_000
_USUAL_LIMITS = {"errors": 500, "work": 20_000_000}  # work is information bits times iterations
_USUAL_MINSUM_LIMITS = {"frame_errors": 50, "work": 200_000_000}
_CLIFF_BITS = 1_200_000


@dataclass(frozen=True)
class ErrorRates:
    """The error rates of one link.

    Attributes:
        modulation: The name of the modulation.
        detector: The detector, its engine and its formats.
        code: The name of the code.
        rate: The information bits for each code bit.
        info_bits: The information bits a frame.
        channel: `awgn` or `rayleigh`.
        points: The error rates at each SNR.
        cliff_db: After a search, the mean Es/N0 in dB from which a frame gets through.
        cliff_margin_db: Half the width of the 95% interval of `cliff_db`.
        decoder: The decoder with all its settings, as `error_rates` takes it.
        interleaver: The kind of bit interleaver.

    Examples:
        >>> from softmap import Design
        >>> rates = error_rates(Design("qpsk"), snr_db=[2, 6], code="conv:5,7", frames=2)
        >>> rates.points[0].ber > rates.points[1].ber
        True
    """

    modulation: str
    detector: str
    code: str
    rate: float
    info_bits: int
    channel: str
    points: tuple[BerPoint, ...]
    cliff_db: float | None = None
    cliff_margin_db: float | None = None
    decoder: str = "exact"
    interleaver: str = "random"

    def to_dict(self) -> dict[str, Any]:
        """Return what `softmap ber --json` prints.

        Returns:
            The attributes as plain data, with a `format` version.

        Examples:
            >>> from softmap import Design
            >>> error_rates(Design("qpsk"), snr_db=4, frames=1).to_dict()["points"][0]["snr_db"]
            4.0
        """
        return as_json_data(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the BER against Es/N0 and Eb/N0; for a standard's code or min-sum, the FER too.

        Args:
            path: A .png, .svg or .pdf file to write the plot to.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> from softmap import Design
            >>> error_rates(Design("qpsk"), snr_db=[2, 4], frames=1).plot().axes[0].get_ylabel()
            'BER'
        """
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
        with_fer = self.interleaver == "standard" or self.decoder.startswith("minsum")
        if with_fer:
            axes.plot([p.snr_db for p in seen], [p.fer for p in seen], "C1s-", ms=4, label="FER")
        name = "BER and FER" if with_fer else "BER"
        title = f"{self.modulation}, {self.code[:30]}, {self.channel}"
        axes.set(yscale="log", xlabel="Es/N0 (dB)", ylabel=name, title=literal(title))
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
    interleaver: str | None = None,
    outer_corrects: int = 0,
    engine: str = "float",
    mode: int = 0,
    port: str | None = None,
    channel: str = "awgn",
    info_bits: int = 10_000,
    iterations: int = 30,
    frames: int | None = None,
    errors: int | None = None,
    frame_errors: int | None = None,
    doping: int = 0,
    early_stop: bool = True,
    bound: bool = False,
    target_ber: float = 1e-2,
    rebuild: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> ErrorRates:
    """Measure the error rates of a coded link, or search for its cliff if no SNR is given.

    A point ends at the first of `frames`, `errors` and `frame_errors` that it reaches. Without any
    of them it ends at 500 bit errors, or 50 frame errors with the min-sum decoder, or else after a
    few seconds' work.

    Args:
        design: The demapper. If it takes priors, it iterates with the decoder. Or a whole
            receiver, which brings its own code, decoder, interleaver and iterations.
        snr_db: One Es/N0 in dB, or several.
        ebn0_db: One Eb/N0 in dB, or several, in place of `snr_db`.
        code: A name that `parse_code` knows, or a code.
        decoder: The decoder, as `parse_code` takes it.
        interleaver: `standard`, `random`, `spread`, `columns` or `none`. The default is that of the
            code's standard, and else `random`.
        outer_corrects: The most wrong bits in a frame that an outer code would correct. Such a
            frame counts as free of errors.
        engine: `float`, `fixed`, `rtl` or `board`.
        mode: The modulation of a multi-mode design, counted from 0.
        port: The serial port of the `board` engine.
        channel: `awgn` or `rayleigh`.
        info_bits: The information bits a frame, for a code that does not fix them.
        iterations: The most passes through detector and decoder.
        frames: The most frames a point.
        errors: The bit errors at which a point ends.
        frame_errors: The frames with errors at which a point ends.
        doping: The period in bits at which an accumulator replaces a bit, or 0 for no doping.
        early_stop: Whether a frame ends once it is clean or has stopped improving.
        bound: Whether to measure the BER with error-free feedback too.
        target_ber: The BER up to which a frame counts as through, in the search for the cliff.
        rebuild: Whether a design with fixed noise is built anew for each SNR, and the tables of
            `pl` are made at the middle of the SNRs.
        seed: The seed of the random numbers.
        scheduler: The address of a Dask scheduler to run on.
        fresh: Whether to compute stored results again.

    Returns:
        The error rates at each SNR, with their confidence intervals.

    Examples:
        >>> from softmap import Design
        >>> design = Design("qam16", priors=False)
        >>> rates = error_rates(design, snr_db=12, code="conv:133,171", info_bits=500, frames=4)
        >>> rates.points[0].frame_errors
        0
    """
    if channel not in CHANNELS:
        raise unknown("channel", str(channel), CHANNELS)
    whole_number("the seed", seed, 0, MAX_SEED)
    link: CodedLink | ReceiverLink
    if isinstance(design, Design) and design.block == "receiver":
        own = {"code": code, "decoder": decoder, "info_bits": info_bits, "iterations": iterations}
        others = {"interleaver": interleaver, "outer_corrects": outer_corrects, "doping": doping}
        _require_the_designs_link(design, own | others | {"early_stop": early_stop, "bound": bound})
        dut = DetectorUnderTest(design._inner("demapper"), engine, mode, port)
        outer = parse_code(design.code, design.info_bits, decoder=design.decoder)
        link = ReceiverLink(design, dut, outer, channel, seed)
    else:
        dut = DetectorUnderTest(design, engine, mode, port)
        outer = as_code(code, info_bits, decoder)
        iterations = whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
        link = CodedLink(
            dut,
            outer,
            channel,
            interleaver_kind(interleaver, outer),
            iterations if design.priors and (outer.name != "none" or doping) else 1,
            whole_number("the doping period", doping, 0, outer.code_bits),
            bool(early_stop),
            bool(bound),
            whole_number(
                "the errors that the outer code corrects", outer_corrects, 0, outer.info_bits
            ),
            int(seed),
        )
    refuse_shaping(dut.modulation)
    if bound and not design.priors:
        raise SoftmapError("the error-free-feedback bound needs a design with priors")
    if snr_db is not None and ebn0_db is not None:
        raise SoftmapError("give Es/N0 (--snr) or Eb/N0 (--ebn0), not both")
    rule = _stopping_rule(outer, frames=frames, errors=errors, frame_errors=frame_errors)
    target_ber = real_number("the target BER", target_ber, 1e-9, 0.4)
    runner = dut.runner(scheduler, fresh)
    _warn(link)

    def tallies(snrs: list[float], rule: StoppingRule) -> dict[float, Tally]:
        what = f"Frames at {snrs[0]:g} dB" if len(snrs) == 1 else "Frames"
        links = {snr: link.built_for(snr) if rebuild else link for snr in snrs}
        return simulate(links, rule, runner, what)

    cliff: tuple[float | None, float | None] = None, None
    if snr_db is None and ebn0_db is None:
        points, cliff = _search_cliff(link, tallies, frames, target_ber)
    else:
        snrs = es_n0_list(snr_db, ebn0_db, link.framing.bits_db)
        link = link.with_tables_at((min(snrs) + max(snrs)) / 2) if rebuild else link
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
        link.code._decoder_name,
        str(link.interleaver),
    )


def _require_the_designs_link(design: Design, given: dict[str, Any]) -> None:
    """Refuse arguments that ask for another link than the one that a receiver is built for."""
    defaults = inspect.signature(error_rates).parameters
    for name, value in given.items():
        if value not in (defaults[name].default, getattr(design, name, None)):
            flag = f"--{name.replace('_', '-')}"
            raise SoftmapError(
                f"a receiver's link is part of its design, so {flag} cannot change it"
            )


def _stopping_rule(code: Code, **limits: Any) -> StoppingRule:
    if all(limit is None for limit in limits.values()):
        limits = _USUAL_MINSUM_LIMITS if minsum_settings(code) else _USUAL_LIMITS
    return StoppingRule(**limits, first_bits=_FIRST_BITS, growth=1.0)


def _warn(link: CodedLink | ReceiverLink) -> None:
    """Say where the link is hardly the one that the user meant."""
    design, decoder = link.dut.design, minsum_settings(link.code)
    if link.interleaver == "standard" and (text := link.code._remark(link.dut.modulation.bits)):
        note(text)
    if decoder and link.dut.engine != "float":
        reach = (2 ** (decoder.input - 1) - 1) / decoder.scale
        if reach < (2 ** (design.llr_bits - 1) - 1) / 2**design.llr_frac:
            note(
                f"The decoder's {decoder.input} input bits clip the core's {design.llr_bits}-bit "
                f"LLRs at {reach:.3g} nats; --llr-bits and --llr-frac set the core's format."
            )


def _search_cliff(
    link: CodedLink | ReceiverLink,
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
