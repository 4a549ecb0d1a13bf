"""`softmap ber`."""

from typing import TYPE_CHECKING, Annotated

import typer

from . import _link_options as shared
from ._options import DesignArguments, Json, Mode, Seed, design_command, print_json

if TYPE_CHECKING:
    from softmap.analysis.ber.coded import ErrorRates


@design_command(without=("snr_db", "code", "decoder", "info_bits", "iterations"), has_frames=True)
def command(
    arguments: DesignArguments,
    context: typer.Context,
    code: Annotated[str, typer.Option(help=shared.CODE_HELP)] = "none",
    snr: Annotated[
        str | None,
        typer.Option(help="Es/N0 in dB: 9,9.5 or 8:12:0.5. Without it, search for the cliff."),
    ] = None,
    ebn0: Annotated[str | None, typer.Option(help="Eb/N0 in dB, instead of --snr.")] = None,
    engine: shared.Engine = "float",
    channel: shared.Channel = "awgn",
    decoder: shared.Decoder = "exact",
    interleaver: shared.Interleaver = None,
    outer_corrects: shared.OuterCorrects = 0,
    info_bits: shared.InfoBits = 10_000,
    iterations: shared.Iterations = 30,
    frames: Annotated[int | None, typer.Option(help="Frames a point.")] = None,
    errors: Annotated[int | None, typer.Option(help="End a point at this many bit errors.")] = None,
    frame_errors: Annotated[
        int | None, typer.Option(help="End a point at this many frame errors.")
    ] = None,
    doping: Annotated[
        int, typer.Option(metavar="PERIOD", help="Dope one bit in PERIOD, to remove the floor.")
    ] = 0,
    early_stop: Annotated[bool, typer.Option(help="End a frame that is clean or stalls.")] = True,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add the error-free-feedback bound.")
    ] = False,
    target_ber: shared.TargetBer = 1e-2,
    design_snr: Annotated[
        float | None,
        typer.Option(
            help="The design's own Es/N0: for fixed noise and pl's tables; starts the search."
        ),
    ] = None,
    mode: Mode = 0,
    port: shared.Port = None,
    seed: Seed = 0,
    scheduler: shared.Scheduler = None,
    fresh: shared.Fresh = False,
    plot: shared.Plot = None,
    json: Json = False,
) -> None:
    """Measure the error rates of a coded link, with or without iterative detection."""
    from softmap.analysis import error_rates

    snr_db, ebn0_db = shared.decibels("--snr", snr), shared.decibels("--ebn0", ebn0)
    # Fixed noise without an SNR of its own follows each point.
    rebuild = design_snr is None and not arguments.is_stored
    if rebuild and (arguments.flags.get("fixed_noise") or arguments.flags.get("direct_lut")):
        design_snr = DesignArguments(arguments.source, {}).load().snr_db
    link = {"code": code, "decoder": decoder, "info_bits": info_bits, "iterations": iterations}
    stored = DesignArguments(arguments.source, {}).load() if arguments.is_stored else None
    if arguments.flags.get("block", stored and stored.block) != "receiver":
        link = {}
    # A receiver's link is part of its design, which only the flags that were given change.
    typed = {k: v for k, v in link.items() if context.get_parameter_source(k).name != "DEFAULT"}  # type: ignore[union-attr]
    result = error_rates(
        arguments.load(snr_db=design_snr, **typed),
        snr_db=snr_db,
        ebn0_db=ebn0_db,
        code=code,
        decoder=decoder,
        interleaver=interleaver,
        outer_corrects=outer_corrects,
        engine=engine,
        mode=mode,
        port=port,
        channel=channel,
        info_bits=info_bits,
        iterations=iterations,
        frames=frames,
        errors=errors,
        frame_errors=frame_errors,
        doping=doping,
        early_stop=early_stop,
        bound=bound,
        target_ber=target_ber,
        rebuild=rebuild,
        seed=seed,
        scheduler=scheduler,
        fresh=fresh,
    )
    if plot:
        result.plot(plot)
    if json:
        print_json(result.to_dict())
        return
    _print_table(result)
    if result.cliff_db is not None:
        margin = "" if result.cliff_margin_db is None else f" ± {result.cliff_margin_db:.2f}"
        print(
            f"Cliff: {result.cliff_db:.2f}{margin} dB, the mean SNR from which a frame's BER "
            f"is at most {target_ber:g}."
        )
    elif snr is None and ebn0 is None:
        print(f"The BER does not cross {target_ber:g} at any SNR.")


def _print_table(result: "ErrorRates") -> None:
    print(
        f"{result.modulation} ({result.detector}), {result.channel}; code {result.code}, "
        f"rate {result.rate:.4f}, {result.info_bits:,} bits a frame"
    )
    if (result.decoder, result.interleaver) != ("exact", "random"):
        print(f"decoder {result.decoder}; interleaver {result.interleaver}")
    bound = "" if result.points[0].bound is None else "      bound"
    print(f"  Es/N0   Eb/N0        BER          95% interval       FER   frames  iterations{bound}")
    for p in result.points:
        low, high = p.ber_interval
        print(
            f"{p.snr_db:7.2f} {p.ebn0_db:7.2f} {p.ber:10.2e}  {low:.2e} to {high:.2e} "
            f"{p.fer:9.2e} {p.frames:8} {p.iterations:11.1f}"
            + ("" if p.bound is None else f" {p.bound:10.2e}")
        )
