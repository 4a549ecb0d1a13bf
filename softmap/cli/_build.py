"""`softmap build`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._options import DesignArguments, Json, design_command, print_json
from ._synth import Native, PlacerSeed

if TYPE_CHECKING:
    from softmap.boards.bitstream import Build


@design_command(has_frames=True)
def command(
    arguments: DesignArguments,
    board: Annotated[
        str, typer.Option(help="A name from `softmap boards`, or a platform's import path.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder to write.")] = Path(
        "build"
    ),
    program: Annotated[
        bool, typer.Option("--program", help="Load the bitstream with the board's programmer.")
    ] = False,
    uart: Annotated[
        str | None,
        typer.Option(metavar="RX,TX", help="Pins of the serial link, if not the UART's."),
    ] = None,
    baud: Annotated[int | None, typer.Option(help="115200, 1000000 or 3000000.")] = None,
    seed: PlacerSeed = 1,
    native: Native = False,
    json: Json = False,
) -> None:
    """Build a bitstream with a self-test and a serial link; without --fold, fold until it fits."""
    from softmap.boards import build
    from softmap.boards.sizing import SETTINGS

    result = build(
        arguments.load(),
        output,
        board=board,
        keep=[name for name in SETTINGS if name in arguments.flags],
        uart=None if uart is None else [pin.strip() for pin in uart.split(",")],
        baud=baud,
        seed=seed,
        native=native,
        program=program,
    )
    if json:
        settings = {name: getattr(result.design, name) for name in SETTINGS}
        print_json({"format": 1, **vars(result), "design": result.design.name, **settings})
    else:
        _print(result)
    if result.problem:
        print(result.problem + (" The board was not programmed." * program), file=sys.stderr)
        raise typer.Exit(1)


def _print(result: "Build") -> None:
    from softmap.boards.synthesis import symbol_rate

    design = result.design
    rate = result.clock_mhz * symbol_rate(design)
    rows = {
        "core": f"fold {design.fold}, stage depth {design.stage_depth}, "
        f"multipliers {design.multipliers}: {rate:.3g} million symbols a second"
    }
    if result.bitstream is None:
        rows["project"] = f"{result.project} (not run: see {result.design_file.stem}.txt there)"
    else:
        rows["area"] = (
            f"{result.lut4:,} of {result.lut4_available:,} LUT4, {result.ff:,} FF, "
            f"{result.dsp} DSP, {result.bram} block RAM"
        )
        verdict = "met" if result.timing_met else "MISSED"
        rows["timing"] = f"{verdict}: {result.fmax_mhz:.1f} MHz for {result.clock_mhz:g} MHz"
        rows["bitstream"] = str(result.bitstream)
    rows["self-test"] = result.leds
    if result.baud is None:
        rows["link"] = "none, since the board has no UART; name two pins with --uart"
    else:
        rows["check"] = f"softmap verify {shlex.quote(str(result.design_file))} --port DEVICE"
    print(f"{design.name} for {result.board}")
    for name, text in rows.items():
        print(f"  {name:11}{text}")
