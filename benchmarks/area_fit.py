"""Fit the costs of the quick area estimate to synthesis, and check it on other designs.

python benchmarks/area_fit.py --output build/bench/area.json   # check only
python benchmarks/area_fit.py --fit                            # costs for softmap/hdl/area.py
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from softmap import Design
from softmap.boards import synthesise
from softmap.hdl.area import COSTS, estimate_area, features
from softmap.support.storage import write_file

COARSE = {"y_bits": 6, "llr_bits": 6, "llr_frac": 2}
FINE = {"y_bits": 10, "llr_bits": 9, "llr_frac": 5}
FITTED = [
    Design("dsm2"),
    Design("dsm3", **FINE),
    Design("dsm4", **COARSE),
    Design("dsm4", table_bits=3, multipliers="dsp"),
    Design("dsm5", table_bits=6),
    Design("dsm6", llr_bits=7, llr_frac=3),
    Design("dsm3", detector="pl"),
    Design("dsm4", detector="pl", **COARSE),
    Design("dsm5", detector="maxlog"),
    Design("dsm6", priors=False),
    Design("dsm12", detector="pl", priors=False),
    Design("dsm6", fold=6, multipliers="dsp"),
    Design("dsm4", fold=2, stage_depth=4),
    Design("qam16"),
    Design("qam16", detector="maxlog", **COARSE),
    Design("qam64", detector="maxlog", priors=False),
    Design("qam1024", detector="maxlog", priors=False),
    Design("psk8", detector="maxlog"),
    Design("psm4", fold=4),
    Design("psm3", detector="gaussian"),
]
UNSEEN = [
    Design("dsm8"),
    Design("dsm8", detector="maxlog"),
    Design("dsm8", detector="pl"),
    Design("dsm8", **COARSE),
    Design("dsm8", y_bits=7, llr_bits=7, llr_frac=4, prior_bits=6, prior_frac=2, table_bits=4),
    Design("dsm8", detector="pl", priors=False),
    Design("dsm4"),
    Design("dsm4", detector="maxlog", **FINE),
    Design("cdsm6", fold=2),
    Design("qam64", detector="maxlog"),
    Design("qam256", detector="maxlog", priors=False, y_bits=10, llr_bits=6),
    Design("qam16-ray"),
    Design("qpsk+qam16+qam64+qam256", detector="maxlog", priors=False),
    Design("qpsk+qam16+qam64+qam256"),
    Design("qam256", detector="maxlog", priors=False, matched=True),
    Design("dvbs2", detector="pl"),
    Design("dvbs2x-256apsk-3/4", detector="pl"),
    Design("dvbs2x-256apsk-3/4", detector="pl", loadable=True),
]


def measured(design: Design) -> int:
    luts = synthesise(design, route=False).lut4
    print(f"{design}: {luts} LUT4, estimated {estimate_area(design).lut4}", flush=True)
    return luts


def fit() -> dict[str, float]:
    """Return the costs of least relative error, near the present ones where the data say little."""
    rows = np.array([[features(d)[kind] for kind in COSTS] for d in FITTED], float)
    rows /= np.array([measured(design) for design in FITTED])[:, None]
    pull = 0.03 * np.eye(len(COSTS))
    wanted = np.concatenate([np.ones(len(rows)), pull @ list(COSTS.values())])
    costs, _ = nnls(np.vstack([rows, pull]), wanted)
    return dict(zip(COSTS, costs.round(2).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--output", type=Path)
    options = parser.parse_args()
    if options.fit:
        print(json.dumps(fit(), indent=4))
        return
    errors = [abs(estimate_area(design).lut4 / measured(design) - 1) for design in UNSEEN]
    result = {"designs": len(errors), "worst": max(errors), "median": float(np.median(errors))}
    print(result)
    if options.output:
        write_file(options.output, json.dumps(result))


if __name__ == "__main__":
    main()
