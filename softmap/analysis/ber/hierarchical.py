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
    """Simulate the `base`, `enhancement` and `reference` receivers of a `link.Hierarchy`.

    Each gets a demapper for its own constellation, with the settings of `design`. `bound` adds
    the layers' curves with error-free feedback. docs/systems.md describes the rest.
    """
    if engine == "board":
        raise SoftmapError("a board holds one demapper, and the layers need several; use rtl")
    whole = DetectorUnderTest(design, engine, mode)
    modulation = whole.modulation
    system = Hierarchy(modulation, base_bits=base_bits, code=code, info_bits=info_bits, base=base)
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
        common = (system, name, dut, iterations if design.priors else 1, channel, seed)
        receiving[name] = _Receiver(*common, perfect_feedback=False)
        if bound and name != "reference":
            receiving[f"{name} bound"] = _Receiver(*common, perfect_feedback=True)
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
    """The same formats; a detector that needs a superposition gives way to the exact one."""
    serves = find_detector(design.detector).serves([constellation])
    detector = design.detector if serves else exact_detector().name
    return design.replace(modulation=constellation, detector=detector, fold=None)


@dataclass(frozen=True)
class _Receiver:
    system: Hierarchy
    name: str
    dut: DetectorUnderTest
    iterations: int
    channel: str
    seed: int
    perfect_feedback: bool

    @property
    def key(self) -> str:
        signal = (modulation_key(self.system.modulation), self.system.code._fingerprint)
        options = (self.name, self.iterations, self.channel, self.seed, self.perfect_feedback)
        return key_of("hierarchical", signal, self.system.base.bits, self.dut.key, options)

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
