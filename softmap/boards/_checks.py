"""The regression beyond the emitted Verilog: on its netlist, and on a board."""

import numpy as np

from softmap.design import Design
from softmap.fixedpoint import FrameModel
from softmap.fixedpoint.formats import field_list
from softmap.fixedpoint.iterative.stimulus import noisy_frame, wild_frame
from softmap.sim.regression import (
    Verdict,
    check_arguments,
    check_numbers,
    regression_codes,
    run_regression,
)

from ._netlist import netlist_sources
from ._protocol import model_of
from .host import Board


def verify_netlist(
    design: Design, *, beats: int = 10_000, simulator: str | None = None, seed: int = 0
) -> Verdict:
    """Run the cocotb regression on a core as it is synthesised for the iCE40.

    Args:
        design: The design whose netlist is to be checked.
        beats: The least number of input beats to check.
        simulator: `verilator` or `icarus`; by default the first of them that is installed.
        seed: The seed of the inputs and of the pauses.

    Returns:
        The verdict, with the coverage of a pass or the waveform of a failure.

    Examples:
        >>> verify_netlist(Design("dsm2"), beats=500).passed  # doctest: +SKIP
        True
    """
    check_arguments(beats, seed, simulator)
    sources, defines = netlist_sources(design)
    return run_regression(
        design,
        sources,
        simulator=simulator,
        beats=beats,
        seed=seed,
        defines=defines,
        is_netlist=True,
    )


def verify_board(design: Design, port: str, *, beats: int = 10_000, seed: int = 0) -> Verdict:
    """Send the regression's inputs to the bitstream behind `port`, and compare its answers.

    Args:
        design: The design that the bitstream was built from.
        port: The serial port, such as `/dev/ttyUSB1` or `COM4`.
        beats: The least number of beats to check.
        seed: The seed of the inputs.

    Returns:
        The verdict. Its coverage counts the requests that had to be sent again.

    Examples:
        >>> verify_board(Design("dsm2"), "/dev/ttyUSB1").passed  # doctest: +SKIP
        True
    """
    model = model_of(design)
    if isinstance(model, FrameModel):
        check_numbers(beats, seed)
        rng, length = np.random.default_rng(seed), model._framing.input_beats
        pairs = range(-(-beats // (2 * length)))
        sent = [f for _ in pairs for f in (noisy_frame(model, rng), wild_frame(model, length, rng))]
    else:
        sent = [regression_codes(model, beats, seed)]
    with Board(design, port, require_self_test=False) as board:
        got, expected = (np.vstack([run(part) for part in sent]) for run in (board.run, model.run))
    codes = np.vstack(sent)
    wrong = np.flatnonzero((got != expected).any(axis=1))
    lines = [] if board.self_test_passed else ["FAILED: the bitstream's own self-test did not pass"]
    if len(wrong):
        lines += [
            f"FAILED: {len(wrong):,} of {len(got):,} beats differ from the integer model",
            f"  beat      {wrong[0]}",
            *(
                []
                if design._works_on_frames
                else [f"  inputs    {field_list(model.inputs, codes[wrong[0]])}"]
            ),
            f"  expected  {field_list(model.outputs, expected[wrong[0]])}",
            f"  got       {field_list(model.outputs, got[wrong[0]])}",
            f"  seed      {seed} (with --beats {beats})",
        ]
    passed = f"passed: {len(codes):,} beats from {port} equal the integer model"
    report = "\n".join(lines) or passed
    return Verdict(not lines, len(codes), len(wrong), report, coverage={"retries": board.retries})
