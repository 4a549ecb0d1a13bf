"""Chooses the folding, pipelining and multipliers with which a design suits a board."""

from collections.abc import Iterator, Set
from dataclasses import dataclass

from softmap.design import Design
from softmap.hdl.area import estimate_area
from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._catalogue import BoardInfo, new_platform
from ._families import FAMILIES
from ._flow import Flow, open_family
from ._ram import require_ram
from ._reports import Report
from ._top import Link

SETTINGS = ("fold", "stage_depth", "multipliers")  # none of them changes a core's outputs
_FOLDS = (*range(1, 17), 24, 32, 64, 128, 256)
_HARNESS_LUTS = 450
_WORTHWHILE = 0.99  # a fold counts if it shrinks the estimate to this share of the best so far
_DOUBT = 1.05  # an estimate this far above the device's size still gets a synthesis
# LUTs and DSPs of the listed boards that the open tools cannot size.
_VENDOR_ROOM = {"xc7a35ti": (20_800, 90)}


@dataclass
class _Room:
    """A device's size, in the terms of `estimate_area`."""

    luts: float
    dsps: int
    ff_share: float = 0.0

    def size(self, design: Design) -> float:
        area = estimate_area(design)
        return max(area.lut4 + self.ff_share * area.ff, area.ff) + _HARNESS_LUTS


def fit(
    design: Design, board: BoardInfo, link: Link, free: Set[str], *, seed: int, native: bool
) -> tuple[Design, Flow]:
    """Return the least folded variant of `design` that routes; only `free` settings change."""
    platform = new_platform(board)
    family = FAMILIES[str(open_family(platform))]
    clock_mhz = platform.default_clk_frequency / 1e6
    available = Flow(None, board, link, native).pack().available
    ram_bits = available.get(family.ram_site, 0) * family.ram_block_bits
    require_ram(design, board.name, ram_bits, with_harness=True)
    luts = available[family.logic]
    room = _Room(luts * _DOUBT, available.get(family.dsp_site, 0), family.ff_share)
    if "stage_depth" in free:
        depth = int(1e3 / clock_mhz / family.operation_ns)
        design = design.replace(stage_depth=min(max(depth, 1), family.max_depth))

    for candidate in _candidates(design, free, room):
        while True:
            note(f"Trying {_flags(candidate)}.")
            flow = Flow(candidate, board, link, native)
            report = flow.pack()
            if report.fits:
                report = Report.read(flow.route(seed))
            remedy = _remedy(candidate, report, free, clock_mhz)
            if remedy is None:
                break
            candidate = remedy
        if report.fits:
            if "fold" in free:
                note(f"Chose {_flags(candidate)}: the least folding that fits.")
            return candidate, flow
        note(f"That does not fit: {report.shortage()}.")
        if design._works_on_frames and family.ram_site in report.overfull:
            break  # no fold shrinks the memories
        # The estimate's error is now known, and changes little with the fold.
        room.luts = 1.02 * luts * room.size(candidate) / report.used[family.logic]
    raise SoftmapError(
        f"{design.name} does not fit {board.name}: with {_flags(candidate)}, "
        f"{report.shortage()}. {advice(candidate, report.shortage())}"
    )


def fit_by_estimate(design: Design, board: BoardInfo, free: Set[str]) -> Design:
    """Return the least folded variant that should fit, for tools that softmap does not run."""
    if board.device not in _VENDOR_ROOM:
        return design
    room = _Room(*_VENDOR_ROOM[board.device])
    chosen = next(_candidates(design, free - {"multipliers"}, room))
    if (size := room.size(chosen)) > 2 * room.luts:  # a six-input LUT does less than two LUT4s
        raise SoftmapError(
            f"{design.name} does not fit {board.name}: with {_flags(chosen)}, it needs about "
            f"{size:,.0f} LUT4 of {room.luts:,} six-input LUTs. {advice(chosen, '')}"
        )
    if "fold" in free:
        note(f"Chose {_flags(chosen)}: the least folding that is estimated to fit.")
    return chosen


def _candidates(design: Design, free: Set[str], room: _Room) -> Iterator[Design]:
    """Yield variants that may fit `room`, least folded first; if none may, the smallest."""
    smallest, least, offered = design, float("inf"), False
    for fold in _FOLDS if "fold" in free else [design.fold]:
        candidate = design.replace(fold=fold)
        if "multipliers" in free:
            # A board's clock is slow enough for DSPs, which save logic.
            candidate = candidate.replace(multipliers="dsp")
            if estimate_area(candidate).dsp > room.dsps:
                candidate = candidate.replace(multipliers="logic")
        if (size := room.size(candidate)) < _WORTHWHILE * least:
            smallest, least = candidate, size
            if size <= room.luts:
                offered = True
                yield candidate
    if not offered:
        yield smallest


def _remedy(design: Design, report: Report, free: Set[str], clock_mhz: float) -> Design | None:
    """Return a variant with the same fold that mends what `report` found, if there is one."""
    if "multipliers" in free and design.multipliers == "dsp" and _is_of_dsps(str(report.overfull)):
        note(f"That does not fit: {report.shortage()}.")
        return design.replace(multipliers="logic")
    fmax_mhz = report.fmax_mhz
    if "stage_depth" in free and design.stage_depth > 1 and fmax_mhz and fmax_mhz < clock_mhz:
        note(f"That reaches only {fmax_mhz:.1f} of {clock_mhz:g} MHz.")
        return design.replace(stage_depth=_shallower(design, fmax_mhz, clock_mhz))
    return None


def _is_of_dsps(shortage: str) -> bool:
    return "DSP" in shortage or "MULT" in shortage


def _flags(design: Design) -> str:
    return " ".join(f"--{name.replace('_', '-')} {getattr(design, name)}" for name in SETTINGS)


def _shallower(design: Design, fmax_mhz: float, clock_mhz: float) -> int:
    return max(min(int(design.stage_depth * fmax_mhz / clock_mhz), design.stage_depth - 1), 1)


def advice(design: Design, shortage: str) -> str:
    """Return what to change in a design that does not fit."""
    changes = ["fewer --info-bits"] if design._works_on_frames else []
    if design.fold < _FOLDS[-1]:
        further = design.replace(fold=min(4 * design.fold, _FOLDS[-1]))
        if sum(estimate_area(further)) < 0.95 * sum(estimate_area(design)):
            changes.append("a larger --fold")
    if design.multipliers == "dsp" and _is_of_dsps(shortage):
        changes.append("--multipliers logic")
    if design.stage_depth < 4:
        changes.append("a larger --stage-depth")
    changes.append("fewer --llr-bits or --y-bits")
    if design.priors and design.block == "demapper":
        changes.append("--no-priors")
    return f"Try {', '.join(changes)}, or a larger FPGA."


def timing_advice(design: Design, fmax_mhz: float, clock_mhz: float) -> str:
    """Return what to change in a design that is too slow."""
    if design.stage_depth > 1:
        change = f"--stage-depth {_shallower(design, fmax_mhz, clock_mhz)}"
    else:
        change = "--multipliers logic, " * (design.multipliers == "dsp") + "fewer --llr-bits"
    return (
        f"Timing is missed: the design reaches {fmax_mhz:.1f} MHz, and the board's clock is "
        f"{clock_mhz:g} MHz. Try {change}, or another --seed."
    )
