"""`softmap clip`."""

from typing import Annotated

import typer

from . import _link_options as shared
from . import _systems as systems
from ._options import DesignArguments, Json, Mode, Seed, design_command


@design_command(without=("snr_db", "block"))
def command(
    arguments: DesignArguments,
    snr: Annotated[str | None, typer.Option(help=systems.SNR_HELP)] = None,
    ebn0: Annotated[str | None, typer.Option(help="Eb/N0 in dB, instead of --snr.")] = None,
    peak: Annotated[
        float | None, typer.Option(metavar="DB", help="Clip to this peak-to-average power ratio.")
    ] = None,
    ratio: Annotated[
        float | None, typer.Option(help="Clip at this multiple of the r.m.s., instead of --peak.")
    ] = None,
    receivers: Annotated[
        str, typer.Option(help="Compensation none, soft or optimal; unclipped for comparison.")
    ] = "unclipped,none,soft",
    code: Annotated[str, typer.Option(help=shared.CODE_HELP)] = "rep4",
    info_bits: shared.InfoBits = 3000,
    iterations: shared.Iterations = 30,
    channel: shared.Channel = "awgn",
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
    """Error rates with clipped peaks, with and without compensation at the receiver."""
    from softmap.analysis import clipping_rates

    result = clipping_rates(
        arguments.load(snr_db=design_snr),
        snr_db=shared.decibels("--snr", snr),
        ebn0_db=shared.decibels("--ebn0", ebn0),
        ratio=ratio,
        peak_db=peak,
        receivers=systems.names(receivers),
        code=code,
        info_bits=info_bits,
        iterations=iterations,
        channel=channel,
        engine=engine,
        mode=mode,
        port=port,
        frames=frames,
        precision=precision,
        seed=seed,
        scheduler=scheduler,
        fresh=fresh,
    )
    facts, snrs = result.facts, [point.snr_db for point in result.curves[0].points]
    lines = [
        f"code {facts['code']}: Eb/N0 is Es/N0 {facts['ebn0_db'][0] - snrs[0]:+.2f} dB",
        f"peak-to-average ratio {facts['unclipped_peak_db']:.2f} dB, {facts['peak_db']:.2f} dB "
        f"when clipped at {facts['ratio']:.4f} and amplified by {facts['gain']:.4f}",
    ]
    if "information" in facts:
        rows = zip(snrs, facts["unclipped_information"], facts["information"], strict=True)
        lines += [
            f"mutual information at {at:g} dB: {whole:.3f} bits, {clipped:.3f} when clipped"
            for at, whole, clipped in rows
        ]
    systems.report(result, lines, target_ber, plot, json)
