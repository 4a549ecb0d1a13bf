"""Makes the images with which a loadable core gets another constellation."""

import math
import os
from dataclasses import replace

import numpy as np

from softmap.design import Design
from softmap.design.detection import usual_snr_db
from softmap.design.settings import checked
from softmap.files.constellations import load_modulation
from softmap.golden.detectors.grid.sizing import default_fading_weight
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, whole_number

from ._image_file import TableImage
from .grid_layout import GridLayout, grid_layout
from .loss import integer_detector, loss_db
from .model import IntegerModel


def table_image(
    design: Design,
    modulation: str | os.PathLike[str] | Modulation,
    *,
    snr_db: float | None = None,
    mode: int = 0,
    max_loss_db: float = 0.1,
) -> TableImage:
    """Make the writes that load a constellation into one mode of a loadable core.

    The loaded core is simulated, and a constellation that does not suit it is refused.

    Args:
        design: The design from which the core was generated.
        modulation: A name, the path of a constellation file or a `Modulation`.
        snr_db: The Es/N0 in dB at which to make the tables; by default the usual one.
        mode: The mode to load.
        max_loss_db: The greatest loss against floating-point APP to accept, in AWGN at `snr_db`.

    Returns:
        The image, with the loss that was measured.

    Examples:
        >>> design = Design("qam16", detector="pl", loadable=True)
        >>> image = table_image(design, "dvbs2-8psk", snr_db=6.5)
        >>> image.writes.shape[1], image.loss_db < 0.05
        (2, True)
    """
    if not max_loss_db > 0:
        raise SoftmapError(f"the greatest loss must be above 0 dB, not {max_loss_db!r}")
    chosen = load_modulation(modulation)
    snr_db = checked("snr_db", usual_snr_db(chosen) if snr_db is None else snr_db)
    image = _unmeasured(design, chosen, snr_db, mode)
    loss = loss_db(chosen, integer_detector(IntegerModel(design).loaded(image), mode), snr_db)
    if loss > max_loss_db:
        raise SoftmapError(
            f"this core would lose {loss:.2f} dB on {chosen.name} at {snr_db:g} dB, more than "
            f"--max-loss {max_loss_db:g}; generate one for that constellation and SNR"
        )
    return replace(image, loss_db=loss)


def trial_image(design: Design, mode: int, seed: int) -> TableImage:
    """Return the image of a random constellation without symmetry, for a regression."""
    rng, own = np.random.default_rng(seed), design.modes[mode]
    if own.is_complex and design._is_in_plane(own):
        points = rng.uniform(-1, 1, (1 << own.bits, 2)) @ [1, 1j]
    else:  # the mode's own axes, bent
        x = own.points + 0j
        points = x + rng.uniform(0.1, 0.2) * (x.real**2 + 1j * x.imag**2)
    trial = replace(
        Modulation.from_points(points, name=f"trial{seed}"), _alternates=own._alternates
    )
    return _unmeasured(design, trial, design._mode_snr_db(mode), mode, is_checked=False)


def _unmeasured(
    design: Design, modulation: Modulation, snr_db: float, mode: int, *, is_checked: bool = True
) -> TableImage:
    model = IntegerModel(design)
    core, layout = model._image_key, grid_layout(design)
    mode = whole_number("mode", mode, 0, len(design.modes) - 1)
    _require_room(layout, modulation, mode)
    if is_checked:
        _require_range(model, modulation, snr_db)
    is_own = design._holds(mode, modulation, snr_db)
    weight = (
        design._mode_fading_weight(mode) if is_own else default_fading_weight(modulation, snr_db)
    )
    writes: list[tuple[int, int]] = []
    for bank, rows in layout.rows(layout.tables(modulation, snr_db, weight)).items():
        packing = layout.packings[bank]
        if np.any(rows < packing.lowest) or np.any(
            rows - packing.lowest >> np.array(packing.widths)
        ):
            raise SoftmapError(f"the points of {modulation.name} lie too far from the origin")
        for memory, words in zip(layout.memories[bank], packing.words(rows), strict=True):
            first = model._datapath.load_address(memory.name, mode * len(words))
            writes += enumerate(words, first)
    return TableImage(np.array(writes, np.uint32), mode, modulation.name, snr_db, math.nan, core)


def _require_room(layout: GridLayout, modulation: Modulation, mode: int) -> None:
    """Refuse a constellation for whose bits the core has no grid."""
    design, name = layout.design, modulation.name
    if modulation.bits > design.bits:
        raise SoftmapError(f"{name} has {modulation.bits} bits, and this core only {design.bits}")
    if design.llrs_per_beat and modulation.bits != design.modes[mode].bits:
        raise SoftmapError(
            f"this core packs {design.modes[mode].bits} LLRs a symbol in mode {mode}, and "
            f"{name} has {modulation.bits}"
        )
    if modulation.is_complex and layout.axes == "i":
        raise SoftmapError(f"{name} is complex, and this core takes real samples")
    if modulation._alternates != design.modes[mode]._alternates:
        does = "turns" if design.modes[mode]._alternates else "does not turn"
        raise SoftmapError(f"mode {mode} of this core {does} odd symbols back, unlike {name}")
    in_plane = design._plane_bits and design._is_in_plane(modulation)
    room = {each.axes: each.columns for each in layout.interpolators}
    for part in modulation._components:
        if not set(part.columns) <= set(room.get("iq" if in_plane else part.axis, ())):
            axes = " and ".join(f"bits {list(room[a])} on {a}" for a in "iq" if a in room)
            raise SoftmapError(
                f"this core takes more than {design._plane_bits} bits only with {axes}, "
                f"which {name} does not have"
            )


def _require_range(model: IntegerModel, modulation: Modulation, snr_db: float) -> None:
    """Refuse points or a noise that the core's input fields cannot hold."""
    fields = {field.name: field.highest / 2**field.frac for field in model.inputs.fields}
    reach = max(
        max(abs(c.points.real).max(), abs(c.points.imag).max()) for c in modulation._components
    )
    if reach > (limit := fields.get("i") or fields["y"]):
        raise SoftmapError(
            f"the points of {modulation.name} reach {reach:.3g}, and the samples {limit:.3g}"
        )
    if 10 ** (snr_db / 10) > fields.get("inv_n0", math.inf):
        most = 10 * math.log10(fields["inv_n0"])
        raise SoftmapError(f"this core's inv_n0 reaches {most:.1f} dB, not {snr_db:g} dB")
