"""`softmap optimize`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from softmap.support.errors import SoftmapError

from ._options import Json, print_json

_Bound = Annotated[
    str | None, typer.Option(help="Stop before a layer passes this.", rich_help_panel="Bounds")
]


def command(
    modulation: Annotated[str, typer.Argument(help="A modulation or a constellation file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a .csv, .mod or .npy file.")
    ] = None,
    layers: Annotated[
        str | None, typer.Option(help="The first bits that each receiver reads, such as 2,6.")
    ] = None,
    snr: Annotated[
        float | None, typer.Option(help="Es/N0 in dB of the error probabilities.")
    ] = None,
    xi: Annotated[
        str | None,
        typer.Option(help="Step for the harmonic mean; by default 0.01, and 0.1 in lower layers."),
    ] = None,
    beta: Annotated[
        str | None, typer.Option(help="Step for the error probability; by default points / 4.")
    ] = None,
    iterations: Annotated[int, typer.Option(help="Most steps; 0 only measures.")] = 10,
    stop_when_worse: Annotated[
        bool, typer.Option("--stop-when-worse", help="Stop before any figure gets worse.")
    ] = False,
    min_harmonic: _Bound = None,
    max_harmonic: _Bound = None,
    min_error: _Bound = None,
    max_error: _Bound = None,
    plot: Annotated[Path | None, typer.Option(help="Draw how the points moved.")] = None,
    json: Json = False,
) -> None:
    """Move a constellation's points to suit iterative decoding, layer by layer.

    Steps and bounds take one number, or one a layer with commas between.
    """
    from softmap.analysis import optimize
    from softmap.files.constellations import load_modulation, write_constellation
    from softmap.support.plotting import check_plot_path

    check_plot_path(plot)
    if output and output.suffix.lower() not in (".csv", ".mod", ".npy"):
        raise SoftmapError(f"a constellation's name must end in .csv, .mod or .npy, not {output}")
    result = optimize(
        load_modulation(modulation),
        snr_db=snr,
        layers=_numbers("--layers", layers, int),
        xi=_numbers("--xi", xi),
        beta=_numbers("--beta", beta),
        iterations=iterations,
        stop_when_worse=stop_when_worse,
        harmonic_bounds=(
            _numbers("--min-harmonic", min_harmonic),
            _numbers("--max-harmonic", max_harmonic),
        ),
        error_bounds=(_numbers("--min-error", min_error), _numbers("--max-error", max_error)),
    )
    if output:
        write_constellation(output, result.modulation)
    if plot:
        result.plot(plot)
    if json:
        history = [[asdict(layer) for layer in step] for step in result.history]
        points = [[x.real, x.imag] for x in result.modulation.points]
        summary = {"format": 1, "snr_db": result.snr_db, "stopped": result.stopped}
        print_json(summary | {"layers": history[-1], "history": history, "points": points})
        return
    print(f"Harmonic mean, and bit error probability at {result.snr_db:g} dB")
    print("step", *(f"{f'{layer.bits}-bit layer':>18}" for layer in result.history[0]))
    for step, figures in enumerate(result.history):
        cells = (f"{f.harmonic_mean:9.4f} {f.bit_error_probability:8.2e}" for f in figures)
        print(f"{step:4}", *cells)
    print(f"Stopped: {result.stopped}.", f"Wrote {output}." if output else "-o FILE saves it.")


def _numbers(flag: str, text: str | None, kind: type = float) -> Any:
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise SoftmapError(f"{flag} takes {what} with commas between, not {text!r}") from None
