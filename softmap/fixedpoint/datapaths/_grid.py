"""Builds `pl` on a grid, which interpolates each LLR times N0 and then scales it.

The work depends on the number of bits, not of points, and all modes share it.
"""

from typing import NamedTuple

from softmap.design import Design
from softmap.fixedpoint.graph.arithmetic import (
    DSP_BITS,
    Fixed,
    both,
    differ,
    multiply,
    opposite,
    total,
)
from softmap.fixedpoint.graph.folding import each
from softmap.fixedpoint.graph.values import Value, hull
from softmap.fixedpoint.grid_layout import SETUP, GridLayout, Interpolator, grid_layout

from .cells import Beat, Cells

_GROUP = 2  # DSP blocks that lie close enough together to share a register
_STEEPEST_BITS = 3  # 1/N0 saturates where one step of an entry is worth 8 nats


class _Place(NamedTuple):
    """Says between which two indices of an axis the sample lies."""

    even: Value  # half the even index
    odd: Value  # half the odd index, rounded down
    distance: Value  # from the even index, from 0 to one cell


def on_grid(cells: Cells, mode: Value, beat: Beat) -> list[Fixed]:
    """Return the LLRs of the beat's mode, and zeros for the bits that it lacks."""
    graph, design, layout = cells.graph, cells.design, grid_layout(cells.design)
    graph.constants += layout.readable_tables()
    with graph.scope("", "The mode gives the grid's scale, its symmetries and the entries' step."):
        setup = _setup(layout, mode)
    positions, flips = {}, [graph.lift(0)] * design.bits
    for axis, y in zip(layout.axes, beat.y, strict=True):
        name = axis if len(beat.y) > 1 else ""
        with graph.scope(name), graph.scope("", "The sample gives a position on the grid."):
            is_negative = y.value.negative().named("sign")
            positions[axis] = _position(layout, setup, axis, y)
        with graph.scope("", "A mirrored sample changes the sign of some LLRs."):
            flips = [
                differ(flip, both(setup[f"{axis}_flips{n}"], is_negative)).named(
                    f"bit{n}_{axis}_flip"
                )
                for n, flip in enumerate(flips)
            ]
    shares: list[list[Value]] = [[] for _ in flips]
    for part in layout.interpolators:
        with graph.scope(part.axes if part.axes != layout.axes else ""):
            interpolate = _in_plane if part.axes == "iq" else _on_axis
            found = interpolate(layout, part, mode, positions)
        for column, level in zip(part.columns, found, strict=True):
            shares[column].append(level)

    def llr(level: Fixed, flip: Value, offset: Value) -> Fixed:
        level = level.at_most(level.frac + DSP_BITS - level.value.width).named("narrowed")
        limit = cells.llr_limit + max(offset.hi, -offset.lo)
        size = _rounded(level.times(gain).named("product"), design.llr_frac, limit)
        return Fixed(flip.select(-size, size) + offset, design.llr_frac).named("llr")

    with graph.scope("", "1/N0 is shifted to make up for the step of the mode's entries."):
        gain = _gain(layout, beat.inv_n0, setup["shift"])
    with graph.scope("", "Each level is scaled by 1/N0, rounded, saturated and given its sign."):
        # All grids but the one that serves the mode hold zeros.
        frac = layout.frac + layout.weight_bits
        levels = [Fixed(total(share).within(*hull(share)), frac) for share in shares]
        levels = [level.named(f"level{n}") for n, level in enumerate(levels)]
        if _is_fast(design):
            levels = [_in_turn(level, n) for n, level in enumerate(levels)]
        lanes = [
            (level, flips[n], setup.get(f"offset{n}", graph.lift(0)))
            for n, level in enumerate(levels)
        ]
        return each(graph, llr, lanes, names="bit")


def _is_fast(design: Design) -> bool:
    """Return whether the core is pipelined so finely that its RAMs and DSPs set its clock."""
    return design.fold == 1 and design.stage_depth == 1


