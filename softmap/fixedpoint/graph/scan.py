"""Runs a graph row after row, for a recursion in which each row needs the results of the last.

The interpreter in `evaluate` is fast only across hundreds of independent rows. Here the graph is
compiled to vector instructions instead, which LLVM does in a fraction of a second. Each number is
a vector of `LANES`, whose lanes have nothing to do with each other.
"""

import ctypes
import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core.codegen import get_host_cpu_features
from numpy.typing import NDArray

from .values import Value, needed_for

LANES = 16
_WORD, _INDEX = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)
_MOST_TABLE_WORDS = 16  # up to which picking among constants beats a load for each lane
_compiling = threading.Lock()


class Scan:
    """A compiled loop over the rows of int32 arrays of shape (rows, values, `LANES`).

    Args:
        inputs: The graph's inputs, in groups. Each call takes one array for each group.
        results: The values to return for each row.
        carried: Further inputs, each with the value that it takes in the next row.
    """

    def __init__(
        self,
        inputs: Sequence[Sequence[Value]],
        results: Sequence[Value],
        carried: dict[Value, Value] | None = None,
    ) -> None:
        self._widths, self._carried = (
            [len(group) for group in (*inputs, results)],
            len(carried or {}),
        )
        module = _module(inputs, results, carried or {})
        with _compiling:
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            parsed = binding.parse_assembly(str(module))
            machine = binding.Target.from_default_triple().create_target_machine(
                binding.get_host_cpu_name(), get_host_cpu_features(), opt=2, jit=True
            )
            self._engine = binding.create_mcjit_compiler(parsed, machine)
            self._engine.finalize_object()
            pointers = [ctypes.c_void_p] * (len(self._widths) + 1)
            prototype = ctypes.CFUNCTYPE(None, ctypes.c_int64, *pointers)
            self._loop = prototype(self._engine.get_function_address("scan"))

    def __call__(
        self, *groups: NDArray[Any], state: NDArray[np.int32] | None = None, out: Any = None
    ) -> NDArray[np.int32]:
        """Return the results for each row. Every input must lie within its value's range.

        `state` holds the carried inputs of the first row, and is left with those after the last.
        `out` is an earlier result of the same shape, to be written over.
        """
        count = len(groups[0])
        arrays = [np.ascontiguousarray(group, np.int32) for group in groups]
        arrays.append(np.empty((count, self._widths[-1], LANES), np.int32) if out is None else out)
        state = np.zeros((self._carried, LANES), np.int32) if state is None else state
        assert count and [a.size for a in arrays] == [count * n * LANES for n in self._widths]
        assert state.nbytes == 4 * self._carried * LANES and state.flags.c_contiguous
        self._loop(count, *(array.ctypes.data for array in (state, *arrays)))
        return arrays[-1]


def _module(
    inputs: Sequence[Sequence[Value]], results: Sequence[Value], carried: dict[Value, Value]
) -> ir.Module:
    module, pointers = ir.Module(), [_VECTOR.as_pointer()] * (len(inputs) + 2)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_INDEX, *pointers]), "scan")
    count, state, *arrays, out = function.args
    entry, body, end = (function.append_basic_block() for _ in range(3))
    ir.IRBuilder(entry).branch(body)
    ir.IRBuilder(end).ret_void()
    code = ir.IRBuilder(body)
    row = code.phi(_INDEX)
    found: dict[Value, Any] = {}

    def places(array: Any, at: Any, group: Sequence[Value]) -> list[tuple[Value, Any]]:
        first = code.gep(array, [code.mul(at, _INDEX(len(group)))])
        return [(value, code.gep(first, [_INDEX(column)])) for column, value in enumerate(group)]

    sources = [(array, row, group) for array, group in zip(arrays, inputs, strict=True)]
    for source in [*sources, (state, _INDEX(0), list(carried))]:
        found |= {value: code.load(place, align=4) for value, place in places(*source)}
    for value in needed_for([*results, *carried.values()]):
        assert value.width < _WORD.width
        if value not in found:
            found[value] = _emit(code, value, *(found[arg] for arg in value.args))
    for value, place in places(out, row, results) + places(state, _INDEX(0), [*carried.values()]):
        code.store(found[value], place, align=4)
    following = code.add(row, _INDEX(1))
    row.add_incoming(_INDEX(0), entry)
    row.add_incoming(following, body)
    code.cbranch(code.icmp_signed("<", following, count), body, end)
    return module


def _all(number: int) -> Any:
    return _VECTOR([number] * LANES)


def _emit(code: Any, value: Value, *args: Any) -> Any:
    """Return the instruction for one of the operations that a trellis needs."""
    op, detail = value.op, value.detail
    if op == "const":
        return _all(value.lo)
    if op in ("add", "sub"):
        return getattr(code, op)(*args)
    if op == "choose":
        index, chosen, *others = args
        for k, option in enumerate(others, 1):
            chosen = code.select(code.icmp_signed("==", index, _all(k)), option, chosen)
        return chosen
    if op == "join":
        return code.or_(code.shl(args[0], _all(detail)), args[1])
    (a,) = args
    if op == "within":
        return a
    if op == "negative":
        return code.lshr(a, _all(31))
    if op == "shl":
        return code.shl(a, _all(detail))
    if op == "clamp":
        return _limited(code, _limited(code, a, "<", detail[0]), ">", detail[1])
    sign = code.ashr(a, _all(31))
    if op == "round":
        return code.ashr(code.add(a, code.add(_all(1 << detail - 1), sign)), _all(detail))
    if op == "size":
        dropped, bits = detail
        below = code.or_(code.and_(a, _all((1 << dropped) - 1)), sign)
        inexact = code.zext(code.icmp_signed("!=", below, _all(0)), _VECTOR)
        steps = code.shl(code.ashr(code.xor(a, sign), _all(dropped)), _all(1))
        return _limited(code, code.or_(steps, inexact), ">", (2 << bits) - 1)
    assert op == "lookup" and detail.first == 0 and min(detail.values) >= 0, op
    assert detail.covers(value.args[0].lo, value.args[0].hi)
    return _looked_up(code, detail.values, a)


def _limited(code: Any, a: Any, beyond: str, bound: int) -> Any:
    return code.select(code.icmp_signed(beyond, a, _all(bound)), _all(bound), a)


def _looked_up(code: Any, entries: tuple[int, ...], address: Any) -> Any:
    width = 1 << (max(entries).bit_length() - 1).bit_length()
    each = _WORD.width // width
    if len(entries) > each * _MOST_TABLE_WORDS:
        kind, name = ir.ArrayType(_WORD, len(entries)), f"table{id(entries)}"
        if name not in code.module.globals:
            table = ir.GlobalVariable(code.module, kind, name)
            table.initializer, table.global_constant = kind(list(entries)), True
        found = _all(0)
        for lane in map(_WORD, range(LANES)):
            place = code.gep(
                code.module.globals[name], [_WORD(0), code.extract_element(address, lane)]
            )
            found = code.insert_element(found, code.load(place), lane)
        return found
    packed = [
        sum(entry << k * width for k, entry in enumerate(entries[start : start + each]))
        for start in range(0, len(entries), each)
    ]
    word = _all(packed[0])
    for n, (earlier, own) in enumerate(pairwise(packed), 1):
        if own != earlier:
            word = code.select(code.icmp_signed(">=", address, _all(n * each)), _all(own), word)
    shift = code.mul(code.and_(address, _all(each - 1)), _all(width))
    return code.and_(code.lshr(word, shift), _all((1 << width) - 1))
