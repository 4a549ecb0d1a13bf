"""From a file of samples to a file of LLRs, a block at a time."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.files.capture import NOISE_NAMES, Capture, Place
from softmap.files.llrs import RAW_TYPES, llr_writer, output_kind
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError
from softmap.support.progress import note, progress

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
    priors: str | os.PathLike[str] | None = None,
    mode: int | Place | None = None,
    engine: str = "float",
    port: str | None = None,
    scale: float | Literal["auto"] = 1.0,
    columns: Sequence[str] = (),
    input_format: str | None = None,
    output_format: str | None = None,
    llr_scale: float | None = None,
    reverse_bits: bool = False,
) -> dict[str, Any]:
    """Write the LLRs of a file of samples, in bounded memory, and return a report.

    The keywords are the options of `softmap demap`; docs/files.md describes them. `noise`,
    `channel_power` and `mode` name a file, or a column beside the samples.
    """
    design = design if isinstance(design, Design) else Design(design)
    output = Path(output)
    kind = output_kind(output, output_format)
    steps = _steps_a_nat(design, kind, llr_scale)
    if not all(value is None or np.ndim(value) == 0 for value in (snr_db, scale)):
        raise SoftmapError("snr_db and scale must be one number each; noise takes a file of many")
    if scale != "auto":
        _check_positive("the scale", scale)
    chosen = 0 if mode is None or isinstance(mode, str | os.PathLike) else mode
    with Demapper(design, engine, mode=chosen, port=port) as demapper:
        capture = _open(
            demapper, Path(samples), input_format, columns, mode, [noise, channel_power]
        )
        bits = design.bits if capture.modes else demapper.modulation.bits
        _add_noise(capture, design, snr_db, noise, channel_power)
        if priors is not None:
            capture.add_priors(priors, bits)
        if output.exists() and any(map(output.samefile, capture.paths)):
            raise SoftmapError(f"{output} is one of the inputs; write the LLRs to another file")
        stream = Stream(demapper, capture, reverse_bits, steps)
        calibration = stream.calibrate(snr_db, scale)

        block = _BOARD_BLOCK if engine == "board" else _BLOCK_LLRS // bits
        count, written, saturated = len(capture), 0, 0
        with llr_writer(output, kind, (count, bits)) as write, progress("demap", count) as advance:
            for start in range(0, count, block):
                stop = min(start + block, count)
                llrs = stream.llrs(start, stop, packed=kind in RAW_TYPES)
                if kind in ("i8", "i16"):
                    saturated += _to_integers(llrs, steps, np.iinfo(RAW_TYPES[kind]).max)
                write(llrs)
                written += llrs.size
                advance(stop - start)
    report = {"format": 1, "output": str(output), "symbols": count, "bits": bits, "engine": engine}
    report |= calibration | {"power_ratio": stream.check_power()} | demapper.statistics
    if kind in ("i8", "i16"):
        report |= {"llr_scale": steps, "output_saturated": saturated / written}
    return report


def _check_positive(what: str, value: Any) -> None:
    if not isinstance(value, Real) or not 1e-100 <= float(value) <= 1e100:
        raise SoftmapError(f"{what} must be a positive number, not {value!r}")


def _steps_a_nat(design: Design, kind: str, llr_scale: float | None) -> float:
    """The unit of integer files: the core's own, unless a byte cannot hold its range."""
    if llr_scale is None:
        return 2.0 ** (design.llr_frac - (max(design.llr_bits - 8, 0) if kind == "i8" else 0))
    _check_positive("the LLR scale", llr_scale)
    return float(llr_scale)


def _to_integers(llrs: NDArray[Any], steps: float, limit: int) -> int:
    """Round and saturate in place, and count the values that did not fit."""
    llrs *= steps
    np.rint(llrs, out=llrs)
    count = np.count_nonzero(llrs > limit) + np.count_nonzero(llrs < -limit)
    np.clip(llrs, -limit, limit, out=llrs)
    return int(count)


def _open(
    demapper: Demapper,
    path: Path,
    format: str | None,
    columns: Sequence[str],
    mode: int | Place | None,
    places: list[Place | None],
) -> Capture:
    modes = demapper.design.modes
    used = [demapper.modulation] if isinstance(mode, int) else modes
    is_complex = any(modulation.is_complex for modulation in used)
    capture = Capture(
        path,
        is_complex=is_complex,
        format=format,
        columns=columns.split(",") if isinstance(columns, str) else columns,
        also_known=[place for place in (mode, *places) if isinstance(place, str)],
    )
    if is_complex and not capture.samples.is_complex:
        raise SoftmapError(
            f"{capture.samples.origin} holds real samples, and the modulation is complex; give "
            "columns i and q, complex numbers, or --input-format cf32 for interleaved floats"
        )
    if capture.samples.is_complex and not is_complex:
        note("The modulation is real, so only the I part of the samples is used.")
    if isinstance(mode, str | os.PathLike):
        capture.add_modes(mode)
    elif mode is None and len(modes) > 1:
        if "mode" not in capture.file.names:
            listing = ", ".join(f"{n} for {modulation.name}" for n, modulation in enumerate(modes))
            raise SoftmapError(f"give --mode ({listing}), or a column named mode")
        capture.add_modes("mode")
    return capture


def _add_noise(
    capture: Capture, design: Design, snr_db: Any, noise: Place | None, power: Place | None
) -> None:
    if design.fixed_noise:
        if noise is not None or power is not None or snr_db not in (None, design.snr_db):
            raise SoftmapError(
                f"this design has its noise fixed at {design.snr_db:g} dB; "
                "drop the other noise options, or use --run-time-noise"
            )
        return
    if noise is not None and snr_db is not None:
        raise SoftmapError("give the noise once: either --snr or --noise")
    column = capture.file.find(NOISE_NAMES)
    if column and noise is None:
        noise = column if snr_db is None else None
        note(
            f"The {capture.file.part} {column} {'gives the noise' if noise else 'yields to --snr'}."
        )
    if noise is not None:
        capture.add_noise(noise)
    if power is not None:
        capture.add_channel_power(power)
