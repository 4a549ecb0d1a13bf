"""The budget on the SNR at which the min-sum decoder reaches a frame error rate.

Simulating every design would take hours, so the search splits a design's loss in two. What its
LLR format costs this decoder is simulated, with exact LLRs rounded to that format. What the rest
of the core loses is the information that its outputs lack beside those rounded LLRs. The winner
is then simulated as it is, on fresh frames that floating point receives too.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from softmap.analysis.ber.coded_link import CodedLink
from softmap.analysis.ber.waterfall import Crossing, Waterfall
from softmap.analysis.exit.transfer import ExitStimulus
from softmap.analysis.runner.jobs import Runner, key_of
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.design import Design
from softmap.link.codes.ldpc import Ldpc, minsum_settings
from softmap.link.codes.minsum import MinSum, quantised
from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._cases import Case
from ._exit_budget import ExitBudget, candidate_of, operating_point, worst_of
from .findings import Candidate, OperatingPoint

_ROUGH_FER, _ROUGH_ERRORS = 0.3, 15  # a first look, which is enough for a hopeless LLR format
_HOPELESS = 2.0  # times the budget, beyond the uncertainty of that look
# The frame errors of a point in the search, and in the confirmation until the interval lies on one
# side of the budget. Frames shorter than _LONG_FRAME get more, as their waterfall is less steep.
_SEARCH_ERRORS, _CONFIRM_ERRORS, _LONG_FRAME = 30, (30, 90, 270), 10_000
_RESERVE = 0.15  # the share of the budget that the search leaves for the interval
_MOST_ATTEMPTS = 6
_SCALE_STEPS = range(-4, 17)  # the reference's scale is a power of the root of 2


@dataclass(frozen=True)
class _Rounded(DetectorUnderTest):
    """Float APP, with its LLRs rounded to the design's format."""

    @contextmanager
    def demapper(self) -> Iterator[Any]:  # type: ignore[override]
        exact, scale = super().demapper(), 2.0**self.design.llr_frac
        settings = MinSum(input=self.design.llr_bits, scale=scale)
        yield lambda *received: quantised(exact(*received), settings) / scale

    @property
    def is_reference(self) -> bool:
        return False

    @functools.cached_property
    def key(self) -> str:
        return key_of(super().key, "rounded", self.design.llr_bits, self.design.llr_frac)


