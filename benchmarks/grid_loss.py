"""Measure what the cores of `pl` on a grid lose against floating-point APP, with their defaults.

python benchmarks/grid_loss.py --output build/bench/grid_loss.json
"""

import argparse
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from hardware import ATSC

from softmap import Design, Modulation
from softmap.fixedpoint.loss import core_loss_db, loss_db
from softmap.golden.detect import detect
from softmap.golden.modulations._dvbs2x import ES_N0_DB
from softmap.support.storage import write_file

AWGN_DB, FADING_DB = 0.05, 0.15  # the targets: against APP, and against max-log


def on_grid(modulation: Any, snr_db: Any = None) -> Design:
    return Design(modulation, detector="pl", table_snr_db=snr_db)


def atsc(pattern: str) -> list[Design]:
    """Return each constellation 1.2 dB above the Shannon limit for its code rate."""
    designs = []
    for path in sorted(ATSC.glob(f"nuc{pattern}.csv")):
        points, numerator = map(int, re.findall(r"\d+", path.stem)[:2])
        designs.append(on_grid(path, 10 * math.log10(points ** (numerator / 15) - 1) + 1.2))
    return designs


def lopsided() -> list[Design]:
    """Return random constellations from a Gaussian and a square, at 3 dB a bit and 6 dB below."""
    rng, designs = np.random.default_rng(0), []
    for bits in (2, 4, 6, 8):
        for draw in (rng.normal(size=(1 << bits, 2)), rng.uniform(-1, 1, (1 << bits, 2))):
            points = Modulation.from_points(draw @ [1, 1j])
            designs += [on_grid(points, 3 * bits), on_grid(points, 3 * bits - 6)]
    return designs


def groups() -> dict[str, list[Design]]:
    return {
        "`dvbs2`, at 1, 6.6, 10.2 and 12.7 dB": [on_grid("dvbs2", (1, 6.6, 10.2, 12.7))],
        "DVB-S2X, at the standard's SNRs": [on_grid(n) for n in ES_N0_DB if "apsk" in n],
        "DVB-C, 32 and 128 points": [on_grid(f"dvbc-qam{points}") for points in (32, 128)],
        "ATSC 3.0, 16 to 256 points": atsc("16-*") + atsc("64-*") + atsc("256-*"),
        "ATSC 3.0, 1024 and 4096 points": atsc("1024-*") + atsc("4096-*"),
        "ATSC 3.0, 256 points at rate 5/15": atsc("256-5_15"),
        "All those of ATSC 3.0, at 3 dB a bit": list(map(on_grid, sorted(ATSC.glob("nuc*.csv")))),
        "Random, without symmetry, 4 to 256 points": lopsided(),
        "`qam64-mb5` at 15 dB, `qam256-mb6` at 18 dB": [
            on_grid("qam64-mb5", 15),
            on_grid("qam256-mb6", 18),
        ],
        "`psm6`": [on_grid("psm6")],
    }


def losses(design: Design, mode: int) -> dict[str, float]:
    modulation, snr_db = design.modes[mode], design._mode_snr_db(mode)

    def maxlog(y: Any, n0: Any) -> Any:
        return detect(modulation, y, n0, detector="maxlog")

    faded = loss_db(modulation, maxlog, snr_db, fading=True)
    return {
        "maxlog": loss_db(modulation, maxlog, snr_db),
        "below": core_loss_db(design, mode, snr_db - 3),
        "at": core_loss_db(design, mode),
        "above": core_loss_db(design, mode, snr_db + 3),
        "fading": core_loss_db(design, mode, fading=True) - faded,
    }


def measure(label: str, designs: list[Design]) -> dict[str, Any]:
    """Return the greatest loss of each kind in a group; a group without its files is skipped."""
    found = [losses(design, mode) for design in designs for mode in range(len(design.modes))]
    row: dict[str, Any] = {"group": label, "count": len(found)}
    if found:
        row |= {key: float(np.nanmax([each[key] for each in found])) for key in found[0]}
        row |= {"at_met": row["at"] <= AWGN_DB, "fading_met": row["fading"] <= FADING_DB}
    print(row, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, required=True)
    output = parser.parse_args().output
    rows = [measure(label, designs) for label, designs in groups().items()]
    write_file(output, json.dumps({"awgn_db": AWGN_DB, "fading_db": FADING_DB, "rows": rows}))


if __name__ == "__main__":
    main()
