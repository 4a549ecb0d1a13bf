"""Area and clock of a core alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from softmap.design import Design
from softmap.support.errors import unknown, whole_number
from softmap.support.progress import progress
from softmap.support.storage import cached_folder, digest, write_files
from softmap.support.toolchain import run_tool, tool_versions

from ._attribution import Attribution, CriticalPath, SectionArea
from ._families import FAMILIES, GOWIN_LUTS
from ._ram import require_ram
from ._reports import COUNT_CELLS, LOG, Report, count_cells, run_nextpnr

MAX_SEED = 2**31 - 1
_GOAL_MHZ = 200  # more than any core reaches, so that nextpnr tries hard
_GOWIN_CLOCK_PIN = 'IO_LOC "aclk" 52;\n'


@dataclass(frozen=True)
class Synthesis:
    """What a core costs on a device.

    Args:
        lut4: The sites that logic takes, carry chains included: logic cells on the iCE40, and
            six-input LUTs on Xilinx.
        ff: The flip-flops.
        dsp: The multipliers.
        bram: The RAM blocks.
        fmax_mhz: The highest clock in MHz, or None unless the core was routed.
        symbols_per_clock: The most symbols that the core takes in a clock.
        device: The part on which it was measured.
        shortage: By how much the device is too small, if it is.
        folder: The folder that holds the last tool's log.
        sections: The area of each section of the Verilog.
        critical_path: The slowest path, or None unless the core was routed.

    Examples:
        >>> synthesise(Design("qam16", priors=False), route=False).dsp  # doctest: +SKIP
        2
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
    sections: tuple[SectionArea, ...] = ()
    critical_path: CriticalPath | None = None


def synthesise(
    design: Design,
    *,
    target: str = "ecp5",
    seed: int = 1,
    route: bool = True,
    native: bool = False,
) -> Synthesis:
    """Synthesise, place and route a core alone.

    Results are cached by the core's Verilog and the tools' versions.

    Args:
        design: The design whose core is to be measured.
        target: `ecp5`, `ice40`, `gowin` or `xilinx`, which gives the area only.
        seed: The seed of the placer.
        route: False gives the area only, and sooner.
        native: Whether to take the tools from the PATH, not from PyPI.

    Returns:
        The area and the clock, the area of each section, and the critical path.

    Examples:
        >>> result = synthesise(Design("qam16", detector="maxlog", priors=False))  # doctest: +SKIP
        >>> result.critical_path.section  # doctest: +SKIP
        'Each size is scaled by 1/N0, rounded, saturated and given its sign.'
    """
    from softmap.hdl.verilog import aliases, sections, verilog

    _check(target, seed, native)
    family = FAMILIES[target]
    require_ram(design, f"the {family.device}", family.ram_blocks * family.ram_block_bits)
    return synthesise_verilog(
        verilog(design),
        design.name,
        target=target,
        seed=seed,
        route=route,
        native=native,
        symbols_per_clock=symbol_rate(design),
        sections=sections(design),
        aliases=aliases(design),
    )


def symbol_rate(design: Design) -> float:
    """Return the symbols a clock in the mode with the most bits, which a beat's width may limit.

    For a block that works on frames it is the least rate, at which a receiver uses all iterations.
    """
    if design._works_on_frames:
        from softmap.hdl.core import latency

        return -(-design._steps.code.code_bits // design.bits) / latency(design)
    rate = design.symbols_per_beat / design.fold
    return min(rate, design.llrs_per_beat / design.bits or rate)


def synthesise_verilog(
    text: str,
    top: str,
    *,
    target: str = "ecp5",
    seed: int = 1,
    route: bool = True,
    native: bool = False,
    symbols_per_clock: float = 1.0,
    sections: Mapping[str, str] | None = None,
    aliases: Mapping[str, str] | None = None,
) -> Synthesis:
    """Synthesise any Verilog whose clock is `aclk`.

    With its nets' `sections` and `aliases`, the result has the areas and the critical path.
    """
    _check(target, seed, native)
    family = FAMILIES[target]
    folder = netlist = netlist_folder(text, top, target, native=native)
    fmax_mhz = shortage = None
    if family.nextpnr is None:
        lut4 = sum(luts * count_cells(netlist, kind) for kind, luts in family.luts.items())
    else:
        folder = _run_nextpnr(netlist, target, seed if route else None, native)
        report = Report.read(folder)
        lut4, fmax_mhz = report.used[family.logic], report.fmax_mhz
        shortage = None if report.fits else report.shortage()
    ff, dsp, bram = (count_cells(netlist, kind) for kind in (family.ff, family.dsp, family.bram))
    result = Synthesis(
        lut4, ff, dsp, bram, fmax_mhz, symbols_per_clock, family.device, shortage, folder
    )
    if sections is None:
        return result
    traced = Attribution(netlist / "core.json", top, sections, aliases or {})
    path = traced.critical_path((folder / LOG).read_text(errors="replace")) if fmax_mhz else None
    return replace(result, sections=traced.areas(family), critical_path=path)


def netlist_folder(text: str, top: str, target: str, *, native: bool = False) -> Path:
    """Return the cache folder in which Yosys has synthesised `text`."""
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
        "xilinx": [synthesis, COUNT_CELLS, "write_json core.json"],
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
