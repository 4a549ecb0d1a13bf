"""From a design to a bitstream, or to a project for a vendor's tools."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from softmap.design import Design
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.progress import note
from softmap.support.storage import write_files

from . import _programmer
from ._catalogue import BoardInfo, find_board, new_platform
from ._families import FAMILIES
from ._flow import check_platform, open_family, project_files, top_name
from ._protocol import require_plain_beats
from ._reports import LOG, Report, count_cells
from ._top import Link, describe_lamps
from .sizing import SETTINGS, fit, fit_by_estimate, timing_advice
from .synthesis import MAX_SEED

_NOT_RUN = """\
NOT RUN: softmap wrote this {toolchain} project for {board}, and has not run {toolchain} on it.
Whether it fits and meets timing is unknown until you do.

Build it in this folder with `sh build_{name}.sh`, or on Windows `build_{name}.bat`.
The self-test shows {lamps}.
"""


@dataclass(frozen=True)
class Build:
    """What `build` made.

    The area is of the whole bitstream, self-test and serial link included. For a vendor's tools
    there is only a `project`, and all that would be measured is None.

    Args:
        design: The design as it was built.
        design_file: The file in which that design is saved.
        board: The board's name.
        clock_mhz: The frequency of the board's clock.
        leds: How the LEDs show the self-test's result.
        baud: The rate of the serial link, or None if there is no link.
        project: The folder of a project for a vendor's tools.
        bitstream: The bitstream's file.
        fmax_mhz: The highest clock at which the routed design works.
        timing_met: Whether that is at least the board's clock.
        lut4: The sites that logic takes.
        lut4_available: The sites that the FPGA has.
        ff: The flip-flops.
        dsp: The multipliers.
        bram: The RAM blocks.
        problem: What to change, where timing was missed.

    Examples:
        >>> build(Design("qam4"), "build", board="icebreaker").timing_met  # doctest: +SKIP
        True
    """

    design: Design
    design_file: Path
    board: str
    clock_mhz: float
    leds: str
    baud: int | None
    project: Path | None = None
    bitstream: Path | None = None
    fmax_mhz: float | None = None
    timing_met: bool | None = None
    lut4: int | None = None
    lut4_available: int | None = None
    ff: int | None = None
    dsp: int | None = None
    bram: int | None = None
    problem: str | None = None


def build(
    design: Design,
    folder: str | os.PathLike[str],
    *,
    board: str,
    keep: Collection[str] = (),
    uart: Sequence[str] | None = None,
    baud: int | None = None,
    seed: int = 1,
    native: bool = False,
    program: bool = False,
) -> Build:
    """Build a bitstream that tests the core on power-up and serves it over a serial link.

    Each of `fold`, `stage_depth` and `multipliers` that has its default value is chosen to suit
    the board; none of them changes the core's outputs.

    Args:
        design: The design to build.
        folder: Where to write the bitstream, its log and the design as it was built.
        board: A name from `list_boards`, or the import path of an Amaranth platform.
        keep: Those of the three settings above that must stay as they are.
        uart: The receive and transmit pins, if not the board's own.
        baud: The rate of the serial link: 115200, 1000000 or 3000000.
        seed: The seed of the placer.
        native: Whether to take the tools from the PATH, not from PyPI.
        program: Whether to load the bitstream into the board, provided that it meets timing.

    Returns:
        The files, the area and the timing.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:  # for the Arty, a project for Vivado
        ...     build(Design("qam4", priors=False), folder, board="arty-a7").clock_mhz
        100.0
    """
    require_plain_beats(design)
    folder, info = Path(folder), find_board(board)
    whole_number("seed", seed, 0, MAX_SEED)
    for name in set(keep) - set(SETTINGS):
        raise unknown("setting to keep", name, SETTINGS)
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise SoftmapError(f"cannot write into {folder}: it is not a folder")
    usual = design.replace(**dict.fromkeys(SETTINGS))
    free = {k for k in SETTINGS if k not in keep and getattr(design, k) == getattr(usual, k)}
    platform = new_platform(info)
    pins = info.uart if uart is None else tuple(uart)
    link = Link(info.baud if baud is None else baud, pins)
    link.check(platform)
    check_platform(info, link)
    name = top_name(design, info)
    common = {
        "design_file": folder / f"{name}.toml",
        "board": info.name,
        "clock_mhz": platform.default_clk_frequency / 1e6,
        "leds": describe_lamps(platform),
        "baud": link.baud if link.exists(platform) else None,
    }

    family_name = open_family(platform)
    if family_name is None:
        if program:
            raise SoftmapError(
                f"{info.name} needs {platform.toolchain}, which softmap does not run, "
                "so there is no bitstream to program; leave out --program"
            )
        built = fit_by_estimate(design, info, free)
        _write_project(built, info, link, folder)
        return Build(built, project=folder, **common)

    built, flow = fit(design, info, link, free, seed=seed, native=native)
    family, netlist, routed = FAMILIES[family_name], flow.synthesise(), flow.route(seed)
    report = Report.read(routed)
    assert report.fmax_mhz is not None
    timing_met = report.fmax_mhz >= common["clock_mhz"]
    files: dict[str, str | bytes] = {
        flow.bitstream_name: flow.bitstream(seed),
        f"{name}.toml": built._toml(),
        f"{name}.log": (routed / LOG).read_bytes(),
    }
    write_files(folder, files)
    if program and timing_met:
        note(f"Programming {info.name} ...")
        _programmer.program(info, folder / flow.bitstream_name)
    return Build(
        built,
        bitstream=folder / flow.bitstream_name,
        fmax_mhz=report.fmax_mhz,
        timing_met=timing_met,
        lut4=report.used[family.logic],
        lut4_available=report.available[family.logic],
        ff=count_cells(netlist, family.ff),
        dsp=count_cells(netlist, family.dsp),
        bram=count_cells(netlist, family.bram),
        problem=None if timing_met else timing_advice(built, report.fmax_mhz, common["clock_mhz"]),
        **common,
    )


def _write_project(design: Design, board: BoardInfo, link: Link, folder: Path) -> None:
    platform, name = new_platform(board), top_name(design, board)
    files = project_files(design, board, link)
    warning = _NOT_RUN.format(
        toolchain=platform.toolchain, board=board.name, name=name, lamps=describe_lamps(platform)
    )
    if f"{name}.tcl" in files:
        files[f"{name}.tcl"] = re.sub(r"(?m)^(?=.)", "# ", warning) + files[f"{name}.tcl"]
    write_files(folder, files | {f"{name}.txt": warning, f"{name}.toml": design._toml()})
