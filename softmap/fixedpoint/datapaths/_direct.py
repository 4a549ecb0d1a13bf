"""Builds the direct LUT. Without priors and at one SNR, an LLR depends on y alone."""

import numpy as np

from softmap.fixedpoint.formats import round_half_away
from softmap.fixedpoint.graph.arithmetic import Fixed
from softmap.fixedpoint.graph.values import Table
from softmap.golden.detect import detect
from softmap.golden.modulations.modulation import Component

from .cells import Beat, Cells


def direct(cells: Cells, component: Component, beat: Beat) -> list[Fixed]:
    design = cells.design
    mode = next(k for k, m in enumerate(design.modes) if component in m._components)
    modulation = design.modes[mode]
    count = 1 << design.y_bits
    y = np.arange(-count // 2, count // 2) / 2**design.y_frac
    address, first, where = beat.y[0].value, -count // 2, "the code of the sample"
    if component.axis == "iq":
        y = (y[:, None] + 1j * np.roll(y, count // 2)).ravel()
        address = address.join(beat.y[1].value.low(design.y_bits), design.y_bits)
        first, where = first * count, f"i * {count} + (q mod {count})"
    elif modulation.is_complex:
        y = y * (1j if component.axis == "q" else 1 + 0j)
    n0 = 10 ** (-design.snr_db / 10)
    llrs = detect(modulation, y, n0, detector=design.detector, **design._detector_settings(mode))
    codes = round_half_away(np.clip(llrs * 2**design.llr_frac, -cells.llr_limit, cells.llr_limit))
    tables = []
    for column in component.columns[: 1 if component.is_dsm else None]:
        meaning = f"LLR of bit {column} of {modulation.name} at address {where}"
        values = tuple(codes[:, column].tolist())
        tables.append(Table(f"direct_llr{column}", values, first, design.llr_frac, meaning))
    with cells.graph.scope("", "The sample's code is the address of its LLRs in a table."):
        outputs = [Fixed(address.lookup(t), design.llr_frac).named(t.name) for t in tables]
    return outputs * (component.bits // len(outputs))