class _Link:
    """The waterfalls of one mode with one code, whose `decoder` has all but its scale settled.

    The search works at a FER halfway down to the target on a logarithmic scale, where errors come
    sooner. The confirmation works at the target.
    """

    def __init__(self, template: CodedLink, decoder: MinSum, runner: Runner, target: float) -> None:
        self._template, self.decoder = template, decoder
        self._runner, self._target = runner, target
        self._crossings: dict[tuple[int, float, bool], Crossing] = {}
        self._references: dict[int, tuple[Waterfall, Crossing]] = {}
        self._starts = {True: 0.0, False: 0.0}  # of the rough and of the finer searches
        self.scale, self.snr_db = decoder.resolved().scale, math.inf

    def find_reference(self, start_db: float) -> None:
        """Find the scale at which float APP needs the least SNR, and that SNR at the target."""
        width, step = self.decoder.input, round(2 * math.log2(self.scale))
        self._starts[True] = start_db

        def needed(step: int) -> float:
            return self._crossing(width, 2 ** (step / 2), rough=False).snr_db

        if math.isinf(rough_db := self._crossing(width, self.scale, rough=True).snr_db):
            return
        self._starts = {True: rough_db, False: rough_db}
        if not self.decoder.scale:
            while (better := min(_around(step), key=needed)) != step:
                step = better
            self.scale = 2 ** (step / 2)
        if math.isfinite(fine_db := self._crossing(width, self.scale, rough=False).snr_db):
            self._starts[False] = fine_db
            self.snr_db = fine_db + max(fine_db - rough_db, 0)
            self.snr_db = self._reference(_CONFIRM_ERRORS[0])[1].snr_db

    def format_loss(self, bits: int, frac: int, budget: float) -> float:
        """Return the dB that exact LLRs in this format need beyond the reference."""

        def shift(rough: bool) -> tuple[float, float]:
            own = self._crossing(bits, self.decoder.scale or 2.0**frac, rough=rough)
            return own.shift_from(self._crossing(self.decoder.input, self.scale, rough=rough))

        loss, margin = shift(rough=True)
        return loss if loss - margin > _HOPELESS * budget else max(shift(rough=False)[0], 0.0)

    def confirmed(
        self, dut: DetectorUnderTest, point: OperatingPoint, budget: float
    ) -> OperatingPoint:
        """Return the operating point with the shift that paired, fresh frames show."""
        start_db = self.snr_db + (point.loss if math.isfinite(point.loss) else 0)
        for errors in _CONFIRM_ERRORS:
            exact, reference = self._reference(errors)
            own = self._waterfall(self._link(self.decoder, dut, fresh=True), self._target, errors)
            shift, margin = own.crossing(start_db).shift_from(reference)
            if not shift + margin / 3 < budget < shift + margin:
                break  # it is settled, or so near that more frames would hardly settle it
        return replace(
            point,
            snr_db=reference.snr_db,
            loss=shift,
            margin_db=margin,
            waterfall=own.points(),
            reference_waterfall=exact.points(),
            reference_scale=self.scale,
        )

    def _reference(self, errors: int) -> tuple[Waterfall, Crossing]:
        if errors not in self._references:
            link = self._link(replace(self.decoder, scale=self.scale), fresh=True)
            exact = self._waterfall(link, self._target, errors)
            self._references[errors] = exact, exact.crossing(self.snr_db)
        return self._references[errors]

    def _crossing(self, bits: int, scale: float, *, rough: bool) -> Crossing:
        if (bits, scale, rough) not in self._crossings:
            link = self._link(replace(self.decoder, input=bits, scale=scale))
            fer = _ROUGH_FER if rough else math.sqrt(_ROUGH_FER * self._target)
            waterfall = self._waterfall(link, fer, _ROUGH_ERRORS if rough else _SEARCH_ERRORS)
            self._crossings[bits, scale, rough] = waterfall.crossing(self._starts[rough])
        return self._crossings[bits, scale, rough]

    def _waterfall(self, link: CodedLink, fer: float, errors: int) -> Waterfall:
        more = max(_LONG_FRAME / link.code.info_bits, 1)
        return Waterfall(link, self._runner, fer, math.ceil(errors * more))

    def _link(
        self, decoder: MinSum, dut: DetectorUnderTest | None = None, *, fresh: bool = False
    ) -> CodedLink:
        link = self._template
        assert isinstance(link.code, Ldpc)
        code = link.code._with_decoder(decoder)
        return replace(link, dut=dut or link.dut, code=code, seed=link.seed ^ fresh)


def _around(step: int) -> list[int]:
    return [other for other in (step, step - 1, step + 1) if other in _SCALE_STEPS]


