"""`softmap generate`."""

from pathlib import Path
from typing import Annotated

import typer

from ._options import DesignArguments, Json, design_command, print_json


@design_command(has_frames=True)
def command(
    design: DesignArguments,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")],
    as_json: Json = False,
) -> None:
    """Write Verilog, tables, test vectors, a manifest and a datasheet."""
    from softmap.hdl import generate
    from softmap.hdl.advice import advice
    from softmap.support.progress import note, progress

    loaded = design.load()
    with progress(f"Generating {loaded.name}"):
        manifest = generate(loaded, output)
    for sentence in advice(loaded):
        note(f"note: {sentence}")
    if as_json:
        print_json(manifest)
        return
    time = "a frame takes at most {:,}" if "frame" in manifest else "latency {}"
    print(f"{output / manifest['files'][0]}: {time.format(manifest['latency'])} clocks")
    print(f"{output / 'datasheet.html'} states the ports and conventions")
