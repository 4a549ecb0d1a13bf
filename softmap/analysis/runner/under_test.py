"""The detector under test: a design, run by an engine, in one of its modes."""

from dataclasses import dataclass
from functools import cached_property

from softmap.demapping.demapper import ENGINES, Demapper
from softmap.design import Design
from softmap.golden.detectors import find_detector
from softmap.golden.modulations.modulation import Modulation
from softmap.link.codes.code import Code
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.sources import source_digest
from softmap.support.storage import digest

from .jobs import Runner, key_of


@dataclass(frozen=True)
class DetectorUnderTest:
    """A design, the engine that runs it, and which of its modes is measured."""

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
        """Return the detector, with the sign and the extrinsic outputs that a receiver needs."""
        return Demapper(self._plain, self.engine, mode=self.mode, port=self.port)

    def matched_to(self, code: Code) -> Code:
        """Return the code with its decoder set to take this detector's output codes as they are."""
        if self.engine == "float":
            return code._for_inputs(0, 0.0)
        return code._for_inputs(self.design.llr_bits, 2.0**self.design.llr_frac)

    def runner(self, scheduler: str | None, fresh: bool) -> Runner:
        """Return the runner of this detector's jobs. A board has one port and is always asked."""
        if self.engine != "board":
            return Runner(scheduler, fresh)
        if scheduler:
            raise SoftmapError("the board engine cannot run on Dask")
        return Runner(fresh=True, workers=1)

    @cached_property
    def key(self) -> str:
        """A text that is equal for two detectors that give the same LLRs."""
        d = self._plain
        if self.engine == "float":
            settings, used = d._detector_settings(self.mode), find_detector(d.detector).settings
            function = key_of(d.detector, [settings.get(name) for name in used])
        elif self.engine == "rtl":
            from softmap.hdl.verilog import verilog

            function = key_of(verilog(d), source_digest("sim"), self.mode)
        else:
            from softmap.fixedpoint import IntegerModel

            function = key_of(IntegerModel(d).fingerprint, self.mode)
        noise = d.snr_db if d.fixed_noise else None
        return key_of(modulation_key(self.modulation), self.engine, function, d.priors, noise)

    @cached_property
    def _plain(self) -> Design:
        if not (self.design.opposite_sign or self.design.posterior):
            return self.design
        return self.design.replace(opposite_sign=False, posterior=False)


def modulation_key(modulation: Modulation) -> str:
    """Return a text that is equal for equal labelled points, whatever their name."""
    parts: list[str | bytes] = [repr(modulation._alternates)]
    for c in modulation._components:
        parts += [repr((c.axis, c.columns)), c.points.round(12).tobytes()]
        parts += [edges.tobytes() for edges in c.edges]
        parts += [] if c.log_priors is None else [c.log_priors.round(12).tobytes()]
    return digest(*parts)
