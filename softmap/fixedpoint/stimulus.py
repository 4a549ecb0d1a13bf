"""Makes input codes for a regression, both what a receiver would send and what none would."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.golden.channels import awgn
from softmap.golden.information import gaussian_priors

from .formats import Field
from .grid_layout import grid_layout
from .model import IntegerModel

PRIOR_STRENGTHS = (0.0, 0.3, 0.6, 0.9, 0.99)
_MOST_SWEPT_BITS = 18
_Codes = NDArray[Any]


def stimulus(design: Design, beats: int, seed: int) -> NDArray[np.int32]:
    """Return `beats` rows of input codes in random order, half of them realistic traffic."""
    model, rng = IntegerModel(design), np.random.default_rng(seed)
    fields, share = model.inputs.fields, beats // 8
    kinds = (_corners, _sweeps, _any_size, _uniform)
    parts = [np.column_stack([kind(field, share, rng) for field in fields]) for kind in kinds]
    parts.append(_traffic(model, beats - len(kinds) * share, rng))
    codes = np.concatenate(parts)
    # Some traffic with one odd field: faults show best where the rest keeps outputs unsaturated.
    rows = np.arange(beats - share, beats)
    columns = rng.integers(len(fields), size=share)
    codes[rows, columns] = codes[rng.integers(max(len(kinds) * share, 1), size=share), columns]
    return rng.permutation(codes).astype(np.int32)


def at_supporting_points(model: IntegerModel, beats: int, seed: int) -> NDArray[np.int32]:
    """Return about `beats` rows on the points of a core's grids, and at least one on each.

    In each row, 1/N0 brings one LLR near the end of its range, where an entry's low bits show.
    """
    design, rng, parts = model.design, np.random.default_rng([seed, 2]), []
    grids = [
        (mode, component.axis, grid)
        for mode, tables in enumerate(grid_layout(design).modes)
        for component, grid in zip(tables.modulation._components, tables.grids, strict=True)
    ]
    limit = model.outputs.fields[0].highest / 2**design.llr_frac
    for mode, axes, grid in grids:
        values = grid.values.reshape(-1, grid.values.shape[-1])
        turn, point = np.divmod(np.arange(max(beats // len(grids), len(values))), len(values))
        count, indices = len(point), np.unravel_index(point, grid.values.shape[:-1])
        y = {"i": np.zeros(count), "q": np.zeros(count)}
        for name, axis, index in zip(axes, grid.axes, indices, strict=True):
            signs = rng.choice([-1, 1], count) if axis.flips else 1
            y[name] = signs * (index - axis.origin) / axis.scale
        size = abs(values[point, (turn + point) % values.shape[1]])
        inv_n0 = limit * rng.uniform(0.6, 1, count) / np.maximum(size, 1e-6)
        signals = {"y": y["i"], "inv_n0": inv_n0, "mode": np.array(mode), "odd": np.array(0)}
        parts.append(model._quantise(y | signals, count))
    return np.concatenate(parts).astype(np.int32)


def every_input(fields: tuple[Field, ...]) -> NDArray[np.int32]:
    """Return all combinations of the fields' codes."""
    axes = np.meshgrid(*(np.arange(f.lowest, f.highest + 1) for f in fields), indexing="ij")
    return np.column_stack([axis.ravel() for axis in axes]).astype(np.int32)


def _traffic(model: IntegerModel, count: int, rng: np.random.Generator) -> _Codes:
    design = model.design
    if design.block == "mapper":
        return np.column_stack([_uniform(field, count, rng) for field in model.inputs.fields])
    bits, modes = (
        rng.integers(2, size=(count, design.bits)),
        rng.integers(len(design.modes), size=count),
    )
    x, snr_db, odd = np.zeros(count, complex), np.full(count, design.snr_db), np.arange(count) % 2
    for n, modulation in enumerate(design.modes):
        rows = modes == n
        if modulation._is_shaped:
            bits[rows, : modulation.bits] = modulation._random_bits(int(rows.sum()), rng)
        turns = 1j ** odd[rows] if modulation._alternates else 1
        x[rows] = modulation._points_of(bits[rows, : modulation.bits]) * turns
        if design._is_on_grid:
            snr_db[rows] = design._mode_snr_db(n)
    n0 = 10 ** (-(snr_db + rng.uniform(-12, 6, count)) / 10)
    y = awgn(x, n0, rng)
    normal, strengths = rng.standard_normal(bits.shape), rng.choice(PRIOR_STRENGTHS, count)
    priors = np.zeros(bits.shape)
    for strength in PRIOR_STRENGTHS:
        rows = strengths == strength
        priors[rows] = gaussian_priors(bits[rows], strength, normal[rows])
    priors *= -1 if design.opposite_sign else 1
    signals = {"y": y.real, "i": y.real, "q": y.imag, "inv_n0": 1 / n0, "prior": priors}
    return model._quantise(signals | {"mode": modes, "odd": odd}, count)


def _corners(field: Field, count: int, rng: np.random.Generator) -> _Codes:
    codes = [field.lowest, field.lowest + 1, -1, 0, 1, field.highest - 1, field.highest]
    drawn = rng.choice(np.clip(codes, field.lowest, field.highest), count)
    drawn[:3] = [field.lowest, field.highest, 0][:count]  # these three in all fields at once
    return drawn


def _sweeps(field: Field, count: int, rng: np.random.Generator) -> _Codes:
    """Return every code of the field, if there are beats enough."""
    if field.width > _MOST_SWEPT_BITS:
        return _uniform(field, count, rng)
    return np.resize(rng.permutation(np.arange(field.lowest, field.highest + 1)), count)


def _any_size(field: Field, count: int, rng: np.random.Generator) -> _Codes:
    """Return small codes as often as large ones."""
    return _uniform(field, count, rng) >> rng.integers(field.width, size=count)


def _uniform(field: Field, count: int, rng: np.random.Generator) -> _Codes:
    return rng.integers(field.lowest, field.highest + 1, count)
