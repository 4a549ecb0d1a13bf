"""What an exploration finds: measured designs, and the winner's loss at each operating point."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from softmap.analysis.ber.points import BerPoint
from softmap.analysis.exit.results import Loss
from softmap.analysis.exit.transfer import Floats
from softmap.design import Design
from softmap.hdl.area import BRAM_LUTS, DSP_LUTS

from .space import Choice


@dataclass(frozen=True)
class OperatingPoint:
    """What a design loses in one mode, at one SNR or with one code.

    Attributes:
        mode: The modulation's place in the design, counted from 0.
        modulation: The name of the modulation.
        code: The name of the code, if there is one.
        snr_db: Es/N0 in dB. With a code, it is the SNR that floating point needs.
        loss: The figure that the budget applies to, in dB.
        margin_db: Half the width of the 95% interval of `loss`, or 0 where there is none.
        waterfall: With the min-sum decoder, the design's error rates.
        reference_waterfall: Those of float APP in front of the same decoder, on the same frames.
        reference_scale: The integer steps a nat at which float APP suits that decoder best.

    Examples:
        >>> from softmap.analysis import explore
        >>> design = Design("bpsk", priors=False)
        >>> found = explore(design, max_loss_db=1, snr_db=[0, 3], max_designs=2, symbols=500)
        >>> [point.snr_db for point in found.operating_points]
        [0.0, 3.0]
    """

    mode: int
    modulation: str
    code: str | None
    snr_db: float
    loss: float
    margin_db: float
    waterfall: tuple[BerPoint, ...] = field(default=(), repr=False)
    reference_waterfall: tuple[BerPoint, ...] = field(default=(), repr=False)
    reference_scale: float | None = None


@dataclass(frozen=True)
class Candidate:
    """A design that an exploration has measured.

    Attributes:
        design: The design.
        loss: The figure that the budget applies to, in dB, at the worst operating point.
        loss_db: The three measures of loss at that operating point.
        margin_db: How far the upper end of the 95% interval lies above `loss`.
        saturation: The highest shares of clipped inputs and of saturated outputs.
        lut4: The look-up tables on an ECP5.
        ff: The flip-flops.
        dsp: The DSP blocks.
        bram: The block RAMs.
        estimated_lut4: The look-up tables that were estimated before any synthesis.
        synthesised: Whether the four counts come from synthesis.

    Examples:
        >>> from softmap.analysis import explore
        >>> found = explore(Design("bpsk", priors=False), max_loss_db=1, max_designs=2, symbols=500)
        >>> found.best.loss < 1
        True
    """

    design: Design
    loss: float
    loss_db: Loss
    margin_db: float
    saturation: dict[str, float]
    lut4: int
    ff: int
    dsp: int
    bram: int
    estimated_lut4: int
    synthesised: bool = False
    # The losses of which `loss` is the largest: of every point of every operating point's curve.
    _profile: Floats = field(default_factory=lambda: np.zeros(1), repr=False, compare=False)
    _points: tuple[OperatingPoint, ...] = field(default=(), repr=False, compare=False)

    @property
    def area(self) -> int:
        """The LUT4s, with each block RAM and DSP counted as its share of the device."""
        return self.lut4 + BRAM_LUTS * self.bram + DSP_LUTS * self.dsp

    @property
    def _cost(self) -> float:
        """The area; of two designs with the same, that with narrower ports comes first."""
        d = self.design
        return self.area + (d.y_bits + d.llr_bits + d.prior_bits * d.priors) / 100

    def to_dict(self) -> dict[str, object]:
        """Return a row of `designs.csv`.

        Returns:
            The searched settings and the figures, in one flat dict.
        """
        figures = ("area", "lut4", "ff", "dsp", "bram", "synthesised", "estimated_lut4")
        return {
            **Choice.of(self.design)._asdict(),
            "loss": _finite(self.loss),
            **{f"loss_{name}_db": _finite(value) for name, value in vars(self.loss_db).items()},
            **{name: getattr(self, name) for name in figures},
            **self.saturation,
        }


@dataclass(frozen=True)
class Findings:
    """The data of an `Exploration`, which explains them. The report is drawn from these."""

    modulation: str
    snr_db: float
    max_loss_db: float
    code: str | None
    designs: tuple[Candidate, ...] = field(repr=False)
    front: tuple[Candidate, ...] = field(repr=False)
    best: Candidate | None
    nearest: Candidate = field(repr=False)
    _sweeps: dict[tuple[str, ...], list[Candidate]] = field(repr=False)  # around `nearest`
    decoder: str | None = None
    target_fer: float | None = None

    @property
    def operating_points(self) -> tuple[OperatingPoint, ...]:
        """What `nearest` loses in each mode, at each SNR or with each code."""
        return self.nearest._points

    @property
    def criterion(self) -> str:
        """What the budget applies to."""
        if self.target_fer:
            return f"SNR shift at FER {self.target_fer:g}"
        return "threshold shift" if self.code else "worst point"

    def to_dict(self) -> dict[str, Any]:
        """Return what `softmap explore --json` prints.

        Returns:
            The attributes as plain data, with a `format` version.
        """
        on_front = set(map(id, self.front))
        heading = ("modulation", "snr_db", "max_loss_db", "code", "decoder", "target_fer")
        return {
            "format": 1,
            **{name: getattr(self, name) for name in (*heading, "criterion")},
            "best": self.best.to_dict() if self.best else None,
            "nearest": self.nearest.to_dict(),
            "operating_points": [
                asdict(point) | {"loss": _finite(point.loss)} for point in self.operating_points
            ],
            "designs": [c.to_dict() | {"on_front": id(c) in on_front} for c in self.designs],
        }


def pareto_front(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Return those that no other beats in both area and loss, from the smallest up."""
    front: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: (c._cost, c.loss)):
        if not front or candidate.loss < front[-1].loss:
            front.append(candidate)
    return front


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