def _in_turn(level: Fixed, bit: int) -> Fixed:
    """Delay each group of products by a clock more, so that it has a register of 1/N0 nearby."""
    value = level.value
    for _ in range(bit // _GROUP):
        value = value.relay().named(f"level{bit}_waiting", level.frac)
    return Fixed(value, level.frac)


def _setup(layout: GridLayout, mode: Value) -> dict[str, Value]:
    if layout.design.loadable:
        lowest = layout.packings[SETUP].lowest
        values = [code + low for code, low in zip(_read(layout, SETUP, mode), lowest, strict=True)]
    else:
        by_mode = [layout.setup(tables) for tables in layout.modes]
        values = [mode.choose([setup[name] for setup in by_mode]) for name in layout.setup_ranges]
    return {name: v.named(name) for name, v in zip(layout.setup_ranges, values, strict=True)}


def _position(layout: GridLayout, setup: dict[str, Value], axis: str, y: Fixed) -> Value:
    """Return the place of a coordinate in cells, with `weight_bits` fraction bits."""
    mirrors, value = setup[f"{axis}_mirrored"], y.value
    mirrored = both(mirrors, value.negative()).named("is_mirrored").select(-value, value)
    mirrored = mirrored.within(0 if mirrors.equals(1) else value.lo, -value.lo)
    scaled = multiply(mirrored.named("mirrored", y.frac), setup[f"{axis}_scale"], by_adders=True)
    cells = Fixed(scaled, y.frac + layout.scale_frac).named("scaled").at(layout.weight_bits)
    origin = setup[f"{axis}_origin"] << layout.weight_bits - 1
    return (cells + origin).named("position", layout.weight_bits)


def _place(layout: GridLayout, part: Interpolator, position: Value, name: str) -> _Place:
    bits = layout.weight_bits
    inside = position.clamp(0, (part.cells << bits) - 1).named(f"{name}inside", bits)
    cell, rest = inside >> bits, inside.low(bits)
    distance = cell.low(1).select((1 << bits) - rest, rest).named(f"{name}distance", bits)
    return _Place(((cell >> 1) + cell.low(1)).named(f"{name}even"), cell >> 1, distance)


def _on_axis(
    layout: GridLayout, part: Interpolator, mode: Value, positions: dict[str, Value]
) -> list[Value]:
    graph = mode.graph
    with graph.scope("", "The two ends of the sample's cell are read."):
        place = _place(layout, part, positions[part.axes], "")
        first = multiply(mode, part.half).named("first_row")
        even = _read(layout, part.bank("even"), (first + place.even).named("even_row"))
        odd = _read(layout, part.bank("odd"), (first + place.odd).named("odd_row"))
    with graph.scope("", "Each level lies on the line between the ends of the cell."):
        return _blend(layout, part, even, {"odd": (odd, place.distance)})


def _in_plane(
    layout: GridLayout, part: Interpolator, mode: Value, positions: dict[str, Value]
) -> list[Value]:
    graph, bits = mode.graph, layout.weight_bits
    with graph.scope("", "The three corners of the sample's triangle are read and weighted."):
        i, q = (_place(layout, part, positions[axis], f"{axis}_") for axis in "iq")
        is_nearer_i = (i.distance - q.distance).negative().named("is_above_diagonal")
        graph.probe("triangle", is_nearer_i, range(2))
        far = is_nearer_i.select(q.distance, i.distance).named("larger_distance", bits)
        odd_weight = is_nearer_i.select(i.distance, q.distance).named("odd_weight", bits)
        even_weight = ((1 << bits) - far).named("even_weight", bits)

        first = multiply(mode, part.half)
        even_line = multiply(first + i.even, part.half).named("even_line")
        odd_line = multiply(first + i.odd, part.half).named("odd_line")
        mixed_row = is_nearer_i.select(even_line, odd_line) + is_nearer_i.select(q.odd, q.even)
        mixed_row = mixed_row.named("mixed_row").join(opposite(is_nearer_i), 1)
        even = _read(layout, part.bank("even"), (even_line + q.even).named("even_row"))
        odd = _read(layout, part.bank("odd"), (odd_line + q.odd).named("odd_row"))
        mixed = _read(layout, part.bank("mixed"), mixed_row)
    with graph.scope("", "Each level lies on the plane through the triangle's corners."):
        return _blend(layout, part, mixed, {"even": (even, even_weight), "odd": (odd, odd_weight)})


def _blend(
    layout: GridLayout,
    part: Interpolator,
    base: list[Value],
    others: dict[str, tuple[list[Value], Value]],
) -> list[Value]:
    """Return each column of `base`, moved towards each of the other corners by its weight."""
    bits, frac = layout.weight_bits, layout.frac

    def level(start: Value, ends: list[Value], lowest: int) -> Value:
        moves = []
        for (name, (_, weight)), end in zip(others.items(), ends, strict=True):
            rise = (end - start).named(f"{name}_rise", frac)
            moves.append(multiply(rise, weight, by_adders=True).named(f"{name}_move", frac + bits))
        blended = total([(start + lowest).named("base", frac) << bits, *moves][::-1])
        return blended.within(lowest << bits, ~lowest << bits).named("level", frac + bits)

    columns = zip(base, *(corner for corner, _ in others.values()), strict=True)
    lowest = layout.packings[part.bank("even")].lowest
    lanes = [(start, ends, low) for (start, *ends), low in zip(columns, lowest, strict=True)]
    return each(base[0].graph, level, lanes, names="bit")


def _read(layout: GridLayout, bank: str, row: Value) -> list[Value]:
    """Return the numbers in a row of a bank, each as its distance from its lowest value."""
    packing, memories = layout.packings[bank], layout.memories[bank]
    row = row.within(0, len(memories[0].values) - 1)
    words = [row.lookup(memory).named(memory.name) for memory in memories]
    if bank != SETUP and _is_fast(layout.design):
        # A block RAM's word comes late, so its first register must be free to lie beside it.
        words = [w.relay().named(f"{m.name}_sent") for w, m in zip(words, memories, strict=True)]
    codes, start = [], 0
    for width in packing.widths:
        word, offset = divmod(start, packing.word_bits)
        here = min(width, packing.word_bits - offset)
        code = (words[word] >> offset).low(here)
        codes.append(words[word + 1].low(width - here).join(code, here) if here < width else code)
        start += width
    return codes


def _gain(layout: GridLayout, inv_n0: Fixed, shift: Value) -> Fixed:
    """Return 1/N0, times 2^shift for a mode whose entries are that much coarser."""
    gain = inv_n0.value
    for k in range(shift.width):
        gain = (shift >> k).low(1).select(gain << (1 << k), gain).known_as(f"shift{1 << k}")
    bits = max(inv_n0.value.width, _STEEPEST_BITS + layout.frac + inv_n0.frac)
    limited = Fixed(gain.clamp(0, (1 << bits) - 1), inv_n0.frac).named("gain")
    return limited.cut(limited.frac + DSP_BITS - 1 - limited.value.width)


def _rounded(product: Fixed, frac: int, limit: int) -> Value:
    """Return a product as an output code. Saturating first leaves a short adder for rounding."""
    drop = product.frac - frac
    if drop <= 2:
        return product.at(frac).saturate(limit).named("rounded", frac)
    halves = (product.value >> drop - 1).saturate(2 * limit).named("halves", frac + 1)
    is_inexact = product.value.low(drop - 1).reaches(1).named("is_inexact")
    return halves.join(is_inexact, 1).round(2).named("rounded", frac)
