"""A Numba type that holds one 16-bit integer for each of `LANES` frames.

Numba widens all integer arithmetic to 64 bits, which leaves LLVM little to vectorise. A kernel on
this type reads like scalar code, and compiles to SIMD instructions of whatever width the CPU has.
A mask is an unsigned 32-bit number with one bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
_VECTOR = ir.VectorType(ir.IntType(16), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_ZEROS = ir.Constant(_VECTOR, None)


class _Shorts(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Shorts")


_SHORTS = _Shorts()


@register_model(_Shorts)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _emitted(emit: Callable[..., Any], *kinds: Any, result: Any = _SHORTS) -> Any:
    """Return the signature and the code generator of `emit(builder, *values)`."""
    return result(*kinds), lambda context, builder, signature, values: emit(builder, *values)


def _define_operator(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _emitted(lambda code, x, y: getattr(code, instruction)(x, y), a, b)

    @overload(function, strict=False)
    def implement(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if a == b == _SHORTS else None


_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")
_define_operator(operator.mul, "mul")
_define_operator(operator.xor, "xor")
_define_operator(operator.rshift, "ashr")


@intrinsic
def _spread(_: Any, number: Any) -> Any:
    """Put one number into every lane."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        scalar = context.cast(code, values[0], number, types.int16)
        first = code.insert_element(_ZEROS, scalar, ir.IntType(32)(0))
        return code.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        )

    return _SHORTS(number), generate


def _row_pointer(context: Any, code: Any, kinds: Any, values: Any) -> Any:
    """Return the address of a row in a contiguous array of shape (rows, LANES)."""
    data = context.make_array(kinds[0])(context, code, values[0]).data
    row = ir.VectorType(ir.IntType(kinds[0].dtype.bitwidth), LANES)
    index = context.cast(code, values[1], kinds[1], types.intp)
    return code.gep(code.bitcast(data, row.as_pointer()), [index])


@intrinsic
def _load(_: Any, array: Any, row: Any) -> Any:
    """Read a row of 8-bit or 16-bit integers."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        found = code.load(_row_pointer(context, code, signature.args, values), align=1)
        return found if array.dtype.bitwidth == 16 else code.sext(found, _VECTOR)

    return (_SHORTS(array, row), generate) if array.layout == "C" else None


@intrinsic
def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of 8-bit or 16-bit integers."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, code, signature.args, values)
        narrow = array.dtype.bitwidth < 16
        code.store(code.trunc(values[2], pointer.type.pointee) if narrow else values[2], pointer, 1)

    return (types.void(array, row, value), generate) if array.layout == "C" else None


@intrinsic
def _lesser(_: Any, a: Any, b: Any) -> Any:
    return _emitted(lambda code, x, y: code.select(code.icmp_signed("<", x, y), x, y), a, b)


@intrinsic
def _greater(_: Any, a: Any, b: Any) -> Any:
    return _emitted(lambda code, x, y: code.select(code.icmp_signed(">", x, y), x, y), a, b)


@intrinsic
def _with_sign(_: Any, value: Any, sign: Any) -> Any:
    """Negate `value` in the lanes where `sign` is negative."""

    def emit(code: Any, x: Any, s: Any) -> Any:
        return code.select(code.icmp_signed("<", s, _ZEROS), code.sub(_ZEROS, x), x)

    return _emitted(emit, value, sign)


@intrinsic
def _where_equal(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    def emit(code: Any, x: Any, y: Any, *choices: Any) -> Any:
        return code.select(code.icmp_signed("==", x, y), *choices)

    return _emitted(emit, a, b, yes, no)


@intrinsic
def _where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def emit(code: Any, bits: Any, *choices: Any) -> Any:
        return code.select(code.bitcast(bits, _MASK), *choices)

    return _emitted(emit, types.uint32, yes, no)


@intrinsic
def _negatives(_: Any, value: Any) -> Any:
    """Return the mask of the lanes that are below zero."""

    def emit(code: Any, x: Any) -> Any:
        return code.bitcast(code.icmp_signed("<", x, _ZEROS), ir.IntType(LANES))

    return _emitted(emit, value, result=types.uint32)


# A caller leaves out the first argument of an intrinsic, which a type checker cannot know.
spread: Any = _spread
load: Any = _load
store: Any = _store
lesser: Any = _lesser
greater: Any = _greater
with_sign: Any = _with_sign
where_equal: Any = _where_equal
where: Any = _where
negatives: Any = _negatives
