"""The hardware meaning of each operation, written so that synthesis needs few LUTs."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Shape

from softmap.fixedpoint.graph.values import Value

from .schedule import address_bits

Wire = Any  # an Amaranth value


def shape_of(value: Value) -> Shape:
    return Shape(value.width, value.lo < 0)


def resized(wire: Wire, shape: Shape) -> Wire:
    """The same number in another shape, which must hold it."""
    missing = shape.width - len(wire)
    if missing > 0:
        wire = Cat(wire, (wire[-1] if wire.shape().signed else Const(0, 1)).replicate(missing))
    elif missing < 0:
        wire = wire[: shape.width]
    if wire.shape().signed == shape.signed:
        return wire
    return wire.as_signed() if shape.signed else wire.as_unsigned()


def operate(value: Value, args: Sequence[Wire]) -> Wire:
    """`value` from the wires of its arguments."""
    return resized(_OPERATORS[value.op](value, *args), shape_of(value))


def table_contents(value: Value) -> list[int]:
    """A lookup's entries by the low bits of the address, which tell the reachable ones apart."""
    table, address, size = value.detail, value.args[0], 1 << address_bits(value)
    first = max(table.first, address.lo)
    reached = [table.entry(min(first + k, address.hi)) for k in range(size)]
    return [reached[(k - first) % size] for k in range(size)]


def table_address(value: Value, address: Wire) -> tuple[Wire, Wire]:
    """The low bits of a lookup's address, and whether it is inside the table."""
    table, arg = value.detail, value.args[0]
    end = table.first + len(table.values)
    inside = _at_least(arg, address, table.first) & ~_at_least(arg, address, end)
    return _bits(address, address_bits(value)), inside


def carry_bits(value: Value) -> int:
    """The length of a sum's carry chain. Low bits that only one side has need none."""
    if value.op == "round":
        return value.width
    zeros = max(map(_zeros, value.args[value.op == "sub" :]))
    return max(value.width - zeros, 1)


def _bits(wire: Wire, count: int) -> Wire:
    return resized(wire, Shape(count, False))


def _zeros(value: Value) -> int:
    """How many low bits are always zero."""
    if value.op == "const":
        return (value.lo & -value.lo).bit_length() - 1 if value.lo else 0
    if value.op in ("shl", "within"):
        return _zeros(value.args[0]) + (value.detail if value.op == "shl" else 0)
    return 0


def _add(value: Value, a: Wire, b: Wire) -> Wire:
    skip = value.width - carry_bits(value)
    a, b = _bits(a, value.width), _bits(b, value.width)
    if value.op == "add" and _zeros(value.args[0]) > _zeros(value.args[1]):
        a, b = b, a
    return Cat(a[:skip], a[skip:] + b[skip:] if value.op == "add" else a[skip:] - b[skip:])


def _at_least(value: Value, wire: Wire, bound: int) -> Wire:
    """A comparison with a constant as plain gates, which take a third of a carry chain's LUTs."""
    if not value.lo < bound <= value.hi:
        return Const(bound <= value.lo, 1)
    if value.lo < 0:
        rest = _gates_at_least(wire[:-1], bound % (1 << len(wire) - 1))
        return ~wire[-1] | rest if bound < 0 else ~wire[-1] & rest
    return _gates_at_least(wire, bound)


def _gates_at_least(bits: Wire, bound: int) -> Wire:
    result = None
    for is_one, run in groupby(range(len(bits)), key=lambda k: bound >> k & 1):
        places = list(run)
        part = bits[places[0] : places[-1] + 1]
        if is_one:
            result = part.all() if result is None else part.all() & result
        elif result is not None:
            result = part.any() | result
    return Const(1, 1) if result is None else result


def _clamp(value: Value, a: Wire) -> Wire:
    (lo, hi), arg, width = value.detail, value.args[0], value.width
    result = _bits(a, width)
    if arg.hi > hi:
        result = Mux(_at_least(arg, a, hi + 1), Const(hi % (1 << width), width), result)
    if arg.lo < lo:
        result = Mux(_at_least(arg, a, lo), result, Const(lo % (1 << width), width))
    return result


def _round(value: Value, a: Wire) -> Wire:
    drop = value.detail
    bits = _bits(a, drop + value.width)
    up = bits[drop - 1]
    if value.args[0].lo < 0:
        up &= ~a[-1] | bits[: drop - 1].any() if drop > 1 else ~a[-1]
    return bits[drop:] + up


def _size(value: Value, a: Wire) -> Wire:
    (dropped, bits), arg = value.detail, value.args[0]
    sign, limit = a[-1] if arg.lo < 0 else Const(0, 1), 1 << dropped + bits
    low = _bits(a, dropped + bits)
    code = Cat(Cat(low[:dropped], sign).any(), low[dropped:] ^ sign.replicate(bits))
    inside = _at_least(arg, a, -limit) & ~_at_least(arg, a, limit)
    return Mux(inside, code, (2 << bits) - 1)


def _choose(value: Value, index: Wire, *options: Wire) -> Wire:
    level = [_bits(option, value.width) for option in options]
    for bit in range(len(index)):
        pairs = [level[k : k + 2] for k in range(0, len(level), 2)]
        level = [Mux(index[bit], p[1], p[0]) if len(p) == 2 else p[0] for p in pairs]
    return level[0]


def _lookup(value: Value, a: Wire) -> Wire:
    contents, (address, inside) = table_contents(value), table_address(value, a)
    columns = [
        Const(sum((entry >> bit & 1) << k for k, entry in enumerate(contents)), len(contents))
        for bit in range(value.width)
    ]
    entry = Cat(column.bit_select(address, 1) for column in columns)
    arg = value.args[0]
    return entry if value.detail.covers(arg.lo, arg.hi) else entry & inside.replicate(value.width)


_OPERATORS: dict[str, Any] = {
    "const": lambda v: Const(v.lo, shape_of(v)),
    "add": _add,
    "sub": _add,
    "mul": lambda v, a, b: a * b,
    "invert": lambda v, a: ~_bits(a, v.width),
    "shl": lambda v, a: Cat(Const(0, v.detail), _bits(a, v.width - v.detail)),
    "shr": lambda v, a: _bits(a, v.detail + v.width)[v.detail :],
    "low": lambda v, a: _bits(a, v.width),
    "join": lambda v, a, b: Cat(_bits(b, v.detail), _bits(a, max(v.width - v.detail, 1))),
    "within": lambda v, a: a,
    "relay": lambda v, a: a,
    "negative": lambda v, a: a[-1],
    "reaches": lambda v, a: _at_least(v.args[0], a, v.detail),
    "round": _round,
    "clamp": _clamp,
    "size": _size,
    "choose": _choose,
    "lookup": _lookup,
}
