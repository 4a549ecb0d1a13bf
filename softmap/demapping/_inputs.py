"""Decides which files and columns give a capture's samples, modes, noise and channel."""

import os
from typing import Any

from softmap.design import Design
from softmap.files.capture import Capture, Place
from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from .demapper import Demapper


def open_capture(
    demapper: Demapper, samples: Place, mode: int | Place | None, **reading: Any
) -> Capture:
    """Open the samples and their modes. `reading` holds the keywords of `Capture`."""
    modes = demapper.design.modes
    used = [demapper.modulation] if isinstance(mode, int) else modes
    is_complex = any(modulation.is_complex for modulation in used)
    capture = Capture(samples, is_complex=is_complex, **reading)
    if is_complex and not capture.samples.is_complex:
        raise SoftmapError(
            f"{capture.samples.origin} holds real samples, and the modulation is complex; give "
            "columns i and q, complex numbers, or --input-format cf32 for interleaved floats"
        )
    if capture.samples.is_complex and not is_complex:
        note("The modulation is real, so only the I part of the samples is used.")
    if isinstance(mode, str | os.PathLike):
        capture.add_modes(mode, len(modes))
    elif mode is None and len(modes) > 1:
        if "mode" not in capture.file.names:
            listing = ", ".join(f"{n} for {modulation.name}" for n, modulation in enumerate(modes))
            raise SoftmapError(f"give --mode ({listing}), or a column named mode")
        capture.add_modes("mode", len(modes))
    return capture


def add_noise(capture: Capture, design: Design, snr_db: Any, noise: Place | None) -> None:
    """Take the noise from the place that is given, or from a column unless an SNR is given."""
    if design.fixed_noise:
        if noise is not None or snr_db not in (None, design.snr_db):
            raise _fixed_noise(design, "drop the other noise options")
        return
    if noise is not None and snr_db is not None:
        raise SoftmapError("give the noise once: either --snr or --noise")
    if (column := capture.noise_column) and noise is None:
        noise = column if snr_db is None else None
        capture.file.used.add(column)
        note(
            f"The {capture.file.part} {column} {'gives the noise' if noise else 'yields to --snr'}."
        )
    if noise is not None:
        capture.add_noise(noise)


def add_channel(
    capture: Capture, design: Design, power: Place | None, gain: Place | None, *, needs_q: bool
) -> None:
    """Take the channel from the place that is given, or else from columns with the usual names.

    `needs_q` says that the phase or the offset makes sense only for complex samples.
    """
    if gain is None and power is None and (gain := capture.gain_columns):
        note(
            f"The samples are divided by the gain in {gain}. If they are equalised already, "
            f"give --channel-power {gain}."
        )
    if gain == "none":
        gain = None
        capture.file.used.update((capture.gain_columns or "").split(","))
    if power is not None and gain is not None:
        raise SoftmapError(
            "give --channel-gain for samples that are not equalised, or --channel-power for "
            "those that are, but not both"
        )
    if design.fixed_noise and power is not None:
        raise _fixed_noise(design, "drop the other noise options")
    if design.fixed_noise and gain is not None:
        raise _fixed_noise(design, "give equalised samples and --channel-gain none")
    if power is not None:
        capture.add_channel_power(power)
    if gain is not None:
        capture.add_gains(gain)
    needs_q = needs_q or bool(capture.gains and capture.gains.array.is_complex)
    if needs_q and not capture.samples.is_complex:
        raise SoftmapError(
            f"{capture.samples.origin} holds real samples; a phase, or a complex gain or offset, "
            "needs I and Q"
        )


def _fixed_noise(design: Design, remedy: str) -> SoftmapError:
    return SoftmapError(
        f"this design has its noise fixed at {design.snr_db:g} dB; {remedy}, "
        "or use --run-time-noise"
    )
