"""Defines the language in which each datapath is written once, of integers with known ranges.

A datapath is a graph of `Value`s. `evaluate` runs it on arrays, which is the bit-exact model,
and `softmap.hdl` turns it into a pipeline. Each value carries the range that it can take, so
widths follow by themselves and nothing wraps. Equal expressions are one node, and constants
fold as the graph is built.

A datapath may use ranges to leave out work that changes nothing, but never to change a result:
folding widens ranges, and must not alter the outputs.

`Graph.scope` and `Value.named` give the values the names that their nets have in the Verilog.
Names never change a graph.

    op        arguments     result
    input     -             field number `detail` of the beat
    const     -             lo
    add, sub  a, b          a + b, a - b
    mul       a, b          a * b
    invert    a             -1 - a
    shl, shr  a             a * 2^detail, floor(a / 2^detail)
    low       a             a mod 2^detail
    join      a, b          a * 2^detail + b, where 0 <= b < 2^detail
    within    a             a, whose range is known to be narrower than it looks
    relay     a             a, handed on by a register that nothing is merged with
    negative  a             1 if a < 0, else 0
    reaches   a             1 if a >= detail, else 0
    round     a             a / 2^detail to the nearest, ties away from zero
    clamp     a             a limited to detail = (lo, hi)
    size      a             with detail = (j, n) and c = min(ceil(|a| / 2^j), 2^n): 2c - 1, or 2c
                            if a is exactly 2^j c and c < 2^n; that takes no carry chain
    choose    i, v0, v1...  v[i]
    lookup    a             the entry of the table `detail` for a; 0 outside the table
    spread    v0, v1...     folded: each in turn, for `detail` clocks
    pick      a             folded: what a holds `detail` clocks after its first turn
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from softmap.support.errors import SoftmapError

from .scopes import Scope
from .table import Table as Table

MAX_NODES = 400_000
WIRING = frozenset({"shl", "shr", "low", "join", "within", "invert", "pick"})
# What a value is called that only leads up to a named one.
_ROLES = {"add": "sum", "sub": "difference", "mul": "product", "negative": "sign"}
_ROLES |= {"reaches": "reached", "round": "rounded", "clamp": "clamped", "size": "size"}
_ROLES |= {"choose": "choice", "lookup": "entry", "spread": "turn", "relay": "relayed"}


def width_of(lo: int, hi: int) -> int:
    """Return the bits that a range needs, with a sign where lo < 0."""
    return max((~lo).bit_length(), max(hi, 0).bit_length()) + 1 if lo < 0 else hi.bit_length() or 1


@dataclass(eq=False, repr=False, slots=True)
class Value:
    """Stands for an integer from `lo` to `hi`, which in a folded core lasts for `span` clocks."""

    graph: "Graph"
    number: int
    op: str
    args: tuple["Value", ...]
    detail: Any
    lo: int
    hi: int
    span: int
    scope: Scope
    name: str = ""  # within the scope; wiring and constants have none
    frac: int | None = None  # fraction bits, where they are known
    role: str = ""  # what it is to the named value that it leads up to

    @property
    def width(self) -> int:
        return width_of(self.lo, self.hi)

    def named(self, name: str, frac: int | None = None) -> "Value":
        """Name this value, and after it the unnamed values that lead up to it; return the value.

        A value keeps the first name that it gets. Wiring hands the name on to what it is wired
        to, so `(a + b >> 1).named("mean")` names the adder.
        """
        taken: Counter[str] = Counter()
        pending = [(self, frac, True)]
        while pending:
            value, bits, is_result = pending.pop()
            if value.name or value.op in ("const", "input"):
                continue
            if value.op not in WIRING:
                role = name if is_result else f"{name}_{value._role}"
                taken[role] += 1
                value.name = role + (str(taken[role]) if taken[role] > 1 else "")
                value.frac = bits
            is_result &= value.op in WIRING
            pending += [(a, b, is_result) for a, b in reversed(value._argument_fracs(bits))]
        return self

    def known_as(self, role: str) -> "Value":
        """Say what `named` is to call this value if it only leads up to a named one."""
        self.role = self.role or role
        return self

    @property
    def _role(self) -> str:
        return self.role or ("negated" if self._is_negation else _ROLES[self.op])

    def _argument_fracs(self, frac: int | None) -> list[tuple["Value", int | None]]:
        """Return each argument with its fraction bits, as far as they follow from the result's."""
        if frac is None or self.op in ("mul", "negative", "reaches", "size", "lookup", "join"):
            return [(arg, None) for arg in self.args]
        if self.op in ("shl", "shr", "round"):
            return [(self.args[0], frac + (-self.detail if self.op == "shl" else self.detail))]
        return [
            (a, None if self.op == "choose" and not k else frac) for k, a in enumerate(self.args)
        ]

    def equals(self, constant: int) -> bool:
        return self.lo == self.hi == constant

    def __add__(self, other: "Value | int") -> "Value":
        a, b = self, self.graph.lift(other)
        if a.equals(0) or b.equals(0):
            return b if a.equals(0) else a
        if a._is_negation or b._is_negation:
            return a - b.args[1] if b._is_negation else b - a.args[1]
        a, b = sorted((a, b), key=lambda v: v.number)
        return self.graph.node("add", (a, b), None, a.lo + b.lo, a.hi + b.hi)

    __radd__ = __add__

    def __sub__(self, other: "Value | int") -> "Value":
        a, b = self, self.graph.lift(other)
        if a is b or b.equals(0):
            return self.graph.lift(0) if a is b else a
        if b._is_negation:
            return a + b.args[1]
        if a.op == "shl" and b.op == "const":
            # The constant's low bits pass through.
            rest = self.graph.lift(-b.lo % (1 << a.detail))
            return (a.args[0] - -(-b.lo >> a.detail)).join(rest, a.detail)
        # Neighbouring partial sums differ by a term that is already there.
        if a.op == "add" and b in a.args:
            return a.args[a.args[0] is b]
        if b.op == "sub" and b.args[0] is a:
            return b.args[1]
        return self.graph.node("sub", (a, b), None, a.lo - b.hi, a.hi - b.lo)

    def __rsub__(self, other: int) -> "Value":
        return self.graph.lift(other) - self

    def __neg__(self) -> "Value":
        return 0 - self

    def __invert__(self) -> "Value":
        return self.graph.node("invert", (self,), None, ~self.hi, ~self.lo)

    def __lshift__(self, bits: int) -> "Value":
        if bits and self._is_negation:
            return -(self.args[1] << bits)
        return self._unary("shl", bits, self.lo << bits, self.hi << bits) if bits else self

    def __rshift__(self, bits: int) -> "Value":
        return self._unary("shr", bits, self.lo >> bits, self.hi >> bits) if bits else self

    def low(self, bits: int) -> "Value":
        mask = (1 << bits) - 1
        if self.lo >> bits == self.hi >> bits:
            return self._unary("low", bits, self.lo & mask, self.hi & mask)
        return self._unary("low", bits, 0, mask)

    def join(self, low: "Value", bits: int) -> "Value":
        """Return these bits above the `bits` bits of `low`."""
        assert low.lo >= 0 and low.hi < 1 << bits
        lo, hi = (self.lo << bits) + low.lo, (self.hi << bits) + low.hi
        return self.graph.node("join", (self, low), bits, lo, hi)

    def within(self, lo: int, hi: int) -> "Value":
        """Return the same value, which the caller knows to lie from `lo` to `hi`."""
        if lo <= self.lo and self.hi <= hi:
            return self
        return self._unary("within", (lo, hi), max(lo, self.lo), min(hi, self.hi))

    def relay(self) -> "Value":
        return self._unary("relay", None, self.lo, self.hi)

    def negative(self) -> "Value":
        return self._unary("negative", None, int(self.hi < 0), int(self.lo < 0))

    def reaches(self, bound: int) -> "Value":
        return self._unary("reaches", bound, int(self.lo >= bound), int(self.hi >= bound))

    def round(self, bits: int) -> "Value":
        """Drop `bits` bits without bias; a negative count appends zeros."""
        if bits <= 0:
            return self << -bits
        if self.op == "shl":
            return self.args[0].round(bits - self.detail)
        lo, hi = ((x + (1 << bits - 1) - (x < 0)) >> bits for x in (self.lo, self.hi))
        return self._unary("round", bits, lo, hi)

    def clamp(self, lo: int, hi: int) -> "Value":
        if lo <= self.lo and self.hi <= hi:
            return self
        return self._unary("clamp", (lo, hi), *(min(max(x, lo), hi) for x in (self.lo, self.hi)))

    def size(self, dropped: int, bits: int) -> "Value":
        if self.op == "const":
            return self.graph.lift(max(2 * min(-(-abs(self.lo) >> dropped), 1 << bits) - 1, 0))
        top = min(2 * (max(~self.lo, self.hi) >> dropped) + 1, (2 << bits) - 1)
        return self._unary("size", (dropped, bits), 0, top)

    def saturate(self, limit: int) -> "Value":
        return self.clamp(-limit, limit)

    def choose(self, options: Sequence["Value | int"]) -> "Value":
        """Return `options[self]`."""
        assert self.lo >= 0 and self.hi < len(options)
        values = [self.graph.lift(option) for option in options[: self.hi + 1]]
        reachable = values[self.lo :]
        if len(set(reachable)) == 1:
            return reachable[0]
        return self.graph.node("choose", (self, *values), None, *hull(reachable))

    def select(self, if_true: "Value | int", if_false: "Value | int") -> "Value":
        return self.choose([if_false, if_true])

    def lookup(self, table: Table) -> "Value":
        if table.is_loadable:
            return self._unary("lookup", table, 0, (1 << table.packed_bits) - 1)
        entries = table.values[max(self.lo - table.first, 0) : max(self.hi - table.first + 1, 0)]
        entries += () if table.covers(self.lo, self.hi) else (0,)
        return self._unary("lookup", table, min(entries), max(entries))

    @property
    def _is_negation(self) -> bool:
        return self.op == "sub" and self.args[0].equals(0)

    def _unary(self, op: str, detail: Any, lo: int, hi: int) -> "Value":
        return self.graph.node(op, (self,), detail, lo, hi)


