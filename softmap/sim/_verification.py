"""Verification of a design's emitted Verilog, or of a generated folder as it is on the disk."""

import os
from dataclasses import replace
from pathlib import Path

from softmap.design import Design
from softmap.hdl.export import DESIGN, MANIFEST, Generated, fields
from softmap.hdl.verilog import verilog

from .regression import Verdict, check_arguments, run_regression


def verify(
    design: Design | str | os.PathLike[str],
    *,
    beats: int = 10_000,
    simulator: str | None = None,
    seed: int = 0,
) -> Verdict:
    """Run the cocotb regression on a design's core, or on a folder that `generate` wrote.

    Args:
        design: A design, or the path of a generated folder, which is checked as it is on the disk.
        beats: The least number of input beats to check.
        simulator: `verilator` or `icarus`; by default the first of them that is installed.
        seed: The seed of the inputs and of the pauses.

    Returns:
        The verdict, with the coverage of a pass or the waveform of a failure.

    Examples:
        >>> verify(Design("qam4", priors=False), beats=500).passed  # doctest: +SKIP
        True
    """
    check_arguments(beats, seed, simulator)
    if isinstance(design, Design):
        sources = [verilog(design).encode()]
        return run_regression(design, sources, simulator=simulator, beats=beats, seed=seed)
    found = Generated.read(Path(design))
    stored, changed = Design.load(found.folder / DESIGN), found.changed()
    paths = [found.folder / name for name in found.sources]
    faults = [f"{path.name} is missing" for path in paths if not path.is_file()]
    # The Verilog and the design are judged by simulation; tables and vectors only by their bytes.
    faults += [
        f"{name} is not as it was generated"
        for name in sorted(changed)
        if name.startswith(("tables/", "vectors/"))
    ]
    if (found.top, found.fields) != (stored.name, fields(stored)):
        faults.append(f"{MANIFEST} and {DESIGN} disagree on the top module or the fields")
    if faults:
        return Verdict(False, 0, len(faults), "FAILED: " + "; ".join(faults))
    verdict = run_regression(
        stored, paths, simulator=simulator, beats=beats, seed=seed, latency=found.latency
    )
    notes = [f"  note      {name} was edited after it was generated" for name in sorted(changed)]
    return replace(verdict, report="\n".join([verdict.report, *notes]))
