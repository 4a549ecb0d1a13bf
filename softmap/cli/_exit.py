"""`softmap exit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import _link_options as shared
from ._options import DesignArguments, Json, Mode, Seed, design_command, print_json

if TYPE_CHECKING:
    from softmap.analysis.exit.chart import ExitChart
    from softmap.design import Design

_COMPARE_HELP = "More curves: detectors, engines, DETECTOR:ENGINE or design files, with commas."


@design_command(without=("block",))
def command(
    arguments: DesignArguments,
    engine: shared.Engine = "float",
    compare: Annotated[list[str] | None, typer.Option(help=_COMPARE_HELP)] = None,
    channel: shared.Channel = "awgn",
    points: shared.Points = 51,
    symbols: shared.Symbols = 100_000,
    estimator: Annotated[
        str, typer.Option(help="average, or histogram, which forgives mis-scaled LLRs.")
    ] = "average",
    code: Annotated[
        str | None, typer.Option(help=f"Add a decoder and the thresholds: {shared.CODE_HELP}")
    ] = None,
    decoder: shared.Decoder = "exact",
    info_bits: shared.InfoBits = 100_000,
    iterations: shared.Iterations = 500,
    target_ber: shared.TargetBer = 1e-2,
    trajectory: Annotated[
        bool, typer.Option("--trajectory", help="Simulate one frame and trace its path.")
    ] = False,
    fit_ircc: Annotated[
        bool, typer.Option("--fit-ircc", help="Fit the weights of the ircc to each curve.")
    ] = False,
    information: Annotated[
        str | None,
        typer.Option(metavar="SNRS", help="Add mutual information and capacity, as in 0:20:1."),
    ] = None,
    mode: Mode = 0,
    port: shared.Port = None,
    seed: Seed = 0,
    scheduler: shared.Scheduler = None,
    fresh: shared.Fresh = False,
    plot: shared.Plot = None,
    json: Json = False,
) -> None:
    """Measure EXIT curves, and their loss against float APP in dB."""
    from softmap.analysis import exit_chart

    design = arguments.load()
    items = [item.strip() for text in compare or [] for item in text.split(",")]
    curves = [(design, engine), *(_compared(item, design, engine) for item in items)]
    chart = exit_chart(
        [design for design, _ in curves],
        engine=[engine for _, engine in curves],
        mode=mode,
        port=port,
        channel=channel,
        points=points,
        symbols=symbols,
        estimator=estimator,
        code=code or ("ircc" if fit_ircc else None),
        decoder=decoder,
        info_bits=info_bits,
        iterations=iterations,
        target_ber=target_ber,
        trajectory=trajectory,
        fit_ircc=fit_ircc,
        information_db=shared.decibels("--information", information),
        seed=seed,
        scheduler=scheduler,
        fresh=fresh,
    )
    if plot:
        chart.plot(plot)
    if json:
        print_json(chart.to_dict())
    else:
        _print_chart(chart)


def _compared(item: str, design: "Design", engine: str) -> tuple["Design", str]:
    """Read an item of --compare. What it leaves open is as in the first curve."""
    from softmap.demapping.demapper import ENGINES

    rest, _, last = item.rpartition(":")
    if last in ENGINES:
        item, engine = rest, last
    if Path(item).suffix.lower() == ".toml":
        return design.load(item), engine
    return (design.replace(detector=item) if item else design), engine


def _print_chart(chart: "ExitChart") -> None:
    print(f"{chart.modulation} at {chart.snr_db:g} dB, {chart.channel}: I_E, with 95% intervals")
    i_a = chart.curves[0].i_a
    print("  I_A" + "".join(f"{f'curve {n + 1}':>18}" for n in range(len(chart.curves))))
    for row in sorted({round(tenth / 10 * (len(i_a) - 1)) for tenth in range(11)}):
        cells = (f"{c.i_e[row]:9.4f} ± {c.i_e_margin[row]:.4f}" for c in chart.curves)
        print(f"{i_a[row]:5.2f}" + "".join(cells))
    for n, curve in enumerate(chart.curves, 1):
        loss, margin = curve.loss_db, curve.loss_margin_db
        print(f"\nCurve {n}: {curve.label}")
        print(f"  loss by area     {loss.area:.3f} ± {margin.area:.3f} dB")
        where = f", at I_A = {i_a[curve.pointwise_loss_db.argmax()]:.2f}" if loss.worst else ""
        print(f"  worst point      {loss.worst:.3f} ± {margin.worst:.3f} dB{where}")
        if loss.threshold is not None:
            print(f"  threshold shift  {loss.threshold:.3f} dB, to {curve.threshold_db:.2f} dB")
        elif chart.decoder:
            print("  threshold        none: the target BER is not crossed at any SNR")
        if fitted := curve.fitted:
            gain = "" if fitted.gain_db is None else f", a gain of {fitted.gain_db:.2f} dB"
            print(f"  refitted         {fitted.threshold_db:.2f} dB{gain}: --code {fitted.name}")
    if chart.trajectory:
        last = "I_A = {:.3f}, I_E = {:.3f}".format(*chart.trajectory[-1])
        print(f"\nThe trajectory ends after {len(chart.trajectory)} iterations at {last}.")
    if chart.information:
        print("\n  Es/N0  bits a symbol  capacity  (awgn)")
        for snr_db, carried, most in zip(*chart.information.values(), strict=True):
            print(f"{snr_db:7.2f} {carried:14.4f} {most:9.4f}")
