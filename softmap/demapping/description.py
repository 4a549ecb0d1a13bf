"""Gathers what `softmap show` tells about a design."""

import math
import os
from dataclasses import asdict
from typing import Any

from softmap.design import Design
from softmap.fixedpoint.ports import input_layout, output_layout
from softmap.golden.modulations import geometry
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import whole_number


def describe(
    design: Design | str | Modulation,
    *,
    mode: int = 0,
    plot: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Return the points, labels and figures of merit of a design's modulation, and its formats.

    Args:
        design: A design, a modulation, or the name of one.
        mode: The number of the modulation to describe, for a multi-mode design.
        plot: A .png, .svg or .pdf file for the constellation and the LLRs against the sample.

    Returns:
        What `softmap show --json` prints. It has `bits`, and the `entropy` in bits; `energy`,
            `peak`, `papr_db`, `minimum_distance` and `harmonic_mean`; the design's `settings` and
            `fields`; and `points`, each with its `i`, `q`, `probability` and `labels`.

    Examples:
        >>> facts = describe("qam16-ray")
        >>> facts["gray"], round(facts["harmonic_mean"], 3)
        (False, 2.719)
    """
    design = design if isinstance(design, Design) else Design(design)
    modulation = design.modes[whole_number("mode", mode, 0, len(design.modes) - 1)]
    if plot is not None:
        from ._pictures import draw

        draw(design, modulation, plot)
    points, shares = geometry.alphabet(modulation)
    labels: list[Any] = geometry.labels_of_points(modulation) or [None] * len(points)
    rows = list(zip(points.tolist(), shares.tolist(), labels, strict=True))
    if len(points) == 1 << modulation.bits and labels[0]:
        rows.sort(key=lambda row: row[2])
    return {
        "format": 1,
        "modulation": modulation.name,
        "modes": [each.name for each in design.modes],
        "bits": modulation.bits,
        "entropy": modulation.entropy,
        "shaped": modulation._is_shaped,
        "alternates": modulation._alternates,
        "complex": modulation.is_complex,
        "separable": len(modulation._components) > 1,
        "bijective": len(points) == 1 << modulation.bits,
        "energy": float(shares @ abs(points) ** 2),
        "given_energy": None if modulation._is_preset else modulation._given_energy,
        "peak": modulation.peak,
        "papr_db": max(20 * math.log10(modulation.peak), 0.0),
        "gray": geometry.is_gray(modulation),
        "minimum_distance": geometry.minimum_distance(modulation),
        "harmonic_mean": geometry.harmonic_mean(modulation),
        "settings": design._settings,
        "fields": {
            "s_axis_tdata": [asdict(field) for field in input_layout(design).fields],
            "m_axis_tdata": [asdict(field) for field in output_layout(design).fields],
        },
        "points": [
            {"i": x.real, "q": x.imag, "probability": share, "labels": own}
            for x, share, own in rows
        ],
    }
