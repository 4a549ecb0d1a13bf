"""The detector under test: a design, run by an engine, in one of its modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from softmap.demapping.demapper import ENGINES, Demapper
from softmap.design import Design
from softmap.golden.channels import awgn, noise_power
from softmap.golden.detect import detect
from softmap.golden.detectors import find_detector
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.storage import digest

from .jobs import Runner, key_of


@dataclass(frozen=True)
class Subject:
    design: Design
    engine: str = "float"
    mode: int = 0
    port: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.design, Design):
            raise SoftmapError(f"expected a Design, not {self.design!r}")
        if self.engine not in ENGINES:
            raise unknown("engine", str(self.engine), ENGINES)
        if self.design.block != "demapper":
            raise SoftmapError(f"only a demapper can be measured, not a {self.design.block}")
        if (self.engine == "board") != (self.port is not None):
            raise SoftmapError("the board engine needs --port, and no other engine takes it")
        whole_number("mode", self.mode, 0, len(self.design.modes) - 1)

    @property
    def modulation(self) -> Modulation:
        return self.design.modes[self.mode]

    @property
    def label(self) -> str:
        d = self.design
        if self.engine == "float":
            return f"{d.detector}, float"
        return (
            f"{d.detector}, {self.engine}: y {d.y_bits}.{d.y_frac}, LLR {d.llr_bits}.{d.llr_frac}"
        )

    @property
    def is_reference(self) -> bool:
        """Whether this is float APP itself."""
        d = self.design
        return self.engine == "float" and find_detector(d.detector).is_exact and not d.fixed_noise

    def demapper(self) -> Demapper:
        """The detector, with the sign and the extrinsic outputs that a receiver needs."""
        return Demapper(self._plain, self.engine, mode=self.mode, port=self.port)

    def runner(self, scheduler: str | None, fresh: bool) -> Runner:
        """A board has one port, and is asked every time."""
        if self.engine != "board":
            return Runner(scheduler, fresh)
        if scheduler:
            raise SoftmapError("the board engine cannot run on Dask")
        return Runner(fresh=True, workers=1)

    @cached_property
    def key(self) -> str:
        """Equal where the LLRs are, whatever else differs between two designs."""
        d = self._plain
        if self.engine == "float":
            function = _float_function(self.modulation, d.detector, d.zero_bound)
        else:
            from softmap.fixedpoint import IntegerModel

            function = IntegerModel(d).fingerprint + str(self.mode)
        noise = d.snr_db if d.fixed_noise else None
        return key_of(modulation_key(self.modulation), self.engine, function, d.priors, noise)

    @cached_property
    def _plain(self) -> Design:
        if not (self.design.opposite_sign or self.design.posterior):
            return self.design
        return self.design.replace(opposite_sign=False, posterior=False)


def modulation_key(modulation: Modulation) -> str:
    """Equal where the labelled points are, whatever the name."""
    parts: list[str | bytes] = []
    for c in modulation._components:
        parts += [repr((c.axis, c.columns)), c.points.round(12).tobytes()]
        parts += [edges.tobytes() for edges in c.edges]
    return digest(*parts)


def _float_function(modulation: Modulation, detector: str, zero_bound: float) -> str:
    """The settings and a few coarse outputs, so that results do not outlive a changed detector."""
    rng = np.random.default_rng(0)
    n0 = noise_power(10.0)
    y = awgn(modulation.map(rng.integers(0, 2, (8, modulation.bits))), n0, rng)
    priors = rng.normal(0, 4, (8, modulation.bits))
    llrs = detect(modulation, y, n0, priors, detector=detector, zero_bound=zero_bound)
    bound = zero_bound if "zero_bound" in find_detector(detector).settings else None
    return key_of(detector, bound, np.rint(8 * llrs).astype(int).tolist())
