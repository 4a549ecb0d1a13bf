"""Defines the command `softmap show`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._options import DesignArguments, Json, Mode, design_command, print_json

if TYPE_CHECKING:
    from softmap.design import Design

_MAX_ROWS, _MAX_LABELS = 64, 3


@design_command(has_frames=True)
def command(
    arguments: DesignArguments,
    mode: Mode = 0,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the constellation and the L-y curves: .png, .svg, .pdf."),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(help="Write the constellation (.csv, .mod, .npy) or the design (.toml)."),
    ] = None,
    json: Json = False,
) -> None:
    """Show the points, labels, figures of merit and number formats."""
    from softmap.demapping.description import describe
    from softmap.files import write_constellation

    design = arguments.load()
    facts = describe(design, mode=mode, plot=plot)
    if export and export.suffix.lower() == ".toml":
        design.save(export)
    elif export:
        write_constellation(export, design.modes[mode])
    if json:
        print_json(facts)
        return
    _print_modulation(facts)
    _print_points(facts)
    _print_formats(design)
    for path in filter(None, (plot, export)):
        print(f"\nWrote {path}")


def _print_modulation(facts: dict[str, Any]) -> None:
    if len(facts["modes"]) > 1:
        listing = ", ".join(f"{n} {name}" for n, name in enumerate(facts["modes"]))
        print(f"Modes: {listing} (choose one with --mode)\n")
    kind = "real" if not facts["complex"] else "complex" + ", separable" * facts["separable"]
    print(f"{facts['modulation']}: {facts['bits']} bits on {len(facts['points']):,} points, {kind}")
    given = facts["given_energy"]
    normalised = f" (normalised from {given:.7g})" if given and abs(given - 1) > 1e-6 else ""
    labels = "Gray" if facts["gray"] else "not Gray"
    print(f"  labels            {labels}{'' if facts['bijective'] else '; several share a point'}")
    if facts["shaped"]:
        print(f"  entropy           {facts['entropy']:.4f} bits; the labels are not equally likely")
    if facts["alternates"]:
        print("  odd symbols       turned by a further 90 degrees")
    print(f"  mean energy       {facts['energy']:.6g}{normalised}")
    print(f"  peak              {facts['peak']:.4f}")
    print(f"  peak to average   {facts['papr_db']:.2f} dB")
    print(f"  minimum distance  {facts['minimum_distance']:.4g}")
    print(f"  harmonic mean     {facts['harmonic_mean']:.4g}")


def _print_points(facts: dict[str, Any]) -> None:
    axes, points = "iq"[: 1 + facts["complex"]], facts["points"]
    heads = axes.upper() if facts["complex"] else "x"
    print("\n" + "".join(f"{head:>10}" for head in heads) + "  probability  labels")
    for point in points[:_MAX_ROWS]:
        count = len(point["labels"] or []) or round(point["probability"] * 2 ** facts["bits"])
        shown = [f"{label:0{facts['bits']}b}" for label in (point["labels"] or [])[:_MAX_LABELS]]
        if count > len(shown):
            shown.append(f"and {count - len(shown):,} more" if shown else f"{count:,} in all")
        place = "".join(f"{round(point[axis], 5) + 0.0:10.5f}" for axis in axes)
        print(f"{place}  {point['probability']:11.5g}  {' '.join(shown)}")
    if len(points) > _MAX_ROWS:
        print(f"  and {len(points) - _MAX_ROWS:,} more points; --json lists them all")


def _print_formats(design: "Design") -> None:
    from softmap.fixedpoint.ports import input_layout, output_layout

    what = design.block
    if design.block == "demapper":
        noise = f"noise fixed at {design.snr_db:g} dB" if design.fixed_noise else "run-time noise"
        what = f"{design.detector}, {'with' if design.priors else 'no'} priors, {noise}"
    print(f"\nCore {design.name}: {what}")
    fields = (*input_layout(design).fields, *output_layout(design).fields)
    formats = {re.sub(r"^(prior|llr)[0-9]+$", r"\1s", f.name): f.describe() for f in fields}
    formats["metrics"] = f"{design.metric_frac} fraction bits, at most {design.metric_bits} bits"
    for name, text in formats.items():
        print(f"  {name:9} {text}")
