"""Write the manual's figures from the benchmarks' results: `report.py FOLDER PAGE`.

Those of the receiver go between two marks in its own page, which lies beside `PAGE`.
"""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from softmap.support.storage import write_file

PAGE = """\
# Performance

`make bench` measures everything here and writes this page. A missed target is marked **missed**.
[The receiver](receiver.md#the-papers-link) has its figures on its own page.

## Hardware

`softmap synth DESIGN --target ecp5`: the whole core with its handshake and run-time noise, one
symbol a clock, on an LFE5U-85F of speed grade 6, out of context. LUT4 is nextpnr's total, which
counts two for each carry cell. The clock is the median over the placement seeds, whose results
follow in brackets; a core of more than 15,000 LUT4 has one seed. The combined area counts a DSP as
540 LUT4 and a block RAM as 400, which is their share of that part. Tools: {tools}.
These are the tools' figures; no board was run.

{cores}

The LiteDSP figures are those of its soft demapper with 10-bit samples and 6-bit LLRs, on the same
part with the same tools and one seed: 255, 389 and 527 LUT4 at 80, 79 and 77 MHz.

Yosys does not use the registers inside an ECP5 multiplier, and a path through one takes nearly
7 ns. That sets the clock of every core above that has a DSP. `--multipliers logic` lifts it, at the
cost of LUTs. A block RAM's output is as late for the same reason, which limits the cores on a grid.
`dsm8 --detector pl` needs every interferer's probability for every bit, to a
sixteenth of a nat, to apply its zero bound as the float detector does. So it is larger than the
exact core, which is the one to use.

The cores are pipelined for speed, so they have more flip-flops than LUTs. `--stage-depth` trades
those against the clock.

### The loss of `pl` on a grid

Each figure is the greatest loss in dB in its group, for the integer model with default settings
and [by mutual information](cores.md#measuring-the-loss). The core's columns are for AWGN at the
table's SNR and 3 dB either side of it, against floating-point APP; the target at that SNR is
{awgn_db} dB. The last column is for Rayleigh fading at that mean SNR, against floating-point
max-log; its target is {fading_db} dB. ATSC 3.0 is taken 1.2 dB above the Shannon limit for its
code rate, unless the row says otherwise.

{losses}

An LLR times N0 changes much with the SNR in a superposition, and where points lie in clusters. Away
from the table's SNR, use `app` for those, or load tables as the channel changes.

### Growth with the layers

`app` with priors, after packing.

{growth}

The general core sees only a list of points, but merges the labels that share one.

### The quick area estimate

On {designs} designs that it was not fitted to, the estimate that `explore` uses is off by
{median:.1%} in the median and {worst:.1%} at worst; the target is 15%.

## Software

Wall-clock times on {machine}, with warm caches. The comparison is `softmap.demap` (`app` with
priors, float64) against Sionna's `Demapper` (float32) in the same run, after a check that their
outputs agree.

{software}
"""
SKIPPED = "skipped: the constellation files are absent"


def table(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        return "| " + " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells) + " |"

    return "\n".join([line(heads), "|" + "---|" * len(heads), *map(line, rows)])


def goal(text: str, met: bool) -> str:
    return text if met else f"{text}: **missed**"


def core_row(row: dict[str, Any]) -> list[Any]:
    if row.get("skipped"):
        return [row["core"], *[""] * 8, SKIPPED]
    clocks = ", ".join(f"{clock:.0f}" for clock in row["clocks"])
    return [
        *(row[key] for key in ("core", "lut4", "ff", "dsp", "bram", "combined", "latency")),
        f"{row['mhz']:.1f} ({clocks})" if clocks else "not routed",
        f"{row['llrs_per_second'] / 1e9:.2f}" if clocks else "",
        "; ".join(goal(*each) for each in row["goals"]),
    ]


def loss_row(row: dict[str, Any]) -> list[Any]:
    if not row["count"]:
        return [row["group"], SKIPPED, *[""] * 5]
    keys = ("maxlog", "below", "at", "above", "fading")
    cells = [goal(f"{row[key]:.3f}".replace("-", "−"), row.get(f"{key}_met", True)) for key in keys]
    return [row["group"], row["count"], *cells]


def software_row(row: dict[str, Any]) -> list[Any]:
    value = row["measured"]
    shown = "not run" if value is None else f"{value:,.10g} {row['unit']}"
    return [row["work"], shown, goal(row["target"], row["met"]), row["detail"]]


def measured(*results: dict[str, Any]) -> str:
    rows = (software_row(row) for result in results for row in result["rows"])
    return table(["Work", "Measured", "Target", "Detail"], rows)


def write_between_marks(page: Path, text: str) -> None:
    marks = r"(?s)(?<=<!-- measured -->\n).*(?=<!-- /measured -->)"
    write_file(page, re.sub(marks, lambda _: f"\n{text}\n\n", page.read_text()))


def main(folder: Path, page: Path) -> None:
    hardware, area, grid, software, decoders, receiver = (
        json.loads((folder / f"{name}.json").read_text())
        for name in ("hardware", "area", "grid_loss", "software", "decoders", "receiver")
    )
    write_between_marks(page.with_name("receiver.md"), measured(receiver))
    heads = ["Design", "LUT4", "FF", "DSP", "RAM", "Combined", "Latency", "MHz", "G LLR/s"]
    kinds = ["Float max-log", "Core, −3 dB", "Core", "Core, +3 dB", "Core, fading"]
    growth = [
        [r["core"], r["lut4"], r["ff"], round(r["lut4"] / r["layers"] ** 2)]
        for r in hardware["growth"]
    ]
    text = PAGE.format(
        tools=hardware["tools"],
        cores=table([*heads, "Target"], map(core_row, hardware["rows"])),
        losses=table(["Constellations", "Count", *kinds], map(loss_row, grid.pop("rows"))),
        growth=table(["Design", "LUT4", "FF", "LUT4 / N²"], growth),
        machine=software["machine"],
        software=measured(software, decoders),
        **area,
        **grid,
    )
    write_file(page, text)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
