"""Chooses the folding, pipelining and multipliers with which a design suits a board."""

from collections.abc import Iterator, Set

from .._errors import SoftmapError
from .._progress import note
from .._settings import INTEGERS
from ..design import Design
from ..hdl._area import estimate_area
from ._catalogue import BoardInfo, new_platform
from ._families import FAMILIES
from ._flow import Flow, open_family
from ._reports import Report
from ._top import Link

DEFAULTS = {"fold": 1, "stage_depth": 1, "multipliers": "dsp"}
_MAX_DEPTH = 8  # deeper stages save few more flip-flops
_FOLDS = [2**n for n in range(INTEGERS["fold"][1].bit_length())]
_HOPELESS = 1.15  # an estimate this many times the device is not worth a synthesis
# LUTs and DSPs of the listed boards that the open tools cannot size.
_VENDOR_ROOM = {"xc7a35ti": (20_800, 90)}


def fit(
    design: Design, board: BoardInfo, link: Link, free: Set[str], *, seed: int, native: bool
) -> tuple[Design, Flow]:
    """The least folded variant of `design` that routes, changing only the `free` settings."""
    platform = new_platform(board)
    family = FAMILIES[str(open_family(platform))]
    clock_mhz = platform.default_clk_frequency / 1e6
    available = Flow(None, board, link, native).pack().available
    luts, dsps = available[family.logic], available.get(family.dsp_site, 0)
    if "stage_depth" in free:
        depth = int(1e3 / clock_mhz / family.operation_ns)
        design = design.replace(stage_depth=min(max(depth, 1), _MAX_DEPTH))

    for candidate in _candidates(design, free, luts * _HOPELESS, dsps):
        if "stage_depth" in free:
            candidate = candidate.replace(stage_depth=design.stage_depth)
        while True:
            note(f"Trying {_describe(candidate)}.")
            flow = Flow(candidate, board, link, native)
            report = flow.pack()
            if report.fits:
                report = Report.read(flow.route(seed))
            if report.fmax_mhz is None or not report.fits:
                lacks_dsps = any(
                    name.startswith(("MULT", family.dsp_site)) for name in report.overfull
                )
                if not (lacks_dsps and "multipliers" in free and candidate.multipliers == "dsp"):
                    break
                candidate = candidate.replace(multipliers="logic")
            elif (
                report.fmax_mhz < clock_mhz and "stage_depth" in free and candidate.stage_depth > 1
            ):
                note(f"That reaches {report.fmax_mhz:.1f} MHz of {clock_mhz:g}.")
                depth = _shallower(candidate, report.fmax_mhz, clock_mhz)
                design, candidate = (d.replace(stage_depth=depth) for d in (design, candidate))
            else:
                if "fold" in free:
                    note(f"Chose {_describe(candidate)}: the least folding that fits.")
                return candidate, flow
        note(f"That does not fit: {report.shortage()}.")
    raise SoftmapError(
        f"{design.name} does not fit {board.name}: with {_describe(candidate)}, "
        f"{report.shortage()}. {advice(candidate, report.shortage(), fold='fold' not in free)}"
    )


def fit_by_estimate(design: Design, board: BoardInfo, free: Set[str]) -> Design:
    """As `fit`, for a vendor's tools, which softmap does not run."""
    if board.device not in _VENDOR_ROOM:
        return design
    luts, dsps = _VENDOR_ROOM[board.device]
    chosen = next(_candidates(design, free, luts, dsps))
    if "fold" in free:
        note(f"Chose {_describe(chosen)}: the least folding that is estimated to fit.")
    return chosen


def _candidates(design: Design, free: Set[str], luts: float, dsps: int) -> Iterator[Design]:
    """Variants that may fit, least folded first; if none may, the smallest."""
    smallest, least = design, float("inf")
    for fold in _FOLDS if "fold" in free else [design.fold]:
        candidate = design.replace(fold=fold)
        area = estimate_area(candidate)
        if "multipliers" in free and area.dsp > dsps:
            candidate = candidate.replace(multipliers="logic")
            area = estimate_area(candidate)
        size = max(area.lut4, area.ff)
        if size < least:
            smallest, least = candidate, size
            if size <= luts:
                yield candidate
    if least > luts:
        yield smallest


def _describe(design: Design) -> str:
    multipliers = " --multipliers logic" if design.multipliers == "logic" else ""
    return f"--fold {design.fold} --stage-depth {design.stage_depth}{multipliers}"


def _shallower(design: Design, fmax_mhz: float, clock_mhz: float) -> int:
    return max(min(int(design.stage_depth * fmax_mhz / clock_mhz), design.stage_depth - 1), 1)


def advice(design: Design, shortage: str, *, fold: bool = True) -> str:
    """What to change in a design that does not fit."""
    changes = ["a larger --fold"] if fold else []
    if design.multipliers == "dsp" and ("DSP" in shortage or "MULT" in shortage):
        changes.append("--multipliers logic")
    if design.stage_depth < 4:
        changes.append("a larger --stage-depth")
    changes.append("fewer --llr-bits or --y-bits")
    if design.detector == "app":
        changes.append("--detector maxlog")
    return f"Try {', '.join(changes)}, or a larger FPGA."


def timing_advice(design: Design, fmax_mhz: float, clock_mhz: float) -> str:
    """What to change in a design that is too slow."""
    if design.stage_depth > 1:
        change = f"--stage-depth {_shallower(design, fmax_mhz, clock_mhz)}"
    else:
        other = "logic" if design.multipliers == "dsp" else "dsp"
        change = f"--multipliers {other}, fewer --llr-bits or --y-bits"
    return (
        f"Timing is missed: the design reaches {fmax_mhz:.1f} MHz, and the board's clock is "
        f"{clock_mhz:g} MHz. Try {change}, or another --seed."
    )
