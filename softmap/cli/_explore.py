"""`softmap explore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from . import _link_options as shared
from ._options import DesignArguments, Json, Seed, design_command, print_json

if TYPE_CHECKING:
    from softmap.analysis.exploration.explore import Exploration

_VARY_HELP = "Bound a setting: y-bits=5:8, detector=app,pl. A design flag such as --y-bits pins it."
_SNR_HELP = (
    "Es/N0 in dB: 9, or several such as 8:12:2, of which the worst counts. They are for the "
    "largest mode, and 3 dB lower for each bit fewer; 1:4/6:9 gives each mode its own."
)
_CODE_HELP = "Budget the SNR that a code needs. Repeat it to give each mode its own. "
_SHOWN = 12  # rows of the front


@design_command(without=("block", "snr_db"))
def command(
    arguments: DesignArguments,
    max_loss: Annotated[float, typer.Option(help="The budget in dB, against float APP.")] = 0.1,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Folder for the results; default: explore-MODULATION."),
    ] = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUES", help=_VARY_HELP)] = None,
    snr: Annotated[str | None, typer.Option(help=_SNR_HELP)] = None,
    code: Annotated[list[str] | None, typer.Option(help=_CODE_HELP + shared.CODE_HELP)] = None,
    synth: Annotated[bool, typer.Option("--synth", help="Synthesise along the front.")] = False,
    synth_designs: Annotated[int, typer.Option(min=1, help="Most designs to synthesise.")] = 10,
    max_designs: Annotated[int, typer.Option(help="Most designs to measure in the search.")] = 800,
    channel: shared.Channel = "awgn",
    points: shared.Points = 21,
    symbols: shared.Symbols = 10_000,
    decoder: shared.Decoder = "exact",
    target_fer: Annotated[
        float | None, typer.Option(help="The FER at which minsum's budget applies. Default: 0.01.")
    ] = None,
    interleaver: shared.Interleaver = None,
    outer_corrects: shared.OuterCorrects = 0,
    info_bits: shared.InfoBits = 100_000,
    iterations: shared.Iterations = 500,
    target_ber: shared.TargetBer = 1e-2,
    mode: Annotated[
        str | None, typer.Option(help="Modes of a multi-mode design: 0 (the default), 1,2 or all.")
    ] = None,
    seed: Seed = 0,
    scheduler: shared.Scheduler = None,
    fresh: shared.Fresh = False,
    json: Json = False,
) -> None:
    """Find the smallest core that loses at most --max-loss dB."""
    from softmap.analysis import explore
    from softmap.analysis.exploration.space import Choice

    snrs: Any = snr and [shared.decibels("--snr", own) for own in snr.split("/")]
    snrs = snrs[0] if snrs and len(snrs) == 1 else snrs
    design = arguments.load(snr_db=snrs[0] if snrs and len(snrs) == 1 else None)
    if mode is None and len(design.modes) > 1:
        note(f"Only {design.modes[0].name} is measured; --mode all holds the budget in every mode.")
    bounds = {name: value for name, value in arguments.flags.items() if name in Choice._fields}
    for name, values in map(_bound, vary or []):
        if name in bounds:
            raise SoftmapError(f"{name} is pinned or bounded twice; give it once")
        bounds[name] = values
    stem = "".join(c if c.isalnum() else "-" for c in design.modulation.name[:40])
    folder = output or Path(f"explore-{stem}")
    if blocker := next((p for p in (folder, *folder.parents) if p.is_file()), None):
        raise SoftmapError(f"cannot write into {folder}: {blocker} is a file")
    result = explore(
        design,
        max_loss_db=max_loss,
        bounds=bounds,
        snr_db=snrs,
        code=code,
        decoder=decoder,
        target_fer=target_fer,
        interleaver=interleaver,
        outer_corrects=outer_corrects,
        info_bits=info_bits,
        iterations=iterations,
        target_ber=target_ber,
        mode=_modes(mode or "0"),
        channel=channel,
        points=points,
        symbols=symbols,
        max_designs=max_designs,
        synth=synth_designs if synth else 0,
        seed=seed,
        scheduler=scheduler,
        fresh=fresh,
    )
    result.write(folder)
    if json:
        print_json(result.to_dict())
    else:
        _print_result(result, folder)
    if result.best is None:
        raise typer.Exit(1)


def _modes(text: str) -> str | list[int]:
    try:
        return text if text == "all" else [int(own) for own in text.split(",")]
    except ValueError:
        raise SoftmapError(
            f"--mode takes a number, a list such as 1,2, or all, not {text!r}"
        ) from None


def _bound(text: str) -> tuple[str, Any]:
    name, _, values = text.partition("=")
    name = name.strip().replace("-", "_")
    try:
        if ":" in values and name not in ("detector", "zero_bound"):
            low, high = map(int, values.split(":"))
            return name, range(low, high + 1)
        kind: Any = {"detector": str, "zero_bound": float}.get(name, int)
        return name, [kind(value.strip()) for value in values.split(",")]
    except ValueError:
        raise SoftmapError(f"--vary takes NAME=LOW:HIGH or NAME=A,B,C, not {text!r}") from None


def _print_result(result: "Exploration", folder: Path) -> None:
    chosen, front, points = result.nearest, result.front, result.operating_points
    is_plain = len(points) == 1 and not result.target_fer
    print(
        result.modulation
        + f" at {result.snr_db:g} dB" * is_plain
        + f": {len(result.designs)} cores measured, {len(front)} on the front. "
        f"Formats are bits.fraction; the loss is the {result.criterion}."
    )
    print("detector      y    LLR  prior  metric  table  loss (dB)    LUT4  DSP  RAM")
    rows = {round(n * (len(front) - 1) / (_SHOWN - 1)) for n in range(_SHOWN)}
    for n, candidate in enumerate(front):
        d = candidate.design
        if n in rows or d == chosen.design:
            prior = f"{d.prior_bits}.{d.prior_frac}" if d.priors else "-"
            inner = f"{f'{d.metric_bits}.{d.metric_frac}':>8}{d.table_bits:7}"
            if d._is_on_grid:
                inner = f"{d.grid_cells} cells, {d.entry_bits} b"
            print(
                f"{d.detector:9}{f'{d.y_bits}.{d.y_frac}':>6}{f'{d.llr_bits}.{d.llr_frac}':>7}"
                f"{prior:>7}{inner:>15}"
                f"{candidate.loss:11.3f}{candidate.lut4:8}{candidate.dsp:5}{candidate.bram:5}"
                + "  <"
                * (d == chosen.design)
            )
    if result.target_fer:
        print(f"Decoder {result.decoder}, fed {2**chosen.design.llr_frac} steps a nat:")
    for p in () if is_plain else points:
        where = f"with {p.code}: {p.snr_db:.2f} dB +" if p.code else f"at {p.snr_db:g} dB:"
        margin = f" ± {p.margin_db:.3f}" if p.margin_db else ""
        print(f"  {p.modulation} {where} {p.loss:.3f}{margin} dB")
    area = f"{chosen.lut4:,} LUT4 ({'synthesised' if chosen.synthesised else 'estimated'})"
    if result.best:
        print(f"Best: {area}, and {chosen.loss:.3f} dB with fresh random numbers.")
    else:
        print(
            f"No design meets the budget of {result.max_loss_db:g} dB. "
            f"The nearest loses {chosen.loss:.3f} dB with {area}."
        )
    name = "best.toml" if result.best else "nearest.toml"
    print(f"Wrote {folder / name}, designs.csv, designs.json and report.html.")
