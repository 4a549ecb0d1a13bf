"""Area and clock of a core alone."""

from dataclasses import dataclass
from pathlib import Path

from softmap.design import Design
from softmap.support.errors import unknown, whole_number
from softmap.support.progress import progress
from softmap.support.storage import cached_folder, digest, write_files
from softmap.support.toolchain import run_tool, tool_versions

from ._families import FAMILIES, GOWIN_LUTS
from ._reports import COUNT_CELLS, Report, count_cells, run_nextpnr

MAX_SEED = 2**31 - 1
_GOAL_MHZ = 200  # more than any core reaches, so that nextpnr tries hard
_GOWIN_CLOCK_PIN = 'IO_LOC "aclk" 52;\n'
# Xilinx's cells that are made of LUTs, and how many LUTs each takes.
_XILINX_LUTS = {r"LUT\d|INV|SRL\w+": 1, r"RAM(32|64)X1D": 2, r"RAM\d+M|RAM128X1D|RAM256X1S": 4}


@dataclass(frozen=True)
class Synthesis:
    """What a core costs on `device`; `folder` holds the last tool's log.

    `lut4` counts the sites that logic takes, carry chains included: logic cells on iCE40, and
    six-input LUTs on Xilinx. `fmax_mhz` is None unless the core was routed. Where the device is
    too small, `shortage` says by how much.
    """

    lut4: int
    ff: int
    dsp: int
    bram: int
    fmax_mhz: float | None
    symbols_per_clock: float
    device: str
    shortage: str | None
    folder: Path


def synthesise(
    design: Design,
    *,
    target: str = "ecp5",
    seed: int = 1,
    route: bool = True,
    native: bool = False,
) -> Synthesis:
    """Synthesise, place and route the core alone, for ecp5, ice40, gowin or xilinx.

    `route=False` gives area only, and sooner; so does xilinx. `native` takes the tools from the
    PATH, not from PyPI. Results are cached by the core's Verilog and the tools' versions.
    """
    from softmap.hdl.verilog import verilog

    _check(target, seed, native)
    return synthesise_verilog(
        verilog(design),
        design.name,
        target=target,
        seed=seed,
        route=route,
        native=native,
        symbols_per_clock=1 / design.fold,
    )


def synthesise_verilog(
    text: str,
    top: str,
    *,
    target: str = "ecp5",
    seed: int = 1,
    route: bool = True,
    native: bool = False,
    symbols_per_clock: float = 1.0,
) -> Synthesis:
    """As `synthesise`, for any Verilog whose clock is `aclk`."""
    _check(target, seed, native)
    family = FAMILIES[target]
    folder = netlist = netlist_folder(text, top, target, native=native)
    fmax_mhz = shortage = None
    if family.nextpnr is None:
        lut4 = sum(luts * count_cells(netlist, kind) for kind, luts in _XILINX_LUTS.items())
    else:
        folder = _run_nextpnr(netlist, target, seed if route else None, native)
        report = Report.read(folder)
        lut4, fmax_mhz = report.used[family.logic], report.fmax_mhz
        shortage = None if report.fits else report.shortage()
    ff, dsp, bram = (count_cells(netlist, kind) for kind in (family.ff, family.dsp, family.bram))
    return Synthesis(
        lut4, ff, dsp, bram, fmax_mhz, symbols_per_clock, family.device, shortage, folder
    )


def netlist_folder(text: str, top: str, target: str, *, native: bool = False) -> Path:
    """The cache folder in which Yosys has synthesised `text`."""
    synthesis = FAMILIES[target].synthesis.format(f"-top {top}")
    # A core has more ports than a package has pins. They are removed only once Yosys has done
    # with optimising, and nextpnr keeps logic whose inputs and outputs lead nowhere.
    drop_ports = f"delete -port {top}/x:* {top}/aclk %d"
    steps = {
        "ecp5": [synthesis, COUNT_CELLS, "write_json core.json"],
        "ice40": [
            synthesis,
            COUNT_CELLS,
            # For simulation. A simulator is much slower on wide nets that change bit by bit.
            "design -push-copy; splitnets; write_verilog -noattr netlist.v; design -pop",
            "write_file cells.v +/ice40/cells_sim.v",
            drop_ports,
            "write_json core.json",
        ],
        "gowin": [
            f"{synthesis} -noiopads -json core.json",
            f"techmap -map {GOWIN_LUTS.name}",
            COUNT_CELLS,
            drop_ports,
            f"iopadmap -bits -inpad IBUF O:I {top}",
            "write_json core.json",
        ],
        "xilinx": [synthesis, COUNT_CELLS],
    }[target]
    script = "; ".join(["read_verilog core.v", *steps])
    files = {"core.v": text}
    if target == "gowin":
        files[GOWIN_LUTS.name] = GOWIN_LUTS.read_text()

    def run(folder: Path) -> None:
        write_files(folder, files)
        with progress(f"Synthesising for {target}"):
            run_tool("yosys", ["-q", "-l", "yosys.log", "-p", script], folder, native=native)

    key = digest(*files.values(), script, tool_versions("yosys", native=native))
    return cached_folder("synth", key, run)


def _check(target: str, seed: int, native: bool) -> None:
    """Refuse bad arguments and missing tools before any long work."""
    if target not in FAMILIES:
        raise unknown("target", target, FAMILIES)
    whole_number("seed", seed, 0, MAX_SEED)
    tool_versions(*filter(None, (FAMILIES[target].nextpnr, "yosys")), native=native)


def _run_nextpnr(netlist: Path, target: str, seed: int | None, native: bool) -> Path:
    """Place and route with `seed`, or without one only pack."""
    tool = FAMILIES[target].nextpnr
    assert tool is not None
    arguments = [*FAMILIES[target].device_options, "-q", f"--json=../{netlist.name}/core.json"]
    arguments += ["--pack-only"] if seed is None else [f"--freq={_GOAL_MHZ}", f"--seed={seed}"]
    if target == "gowin":
        arguments.append("--vopt=cst=clock.cst")

    def run(folder: Path) -> None:
        if target == "gowin":
            (folder / "clock.cst").write_text(_GOWIN_CLOCK_PIN)
        with progress("Packing" if seed is None else "Placing and routing"):
            run_nextpnr(tool, arguments, folder, native=native)

    return cached_folder("synth", digest(tool_versions(tool, native=native), *arguments), run)
