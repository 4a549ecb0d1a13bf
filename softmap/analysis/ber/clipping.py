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
    """Simulate BICM-ID with symbols clipped at `ratio`, or to a peak ratio of `peak_db`.

    `receivers` names the compensations to try (`none`, `soft`, `optimal`) and, as `unclipped`,
    the link without a clipper. docs/systems.md describes the rest.
    """
    dut = DetectorUnderTest(design, engine, mode, port)
    modulation = dut.modulation
    clipper = Clipper(modulation, ratio=ratio, peak_db=peak_db)
    outer = code if isinstance(code, Code) else parse_code(code, info_bits)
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
