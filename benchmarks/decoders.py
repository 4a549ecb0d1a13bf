"""The LDPC decoders: `python benchmarks/decoders.py [--output FILE]`.

It compares the min-sum chain with the sum-product chain of the first release, which it takes
from the repository's history. Speeds are frames a second of CPU time on one thread.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
from software import Row, at_least, machine

from softmap.link import parse_code
from softmap.support.storage import write_file

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "aa53483"
CODE, SNR_DB = "dvbs2:8/9,short", 12.95
ROUNDS = 3
# It runs on either version: once to compile the kernels, and then against the clock.
TIMED = """
import sys, time
from softmap import Design
from softmap.analysis import error_rates
from softmap.link import parse_code
name, decoder, snr_db, frames = sys.argv[1:]
design = Design("dvbs2-16apsk-8/9", priors=False)
code = parse_code(name, 14_400, decoder=decoder)
error_rates(design, snr_db=13.5, code=code, engine="fixed", frames=2, fresh=True)
start = time.process_time()
rates = error_rates(
    design, snr_db=float(snr_db), code=code, engine="fixed", frames=int(frames), fresh=True
)
print(int(frames) / (time.process_time() - start), rates.points[0].fer)
"""


def write_alist(path: Path) -> None:
    """Write the code for the release, with its checks in the standard's order."""
    layered = parse_code(CODE)._matrix
    rows = layered[np.arange(layered.shape[0]).reshape(-1, 360).T.ravel()]
    lists = (rows.tocsc(), rows)
    weights = [np.diff(matrix.indptr) for matrix in lists]
    numbers = [rows.shape[::-1], [w.max() for w in weights], *weights]
    numbers += [matrix.indices + 1 for matrix in lists]
    np.savetxt(path, np.concatenate(numbers), "%d")


def frames_a_second(source: Path, cache: Path, code: str, decoder: str, frames: int) -> list[float]:
    """Return the speed and the FER of the softmap in the folder `source`."""
    settings = {"PYTHONPATH": str(source), "SOFTMAP_THREADS": "1", "SOFTMAP_CACHE": str(cache)}
    output = subprocess.run(
        [sys.executable, "-c", TIMED, code, decoder, str(SNR_DB), str(frames)],
        cwd=source,
        env=os.environ | settings,
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    return [float(word) for word in output.stdout.split()]


def speed() -> Iterator[Row]:
    work = f"`ber`, 16APSK, `{CODE}`, integer model: min-sum against the release's sum-product"
    archive = subprocess.run(["git", "archive", RELEASE, "softmap"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield Row(work, None, "times", "at least 10", False, f"needs the commit {RELEASE}")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        write_alist(alist := folder / "code.alist")
        runs = [
            frames_a_second(ROOT, folder / "cache", CODE, "minsum", 3200)
            + frames_a_second(folder, folder / "cache", str(alist), "exact", 320)
            for _ in range(ROUNDS)
        ]
    new, fer, old, _ = sorted(runs, key=lambda run: run[0] / run[2])[ROUNDS // 2]
    detail = f"{new:,.0f} against {old:,.0f} frames a second on one core; FER {fer:.1g}"
    yield at_least(work, new / old, "times", 10, detail)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, help="write the rows as JSON")
    arguments = parser.parse_args()
    print(machine())
    rows = list(speed())
    for row in rows:
        figure = "not measured" if row.measured is None else f"{row.measured:g} {row.unit}"
        print(f"{'met   ' if row.met else 'MISSED'} {row.work}: {figure}. {row.detail}")
    if arguments.output:
        result = {"format": 1, "machine": machine(), "rows": [asdict(row) for row in rows]}
        write_file(arguments.output, json.dumps(result, indent=2) + "\n")


if __name__ == "__main__":
    main()
