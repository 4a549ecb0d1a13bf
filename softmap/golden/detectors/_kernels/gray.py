"""Max-log LLRs of Gray-labelled PAM and square QAM without priors, in closed form.

Count the sample in half spacings, and reflect it about each bit's boundary in turn. At distance a
from a boundary with K levels on either side, the LLR's size is (spacing^2 / N0) (j + 1) (a - j),
where j = min(floor(a / 2), K - 1) counts the levels that lie between. No level is visited.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from softmap.golden.inputs import MAX_SAMPLE
from softmap.golden.modulations.modulation import SAME, Component, Modulation, label_bits
from softmap.support.kernels import compiled
from softmap.support.threads import in_parallel

from .domains import inlined
from .simd import LANES, WIDTH, get, if_less, lanes, maximum, minimum, put, scratch

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number
_GRAIN = 1 << 16  # symbols


@functools.lru_cache(maxsize=32)
def closed_form(modulation: Modulation) -> Callable[[Any, Any, Any], bool] | None:
    """Return `fill(samples, n0, llrs)`, or None for a modulation that has no closed form here.

    The axes must be alike, and their bits in turn (3GPP) or one axis after the other (802.11).
    `fill` returns whether all samples were in range.
    """
    parts, depth = modulation._components, modulation._components[0].bits
    axes = [_axis(part) for part in parts]
    columns = np.array([part.columns for part in parts if part.bits == depth])
    order = np.arange(modulation.bits)
    is_paired = len(parts) == 2 and np.array_equal(columns.T.ravel(), order)
    if axes[0] is None or len(set(axes)) > 1 or parts[0].axis != "i":
        return None
    if not is_paired and not np.array_equal(columns.ravel(), order):
        return None
    spacing, signs = axes[0]

    def fill(samples: NDArray[Any], n0: NDArray[Any], llrs: NDArray[Any]) -> bool:
        in_range = []

        def run(start: int, stop: int) -> None:
            y = samples[start:stop]
            y = np.result_type(y, 1j).type(y) if len(parts) == 2 else y.real
            coordinates = np.ascontiguousarray(y).view(y.real.dtype)
            powers = n0[:1].copy() if n0.strides == (0,) else n0[start:stop].repeat(len(parts))
            flat = llrs[start:stop].reshape(-1)
            in_range.append(_fill(coordinates, powers, spacing, signs, is_paired, flat))

        in_parallel(run, len(samples), grain=_GRAIN)
        return all(in_range)

    return fill


def _axis(part: Component) -> tuple[float, tuple[float, ...]] | None:
    """Return the spacing, and each bit's sign outside its boundary; None unless Gray and even."""
    count = len(part.points)
    if part.axis == "iq" or not part.is_bijective or part.log_priors is not None:
        return None
    spacing, levels = float(part.points[-1] - part.points[0]) / (count - 1), np.arange(count)
    if np.max(abs(part.points - (levels - (count - 1) / 2) * spacing)) > SAME / 100:
        return None
    bits = label_bits(np.argsort(part.point_of_label), part.bits)
    if np.ptp(bits ^ label_bits(levels ^ levels >> 1, part.bits), axis=0).any():
        return None
    return spacing, tuple((1.0 - 2.0 * bits[-1]).tolist())


