"""Error rates of both layers of hierarchical BICM-ID, beside a link without layers."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from softmap.analysis.optimization.shaping import MAX_BITS, layer_figures
from softmap.analysis.runner.arguments import MAX_SEED, snr_list
from softmap.analysis.runner.jobs import key_of, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest, modulation_key
from softmap.design import Design
from softmap.golden.detectors import exact_detector, find_detector
from softmap.golden.modulations.modulation import Modulation
from softmap.link.receiver import CHANNELS, MAX_ITERATIONS
from softmap.link.systems.hierarchical import RECEIVERS, Hierarchy
from softmap.support.errors import SoftmapError, unknown, whole_number

from .engine import FrameErrors, Framing, StoppingRule
from .systems import SystemRates, chosen, receiver_curve


def hierarchical_rates(
    design: Design,
    *,
    snr_db: float | Sequence[float],
    base_bits: int = 2,
    base: Modulation | None = None,
    receivers: str | Sequence[str] = RECEIVERS,
    code: str | None = None,
    info_bits: int = 1000,
    interleaver: str = "random",
    iterations: int = 10,
    channel: str = "awgn",
    bound: bool = False,
    engine: str = "float",
    mode: int = 0,
    frames: int | None = None,
    precision: float = 0.1,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> SystemRates:
    """Simulate the receivers of a `link.Hierarchy`, and the link without layers.

    Args:
        design: The constellation that is sent, and the settings of the demappers. Each receiver
            gets a demapper for its own constellation with these settings.
        snr_db: One Es/N0 in dB, or several.
        base_bits: The number of leading bits of a label that form the base layer.
        base: The constellation that the base receiver assumes; see `link.Hierarchy`.
        receivers: One or more of `base`, `enhancement` and `reference`.
        code: The name of a convolutional code whose first polynomials are the base code.
        info_bits: The number of information bits a frame.
        interleaver: `random`, which is drawn anew for each frame, or `spread`.
        iterations: The most iterations of demapper and decoder.
        channel: `awgn` or `rayleigh`.
        bound: Whether to add the curves `base bound` and `enhancement bound`, which have
            error-free feedback.
        engine: `float`, `fixed` or `rtl`.
        mode: The index of the modulation, in a design with several.
        frames: The most frames a point. The default is a million information bits' worth.
        precision: The standard error, as a share of the BER, at which a point ends. With 0, all
            frames are run.
        seed: The seed of all random numbers.
        scheduler: The address of a Dask scheduler to run on, in place of this machine's cores.
        fresh: Whether to compute stored points again.

    Returns:
        One curve a receiver. `facts` holds the names `code` and `base_code` and, for up to 10
        bits a symbol, the `layer_figures` at each SNR as `layers`.

    Examples:
        >>> from softmap import Design
        >>> rates = hierarchical_rates(Design("qam64-butterfly"), snr_db=3, frames=20)
        >>> [c.receiver for c in sorted(rates.curves, key=lambda c: c.points[0].ber)]
        ['enhancement', 'reference', 'base']
    """
    if engine == "board":
        raise SoftmapError("a board holds one demapper, and the layers need several; use rtl")
    whole = DetectorUnderTest(design, engine, mode)
    modulation = whole.modulation
    system = Hierarchy(
        modulation,
        base_bits=base_bits,
        code=code,
        info_bits=info_bits,
        base=base,
        interleaver=interleaver,
    )
    names, snrs = chosen("receiver", receivers, RECEIVERS), snr_list(snr_db)
    whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
    whole_number("the seed", seed, 0, MAX_SEED)
    if channel not in CHANNELS:
        raise unknown("channel", str(channel), CHANNELS)
    if bound and not design.priors:
        raise SoftmapError("the error-free-feedback bound needs a design with priors")
    rule, runner = StoppingRule.to_precision(precision, frames), whole.runner(scheduler, fresh)
    receiving = {}
    for name in names:
        dut = whole
        if name != "enhancement":
            dut = DetectorUnderTest(_design_for(design, system.constellation(name)), engine)
        common = (system, name, dut, iterations if design.priors else 1, seed, channel)
        receiving[name] = LayerLink(*common)
        if bound and name != "reference":
            receiving[f"{name} bound"] = LayerLink(*common, perfect_feedback=True)
    curves = tuple(
        receiver_curve(name, receiver, snrs, rule, runner) for name, receiver in receiving.items()
    )
    facts: dict[str, Any] = {"code": system.code.name, "base_code": system.base_code.name}
    if modulation.bits <= MAX_BITS:
        facts["layers"] = [
            {"snr_db": snr, **asdict(layer)}
            for snr in snrs
            for layer in layer_figures(modulation, snr_db=snr, layers=[base_bits])
        ]
    return SystemRates("hierarchical", modulation.name, whole.label, curves, facts)


def _design_for(design: Design, constellation: Modulation) -> Design:
    """Return the design for another constellation, with the exact detector if its own fails."""
    serves = find_detector(design.detector).serves([constellation])
    detector = design.detector if serves else exact_detector().name
    return design.replace(modulation=constellation, detector=detector, fold=None)


@dataclass(frozen=True)
class LayerLink:
    """One receiver of a hierarchy, as a link for the error-rate engine."""

    system: Hierarchy
    name: str
    dut: DetectorUnderTest
    iterations: int
    seed: int
    channel: str = "awgn"
    perfect_feedback: bool = False

    @property
    def key(self) -> str:
        signal = (modulation_key(self.system.modulation), self.system.code._fingerprint)
        options = (self.name, self.iterations, self.channel, self.seed, self.perfect_feedback)
        layers = (self.system.base.bits, self.system.interleaver)
        return key_of("hierarchical", signal, layers, self.dut.key, options)

    @property
    def framing(self) -> Framing:
        code = self.system.code
        return Framing.of(code.info_bits, math.ceil(code.code_bits / self.system.modulation.bits))

    def run(self, snr_db: float, frames: range) -> list[FrameErrors]:
        results: list[FrameErrors] = []
        with self.dut.demapper() as demapper:
            for index in frames:
                stop_if_cancelled()
                reception = self.system.simulate_frame(
                    self.name,
                    demapper,
                    snr_db=snr_db,
                    iterations=self.iterations,
                    channel=self.channel,
                    perfect_feedback=self.perfect_feedback,
                    seed=(self.seed, index),
                )
                results.append(FrameErrors(reception.history))
        return results
