"""Lays out the supporting points of a core's grid in memories.

A triangle of the grid has one corner with even indices, one with odd indices and one with mixed
ones. So three banks give all its corners in one clock, and two banks give both ends of a cell on
an axis. A row of a bank holds one point's entries for all bits, and each mode has its own rows.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.design.detection import usual_snr_db
from softmap.golden.detectors.grid.supporting_points import (
    LEAST_SPAN,
    SCALE_BITS,
    Grid,
    deviation,
    least_distance,
    sampled_grid,
)
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError

from .formats import round_half_away
from .graph.values import Table, width_of

LOAD_DATA_BITS = 32
SETUP = "setup"  # the bank of a loadable core that holds what a fixed one has as constants
_ROM_BITS = 36  # the widest port of a block RAM
_WIDEST_SPAN = 8  # of a loadable axis
_ENTRY_WHOLE_BITS = 5  # an LLR times N0 hardly ever exceeds 16
_STEPS_A_DEVIATION = 5  # the least resolution of a position; rounding it costs 0.015 dB


class Interpolator(NamedTuple):
    """Gives the LLRs `columns` from a grid over `axes`, which is `iq`, `i` or `q`."""

    axes: str
    cells: int
    columns: tuple[int, ...]

    @property
    def half(self) -> int:
        """The number of even indices along an axis."""
        return self.cells // 2 + 1

    def bank(self, corner: str) -> str:
        """Return the name of the bank of the `even`, `odd` or `mixed` corners."""
        return f"{corner}_points" if self.axes == "iq" else f"{self.axes}_{corner}_points"


class ModeTables(NamedTuple):
    """Holds all that a core needs to know of one mode.

    Attributes:
        grids: The floating-point grid of each component.
        entries: The same as codes.
        frac: The fraction bits of those codes.
    """

    modulation: Modulation
    snr_db: float
    grids: list[Grid]
    entries: list[NDArray[np.int64]]
    frac: int


class Packing(NamedTuple):
    """Places named numbers side by side in a row, each as its distance from `lowest`."""

    names: tuple[str, ...]
    lowest: tuple[int, ...]
    widths: tuple[int, ...]
    word_bits: int

    def describe(self, word: int) -> str:
        """Return which bits of a row one of its words holds, and where their numbers lie."""
        first, end = word * self.word_bits, min((word + 1) * self.word_bits, sum(self.widths))
        starts = np.cumsum((0, *self.widths)).tolist()
        places = [
            f"{name} [{stop - 1}:{start}]" + (f" plus {-low}" if low else "")
            for name, low, start, stop in zip(
                self.names, self.lowest, starts, starts[1:], strict=False
            )
            if start < end and stop > first
        ]
        return f"bits {end - 1} to {first} of a row with {', '.join(places)}"

    def words(self, rows: NDArray[Any]) -> list[list[int]]:
        """Return the contents of each memory that holds `word_bits` bits of these rows."""
        starts = np.cumsum((0, *self.widths)).tolist()
        wide = [
            sum(code << start for code, start in zip(row, starts, strict=False))
            for row in (rows - self.lowest).tolist()
        ]
        mask = (1 << self.word_bits) - 1
        return [[row >> k & mask for row in wide] for k in range(0, starts[-1], self.word_bits)]


class GridLayout:
    """Holds the shape and the contents of the memories of a core on a grid.

    Attributes:
        modes: The tables of the design's own modes.
        frac: The fraction bits of the finest entries. A mode's `shift` counts down from it.
        has_offsets: Whether the core adds the LLRs that shaping gives the bits.
        scale_frac: The fraction bits of an axis's scale.
        weight_bits: The fraction bits of a position on the grid.
        setup_ranges: The least and the greatest value of each number in a mode's setup.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.axes = "iq" if any(mode.is_complex for mode in design.modes) else "i"
        self.interpolators = _interpolators(design)
        snrs = [design._mode_snr_db(m) for m in range(len(design.modes))]
        highest_db = max(*snrs, *map(usual_snr_db, design.modes)) + 3
        self._fracs = range(-16, 40)
        if design.loadable:
            finest = max(self._frac_for_noise(highest_db), design.entry_bits - 3)
            self._fracs = range(design.entry_bits - _ENTRY_WHOLE_BITS, finest + 1)
        self.has_offsets = any(mode._is_shaped for mode in design.modes)
        weights = map(design._mode_fading_weight, range(len(design.modes)))
        self.modes = list(map(self.tables, design.modes, snrs, weights))
        self.frac = self._fracs[-1] if design.loadable else max(m.frac for m in self.modes)

        scales = [(a.scale, m.snr_db) for m in self.modes for g in m.grids for a in g.axes]
        fine = max(1 / (scale * deviation(snr_db)) for scale, snr_db in scales)
        self.scale_frac = max(scale.as_integer_ratio()[1].bit_length() - 1 for scale, _ in scales)
        if design.loadable:
            cells = min(each.cells for each in self.interpolators)
            least = SCALE_BITS - 1 - math.floor(math.log2(cells / _WIDEST_SPAN))
            self.scale_frac = max(self.scale_frac, least)
            fine = max(fine, 1.5)
        fine *= 1 if design._plane_bits else 2  # on an axis, a bit costs half as many adders
        bits = min(math.ceil(math.log2(_STEPS_A_DEVIATION * fine)), design.y_frac + self.scale_frac)
        self.weight_bits = min(max(bits, 1), 8)

        cells = max(each.cells for each in self.interpolators)
        self.setup_ranges = {"shift": (0, len(self._fracs) - 1)}
        for axis in self.axes:
            self.setup_ranges |= {
                f"{axis}_scale": (0, math.floor(cells / LEAST_SPAN * 2**self.scale_frac)),
                f"{axis}_origin": (-2 * cells, 4 * cells),
                f"{axis}_mirrored": (0, 1),
                **{f"{axis}_flips{n}": (0, 1) for n in range(design.bits)},
            }
        if self.has_offsets:
            limit = (1 << design.llr_bits - 1) - 1
            self.setup_ranges |= {f"offset{n}": (-limit, limit) for n in range(design.bits)}

    def tables(self, modulation: Modulation, snr_db: float, fading_weight: float) -> ModeTables:
        """Return a modulation's supporting points at an SNR, rounded to the entries' width."""
        cells, limit = self.design._cells_for(modulation), (1 << self.design.entry_bits - 1) - 1
        grids = [
            sampled_grid(part, cells, snr_db, fading_weight) for part in modulation._components
        ]
        # A core that adds no offsets has them in its entries, which is as good at this SNR.
        n0 = 0 if self.has_offsets else 10 ** (-snr_db / 10)
        values = [grid.values + grid.offsets * n0 for grid in grids]
        largest = max(float(abs(part).max()) for part in values)
        # Bits that tell close points apart have weak LLRs, which need finer steps.
        closest = min(map(least_distance, modulation._components))
        needed = self._frac_for_noise(snr_db) + (closest < deviation(snr_db) / 2)
        frac = max(math.floor(math.log2(limit / max(largest, 1e-3))), needed)
        frac = min(max(frac, self._fracs[0]), self._fracs[-1])
        entries = [round_half_away(np.clip(part * 2.0**frac, -limit, limit)) for part in values]
        return ModeTables(modulation, snr_db, grids, entries, frac)

    def _frac_for_noise(self, snr_db: float) -> int:
        """Return the fraction bits for steps of 1/8 to 1/4 nat at this SNR, in 9 to 12 bits.

        Finer entries would saturate sooner, and a deep fade scales saturated ones into view.
        """
        bits = self.design.entry_bits
        step = max(min(1 / 8, 2.0 ** (9 - bits)), 2.0 ** (5 - bits))
        return math.floor(math.log2(10 ** (snr_db / 10) / step))

    def setup(self, tables: ModeTables) -> dict[str, int]:
        """Return the numbers that say how a mode's sample is placed and its LLRs are scaled."""
        found = dict.fromkeys(self.setup_ranges, 0) | {"shift": self.frac - tables.frac}
        for part, grid in zip(tables.modulation._components, tables.grids, strict=True):
            for name, axis in zip(part.axis, grid.axes, strict=True):
                scale = axis.scale * 2**self.scale_frac
                if scale % 1:
                    raise SoftmapError(
                        f"at {tables.snr_db:g} dB, the samples spread wider than the core's grid"
                    )
                found[f"{name}_scale"], found[f"{name}_origin"] = int(scale), int(2 * axis.origin)
                found[f"{name}_mirrored"] = int(axis.flips is not None)
                for column, flips in zip(part.columns, axis.flips or (), strict=False):
                    found[f"{name}_flips{column}"] = int(flips)
            if self.has_offsets:
                lowest, highest = self.setup_ranges["offset0"]
                codes = round_half_away(grid.offsets * 2**self.design.llr_frac).clip(
                    lowest, highest
                )
                found |= {f"offset{n}": int(c) for n, c in zip(part.columns, codes, strict=True)}
        return found

    def rows(self, tables: ModeTables) -> dict[str, NDArray[np.int64]]:
        """Return a mode's rows of each bank. They are zero in a grid that does not serve it."""
        found: dict[str, NDArray[np.int64]] = {}
        in_plane = self.design._is_in_plane(tables.modulation) and self.design._plane_bits > 0
        for each in self.interpolators:
            size, dimensions = 2 * each.half, len(each.axes)
            points = np.zeros((size,) * dimensions + (len(each.columns),), np.int64)
            for part, entries in zip(tables.modulation._components, tables.entries, strict=True):
                if each.axes == ("iq" if in_plane else part.axis):
                    shape = [each.cells + 1 if a in part.axis else 1 for a in each.axes]
                    used = points[(slice(each.cells + 1),) * dimensions]
                    columns = [each.columns.index(column) for column in part.columns]
                    used[..., columns] = entries.reshape(*shape, -1)
            corners = {"even": points[::2], "odd": points[1::2]}
            if dimensions == 2:
                mixed = np.stack([points[::2, 1::2], points[1::2, ::2]], axis=2)
                corners = {"even": points[::2, ::2], "odd": points[1::2, 1::2], "mixed": mixed}
            found |= {each.bank(c): p.reshape(-1, len(each.columns)) for c, p in corners.items()}
        if self.design.loadable:
            found[SETUP] = np.array([list(self.setup(tables).values())])
        return found

    @functools.cached_property
    def _own_rows(self) -> dict[str, NDArray[np.int64]]:
        rows = [self.rows(tables) for tables in self.modes]
        return {bank: np.concatenate([each[bank] for each in rows]) for bank in rows[0]}

    @functools.cached_property
    def packings(self) -> dict[str, Packing]:
        """How the rows of each bank are packed. A ROM's columns are as narrow as their entries."""
        design = self.design
        found: dict[str, Packing] = {}
        word_bits = LOAD_DATA_BITS if design.loadable else _ROM_BITS
        for each in self.interpolators:
            banks = [
                name for c in ("even", "odd", "mixed") if (name := each.bank(c)) in self._own_rows
            ]
            reach = abs(np.concatenate([self._own_rows[bank] for bank in banks])).max(axis=0)
            widths = [
                design.entry_bits if design.loadable else width_of(-1, r) for r in reach.tolist()
            ]
            names = tuple(f"entry{column}" for column in each.columns)
            packing = Packing(names, tuple(-(1 << w - 1) for w in widths), tuple(widths), word_bits)
            found |= dict.fromkeys(banks, packing)
        if design.loadable:
            ranges = self.setup_ranges.values()
            widths = [width_of(0, hi - lo) for lo, hi in ranges]
            found[SETUP] = Packing(
                tuple(self.setup_ranges), tuple(lo for lo, _ in ranges), tuple(widths), word_bits
            )
        return found

    @functools.cached_property
    def memories(self) -> Mapping[str, Sequence[Table]]:
        """The memories of each bank, from its lowest bits up, filled for the design's modes."""
        return {
            bank: [
                Table(
                    f"{bank}{k}",
                    tuple(words),
                    packed_bits=min(sum(packing.widths) - k * packing.word_bits, packing.word_bits),
                    is_loadable=self.design.loadable,
                    meaning=f"the {bank.replace('_', ' ')}: {packing.describe(k)}",
                )
                for k, words in enumerate(packing.words(self._own_rows[bank]))
            ]
            for bank, packing in self.packings.items()
        }

    def readable_tables(self) -> list[Table]:
        """Return the same entries as one table for each bit of each mode, to be exported."""
        found = []
        for mode, tables in enumerate(self.modes):
            stem = f"mode{mode}_grid" if len(self.modes) > 1 else "grid"
            parts = zip(tables.modulation._components, tables.grids, tables.entries, strict=True)
            for part, grid, entries in parts:
                address = f"{len(entries)} k + l" if len(part.axis) == 2 else "k"
                places = ", ".join(
                    f"{'|' + name + '|' if a.flips else name} = ({k} - {a.origin:g}) / {a.scale:g}"
                    for name, k, a in zip(part.axis, "kl", grid.axes, strict=False)
                )
                for n, column in enumerate(part.columns):
                    negated = [
                        x
                        for x, a in zip(part.axis, grid.axes, strict=True)
                        if a.flips and a.flips[n]
                    ]
                    meaning = (
                        f"LLR times N0 of bit {column} of {tables.modulation.name} at "
                        f"{tables.snr_db:g} dB, at address {address} for {places}"
                        + "".join(f"; its sign changes with that of {name}" for name in negated)
                    )
                    if weight := self.design._mode_fading_weight(mode):
                        meaning += f"; fitted to fading with a weight of {weight:g}"
                    if self.has_offsets:
                        meaning += f"; {grid.offsets[n]:.4f} nats are added to the LLR"
                    values = tuple(entries[..., n].ravel().tolist())
                    found.append(Table(f"{stem}_llr{column}", values, 0, tables.frac, meaning))
        return found


@functools.lru_cache(maxsize=16)
def grid_layout(design: Design) -> GridLayout:
    """Return the layout of a design whose LLRs come from a grid."""
    return GridLayout(design)


def _interpolators(design: Design) -> list[Interpolator]:
    bits = design._plane_bits
    found = [Interpolator("iq", design.grid_cells, tuple(range(bits)))] if bits else []
    apart = [mode for mode in design.modes if not (bits and design._is_in_plane(mode))]
    for axis in "iq":
        parts = [part for mode in apart for part in mode._components if part.axis == axis]
        if columns := sorted({column for part in parts for column in part.columns}):
            found.append(Interpolator(axis, design._cells_for(apart[0]), tuple(columns)))
    return found