def _vector_at(context: Any, code: Any, kind: Any, array: Any, index: Any) -> Any:
    """Return a pointer to `WIDTH` elements of a contiguous array."""
    data = cgutils.create_struct_proxy(kind)(context, code, array).data
    vector = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    return code.bitcast(code.gep(data, [index]), vector.as_pointer())


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    """Return `WIDTH` consecutive numbers of either precision as lanes."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        vector = code.load(_vector_at(context, code, array, *values), align=4)
        wanted = ir.VectorType(ir.DoubleType(), WIDTH)
        return vector if vector.type == wanted else code.fpext(vector, wanted)

    return LANES(array, types.intp), generate


def _transposing_store(group: int) -> Any:
    """Return a function that stores one row a bit as `group` lanes of each row in turn."""

    @intrinsic
    def store(_: Any, array: Any, index: Any, rows: Any, signs: Any) -> Any:
        depth, number = len(signs), ir.IntType(32)
        places = np.arange(depth * WIDTH).reshape(depth, -1, group).transpose(1, 0, 2)

        def shuffle(code: Any, a: Any, b: Any, mask: Any) -> Any:
            return code.shuffle_vector(
                a, b, ir.Constant(ir.VectorType(number, WIDTH), mask.tolist())
            )

        def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
            target = _vector_at(context, code, array, values[0], values[1])
            source = _vector_at(context, code, rows, values[2], number(0))
            loaded = [code.load(code.gep(source, [number(k)]), align=8) for k in range(depth)]
            if array.dtype == types.float32:
                loaded = [code.fptrunc(row, ir.VectorType(ir.FloatType(), WIDTH)) for row in loaded]
            for n, (row, lane) in enumerate(
                zip(*divmod(places.reshape(depth, WIDTH), WIDTH), strict=True)
            ):
                result = shuffle(code, loaded[0], loaded[0], lane)
                for k in range(1, depth):
                    mask = np.where(row == k, WIDTH + lane, np.arange(WIDTH))
                    result = shuffle(code, result, loaded[k], mask)
                code.store(result, code.gep(target, [number(n)]), align=4)
            return context.get_dummy_value()

        return types.void(array, types.intp, rows, signs), generate

    return store


_store_axes, _store_pairs = _transposing_store(1), _transposing_store(2)


@inlined
def _block(y: Any, gain: Any, spacing: float, signs: Any, rows: Any) -> None:
    """Put each bit's LLRs into a row. `gain` is spacing^2 / N0."""
    place = y * (2.0 / spacing)
    for k in range(len(signs)):
        levels = float(1 << len(signs) - 1 - k)
        distance = maximum(place, 0.0 - place)
        # On a tie either count gives the same LLR.
        between = (minimum(distance * 0.5, levels - 0.5) - 0.5 + _ROUNDER) - _ROUNDER
        size = (between + 1.0) * (distance - between) * (gain * signs[k])
        put(rows, k, if_less(place, 0.0, 0.0 - size, size))
        place = distance - levels


@compiled(error_model="numpy")
def _fill(y: Any, n0: Any, spacing: float, signs: Any, is_paired: bool, llrs: Any) -> bool:
    """Fill `llrs` from real coordinates. `n0` is one for each coordinate, or one for all."""
    depth, whole = len(signs), len(y) - len(y) % WIDTH
    rows, worst, gain = scratch(depth), lanes(0.0), lanes(spacing * spacing / n0[0])
    for start in range(0, whole, WIDTH):
        if len(n0) > 1:
            gain = spacing * spacing / _load(n0, start)
        block = _load(y, start)
        worst = if_less(maximum(block, 0.0 - block), MAX_SAMPLE, worst, 1.0)
        _block(block, gain, spacing, signs, rows)
        if is_paired:
            _store_pairs(llrs, start * depth, rows, signs)
        else:
            _store_axes(llrs, start * depth, rows, signs)
    rest = scratch(3)
    put(rest, 2, worst)
    for lane in range(WIDTH):
        index = min(whole + lane, len(y) - 1)
        rest[0, lane], rest[1, lane] = y[index], n0[min(index, len(n0) - 1)]
        rest[2, lane] += not abs(y[index]) < MAX_SAMPLE
    _block(get(rest, 0), spacing * spacing / get(rest, 1), spacing, signs, rows)
    group = 2 if is_paired else 1
    for lane in range(len(y) - whole):
        for k in range(depth):
            llrs[(whole + lane - lane % group) * depth + k * group + lane % group] = rows[k, lane]
    return rest[2].sum() == 0