class Graph:
    """Holds one datapath's values. `fold` and `multipliers` change its shape, not its result."""

    def __init__(self, *, fold: int = 1, multipliers: str = "dsp") -> None:
        self.fold = fold
        self.multipliers = multipliers
        self.span = 1  # clocks taken by the turns of the lanes now being described
        self.probes: dict[str, tuple[list[Value], range]] = {}
        self.constants: list[Table] = []  # tables that are built in as wiring, not looked up
        self._nodes: dict[Any, Value] = {}
        self._scope = Scope()

    @contextmanager
    def scope(self, name: str, comment: str = "", *, is_common: bool = False) -> Iterator[None]:
        """Put the values made inside the `with` block into a scope within the present one.

        A common scope lies at the top level instead: it holds what several lanes share.
        """
        outer = self._scope
        self._scope = Scope(name, comment, Scope() if is_common else outer)
        try:
            yield
        finally:
            self._scope = outer

    @property
    def turns(self) -> int:
        """How many lanes can share hardware at this point of the description."""
        return self.fold // self.span

    def lift(self, value: Value | int) -> Value:
        if isinstance(value, Value):
            return value
        return self._intern("const", (), None, int(value), int(value), 1)

    def node(self, op: str, args: tuple[Value, ...], detail: Any, lo: int, hi: int) -> Value:
        if lo == hi:
            return self.lift(lo)
        span = max((arg.span for arg in args), default=1)
        return self._intern(op, tuple(self.hold(arg, span) for arg in args), detail, lo, hi, span)

    def spread(self, values: Sequence[Value], turn: int) -> Value:
        """Return a value that is each of `values` in turn, for `turn` clocks."""
        args = tuple(self.hold(value, turn) for value in values)
        return self._intern("spread", args, turn, *hull(args), turn * len(args))

    def pick(self, value: Value, lane: int, turn: int) -> Value:
        """Return one lane's turn of a value that was spread."""
        if value.span <= turn:
            return value
        return self._intern("pick", (value,), lane * turn, value.lo, value.hi, turn)

    def hold(self, value: Value, span: int) -> Value:
        """Return `value`, repeated for every lane that takes a turn within `span` clocks."""
        if value.span == span or value.op == "const":
            return value
        return self.spread([value] * (span // value.span), value.span)

    def probe(self, name: str, value: Value, cases: range) -> None:
        """Have the regression report which of `cases` this value took."""
        self.probes.setdefault(name, ([], cases))[0].append(value)

    def _intern(
        self, op: str, args: tuple[Value, ...], detail: Any, lo: int, hi: int, span: int
    ) -> Value:
        key = (op, args, id(detail) if op == "lookup" else detail, lo, hi, span)
        if key not in self._nodes:
            if len(self._nodes) >= MAX_NODES:
                raise SoftmapError(f"this core needs more than {MAX_NODES:,} operations")
            number = len(self._nodes)
            self._nodes[key] = Value(self, number, op, args, detail, lo, hi, span, self._scope)
        return self._nodes[key]


def hull(values: Sequence[Value]) -> tuple[int, int]:
    """Return the range that holds all of `values`."""
    return min(v.lo for v in values), max(v.hi for v in values)


def needed_for(outputs: Iterable[Value]) -> list[Value]:
    """Return the values on which `outputs` depend, themselves included, arguments first."""
    seen = set(outputs)
    pending = list(seen)
    while pending:
        fresh = set(pending.pop().args) - seen
        seen |= fresh
        pending += fresh
    return sorted(seen, key=lambda value: value.number)