class FerBudget:
    """The shift of the SNR at the frame error rate `target`. `options` are those of each link."""

    def __init__(
        self,
        design: Design,
        cases: list[Case],
        stimulus: ExitStimulus,
        runner: Runner,
        budget: float,
        target: float,
        **options: Any,
    ) -> None:
        self.runner, self._budget, self._design = runner, budget, design
        self.cases: list[Case] = []
        self._links: list[_Link] = []
        for case in cases:
            assert case.code is not None
            given = minsum_settings(case.code) or MinSum()
            decoder = replace(given.resolved(design.llr_bits), scale=given.scale)
            exact = DetectorUnderTest(Design(design.modes[case.mode], priors=design.priors))
            template = CodedLink(exact, case.code, stimulus.channel, seed=stimulus.seed, **options)
            link = _Link(template, decoder, runner, target)
            link.find_reference(case.snr_db)
            what = f"{exact.modulation.name} with {case.code.name}"
            if not math.isfinite(link.snr_db):
                raise SoftmapError(
                    f"{what} reaches no FER of {target:g} with this decoder, even behind float APP"
                )
            note(f"{what}: float APP needs {link.snr_db:.2f} dB, at {link.scale:.3g} steps a nat.")
            self._links.append(link)
            self.cases.append(case._replace(snr_db=round(link.snr_db, 2)))
        uncoded = [case._replace(code=None) for case in self.cases]
        stimulus = replace(stimulus, points=stimulus.points if design.priors else 1)
        self._information = ExitBudget(design, uncoded, stimulus, runner, 1, 0.01)
        self._formats: dict[tuple[int, int], list[tuple[float, float]]] = {}

    @property
    def decoder(self) -> MinSum:
        """The decoder with the narrowest input, which a core's LLRs must fit."""
        return min((link.decoder for link in self._links), key=lambda decoder: decoder.input)

    @property
    def likely_frac(self) -> int:
        """The fraction bits nearest to the scales that suit float APP best."""
        mean = np.mean([math.log2(link.scale) for link in self._links])
        return min(max(round(mean), 0), self.decoder.input - 1)

    def measure(self, designs: Sequence[Design]) -> list[Candidate]:
        candidates = []
        for design, curves in zip(designs, self._information.core_curves(designs), strict=True):
            own = self._format(design.llr_bits, design.llr_frac)
            losses = [
                shift + max(curve.loss_db.area - unavoidable, 0)
                for curve, (shift, unavoidable) in zip(curves, own, strict=True)
            ]
            points = [
                operating_point(design, case, loss, _RESERVE * self._budget)
                for case, loss in zip(self.cases, losses, strict=True)
            ]
            candidates.append(_as_threshold(candidate_of(design, curves, points, np.array(losses))))
        return candidates

    def confirm(self, front: list[Candidate], budget: float) -> tuple[Candidate, bool]:
        aim = budget * (1 - _RESERVE)
        for _ in range(_MOST_ATTEMPTS):
            candidate = next((c for c in front if c.loss <= aim), front[-1])
            found = self._simulated(candidate, budget, to_the_end=candidate is front[-1])
            excess = found.loss + found.margin_db - budget
            if excess <= 0 or candidate is front[-1]:
                return found, excess <= 0
            aim = candidate.loss - max(min(excess, candidate.loss / 2), _RESERVE * budget)
        found = self._simulated(front[-1], budget, to_the_end=True)
        return found, found.loss + found.margin_db <= budget

    def _format(self, bits: int, frac: int) -> list[tuple[float, float]]:
        """Return what exact LLRs in a format cost the decoder and the EXIT curve, by case."""
        if (bits, frac) not in self._formats:
            design = Design(self._design.modes, priors=self._design.priors)
            design = design.replace(llr_bits=bits, llr_frac=frac, prior_bits=8, prior_frac=3)
            found = []
            for n, (case, link) in enumerate(zip(self.cases, self._links, strict=True)):
                (curve,) = self._information.curves(n, [_Rounded(design, "float", case.mode)])
                found.append((link.format_loss(bits, frac, self._budget), curve.loss_db.area))
            self._formats[bits, frac] = found
        return self._formats[bits, frac]

    def _simulated(self, candidate: Candidate, budget: float, *, to_the_end: bool) -> Candidate:
        """Simulate the likeliest to fail first, and unless `to_the_end` stop at one that does."""
        design, points = candidate.design, dict(enumerate(candidate._points))
        for n in sorted(points, key=lambda n: -points[n].loss):
            dut = DetectorUnderTest(design, "fixed", self.cases[n].mode)
            point = points[n] = self._links[n].confirmed(dut, points[n], budget)
            note(
                f"{dut.label}, area {candidate.area:,}: {point.loss:.3f} ± "
                f"{point.margin_db:.3f} dB for {point.modulation} with {point.code}"
            )
            if point.loss + point.margin_db > budget and not to_the_end:
                break
        loss, margin = worst_of(found := tuple(points.values()))
        return _as_threshold(replace(candidate, loss=loss, margin_db=margin, _points=found))


def _as_threshold(candidate: Candidate) -> Candidate:
    return replace(candidate, loss_db=replace(candidate.loss_db, threshold=candidate.loss))
