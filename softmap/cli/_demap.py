"""`softmap demap`."""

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
        Path, typer.Argument(metavar="INPUT", help="CSV or text, .npy, .npz, .mat, SigMF or raw.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The LLRs: .npy, .csv, .tsv, .txt, .mat, .f32, .f64, .i8, .i16."
        ),
    ],
    snr: Annotated[
        str | None, _text("DB", "Es/N0, or auto. Estimated if nothing gives it.")
    ] = None,
    noise: Annotated[str | None, _text("COLUMN|FILE", "N0 for each symbol.")] = None,
    channel_power: Annotated[
        str | None, _text("COLUMN|FILE", "|h|^2 for each equalised symbol; it divides N0.")
    ] = None,
    priors: Annotated[Path | None, typer.Option(help="A-priori LLRs, a row a symbol.")] = None,
    mode: Annotated[
        str | None, _text("N|COLUMN|FILE", "Which modulation of a multi-mode design.")
    ] = None,
    engine: Annotated[str, typer.Option(help="float, fixed, rtl or board.")] = "float",
    port: Annotated[str | None, _text("DEVICE", "The serial port of the board.")] = None,
    scale: Annotated[str, _text("FACTOR", "Multiply the samples: 0.5, 1/4096, or auto.")] = "1",
    columns: Annotated[
        str | None, _text("Y|I,Q", "The columns or variables that hold the samples.")
    ] = None,
    input_format: Annotated[
        str | None, _text("NAME", "Instead of INPUT's ending: cf32, f32, ci16, ci8, csv, ...")
    ] = None,
    output_format: Annotated[str | None, _text("NAME", "Instead of the output's ending.")] = None,
    llr_scale: Annotated[
        float | None, _text("STEPS", "Steps a nat in .i8 and .i16 files; default: the core's.")
    ] = None,
    reverse_bits: Annotated[
        bool, typer.Option("--reverse-bits", help="A label's last bit comes first, in and out.")
    ] = False,
    json: Json = False,
) -> None:
    """Turn a file of samples into LLRs."""
    from softmap.demapping.file_to_file import demap_file

    snr_db = None if snr is None else _number("--snr", snr)
    report = demap_file(
        arguments.load(snr_db=None if snr_db == "auto" else snr_db),
        samples,
        output,
        snr_db=snr_db,
        noise=noise,
        channel_power=channel_power,
        priors=priors,
        mode=int(mode[:20]) if mode and mode.removeprefix("-").isdecimal() else mode,
        engine=engine,
        port=port,
        scale=_number("--scale", scale),
        columns=columns.split(",") if columns else (),
        input_format=input_format,
        output_format=output_format,
        llr_scale=llr_scale,
        reverse_bits=reverse_bits,
    )
    if json:
        print_json(report)
    else:
        _print_report(report)


def _number(flag: str, text: str) -> Any:
    """A number, a fraction, or `auto`."""
    if text.strip().lower() == "auto":
        return "auto"
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise SoftmapError(f"{flag} must be a number or auto, not {text!r}") from None


def _print_report(report: dict[str, Any]) -> None:
    print(f"Wrote {report['output']}: {report['symbols']:,} symbols of {report['bits']} LLRs")
    noise = "given for each symbol" if report["snr_db"] is None else f"{report['snr_db']:g} dB"
    rows = {"engine": report["engine"], "Es/N0": noise + " (estimated)" * report["snr_estimated"]}
    if report["scale"] != 1:
        rows["scale"] = f"{report['scale']:.6g}"
    if "llr_scale" in report:
        rows["steps a nat"] = f"{report['llr_scale']:g}"
    for key, label in _SHARES.items():
        if key in report and (report["engine"] != "float" or key == "output_saturated"):
            rows[label] = f"{100 * report[key]:.3g}%"
    for label, text in rows.items():
        print(f"  {label:19}{text}")
