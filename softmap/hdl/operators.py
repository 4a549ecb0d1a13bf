"""The hardware meaning of each operation, written so that synthesis needs few LUTs."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Shape

from softmap.fixedpoint.graph.values import Value

from .circuit import Circuit, Function, Wire
from .schedule import address_bits


def shape_of(value: Value) -> Shape:
    """Return the narrowest shape that holds the value's range."""
    return Shape(value.width, value.lo < 0)


def resized(wire: Wire, shape: Shape) -> Wire:
    """Return the same number in another shape, which must hold it."""
    missing = shape.width - len(wire)
    if missing > 0:
        wire = Cat(wire, (wire[-1] if wire.shape().signed else Const(0, 1)).replicate(missing))
    elif missing < 0:
        wire = wire[: shape.width]
    if wire.shape().signed == shape.signed:
        return wire
    return wire.as_signed() if shape.signed else wire.as_unsigned()


def operate(circuit: Circuit, value: Value, args: Sequence[Wire]) -> Wire:
    """Return `value` as an expression of the wires of its arguments."""
    if value.op == "lookup":
        return resized(_lookup(circuit, value, args[0]), shape_of(value))

    def expression(*wires: Wire) -> Wire:
        return resized(_OPERATORS[value.op](value, *wires), shape_of(value))

    if value.op not in _FUNCTIONS:
        return expression(*args)
    # These take several gates to say one thing, so they get a name and a comment.
    argument, result = shape_of(value.args[0]), shape_of(value)
    name, comment = _FUNCTIONS[value.op](value)
    key = (name, comment, repr(argument), repr(result), _bounds_in_reach(value))
    return circuit.call(key, lambda: Function(name, comment, argument, result, expression), args[0])


def choose(index: Wire, options: Sequence[Wire]) -> Wire:
    """Return `options[index]` as a tree of multiplexers. The index must be that of an option."""
    level = list(options)
    for bit in range(len(index)):
        pairs = [level[k : k + 2] for k in range(0, len(level), 2)]
        level = [Mux(index[bit], p[1], p[0]) if len(p) == 2 else p[0] for p in pairs]
    return level[0]


def table_contents(value: Value) -> list[int]:
    """Return a lookup's entries by the address's low bits, which tell reachable ones apart."""
    table, address, size = value.detail, value.args[0], 1 << address_bits(value)
    first = max(table.first, address.lo)
    reached = [table.entry(min(first + k, address.hi)) for k in range(size)]
    return [reached[(k - first) % size] for k in range(size)]


def table_address(value: Value, address: Wire) -> tuple[Wire, Wire]:
    """Return the low bits of a lookup's address, and whether it is inside the table."""
    table, arg = value.detail, value.args[0]
    end = table.first + len(table.values)
    inside = _at_least(arg, address, table.first) & ~_at_least(arg, address, end)
    return _bits(address, address_bits(value)), inside


def carry_bits(value: Value) -> int:
    """Return the length of a sum's carry chain. Low bits that only one side has need none."""
    if value.op == "round":
        return value.width
    zeros = max(map(_zeros, value.args[value.op == "sub" :]))
    return max(value.width - zeros, 1)


def _bits(wire: Wire, count: int) -> Wire:
    if isinstance(wire, Const) and wire.value < 0:  # so that it is printed with its sign
        return Const(wire.value, Shape(count, True)).as_unsigned()
    return resized(wire, Shape(count, False))


def _zeros(value: Value) -> int:
    """Return how many of the low bits are always zero."""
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
    """Compare with a constant by plain gates, which take a third of a carry chain's LUTs."""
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
        result = Mux(_at_least(arg, a, hi + 1), _bits(Const(hi), width), result)
    if arg.lo < lo:
        result = Mux(_at_least(arg, a, lo), result, _bits(Const(lo), width))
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


def _lookup(circuit: Circuit, value: Value, a: Wire) -> Wire:
    table, arg, (address, inside) = value.detail, value.args[0], table_address(value, a)
    contents = tuple(table_contents(value))

    def define() -> Function:
        comment = f"The table of {table.meaning or table.name}; {table.frac} fraction bits."
        if table.first < 0 or arg.lo < 0:
            comment += " Addresses are in two's complement."
        return Function(f"{table.name}_table", comment, address.shape(), shape, entries=contents)

    shape = shape_of(value)
    entry = circuit.call((table.name, contents, repr(shape)), define, address)
    return entry if table.covers(arg.lo, arg.hi) else Mux(inside, entry, Const(0, shape))


def _bounds_in_reach(value: Value) -> tuple[tuple[bool, bool], ...]:
    """Return all that the logic of a named function takes from its argument's range."""
    arg = value.args[0]
    bounds = []
    if value.op == "clamp":
        bounds = [value.detail[0], value.detail[1] + 1]
    elif value.op == "size":
        bounds = [-(1 << sum(value.detail)), 1 << sum(value.detail)]
    return tuple((arg.lo < bound, bound <= arg.hi) for bound in bounds)


def _spelled(number: int) -> str:
    return f"minus_{-number}" if number < 0 else str(number)


def _clamp_function(value: Value) -> tuple[str, str]:
    (lo, hi), arg = value.detail, value.args[0]
    if arg.lo >= lo:
        return f"at_most_{_spelled(hi)}", f"The lesser of a value and {hi}."
    if arg.hi <= hi:
        return f"at_least_{_spelled(lo)}", f"The greater of a value and {lo}."
    name = f"saturate_{hi}" if lo == -hi else f"clamp_{_spelled(lo)}_to_{_spelled(hi)}"
    return name, f"A value, limited to the range from {lo} to {hi}."


def _size_function(value: Value) -> tuple[str, str]:
    dropped, bits = value.detail
    steps = f"|value| / {1 << dropped}, rounded up" if dropped else "|value|"
    return "size_code", (
        f"A table's address for the size of a value: 2c - 1 or 2c, where c is {steps}, and at "
        f"most {1 << bits}. The ones' complement and a sticky bit save a carry chain."
    )


# The name and the comment of each operation that is printed as a function.
_FUNCTIONS: dict[str, Callable[[Value], tuple[str, str]]] = {
    "clamp": _clamp_function,
    "size": _size_function,
    "reaches": lambda v: (
        f"reaches_{_spelled(v.detail)}",
        f"Whether a value is at least {v.detail}. Gates are smaller here than a carry chain.",
    ),
    "round": lambda v: (
        f"round_off_{v.detail}",
        f"A value divided by {1 << v.detail}, to the nearest, with ties away from zero.",
    ),
}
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
    "choose": lambda v, index, *options: choose(index, [_bits(x, v.width) for x in options]),
}
