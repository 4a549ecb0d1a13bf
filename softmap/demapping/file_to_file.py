"""Turns a file or a pipe of samples into one of LLRs, a block at a time."""

import os
from collections.abc import Sequence
from numbers import Complex, Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.files.capture import Place
from softmap.files.llrs import HARD_FORMATS, INTEGER_LIMITS, RAW_FORMATS, llr_writer, output_kind
from softmap.golden.inputs import MAX_SAMPLE
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError
from softmap.support.plotting import check_plot_path
from softmap.support.progress import progress

from ._inputs import add_channel, add_noise, open_capture
from ._monitor import Monitor
from ._stream import Stream
from .demapper import Demapper

_BLOCK_LLRS = 1 << 20
_BOARD_BLOCK = 4096  # symbols; a serial line is slow, and progress should still move


def demap_file(
    design: Design | str | Modulation,
    samples: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    snr_db: float | Literal["auto"] | None = None,
    noise: Place | None = None,
    channel_power: Place | None = None,
    channel_gain: Place | None = None,
    priors: str | os.PathLike[str] | None = None,
    mode: int | Place | None = None,
    engine: str = "float",
    port: str | None = None,
    scale: float | Literal["auto"] = 1.0,
    phase: float = 0.0,
    offset: complex | Literal["auto"] = 0.0,
    erase_nan: bool = False,
    columns: Sequence[str] = (),
    recording: str | None = None,
    input_format: str | None = None,
    output_format: str | None = None,
    llr_scale: float | None = None,
    reverse_bits: bool = False,
    plot: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Write the LLRs of a file of samples, in bounded memory, and return a report.

    The keywords are the options of `softmap demap`. A place is the path of a file, or the name of
    a column or variable beside the samples. Nothing is printed, so look at the report's `warnings`.

    Args:
        design: A design, a modulation, or the name of one.
        samples: The file of samples, one for each symbol, or `"-"` for standard input.
        output: The file to write, or `"-"` for standard output.
        snr_db: Es/N0 in dB, or `"auto"` to estimate it. By default it comes from the file or the
            design, and is estimated if neither has it.
        noise: The place of N0 for each symbol, or of Es/N0 in dB if it is named like `snr_db`.
        channel_power: The place of |h|^2, or of h, for samples that are equalised already.
        channel_gain: The place of the complex gain h of samples that are not equalised, such as
            `"h_re,h_im"`. Columns with the usual names are used by default, and `"none"` ignores
            them.
        priors: The file of a-priori LLRs in nats, of shape (symbols, bits).
        mode: The number of a multi-mode design's modulation, or the place of each symbol's.
        engine: `float`, `fixed`, `rtl` or `board`.
        port: The serial port of the board.
        scale: The factor that brings the symbols to energy 1, or `"auto"` to estimate it.
        phase: The angle by which the samples are rotated counterclockwise, in degrees.
        offset: The constant to take from each sample first, in the file's own unit, or `"auto"`
            for the mean of the first samples.
        erase_nan: Whether a NaN or infinite sample is an erasure, and not an error.
        columns: The one column or variable that holds the samples, or the two for I and Q.
        recording: The name of a recording in a SigMF archive that has several.
        input_format: The format of the samples, in place of their file's ending.
        output_format: The format of the output, in place of its file's ending.
        llr_scale: The steps to the nat in integer files. The default is the core's own.
        reverse_bits: Whether each symbol's last bit comes first, in priors and outputs.
        plot: A .png, .svg or .pdf file for the samples over the constellation, and the LLRs'
            histogram.

    Returns:
        What `softmap demap --json` prints. It has the counts `symbols`, `bits` and `erased`; the
            `snr_db`, `scale`, `phase` and `offset` that were used; the shares of values that were
            clipped; `warnings`, a list that is empty unless the samples misfit; and `advice`, a
            list of number formats that would clip less.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/y.npy", [0.7 + 0.7j, -0.7 + 0.7j])
        ...     report = demap_file("qpsk", f"{folder}/y.npy", f"{folder}/llr.npy", snr_db=3)
        ...     np.load(f"{folder}/llr.npy").round(2)
        array([[ 3.95,  3.95],
               [-3.95,  3.95]])
        >>> report["symbols"], report["warnings"]
        (2, [])
    """
    design = design if isinstance(design, Design) else Design(design)
    kind = output_kind(output, output_format)
    steps = _steps_a_nat(design, kind, llr_scale)
    _check_numbers(snr_db, scale, phase, offset)
    check_plot_path(plot)
    chosen = 0 if mode is None or isinstance(mode, str | os.PathLike) else mode
    with Demapper(design, engine, mode=chosen, port=port) as demapper:
        places = (mode, noise, channel_power, channel_gain)
        capture = open_capture(
            demapper,
            samples,
            mode,
            format=input_format,
            columns=columns.split(",") if isinstance(columns, str) else columns,
            also_known=[place for place in places if isinstance(place, str)],
            recording=recording,
            erase_nan=erase_nan,
        )
        bits = design.bits if capture.modes else demapper.modulation.bits
        add_noise(capture, design, snr_db, noise)
        needs_q = phase % 180 != 0 or (offset != "auto" and offset.imag != 0)
        add_channel(capture, design, channel_power, channel_gain, needs_q=needs_q)
        if priors is not None:
            capture.add_priors(priors, bits)
        if (
            output != "-"
            and Path(output).exists()
            and any(map(Path(output).samefile, capture.paths))
        ):
            raise SoftmapError(f"{output} is one of the inputs; write the LLRs to another file")
        capture.note_unused()
        stream = Stream(demapper, capture, reverse_bits, steps)
        calibration = stream.calibrate(snr_db, scale, float(phase), offset)
        keep = plot is not None or engine != "float" or kind in INTEGER_LIMITS
        monitor = Monitor(demapper, stream.calibration, live=capture.count is None, keep=keep)
        count = _pump(stream, monitor, output, kind, bits)
    monitor.finish()
    if plot is not None:
        from ._pictures import draw_capture

        draw_capture(demapper, monitor.kept, count, plot)
    name = output if output == "-" else str(Path(output))
    report = {"format": 1, "output": name, "symbols": count, "bits": bits, "engine": engine}
    report |= calibration | {"power_ratio": monitor.power_ratio} | demapper.statistics
    if kind in INTEGER_LIMITS:
        report |= {"llr_scale": steps, "output_saturated": monitor.written_saturated}
    report |= {"output_format": kind, "erased": monitor.erased, "warnings": monitor.warnings}
    return report | {"advice": list(monitor.advice.values())}


def _pump(stream: Stream, monitor: Monitor, output: Place, kind: str, bits: int) -> int:
    """Demap and write every block, and return the number of symbols."""
    capture, steps, limit = stream.capture, stream.steps_a_nat, INTEGER_LIMITS.get(kind)
    size = _BOARD_BLOCK if stream.demapper.engine == "board" else _BLOCK_LLRS // bits
    monitor.written_steps = (steps, limit) if limit else None
    start = written = saturated = 0
    with (
        llr_writer(output, kind, capture.count, bits) as write,
        progress("demap", capture.count) as advance,
    ):
        while (stop := capture.reach(start, size)) > start:
            block = stream.demap(start, stop)
            values = stream.output(block, hard=kind in HARD_FORMATS, padded=kind not in RAW_FORMATS)
            if limit:
                values, lost = _as_integers(values, steps, limit)
                written, saturated = written + values.size, saturated + lost
                monitor.written_saturated = saturated / written
            write(values)
            monitor.see(block)
            advance(stop - start)
            start = stop
    return start


def _check_numbers(snr_db: Any, scale: Any, phase: Any, offset: Any) -> None:
    if not all(value is None or np.ndim(value) == 0 for value in (snr_db, scale, phase, offset)):
        raise SoftmapError(
            "snr_db, scale, phase and offset must be one number each; "
            "noise and channel_gain take a file of many"
        )
    if scale != "auto":
        _check_positive("the scale", scale)
    if not isinstance(phase, Real) or not abs(float(phase)) <= 1e6:
        raise SoftmapError(f"the phase must be a number of degrees, not {phase!r}")
    if offset != "auto" and not (
        isinstance(offset, Complex) and abs(complex(offset)) <= MAX_SAMPLE
    ):
        raise SoftmapError(f"the offset must be a finite number or auto, not {offset!r}")


def _check_positive(what: str, value: Any) -> None:
    if not isinstance(value, Real) or not 1e-100 <= float(value) <= 1e100:
        raise SoftmapError(f"{what} must be a positive number, not {value!r}")


def _steps_a_nat(design: Design, kind: str, llr_scale: float | None) -> float:
    """Return the unit of integer files: the core's own, unless a byte cannot hold its range."""
    if llr_scale is None:
        return 2.0 ** (
            design.llr_frac - (max(design.llr_bits - 8, 0) if kind in ("i8", "u8") else 0)
        )
    _check_positive("the LLR scale", llr_scale)
    return float(llr_scale)


def _as_integers(llrs: NDArray[Any], steps: float, limit: int) -> tuple[NDArray[Any], int]:
    """Return the rounded and saturated codes, and the number of values that did not fit."""
    codes = llrs * steps
    np.rint(codes, out=codes)
    count = np.count_nonzero(codes > limit) + np.count_nonzero(codes < -limit)
    return np.clip(codes, -limit, limit, out=codes), int(count)
