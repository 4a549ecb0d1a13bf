"""A Numba type that holds one float64 for each of `WIDTH` symbols.

A kernel reads like scalar code and compiles to SIMD instructions of whatever width the CPU has.
libm's exp and log take one value at a time, so this type has its own, good to a few ulp.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSED = ("contract",)  # allows fused multiply-add, and nothing that reorders
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2_HIGH = 2977044471 / 2**32  # few enough bits that its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_LEAST_EXPONENT = -700.0


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * WIDTH)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """Return the signature and generator of `emit(builder, *vectors)`; scalars fill all lanes."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def vector(value: Any, kind: Any) -> Any:
            if kind == LANES:
                return value
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_floats(0.0), scalar, ir.IntType(32)(0))
            zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
            return builder.shuffle_vector(first, first, zeros)

        return emit(builder, *map(vector, values, kinds))

    return LANES(*kinds), generate


def _define_operator(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _elementwise(lambda code, *v: getattr(code, instruction)(*v, flags=_FUSED), a, b)

    # Numba compares the two signatures, annotations included.
    def implementation(a: Any, b: Any) -> Any:
        return apply(a, b)

    @overload(function, jit_options={"forceinline": True})
    def choose(a: Any, b: Any) -> Any:
        return implementation if LANES in (a, b) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _if_less(code: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return code.select(code.fcmp_ordered("<", a, b), then, otherwise)


def _multiply_add(code: Any, a: Any, b: Any, c: Any) -> Any:
    return code.fadd(code.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _polynomial(code: Any, x: Any, coefficients: list[float]) -> Any:
    """Apply Horner's rule to the even and the odd terms apart, to halve the dependency chain."""
    square = code.fmul(x, x)
    halves = []
    for terms in (coefficients[::2], coefficients[1::2]):
        total = _floats(terms[-1])
        for term in reversed(terms[:-1]):
            total = _multiply_add(code, total, square, _floats(term))
        halves.append(total)
    return _multiply_add(code, halves[1], x, halves[0])


def _exp(code: Any, x: Any) -> Any:
    shifted = _multiply_add(code, x, _floats(1 / math.log(2)), _floats(_ROUNDER))
    twos = code.fsub(shifted, _floats(_ROUNDER))
    rest = _multiply_add(code, twos, _floats(-_LN2_HIGH), x)
    rest = _multiply_add(code, twos, _floats(-_LN2_LOW), rest)
    series = _polynomial(code, rest, [1 / math.factorial(k) for k in range(13)])
    exponent = code.shl(code.bitcast(shifted, _INTEGERS), _integers(52))
    result = code.bitcast(code.add(code.bitcast(series, _INTEGERS), exponent), _FLOATS)
    return _if_less(code, _floats(_LEAST_EXPONENT), x, result, _floats(0.0))


def _log(code: Any, x: Any) -> Any:
    """Write x as m 2^e with m near 1, and take ln m = 2 artanh((m - 1) / (m + 1))."""
    raw = code.bitcast(x, _INTEGERS)
    least = int(np.float64(math.sqrt(0.5)).view(np.int64))
    twos = code.ashr(code.sub(raw, _integers(least)), _integers(52))
    m = code.bitcast(code.sub(raw, code.shl(twos, _integers(52))), _FLOATS)
    s = code.fdiv(code.fsub(m, _floats(1.0)), code.fadd(m, _floats(1.0)))
    series = _polynomial(code, code.fmul(s, s), [2 / (2 * k + 1) for k in range(10)])
    e = code.sitofp(code.trunc(twos, ir.VectorType(ir.IntType(32), WIDTH)), _FLOATS)
    return _multiply_add(code, e, _floats(math.log(2)), code.fmul(s, series))


@intrinsic
def lanes(_: Any, value: Any) -> Any:
    """Return `value` in every lane."""
    return _elementwise(lambda code, v: v, value)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` where a < b, and `otherwise` elsewhere."""
    return _elementwise(_if_less, a, b, then, otherwise)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _elementwise(lambda code, u, v: _if_less(code, v, u, u, v), a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _elementwise(lambda code, u, v: _if_less(code, u, v, u, v), a, b)


@intrinsic
def exp(_: Any, x: Any) -> Any:
    """Return e^x for x up to 700, and exactly 0 from -700 down."""
    return _elementwise(_exp, x)


@intrinsic
def log(_: Any, x: Any) -> Any:
    """Return ln x for normal x > 0. Any other x gives some finite number."""
    return _elementwise(_log, x)


def _row(context: Any, code: Any, signature: Any, values: Any) -> Any:
    data = cgutils.create_struct_proxy(signature.args[0])(context, code, values[0]).data
    index = context.cast(code, values[1], signature.args[1], types.intp)
    return code.gep(code.bitcast(data, _FLOATS.as_pointer()), [index])


@intrinsic
def get(_: Any, rows: Any, index: Any) -> Any:
    """Return one row of a `scratch` array."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        return code.load(_row(context, code, signature, values), align=8)

    return LANES(rows, index), generate


@intrinsic
def put(_: Any, rows: Any, index: Any, value: Any) -> Any:
    """Set one row of a `scratch` array."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        code.store(values[2], _row(context, code, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(rows, index, LANES), generate


@njit
def scratch(rows: int) -> Any:
    """Return an uninitialised (rows, WIDTH) array that starts on a cache line."""
    memory = np.empty(rows * WIDTH + 8)
    start = (8 - np.int64(memory.ctypes.data) // 8 % 8) % 8
    return memory[start : start + rows * WIDTH].reshape(rows, WIDTH)
