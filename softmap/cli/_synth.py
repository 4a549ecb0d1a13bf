"""`softmap synth`."""

import dataclasses
import sys
import textwrap
from typing import Annotated

import typer

from ._options import DesignArguments, Json, design_command, print_json

Native = Annotated[
    bool, typer.Option("--native", help="Use Yosys and nextpnr from the PATH, not from PyPI.")
]
PlacerSeed = Annotated[int, typer.Option(min=0, help="Seed of the placer.")]


@design_command(has_frames=True)
def command(
    arguments: DesignArguments,
    target: Annotated[str, typer.Option(help="ecp5, ice40, gowin or xilinx (area only).")] = "ecp5",
    route: Annotated[bool, typer.Option(help="Without routing: area only, and sooner.")] = True,
    seed: PlacerSeed = 1,
    native: Native = False,
    json: Json = False,
) -> None:
    """Report the area and the routed clock of the core alone, and where each comes from."""
    from softmap.boards import synthesise

    design = arguments.load()
    result = synthesise(design, target=target, seed=seed, route=route, native=native)
    if json:
        print_json({"format": 1, "target": target, **dataclasses.asdict(result)})
    else:
        logic = {"ice40": "logic cells", "xilinx": "LUT6"}.get(target, "LUT4")
        print(f"{design.name} on {result.device}")
        print(f"  area   {result.lut4:,} {logic}, {result.ff:,} FF, ", end="")
        print(f"{result.dsp} DSP, {result.bram} block RAM")
        if result.fmax_mhz is None:
            print("  clock  not routed")
        else:
            rate = result.fmax_mhz * result.symbols_per_clock
            print(f"  clock  {result.fmax_mhz:.1f} MHz, for {rate:.4g} million symbols a second")
        if path := result.critical_path:
            print(f"  path   {path.start} -> {path.end}: ", end="")
            print(f"{path.logic_ns:.2f} ns of logic, {path.routing_ns:.2f} ns of routing")
            print(f"         in: {path.section}")
        print(f"  logs   {result.folder}")
        print(f"\n{'LUT':>8}{'FF':>8}{'DSP':>5}{'RAM':>5}  Section")
        for area in result.sections:
            print(f"{area.lut4:8,}{area.ff:8,}{area.dsp:5}{area.bram:5}  ", end="")
            print(textwrap.shorten(area.section, 72, placeholder=" ..."))
    if result.shortage and route:
        from softmap.boards.sizing import advice

        print(
            f"The core does not fit the {result.device}, so it has no clock figure: "
            f"{result.shortage}. {advice(design, result.shortage)}",
            file=sys.stderr,
        )
        raise typer.Exit(1)
