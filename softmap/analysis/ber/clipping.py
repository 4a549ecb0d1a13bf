"""Error rates of a coded link whose transmitter clips its peaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from softmap.analysis.runner.arguments import MAX_SEED, es_n0_list
from softmap.analysis.runner.jobs import key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.golden.information import mutual_information
from softmap.golden.modulations.modulation import MAX_TABLE_BITS
from softmap.link.codes.code import Code
from softmap.link.codes.names import parse_code
from softmap.link.receiver import CHANNELS, MAX_ITERATIONS, Detector, Frame, send
from softmap.link.systems.clipping import COMPENSATIONS, Clipper
from softmap.support.errors import SoftmapError, unknown, whole_number

from .engine import FrameErrors, Framing, StoppingRule
from .systems import SystemRates, chosen, receiver_curve


def clipping_rates(
    design: Design,
    *,
    snr_db: float | Sequence[float] | None = None,
    ebn0_db: float | Sequence[float] | None = None,
    ratio: float | None = None,
    peak_db: float | None = None,
    receivers: str | Sequence[str] = ("unclipped", "none", "soft"),
    code: str | Code = "rep4",
    info_bits: int = 3000,
    iterations: int = 30,
    channel: str = "awgn",
    engine: str = "float",
    mode: int = 0,
    port: str | None = None,
    frames: int | None = None,
    precision: float = 0.1,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> SystemRates:
    """Simulate BICM-ID with a transmitter that clips its peaks.

    Args:
        design: The modulation before clipping, and its demapper.
        snr_db: One Es/N0 in dB, or several.
        ebn0_db: The same as Eb/N0, in place of `snr_db`.
        ratio: The clipping threshold, as a multiple of the r.m.s. value.
        peak_db: The peak-to-average power ratio to reach, in dB, in place of `ratio`.
        receivers: One or more of the compensations `none`, `soft` and `optimal`, and of
            `unclipped`, which is the link without a clipper. All see the same bits and noise.
        code: The outer code, or its name.
        info_bits: The number of information bits a frame, for a code given by name.
        iterations: The most iterations of demapper and decoder.
        channel: `awgn` or `rayleigh`.
        engine: `float`, `fixed`, `rtl` or `board`.
        mode: The index of the modulation, in a design with several.
        port: The serial port of the `board` engine.
        frames: The most frames a point. The default is a million information bits' worth.
        precision: The standard error, as a share of the BER, at which a point ends. With 0, all
            frames are run.
        seed: The seed of all random numbers.
        scheduler: The address of a Dask scheduler to run on, in place of this machine's cores.
        fresh: Whether to compute stored points again.

    Returns:
        One curve a receiver. `facts` holds `code`, `ebn0_db`, the clipper's `ratio`, `gain` and
        `peak_db`, and `unclipped_peak_db`. Over AWGN and for up to 16 bits a symbol, it also
        holds `information` and `unclipped_information`, in bits a symbol at each SNR.

    Examples:
        >>> from softmap import Design
        >>> rates = clipping_rates(Design("psm6"), ebn0_db=7, peak_db=2, frames=4)
        >>> rates.curve("soft").points[0].ber < rates.curve("none").points[0].ber
        True
    """
    dut = DetectorUnderTest(design, engine, mode, port)
    modulation = dut.modulation
    clipper = Clipper(modulation, ratio=ratio, peak_db=peak_db)
    outer = dut.matched_to(code if isinstance(code, Code) else parse_code(code, info_bits))
    names = chosen("receiver", receivers, ("unclipped", *COMPENSATIONS))
    if not design.priors and {"soft", "optimal"} & set(names):
        raise SoftmapError("clipping compensation needs a design with priors")
    if "optimal" in names and modulation.bits > MAX_TABLE_BITS:
        raise SoftmapError(f"optimal compensation is for up to {MAX_TABLE_BITS} bits a symbol")
    if channel not in CHANNELS:
        raise unknown("channel", str(channel), CHANNELS)
    if (snr_db is None) == (ebn0_db is None):
        raise SoftmapError("give either Es/N0 (--snr) or Eb/N0 (--ebn0)")
    whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    whole_number("the seed", seed, 0, MAX_SEED)
    rule, runner = StoppingRule.to_precision(precision, frames), dut.runner(scheduler, fresh)
    whole = ClippedLink(dut, outer, iterations if design.priors else 1, seed, channel)
    links = {name: replace(whole, clipper=clipper, compensation=name) for name in COMPENSATIONS}
    bits_db = whole.framing.bits_db
    snrs = es_n0_list(snr_db, ebn0_db, bits_db)
    curves = tuple(
        receiver_curve(name, links.get(name, whole), snrs, rule, runner) for name in names
    )
    facts = {
        "code": outer.name,
        "ebn0_db": [snr - bits_db for snr in snrs],
        "ratio": clipper.ratio,
        "gain": clipper.gain,
        "peak_db": clipper.peak_db,
        "unclipped_peak_db": 20 * math.log10(modulation.peak),
    }
    if channel == "awgn" and modulation.bits <= MAX_TABLE_BITS:
        facts["information"] = mutual_information(clipper.clipped, snrs).tolist()
        facts["unclipped_information"] = mutual_information(modulation, snrs).tolist()
    return SystemRates("clipping", modulation.name, dut.label, curves, facts)


@dataclass(frozen=True)
class ClippedLink:
    """A coded link for the error-rate engine. Without a `clipper`, its symbols go out whole."""

    dut: DetectorUnderTest
    code: Code
    iterations: int
    seed: int
    channel: str = "awgn"
    clipper: Clipper | None = None
    compensation: str = "none"

    @property
    def key(self) -> str:
        clipping = self.clipper and (round(self.clipper.ratio, 9), self.compensation)
        options = (clipping, self.iterations, self.channel, self.seed)
        return key_of("clipping", self.dut.key, self.code._fingerprint, options)

    @property
    def framing(self) -> Framing:
        symbols = math.ceil(self.code.code_bits / self.dut.modulation.bits)
        return Framing.of(self.code.info_bits, symbols)

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        with self.dut.demapper() as demapper:

            def plain(y: Any, n0: Any, priors: Any) -> Any:
                stop_if_cancelled()
                return demapper(y, n0, priors)

            detector: Detector = plain
            if self.clipper:
                detector = self.clipper.compensated(plain, compensation=self.compensation)
            return [self._frame(detector, snr_db, index) for index in frames]

    def _frame(self, detector: Detector, snr_db: float, index: int) -> FrameErrors:
        rng = np.random.default_rng((self.seed, index))
        frame = Frame(self.dut.modulation, self.code, rng)
        sent = self.clipper(frame.symbols) if self.clipper else frame.symbols
        seen = partial(detector, *send(sent, snr_db, self.channel, rng))
        return FrameErrors(frame.receive(seen, self.iterations).history)
