"""Defines the command `softmap demap`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from softmap.support.errors import SoftmapError

from ._options import DesignArguments, Json, design_command, print_json

_SHARES = {
    "y_clipped": "samples clipped",
    "inv_n0_clipped": "1/N0 clipped",
    "priors_clipped": "priors clipped",
    "llrs_saturated": "LLRs saturated",
    "output_saturated": "integers saturated",
}


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@design_command(without=("snr_db", "block"))
def command(
    arguments: DesignArguments,
    samples: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="CSV or text, .npy, .npz, .mat, SigMF, WAV or raw; - is standard input.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The LLRs: .npy, .csv, .tsv, .txt, .mat, .f32, .f64, .i8, .i16, .u8; "
            "or hard bits: .bits, .packed. - is standard output.",
        ),
    ],
    snr: Annotated[
        str | None, _text("DB", "Es/N0, or auto. Estimated if nothing gives it.")
    ] = None,
    noise: Annotated[str | None, _text("COLUMN|FILE", "N0 for each symbol.")] = None,
    channel_power: Annotated[
        str | None, _text("COLUMN|FILE", "|h|^2, or h, for each equalised symbol; it divides N0.")
    ] = None,
    channel_gain: Annotated[
        str | None,
        _text("COLUMN|RE,IM|FILE", "The complex gain h of each unequalised symbol, or none."),
    ] = None,
    priors: Annotated[Path | None, typer.Option(help="A-priori LLRs, a row a symbol.")] = None,
    mode: Annotated[
        str | None, _text("N|COLUMN|FILE", "Which modulation of a multi-mode design.")
    ] = None,
    engine: Annotated[str, typer.Option(help="float, fixed, rtl or board.")] = "float",
    port: Annotated[str | None, _text("DEVICE", "The serial port of the board.")] = None,
    scale: Annotated[str, _text("FACTOR", "Multiply the samples: 0.5, 1/4096, or auto.")] = "1",
    phase: Annotated[float, _text("DEGREES", "The samples' rotation, which is undone.")] = 0.0,
    offset: Annotated[str, _text("NUMBER", "Subtract from the samples: 0.1-0.2j, or auto.")] = "0",
    erase_nan: Annotated[
        bool, typer.Option("--erase-nan", help="A NaN or infinite sample is an erasure.")
    ] = False,
    columns: Annotated[
        str | None, _text("Y|I,Q", "The columns or variables that hold the samples.")
    ] = None,
    recording: Annotated[str | None, _text("NAME", "Which recording of a SigMF archive.")] = None,
    input_format: Annotated[
        str | None, _text("NAME", "Instead of INPUT's ending: cf32, f32, ci16, cu8, csv, ...")
    ] = None,
    output_format: Annotated[str | None, _text("NAME", "Instead of the output's ending.")] = None,
    llr_scale: Annotated[
        float | None, _text("STEPS", "Steps a nat in integer files; default: the core's.")
    ] = None,
    reverse_bits: Annotated[
        bool, typer.Option("--reverse-bits", help="A label's last bit comes first, in and out.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the samples over the points, and the LLRs: .png, .svg, .pdf."),
    ] = None,
    json: Json = False,
) -> None:
    """Turn a file of samples into LLRs."""
    from softmap.demapping.file_to_file import demap_file

    if json and output == "-":
        raise SoftmapError("--json and -o - both need standard output; drop one of them")
    snr_db = None if snr is None else _number("--snr", snr)
    design = arguments.load(snr_db=None if snr_db == "auto" else snr_db)
    with _ending_with_the_reader():
        report = demap_file(
            design,
            samples,
            output,
            snr_db=snr_db,
            noise=noise,
            channel_power=channel_power,
            channel_gain=channel_gain,
            priors=priors,
            mode=int(mode[:20]) if mode and mode.removeprefix("-").isdecimal() else mode,
            engine=engine,
            port=port,
            scale=_number("--scale", scale),
            phase=phase,
            offset=_offset(offset),
            erase_nan=erase_nan,
            recording=recording,
            columns=columns.split(",") if columns else (),
            input_format=input_format,
            output_format=output_format,
            llr_scale=llr_scale,
            reverse_bits=reverse_bits,
            plot=plot,
        )
    if json:
        print_json(report)
    else:
        print(_summary(report, design.opposite_sign), file=sys.stderr if output == "-" else None)


@contextmanager
def _ending_with_the_reader() -> Iterator[None]:
    """Stop quietly, with the status of SIGPIPE, when the next program has closed the pipe."""
    try:
        yield
    except BrokenPipeError:
        # Python would try once more to flush standard output as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(141) from None


def _number(flag: str, text: str) -> Any:
    """Parse a number, a fraction, or `auto`."""
    if text.strip().lower() == "auto":
        return "auto"
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise SoftmapError(f"{flag} must be a number or auto, not {text!r}") from None


def _offset(text: str) -> Any:
    """Parse a real or complex number, or `auto`."""
    spelt = "".join(text.lower().split())
    try:
        value = complex(spelt[:-1] + "j" if spelt.endswith("i") else spelt)
    except ValueError:
        return _number("--offset", text)
    return value if value.imag else value.real


def _summary(report: dict[str, Any], opposite_sign: bool) -> str:
    place = "standard output" if report["output"] == "-" else report["output"]
    unit = "bits" if report["output_format"] in ("bits", "packed") else "LLRs"
    title = f"Wrote {place}: {report['symbols']:,} symbols of {report['bits']} {unit}"
    noise = "given for each symbol" if report["snr_db"] is None else f"{report['snr_db']:g} dB"
    rows = {"engine": report["engine"], "Es/N0": noise + " (estimated)" * report["snr_estimated"]}
    if report["scale"] != 1:
        rows["scale"] = f"{report['scale']:.6g}"
    if any(report["offset"]):
        rows["offset"] = f"{complex(*report['offset']):.6g}"
    if report["erased"]:
        rows["erased symbols"] = f"{report['erased']:,}"
    if report["output_format"] == "u8":
        rows["bytes above 128"] = f"mean bit {int(opposite_sign)}"
    if "llr_scale" in report:
        rows["steps a nat"] = f"{report['llr_scale']:g}"
    for key, label in _SHARES.items():
        if key in report and (report["engine"] != "float" or key == "output_saturated"):
            rows[label] = f"{100 * report[key]:.3g}%"
    return "\n".join([title, *(f"  {label:19}{text}" for label, text in rows.items())])
