"""`softmap est`."""

from typing import Annotated

import typer

from . import _link_options as shared
from . import _systems as systems
from ._options import DesignArguments, Json, Mode, Seed, design_command


@design_command(without=("snr_db", "block"))
def command(
    arguments: DesignArguments,
    snr: Annotated[str, typer.Option(help=systems.SNR_HELP)],
    channel: Annotated[
        str, typer.Option(help="proakis-b, fading<TAPS>, or your own taps such as 1,0.5-0.2j.")
    ] = "proakis-b",
    receivers: Annotated[str, typer.Option(help="soft, hard or both.")] = "soft,hard",
    block_length: Annotated[int, typer.Option(help="Symbols a block, which is a frame.")] = 2048,
    iterations: Annotated[int, typer.Option(help="Iterations of equaliser and demapper.")] = 10,
    engine: shared.Engine = "float",
    frames: systems.Frames = None,
    precision: systems.Precision = 0.1,
    target_ber: systems.TargetBer = 1e-4,
    design_snr: systems.DesignSnr = None,
    mode: Mode = 0,
    port: shared.Port = None,
    seed: Seed = 0,
    scheduler: shared.Scheduler = None,
    fresh: shared.Fresh = False,
    plot: shared.Plot = None,
    json: Json = False,
) -> None:
    """Error rates of iterative equalisation with an energy spreading transform."""
    from softmap.analysis import est_rates

    result = est_rates(
        arguments.load(snr_db=design_snr),
        snr_db=shared.decibels("--snr", snr) or [],
        channel=channel,
        receivers=systems.names(receivers),
        block=block_length,
        iterations=iterations,
        engine=engine,
        mode=mode,
        port=port,
        frames=frames,
        precision=precision,
        seed=seed,
        scheduler=scheduler,
        fresh=fresh,
    )
    line = (
        f"channel {channel}; blocks of {block_length:,} symbols and a prefix of "
        f"{result.facts['prefix']}; {iterations} iterations"
    )
    systems.report(result, [line], target_ber, plot, json)
