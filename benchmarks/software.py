"""The speed of the software: `python benchmarks/software.py [--only NAME,...] [--output FILE]`.

The `sionna` rows need an environment that has torch and sionna-no-rt beside softmap.
Times are wall-clock times, so run it on an idle machine.
"""

import argparse
import importlib.util
import json
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from release import RELEASE, ROOT, numbers_from, released_source

import softmap
from softmap.golden.channels import awgn, noise_power
from softmap.golden.information import gaussian_priors
from softmap.support.storage import write_file
from softmap.support.threads import thread_count

SYMBOLS = 1_000_000
# A child's peak memory starts at its parent's, so a small process stands between them.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024))
"""


# The release has no `out`, so it is timed on its float64 result, without a conversion.
MAXLOG_RATE = """
import inspect, statistics, sys, time
import numpy as np
import softmap
name, count = sys.argv[1], 4_000_000
y = (np.random.default_rng(0).standard_normal((count, 2)) @ [0.7, 0.7j]).astype(np.complex64)
options = {"snr_db": 15, "detector": "maxlog"}
if "out" in inspect.signature(softmap.demap).parameters:
    options["out"] = np.zeros((count, softmap.modulation(name).bits), np.float32)
times = []
for _ in range(8):
    start = time.perf_counter()
    softmap.demap(name, y, **options)
    times.append(time.perf_counter() - start)
print(count / statistics.median(times[1:]))
"""


@dataclass(frozen=True)
class Row:
    work: str
    measured: float | None
    unit: str
    target: str
    met: bool
    detail: str = ""


def at_least(work: str, measured: float, unit: str, target: float, detail: str = "") -> Row:
    return Row(work, rounded(measured), unit, f"at least {target:,}", measured >= target, detail)


def under(work: str, measured: float, unit: str, target: float, detail: str = "") -> Row:
    return Row(work, rounded(measured), unit, f"under {target:,}", measured < target, detail)


def at_most(work: str, measured: float, unit: str, target: float, detail: str = "") -> Row:
    shown = round(measured) if measured >= 1000 else rounded(measured)
    return Row(work, shown, unit, f"at most {target:,}", measured <= target, detail)


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def seconds(work: Callable[[], object], repeats: int = 5, *, warm_up: bool = True) -> float:
    """The median wall-clock time of `work`."""
    times = []
    for _ in range(warm_up + repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[warm_up:])


def command(*arguments: object, wrapper: tuple[str, ...] = ()) -> str:
    """Run `softmap` as a user does, and return what it prints."""
    line = [*wrapper, sys.executable, "-m", "softmap", *map(str, arguments)]
    result = subprocess.run(line, capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"softmap {arguments[0]} failed: {result.stderr}")
    return result.stdout


def traffic(modulation: softmap.Modulation, snr_db: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Noisy symbols, and priors that carry half a bit each."""
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (SYMBOLS, modulation.bits), np.uint8)
    y = awgn(modulation.map(bits), noise_power(snr_db), rng)
    return y, gaussian_priors(bits, 0.5, rng.standard_normal(bits.shape))


