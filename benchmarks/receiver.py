"""The papers' receiver: `python benchmarks/receiver.py [--only NAME,...] [--output FILE]`.

The `waterfall` group also draws the manual's picture. `area` takes twenty core-minutes.
"""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from hardware import SEEDS
from software import Row, at_least, at_most, run_groups

from softmap import Design
from softmap.analysis import ErrorRates, error_rates
from softmap.analysis.ber.systems import SystemCurve, draw_curves
from softmap.boards import synthesise
from softmap.fixedpoint import FrameModel
from softmap.fixedpoint.iterative.stimulus import noisy_frame
from softmap.hdl.iterative.clocks import frame_clocks
from softmap.sim.frames import FrameSimulator
from softmap.support.plotting import figure, save_figure
from softmap.support.threads import thread_count

LINK = {"code": "ircc", "info_bits": 16384, "iterations": 100}
RECEIVER = Design("dsm8", block="receiver", **LINK)
RANDOM_CLIFF_DB, FRAMES = 9.76, 48
PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "receiver-ber.png"


def cliff() -> Iterator[Row]:
    # The search starts at the design's SNR, which changes nothing else.
    design = RECEIVER.replace(snr_db=RANDOM_CLIFF_DB)
    exact, core = (error_rates(design, engine=e, frames=FRAMES) for e in ("float", "fixed"))

    def found(rates: ErrorRates) -> str:
        return f"{rates.cliff_db:.2f} ± {rates.cliff_margin_db:.2f} dB over {FRAMES} frames"

    work = "Cliff of the float receiver on the core's interleaver, from a random one's"
    gap = abs(exact.cliff_db - RANDOM_CLIFF_DB)
    yield at_most(work, gap, "dB", 0.1, f"{found(exact)}, against {RANDOM_CLIFF_DB} dB")
    work = "Cliff of the integer receiver, from the float one's on the same frames"
    yield at_most(work, abs(core.cliff_db - exact.cliff_db), "dB", 0.15, found(core))


def waterfall() -> Iterator[Row]:
    snrs = np.append(np.arange(9.25, 11.1, 0.25), [11.5, 12])
    curves = [
        SystemCurve(name, error_rates(RECEIVER, snr_db=snrs, engine=e, frames=FRAMES).points)
        for name, e in (("float receiver", "float"), ("integer receiver", "fixed"))
    ]
    result, (axes,) = figure(width=6.4, height=4.2)
    draw_curves(axes, curves)
    axes.set_title("dsm8, ircc, 16,384 bits, up to 100 iterations")
    save_figure(result, PICTURE)
    yield from ()


def model_speed() -> Iterator[Row]:
    def iterations_a_second(engine: str) -> float:
        error_rates(RECEIVER, snr_db=12, engine=engine, frames=1, fresh=True)
        start = time.perf_counter()
        (point,) = error_rates(RECEIVER, snr_db=10.2, engine=engine, frames=24, fresh=True).points
        return point.frames * point.iterations / (time.perf_counter() - start)

    core, exact = iterations_a_second("fixed"), iterations_a_second("float")
    detail = f"{core:.0f} iterations a second, against {exact:.0f}"
    yield at_least("The receiver's integer model", core / exact, "of the float rate", 0.5, detail)


def clocks() -> Iterator[Row]:
    """The difference that further iterations on one frame make, in the Verilog."""
    model = FrameModel(RECEIVER)
    simulator, counts = FrameSimulator(RECEIVER), []
    for frame in (noisy_frame(model, np.random.default_rng(0)), np.zeros((8368, 2), np.int32)):
        counts.append((int(simulator.run(frame)[0, 1]), simulator.clocks))
    (many, long), (few, short) = counts
    detail = f"a frame of {many} iterations takes {long:,} clocks"
    yield at_most(
        "An iteration of the receiver", (long - short) / (many - few), "clocks", 60_000, detail
    )


def area() -> Iterator[Row]:
    core = synthesise(RECEIVER, seed=SEEDS[0])
    detail = f"{core.ff:,} flip-flops, {core.bram} RAM blocks, {core.dsp} DSPs"
    yield at_most("Area of the receiver", core.lut4, "LUT4", 20_000, detail)
    with ThreadPoolExecutor(thread_count()) as pool:
        clocks = list(pool.map(lambda seed: synthesise(RECEIVER, seed=seed).fmax_mhz, SEEDS))
    mhz = statistics.median(clocks)
    rate = LINK["info_bits"] * mhz / frame_clocks(RECEIVER, iterations=30)
    detail = (
        f"the median over the placement seeds ({', '.join(f'{clock:.1f}' for clock in clocks)}); "
        f"{rate:.2f} Mbit/s of information at 30 iterations a frame"
    )
    yield at_least("Clock of the receiver", mhz, "MHz", 100, detail)


if __name__ == "__main__":
    groups = {"cliff": cliff, "waterfall": waterfall, "model": model_speed, "clocks": clocks}
    run_groups(groups | {"area": area}, __doc__)
