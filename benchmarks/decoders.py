"""The LDPC decoders: `python benchmarks/decoders.py [--output FILE]`.

It compares the min-sum chain with the sum-product chain of the first release, which it takes
from the repository's history. Speeds are frames a second of CPU time on one thread.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from release import RELEASE, ROOT, numbers_from, released_source
from software import Row, at_least, run_groups

from softmap.link import parse_code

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
    settings = {"SOFTMAP_THREADS": "1", "SOFTMAP_CACHE": str(cache)}
    return numbers_from(source, TIMED, code, decoder, SNR_DB, frames, **settings)


def speed() -> Iterator[Row]:
    work = f"`ber`, 16APSK, `{CODE}`, integer model: min-sum against the release's sum-product"
    with released_source() as folder:
        if folder is None:
            yield Row(work, None, "times", "at least 10", False, f"needs the commit {RELEASE}")
            return
        write_alist(alist := folder / "code.alist")
        runs = [
            frames_a_second(ROOT, folder / "cache", CODE, "minsum", 3200)
            + frames_a_second(folder, folder / "cache", str(alist), "exact", 320)
            for _ in range(ROUNDS)
        ]
    new, fer, old, _ = sorted(runs, key=lambda run: run[0] / run[2])[ROUNDS // 2]
    detail = f"{new:,.0f} against {old:,.0f} frames a second on one core; FER {fer:.1g}"
    yield at_least(work, new / old, "times", 10, detail)


if __name__ == "__main__":
    run_groups({"speed": speed}, __doc__)
