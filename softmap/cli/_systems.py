"""What `clip`, `hierarchical` and `est` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from softmap.support.errors import SoftmapError

from ._options import print_json

if TYPE_CHECKING:
    from softmap.analysis.ber.systems import SystemRates

SNR_HELP = "Es/N0 in dB: 9,9.5 or 8:12:0.5."

Frames = Annotated[
    int | None, typer.Option(help="Most frames a point; by default a million bits' worth.")
]
Precision = Annotated[
    float, typer.Option(help="End a point once its standard error is this share of its BER.")
]
DesignSnr = Annotated[
    float | None, typer.Option(help="The design's own Es/N0, which --fixed-noise builds in.")
]


def _checked_target(ber: float) -> float:
    if not 0 < ber <= 0.5:
        raise SoftmapError(f"the target BER must be above 0 and at most 0.5, not {ber:g}")
    return ber


TargetBer = Annotated[
    float, typer.Option(callback=_checked_target, help="Report where each curve crosses this BER.")
]


def names(text: str) -> list[str]:
    """Return the items of a list such as `soft,hard`."""
    return text.lower().replace(",", " ").split()


def report(
    result: "SystemRates", facts: list[str], target_ber: float, plot: Path | None, json: bool
) -> None:
    """Write the plot, and print the curves below the lines of `facts`, or all as JSON."""
    if plot:
        result.plot(plot)
    crossings = {curve.receiver: curve.crossing(target_ber) for curve in result.curves}
    if json:
        print_json(result.to_dict() | {"target_ber": target_ber, "crossing_db": crossings})
        return
    print(f"{result.modulation} ({result.detector})", *facts, sep="\n")
    print(f"{'receiver':20}   Es/N0        BER          95% interval   frames")
    for curve in result.curves:
        for p in curve.points:
            low, high = p.ber_interval
            spread = f"  {low:.2e} to {high:.2e} {p.frames:8}" if p.frames else ""
            print(f"{curve.receiver:20} {p.snr_db:7.2f} {p.ber:10.2e}{spread}")
    for receiver, snr_db in crossings.items():
        if snr_db is not None:
            print(f"{receiver}: the BER falls below {target_ber:g} at {snr_db:.2f} dB")
