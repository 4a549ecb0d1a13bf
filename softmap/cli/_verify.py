"""`softmap verify`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from softmap.support.errors import SoftmapError

from ._options import DesignArguments, Json, Seed, design_command, print_json

if TYPE_CHECKING:
    from softmap.sim.regression import Verdict


@design_command(has_frames=True)
def command(
    design: DesignArguments,
    beats: Annotated[int, typer.Option(help="Check at least this many beats.")] = 10_000,
    simulator: Annotated[str | None, typer.Option(help="verilator (default) or icarus.")] = None,
    seed: Seed = 0,
    netlist: Annotated[bool, typer.Option("--netlist", help="Simulate the iCE40 netlist.")] = False,
    formal: Annotated[
        bool, typer.Option("--formal", help="Prove the handshake and cells.")
    ] = False,
    port: Annotated[str | None, typer.Option(help="Check the board on this serial port.")] = None,
    as_json: Json = False,
) -> None:
    """Check a core against its integer model. DESIGN may be a folder of `generate`."""
    if netlist + formal + (port is not None) > 1:
        raise SoftmapError("--netlist, --formal and --port are separate checks; give one")
    # Without flags, a generated folder goes before a modulation of the same name.
    is_folder = (Path(design.source) / "manifest.json").exists()
    if is_folder and not (netlist or formal or port or (design.flags and design.is_name)):
        from softmap.sim import verify

        if design.flags:
            raise SoftmapError("a generated folder is checked as it is; leave out the design flags")
        verdict = verify(design.source, beats=beats, simulator=simulator, seed=seed)
    else:
        verdict = _check(design, beats, simulator, seed, netlist, formal, port)
    if as_json:
        print_json(asdict(verdict))
    else:
        print(verdict.report)
        for name, count in verdict.coverage.items():
            text = (
                f"{count['hit']:,} of {count['of']:,}" if isinstance(count, dict) else f"{count:,}"
            )
            print(f"  {name:34}{text}")
    raise typer.Exit(0 if verdict.passed else 1)


def _check(
    arguments: DesignArguments,
    beats: int,
    simulator: str | None,
    seed: int,
    netlist: bool,
    formal: bool,
    port: str | None,
) -> "Verdict":
    from softmap import boards, sim

    design = arguments.load()
    if formal:
        return sim.prove(design)
    if port is not None:
        return boards.verify_board(design, port, beats=beats, seed=seed)
    check = boards.verify_netlist if netlist else sim.verify
    return check(design, beats=beats, simulator=simulator, seed=seed)
