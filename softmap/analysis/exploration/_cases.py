"""The modes, SNRs and codes in which a design has to hold the budget."""

import numbers
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from softmap.analysis.runner.arguments import SNR_RANGE, snr_list
from softmap.design import Design
from softmap.design.detection import usual_snr_db
from softmap.link.codes.code import Code
from softmap.support.errors import SoftmapError, whole_number

_MOST_CASES = 64


class Case(NamedTuple):
    """One operating point. With a code, the SNR is where the search for its threshold starts."""

    mode: int
    snr_db: float
    code: Code | None


def cases_of(design: Design, mode: Any, snr_db: Any, codes: Sequence[Code]) -> list[Case]:
    """Return the operating points that the arguments of `explore` stand for."""
    modes = _modes(design, mode)
    snrs = _snrs(design, modes, snr_db)
    if codes and any(len(own) > 1 for own in snrs):
        raise SoftmapError("a code sets the SNR that matters; for a range, give several codes")
    if len(codes) > 1 and len(modes) not in (1, len(codes)):
        raise SoftmapError(f"give one code, or one for each of the {len(modes)} modes")
    is_paired = len(codes) == len(modes)
    cases = [
        Case(mode, snr, code)
        for n, mode in enumerate(modes)
        for snr in snrs[n]
        for code in ([codes[n]] if is_paired else list[Code | None](codes) or [None])
    ]
    whole_number("the number of operating points", len(cases), 1, _MOST_CASES)
    return cases


def middle_snrs(cases: Sequence[Case]) -> dict[int, float]:
    """Return the middle of each mode's SNRs."""
    by_mode = {case.mode: [c.snr_db for c in cases if c.mode == case.mode] for case in cases}
    return {mode: round(statistics.mean((min(own), max(own))), 2) for mode, own in by_mode.items()}


def _modes(design: Design, mode: Any) -> list[int]:
    if isinstance(mode, str) and mode == "all":
        return list(range(len(design.modes)))
    listed = list(mode) if isinstance(mode, list | tuple | range) and mode else [mode]
    return [whole_number("mode", own, 0, len(design.modes) - 1) for own in listed]


def _snrs(design: Design, modes: list[int], snr_db: Any) -> list[list[float]]:
    """Return the SNRs of each mode. One list is for the largest, and is lowered for the others."""
    if snr_db is None and design.table_snr_db:
        return [[design._mode_snr_db(mode)] for mode in modes]
    if isinstance(snr_db, list | tuple) and not all(isinstance(s, numbers.Real) for s in snr_db):
        if len(snr_db) != len(modes):
            raise SoftmapError(f"give one list of SNRs, or one for each of the {len(modes)} modes")
        return [snr_list(own) for own in snr_db]
    snrs = snr_list(design.snr_db if snr_db is None else snr_db)
    usual = [usual_snr_db(design.modes[mode]) for mode in modes]
    return [[max(snr - (max(usual) - own), SNR_RANGE[0]) for snr in snrs] for own in usual]
