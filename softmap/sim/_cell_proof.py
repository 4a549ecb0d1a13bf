"""Each kind of arithmetic cell in a core, as Verilog, beside a plain statement of its result.

The statements are SystemVerilog on wide signed numbers, and share nothing with the cells.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from amaranth.hdl import Signal

from softmap.design import Design
from softmap.fixedpoint.datapaths import dsm
from softmap.fixedpoint.datapaths.cells import Cells
from softmap.fixedpoint.graph import arithmetic
from softmap.fixedpoint.graph.values import Graph, Table, Value, needed_for
from softmap.hdl.circuit import Circuit
from softmap.hdl.operators import operate, shape_of
from softmap.hdl.plan import plan
from softmap.hdl.verilog import convert

_MAX_TABLE = 1024  # larger tables are memories, which the regression covers


@dataclass(frozen=True)
class Cell:
    """An operation and its specification.

    `claim` and `premise` speak of the arguments `a0`, `a1`... and the result `r`.
    """

    args: tuple[Value, ...]
    result: Value
    claim: str
    premise: str = "1"


def cells_of(design: Design) -> list[Cell]:
    """Return one of each operation for each set of ranges that it has in the core, and max*."""
    alike = {
        (v.op, v.detail, _premise(v), *((a.lo, a.hi) for a in v.args)): v
        for v in needed_for(plan(design).outputs)
        if v.op in _CLAIMS and (v.op != "lookup" or _is_provable(v.detail))
    }
    found = [Cell(v.args, v, _CLAIMS[v.op](v), _premise(v)) for v in alike.values()]
    return found + list(_composites(design))


def cell_problem(cells: list[Cell]) -> dict[str, str]:
    """Return the files to prove, by name: the cells as they are printed, and the assertions."""
    ports: list[str] = []
    wires: list[str] = []
    checks = []
    for n, cell in enumerate(cells):
        # Wide enough for nothing in a claim to overflow.
        wide = f"wire signed [{max(v.width for v in (*cell.args, cell.result)) + 7}:0]"
        lines, ranges = [], [cell.premise]
        for k, value in enumerate((*cell.args, cell.result)):
            local, name = (f"a{k}", f"a{n}_{k}") if k < len(cell.args) else ("r", f"r{n}")
            kind = f"wire {'signed ' * (value.lo < 0)}[{value.width - 1}:0] {name}"
            (wires if local == "r" else ports).append(kind)
            lines.append(f"{wide} {local} = {name};")
            ranges.append(f"{_number(value.lo)} <= {local} && {local} <= {_number(value.hi)}")
        claim = f"!({' && '.join(ranges[:-1])}) || ({cell.claim}) && {ranges[-1]}"
        lines.append(f"always @* assert({claim});")
        checks.append(f"  if (1) begin : cell{n} {' '.join(lines)} end")
    connections = ", ".join(
        f".{name}({name})" for name in (kind.split()[-1] for kind in ports + wires)
    )
    top = [f"module top({', '.join('input ' + port for port in ports)});"]
    top += [
        *(f"  {wire};" for wire in wires),
        f"  cells cells({connections});",
        *checks,
        "endmodule\n",
    ]
    return {"cells.v": convert(_bank(cells), "cells"), "top.sv": "\n".join(top)}


def _bank(cells: list[Cell]) -> Circuit:
    """Return a circuit that holds each cell between ports of its own."""
    circuit = Circuit()
    for n, cell in enumerate(cells):
        section = circuit.section(f"Cell {n}.")
        given = [Signal(shape_of(arg)) for arg in cell.args]
        for k, signal in enumerate(given):
            circuit.port(f"a{n}_{k}", signal, is_input=True)
        if cell.result.args == cell.args:
            result = operate(circuit, cell.result, given)
        else:
            wires = dict(zip(cell.args, given, strict=True))
            for value in needed_for([cell.result]):
                if value not in wires:
                    source = operate(circuit, value, [wires[arg] for arg in value.args])
                    wires[value] = section.wire(f"w{n}_{value.number}", source)
            result = wires[cell.result]
        output = Signal(shape_of(cell.result))
        circuit.port(f"r{n}", output, is_input=False)
        section.drive(output, result)
    return circuit


def _is_provable(table: Table) -> bool:
    return len(table.values) <= _MAX_TABLE and not table.is_loadable


def _number(n: int) -> str:
    return f"({'-' * (n < 0)}{abs(n).bit_length() + 2}'sd{abs(n)})"


def _premise(value: Value) -> str:
    """Return what an operation may assume: that the zeros which a shift leaves are zero."""
    shifts = []
    for k, arg in enumerate(value.args):
        zeros = 0
        while arg.op in ("shl", "within"):
            zeros, arg = zeros + (arg.detail if arg.op == "shl" else 0), arg.args[0]
        shifts += [f"a{k}[{zeros - 1}:0] == 0"] * (zeros > 0)
    return " && ".join(shifts) or "1"


def _rounding(value: Value) -> str:
    half, error = _number(1 << value.detail - 1), f"((r <<< {value.detail}) - a0)"
    return (
        f"a0 < 0 ? -{half} <= {error} && {error} < {half} : -{half} < {error} && {error} <= {half}"
    )


def _size(value: Value) -> str:
    dropped, bits = value.detail
    steps = f"(((a0 < 0 ? -a0 : a0) + {(1 << dropped) - 1}) >>> {dropped})"
    return f"(r + 1) >>> 1 == ({steps} < {1 << bits} ? {steps} : {1 << bits})"


def _entries(value: Value) -> str:
    table = value.detail
    cases = (
        f"a0 == {table.first + k} ? {entry} : " for k, entry in enumerate(table.values) if entry
    )
    return f"r == ({''.join(cases)}0)"


_CLAIMS: dict[str, Callable[[Value], str]] = {
    "add": lambda v: "r == a0 + a1",
    "sub": lambda v: "r == a0 - a1",
    "invert": lambda v: "r == -1 - a0",
    "shl": lambda v: f"r == a0 <<< {v.detail}",
    "shr": lambda v: f"r == a0 >>> {v.detail}",
    "low": lambda v: f"r == a0 - (a0 >>> {v.detail} <<< {v.detail})",
    "join": lambda v: f"r == (a0 <<< {v.detail}) + a1",
    "negative": lambda v: "r == (a0 < 0)",
    "reaches": lambda v: f"r == (a0 >= {_number(v.detail)})",
    "round": _rounding,
    "clamp": lambda v: "r == (a0 < {0} ? {0} : a0 > {1} ? {1} : a0)".format(
        *map(_number, v.detail)
    ),
    "size": _size,
    "choose": lambda v: " && ".join(
        f"(a0 != {k} || r == a{k + 1})" for k in range(len(v.args) - 1)
    ),
    "lookup": _entries,
}


def _composites(design: Design) -> Iterator[Cell]:
    """Yield the cells that the detectors are made of, with the design's own correction table."""
    graph = Graph(multipliers="logic")
    cells, limit = Cells(graph, design), 16 << design.metric_frac
    a, b, c = (graph.node("input", (), n, -limit, limit) for n in range(3))

    def correction(difference: str) -> str:
        """Return ln(1 + e^-|d|) as a count of the thresholds that |d| stays under."""
        size = f"({difference} < 0 ? -{difference} : {difference})"
        terms = [cells.correction(graph.lift(d)).lo for d in range(2 * limit + 2)]
        drops = (
            f"({size} <= {d} ? {x - y} : 0)" for d, (x, y) in enumerate(pairwise(terms)) if x != y
        )
        return f"({' + '.join(drops)})"

    yield Cell((a, b), arithmetic.maximum(a, b), "r == (a0 > a1 ? a0 : a1)")
    if design.metric_frac <= math.log2(_MAX_TABLE) - 4:
        larger = "(a0 > a1 ? a0 : a1)"
        yield Cell((a, b), cells.max_star(a, b), f"r == {larger} + {correction('(a0 - a1)')}")
        # The DSM cell is a difference of two max*: of (lower + L, 0) and of (upper + L, 0).
        lower, upper = (
            f"((a{k} > a2 ? a{k} - a2 : 0) + {correction(f'(a{k} - a2)')})" for k in (0, 1)
        )
        result = dsm.soft_clamp(c, dsm.distance(cells, a, c), dsm.distance(cells, b, c))
        yield Cell((a, b, c), result, f"r == a1 + {lower} - {upper}", "a0 <= a1")
    # A solver cannot compare wide multipliers; they are built alike at every width.
    x, y = graph.node("input", (), 3, -16, 15), graph.node("input", (), 4, 0, 63)
    yield Cell((x, y), arithmetic.multiply(x, y), "r == a0 * a1")
