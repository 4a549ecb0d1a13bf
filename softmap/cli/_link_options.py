"""Options that `exit`, `ber` and `explore` share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from softmap.support.errors import SoftmapError

CODE_HELP = (
    "dvbs2:3/4, dvbs2:8/9,short, nr:K,E, wifi:648,5/6, conv:133,171:3/4, rsc:23,33, rep<K>, ircc, "
    "ldpc:3,6, qc:FILE,Z, dvb:FILE,N, an .alist file, or none."
)
_DECODER_HELP = (
    "exact; maxlog for a convolutional code; minsum for an LDPC code, with settings as in "
    "minsum:input=6,message=6,sweeps=25,factor=0.75,offset=0."
)
_MOST_VALUES = 1000


def _checked_plot(path: Path | None) -> Path | None:
    from softmap.support.plotting import check_plot_path

    check_plot_path(path)
    return path


Engine = Annotated[str, typer.Option(help="float, fixed (the integer model), rtl or board.")]
Port = Annotated[str | None, typer.Option(help="Serial port of the board engine.")]
Channel = Annotated[str, typer.Option(help="awgn or rayleigh.")]
Decoder = Annotated[str, typer.Option(help=_DECODER_HELP)]
Interleaver = Annotated[
    str | None,
    typer.Option(
        help="standard, random, spread, columns or none. Default: the standard's, else random."
    ),
]
OuterCorrects = Annotated[
    int, typer.Option(metavar="BITS", help="An outer code corrects so many wrong bits a frame.")
]
InfoBits = Annotated[int, typer.Option(help="Information bits a frame.")]
Iterations = Annotated[int, typer.Option(help="Most iterations of detector and decoder.")]
TargetBer = Annotated[float, typer.Option(help="The BER that marks the cliff or threshold.")]
Points = Annotated[int, typer.Option(help="Values of I_A from 0 to 1.")]
Symbols = Annotated[int, typer.Option(help="Symbols for each value of I_A.")]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", "-o", callback=_checked_plot, help="Write a .png, .svg or .pdf plot."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Compute stored points again.")]


def decibels(flag: str, text: str | None) -> list[float] | None:
    """Return the values of a list such as `8,9.5,10:12:0.5`; a range includes both ends."""
    if text is None:
        return None
    values = []
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if not 1 <= len(numbers) <= 3 or not all(map(math.isfinite, numbers)):
            raise SoftmapError(f"{flag} takes dB values such as 9,9.5 or 8:12:0.5, not {text!r}")
        first, last, step = {1: [*numbers, *numbers, 1], 2: [*numbers, 1], 3: numbers}[len(numbers)]
        if step <= 0 or not 0 <= (last - first) / step < _MOST_VALUES:
            raise SoftmapError(f"{flag} {item} must rise, in fewer than {_MOST_VALUES} steps")
        values += [first + n * step for n in range(math.floor((last - first) / step + 1e-9) + 1)]
    return values
