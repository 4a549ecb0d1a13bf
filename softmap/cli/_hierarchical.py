"""`softmap hierarchical`."""

from typing import Annotated

import typer

from . import _link_options as shared
from . import _systems as systems
from ._options import DesignArguments, Json, Mode, Seed, design_command


@design_command(without=("snr_db", "block"))
def command(
    arguments: DesignArguments,
    snr: Annotated[str, typer.Option(help=systems.SNR_HELP)],
    base_bits: Annotated[int, typer.Option(help="The first bits of a label: the base layer.")] = 2,
    base: Annotated[
        str | None,
        typer.Option(
            metavar="MODULATION", help="The constellation that the base receiver assumes."
        ),
    ] = None,
    receivers: Annotated[
        str, typer.Option(help="Any of base, enhancement and reference.")
    ] = "base,enhancement,reference",
    code: Annotated[
        str | None,
        typer.Option(help="Like conv:5,7,5,7,7,7; the first polynomials are the base code."),
    ] = None,
    info_bits: shared.InfoBits = 1000,
    interleaver: Annotated[
        str, typer.Option(help="random (new for each frame) or spread.")
    ] = "random",
    iterations: shared.Iterations = 10,
    channel: shared.Channel = "awgn",
    bound: Annotated[
        bool, typer.Option("--bound", help="Add the error-free-feedback bounds.")
    ] = False,
    engine: Annotated[str, typer.Option(help="float, fixed (the integer model) or rtl.")] = "float",
    frames: systems.Frames = None,
    precision: systems.Precision = 0.1,
    target_ber: systems.TargetBer = 1e-4,
    design_snr: systems.DesignSnr = None,
    mode: Mode = 0,
    seed: Seed = 0,
    scheduler: shared.Scheduler = None,
    fresh: shared.Fresh = False,
    plot: shared.Plot = None,
    json: Json = False,
) -> None:
    """Error rates of the base and the enhancement layer of a hierarchical constellation."""
    from softmap.analysis import hierarchical_rates
    from softmap.files.constellations import load_modulation

    result = hierarchical_rates(
        arguments.load(snr_db=design_snr),
        snr_db=shared.decibels("--snr", snr) or [],
        base_bits=base_bits,
        base=None if base is None else load_modulation(base),
        receivers=systems.names(receivers),
        code=code,
        info_bits=info_bits,
        interleaver=interleaver,
        iterations=iterations,
        channel=channel,
        bound=bound,
        engine=engine,
        mode=mode,
        frames=frames,
        precision=precision,
        seed=seed,
        scheduler=scheduler,
        fresh=fresh,
    )
    lines = [
        f"code {result.facts['code']}, of which the base layer has {result.facts['base_code']}"
    ]
    lines += [
        f"{layer['bits']}-bit layer at {layer['snr_db']:g} dB: harmonic mean "
        f"{layer['harmonic_mean']:.3f}, uncoded BER {layer['bit_error_probability']:.2e}"
        for layer in result.facts.get("layers", ())
    ]
    systems.report(result, lines, target_ber, plot, json)