def sionna_rate(
    modulation: softmap.Modulation, snr_db: float, y: NDArray[Any], priors: NDArray[Any]
) -> tuple[float, float]:
    """Symbols a second at its best batch size, and its largest difference from our LLRs."""
    torch, mapping = map(importlib.import_module, ("torch", "sionna.phy.mapping"))
    torch.set_num_threads(thread_count())
    points = modulation.points.astype(np.complex64)
    constellation = mapping.Constellation("custom", modulation.bits, points=points)
    demapper = mapping.Demapper("app", constellation=constellation)
    n0 = torch.tensor(noise_power(snr_db), dtype=torch.float32)
    rates, difference = [], 0.0
    for terms in (1 << 18, 1 << 20, 1 << 22, 1 << 24):
        batch = slice(terms // (modulation.bits << modulation.bits))
        samples, known = y[batch], -priors[batch]
        inputs = torch.tensor(samples + 0j, dtype=torch.complex64), n0, torch.tensor(known).float()
        with torch.inference_mode():
            theirs = demapper(*inputs).numpy().reshape(known.shape)
            rates.append(len(samples) / seconds(partial(demapper, *inputs), warm_up=False))
        ours = softmap.demap(
            modulation, samples, snr_db=snr_db, priors=known, opposite_sign=True, posterior=True
        )
        difference = max(difference, float(np.max(abs(theirs - ours) / (1 + abs(ours)))))
    return max(rates), difference


def against_sionna() -> Iterator[Row]:
    scattered = np.random.default_rng(1).standard_normal((64, 2)) @ [1, 1j]
    cases = [
        (softmap.modulation("dsm8"), 9, 150),
        (softmap.modulation("qam16"), 12, 5),
        (softmap.modulation("qam64"), 18, 20),
        (softmap.modulation("qam256"), 24, 100),
        (softmap.Modulation.from_points(scattered, name="64 random points"), 18, 5),
    ]
    for modulation, snr_db, target in cases:
        y, priors = traffic(modulation, snr_db)
        ours = SYMBOLS / seconds(
            partial(softmap.demap, modulation, y, snr_db=snr_db, priors=priors)
        )
        work, unit = f"{modulation.name}, app with priors", "times Sionna"
        detail = f"{ours / 1e6:.3g} M symbols/s at {snr_db} dB"
        if importlib.util.find_spec("sionna") is None:
            yield Row(work, None, unit, f"at least {target}", False, f"{detail}; Sionna is absent")
            continue
        theirs, difference = sionna_rate(modulation, snr_db, y, priors)
        if not difference < 1e-3:  # float32 resolves Sionna's metrics of about 1,000 to 1e-4
            raise SystemExit(f"{modulation.name}: the LLRs differ from Sionna's by {difference:g}")
        detail += f", against {theirs / 1e6:.3g} M; the LLRs agree to {difference:.0e}"
        yield at_least(work, ours / theirs, unit, target, detail)


def integer_model() -> Iterator[Row]:
    design = softmap.Design("dsm8")
    y, priors = traffic(design.modulation, 9)
    floating, fixed = (
        SYMBOLS / seconds(partial(softmap.Demapper(design, engine), y, noise_power(9), priors), 9)
        for engine in ("float", "fixed")
    )
    detail = f"{fixed / 1e6:.3g} M symbols/s with quantisation, against {floating / 1e6:.3g} M"
    yield at_least("dsm8 integer model", fixed / floating, "of the float rate", 0.5, detail)


def exit_curve() -> Iterator[Row]:
    options = ("exit", "dsm8", "--snr", 9, "--fresh", "--points", 51, "--symbols")
    command(*options, 2000)
    taken = seconds(partial(command, *options, 100_000), 3, warm_up=False)
    yield under("EXIT curve, 51 points of 100,000 symbols", taken, "s", 5, "the whole command")


def ber_frame() -> Iterator[Row]:
    options = ("ber", "dsm8", "--code", "ircc", "--snr", 9.5, "--frames", 1, "--info-bits", 100_000)
    frame = partial(command, *options, "--fresh", "--no-early-stop", "--json", "--iterations")
    frame(2)
    start = time.perf_counter()
    (point,) = json.loads(frame(500))["points"]
    taken = time.perf_counter() - start
    detail = f"the whole command; {point['iterations']:g} iterations, BER {point['ber']:.1e}"
    yield under("BER frame, 100,000 bits, 500 iterations", taken, "s", 25, detail)


def rtl_engine() -> Iterator[Row]:
    y, priors = traffic(softmap.modulation("dsm8"), 9)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def save(count: int) -> None:
            np.save(folder / "y.npy", y[:count])
            np.save(folder / "priors.npy", priors[:count])

        def demap(engine: str) -> None:
            files = (folder / "y.npy", "--priors", folder / "priors.npy")
            command(
                "demap",
                "dsm8",
                *files,
                "--snr",
                9,
                "--engine",
                engine,
                "-o",
                folder / f"{engine}.npy",
            )

        save(100)
        demap("rtl")
        save(SYMBOLS)
        rate = SYMBOLS / seconds(partial(demap, "rtl"), 1, warm_up=False)
        demap("fixed")
        if not np.array_equal(np.load(folder / "rtl.npy"), np.load(folder / "fixed.npy")):
            raise SystemExit("the rtl engine differs from the integer model")
    detail = f"the whole command on {SYMBOLS:,} symbols with priors, once built"
    yield at_least("demap --engine rtl, dsm8", rate, "symbols/s", 200_000, detail)


def start_up() -> Iterator[Row]:
    yield under("softmap --help", seconds(partial(command, "--help")), "s", 0.4)
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(partial(command, "generate", "dsm8", "-o", folder), 3)
    yield under("generate dsm8, warm", taken, "s", 5)


def streaming() -> Iterator[Row]:
    block = traffic(softmap.modulation("dsm8"), 9)[0].astype("<f4").tobytes()
    times, peaks = [], []
    with tempfile.TemporaryDirectory() as folder:
        samples, llrs = Path(folder, "y.f32"), Path(folder, "llrs.i8")
        for blocks in (1, 10, 100):  # the first warms the caches
            with samples.open("wb") as file:
                file.writelines([block] * blocks)
            start = time.perf_counter()
            wrapper = (sys.executable, "-c", PEAK_MEMORY)
            peak = command("demap", "dsm8", samples, "--snr", 9, "-o", llrs, wrapper=wrapper)
            times.append(time.perf_counter() - start)
            peaks.append(int(peak) / 1e6)
            if llrs.stat().st_size != 8 * blocks * SYMBOLS:
                raise SystemExit("demap wrote too few LLRs")
            llrs.unlink()
    for count, taken, memory in zip((10, 100), times[1:], peaks[1:], strict=True):
        detail = f"dsm8 from .f32 to .i8 in {taken:.1f} s"
        yield under(f"demap, {count} million samples: peak memory", memory, "MB", 1000, detail)
    work = "demap, 100 million samples against 10 million"
    yield under(f"{work}: time", times[2] / times[1], "times", 11, "start-up included")
    yield under(f"{work}: memory", peaks[2] / peaks[1], "times", 1.1)


def against_the_release() -> Iterator[Row]:
    with released_source() as release:
        for name in ("qam16", "qam64", "qam256"):
            work, unit = (
                f"{name}, maxlog without priors, complex64 into float32",
                "times the first release",
            )
            if release is None:
                yield Row(work, None, unit, "at least 8", False, f"needs the commit {RELEASE}")
                continue
            (new,), (old,) = (numbers_from(source, MAXLOG_RATE, name) for source in (ROOT, release))
            detail = f"{new / 1e6:.3g} M symbols/s, against {old / 1e6:.3g} M"
            yield at_least(work, new / old, unit, 8, detail)


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "sionna": against_sionna,
    "maxlog": against_the_release,
    "integer": integer_model,
    "exit": exit_curve,
    "ber": ber_frame,
    "rtl": rtl_engine,
    "start": start_up,
    "stream": streaming,
}


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = found[1] if found else platform.processor() or platform.machine()
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {thread_count()} cores, {system}"


def run_groups(groups: dict[str, Callable[[], Iterator[Row]]], description: str | None) -> None:
    """Measure the groups of rows that the command line asks for, and print or save them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", default=",".join(groups), help="of %(default)s")
    parser.add_argument("--output", type=Path, help="write the rows as JSON")
    arguments = parser.parse_args()
    names = arguments.only.split(",")
    if unknown := set(names) - set(groups):
        parser.error(f"unknown rows {', '.join(sorted(unknown))}; choose from {', '.join(groups)}")
    print(machine())
    rows = []
    for row in (row for name in names for row in groups[name]()):
        rows.append(asdict(row))
        figure = "not measured" if row.measured is None else f"{row.measured:,.10g} {row.unit}"
        verdict = "met   " if row.met else "MISSED"
        print(f"{verdict} {row.work}: {figure} ({row.target}). {row.detail}", flush=True)
    if arguments.output:
        result = {"format": 1, "machine": machine(), "rows": rows}
        write_file(arguments.output, json.dumps(result, indent=2) + "\n")


if __name__ == "__main__":
    run_groups(GROUPS, __doc__)
