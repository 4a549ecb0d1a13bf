"""`softmap tables`."""

from pathlib import Path
from typing import Annotated

import typer

from softmap.support.errors import SoftmapError

from ._options import DesignArguments, Json, print_json


def command(
    core: Annotated[
        Path, typer.Argument(metavar="CORE", help="The folder of `generate`, or its design file.")
    ],
    constellation: Annotated[
        str | None, typer.Argument(metavar="[CONSTELLATION]", help="A modulation or a file.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The image to write: .mem or .h.")
    ] = None,
    snr: Annotated[
        float | None, typer.Option(help="Es/N0 in dB of the tables; by default the usual one.")
    ] = None,
    mode: Annotated[int, typer.Option(min=0, help="The mode to load.")] = 0,
    max_loss: Annotated[float, typer.Option(help="Refuse a greater loss, in dB.")] = 0.1,
    check: Annotated[
        Path | None, typer.Option(help="Only check that this image suits the core.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a loadable core's tables for a constellation and an SNR."""
    from softmap.fixedpoint import IntegerModel, TableImage, table_image

    if not (core.is_dir() or core.suffix.lower() == ".toml"):
        # Flags that differed from the core's would give a wrong image, so there are none.
        raise SoftmapError(
            f"CORE must be a folder of `generate` or a design file, not {str(core)!r}"
        )
    design = DesignArguments(str(core.absolute()), {}).load()
    if check and not (constellation or output):
        image = TableImage.load(check)
        IntegerModel(design).loaded(image)
    elif constellation and output and not check:
        image = table_image(design, constellation, snr_db=snr, mode=mode, max_loss_db=max_loss)
        image.save(output)
    else:
        raise SoftmapError("give a CONSTELLATION and -o IMAGE, or else --check IMAGE")
    facts = {name: getattr(image, name) for name in ("modulation", "snr_db", "mode", "loss_db")}
    if as_json:
        print_json({"image": output or check, "writes": len(image.writes), **facts})
        return
    loss = f"loses {image.loss_db:.3f} dB" if image.loss_db >= 0 else "leaves no bit in doubt"
    print(
        f"{output or check}: {len(image.writes)} writes load mode {image.mode} with "
        f"{image.modulation}, which {loss} at {image.snr_db:g} dB"
    )
