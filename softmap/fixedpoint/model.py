"""The bit-exact integer model of a core."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.design import Design
from softmap.support.errors import SoftmapError
from softmap.support.threads import in_parallel

from .datapaths.assembly import reference_datapath
from .formats import Field
from .graph.program import Program, compile_program
from .graph.values import Value

_STEPS_A_PIECE = 1 << 23  # steps times symbols: about a millisecond of work


class IntegerModel:
    """What a design's core computes, on arrays of integer codes.

    `inputs.fields` and `outputs.fields` give the name, offset, width, frac and signed of each
    column. A code stands for itself divided by 2^frac.

    >>> model = IntegerModel(Design("qam4", priors=False))
    >>> model.inputs.names
    ['i', 'q', 'inv_n0']
    >>> model.run([[32, -16, 32]]) / 8  # 0.5 - 0.25j, and 1/N0 = 2
    array([[ 2.875, -1.375]])
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self._datapath = reference_datapath(design)
        self.inputs = self._datapath.inputs
        self.outputs = self._datapath.outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return IntegerModel, (self.design,)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the ports and the arithmetic; folding and pipelining do not change it."""
        return self._datapath.fingerprint

    def run(self, codes: ArrayLike) -> NDArray[np.int32]:
        """The output codes, a row a beat, for input codes of shape (beats, input fields)."""
        rows, fields = np.asarray(codes), self.inputs.fields
        if rows.ndim != 2 or rows.shape[1] != len(fields) or rows.dtype.kind not in "iu":
            raise SoftmapError(
                f"codes must be integers of shape (beats, {len(fields)}), "
                f"not {rows.dtype} of shape {rows.shape}"
            )
        for field, column in zip(fields, rows.T, strict=True):
            if len(column) and not field.lowest <= column.min() <= column.max() <= field.highest:
                raise SoftmapError(
                    f"codes of {field.name} must be from {field.lowest} to {field.highest}"
                )
        return self._run(rows)

    def _run(self, codes: NDArray[Any]) -> NDArray[np.int32]:
        return _execute(self._program, codes, np.int32)

    def _trace(self, values: Sequence[Value], codes: NDArray[Any]) -> NDArray[np.int64]:
        """What inner values of the datapath are for each beat."""
        return _execute(compile_program(values, len(self.inputs.fields)), codes, np.int64)

    def _quantise(
        self, signals: dict[str, NDArray[Any]], count: int, clipped: Counter[str] | None = None
    ) -> NDArray[np.int32]:
        """Input codes for real values, by field name; `prior` holds a column for each bit."""
        from .graph.evaluate import copy_rows

        codes = np.empty((count, len(self.inputs.fields)), np.int32)
        column = 0
        while column < codes.shape[1]:
            field = self.inputs.fields[column]
            name = "prior" if field.name.startswith("prior") else field.name
            block, lost = _to_codes(signals[name], field)
            width = self.design.bits if name == "prior" else 1
            source = np.broadcast_to(block.T, (width, count))
            copy_rows(source, codes.T[column : column + width])
            if clipped is not None:
                clipped[name] += lost * (count if block.ndim == 0 else 1)
            column += width
        return codes

    @functools.cached_property
    def _program(self) -> Program:
        return compile_program(self._datapath.results, len(self.inputs.fields))


def _to_codes(values: ArrayLike, field: Field) -> tuple[NDArray[np.int32], int]:
    from .graph.evaluate import quantise

    flat = np.ascontiguousarray(values, dtype=float).reshape(-1)
    codes = np.empty(len(flat), np.int32)
    # 1/N0 stays above zero: a weak channel says little, but not nothing.
    lowest = -field.highest if field.signed else int(field.name == "inv_n0")
    lost = quantise(flat, 2.0**field.frac, lowest, field.highest, codes)
    return codes.reshape(np.shape(values)), lost


def _execute(program: Program, codes: NDArray[Any], kind: type) -> NDArray[Any]:
    from .graph.evaluate import BLOCK, run_codes

    rows = np.ascontiguousarray(codes, dtype=np.int32)
    out: NDArray[Any] = np.empty((len(rows), len(program.results)), kind)
    parts = (program.steps, program.tables, program.registers, program.results)
    grain = BLOCK * max(_STEPS_A_PIECE // (BLOCK * (len(program.steps) + 20)), 1)
    in_parallel(lambda a, b: run_codes(*parts, rows[a:b], out[a:b]), len(rows), grain=grain)
    return out
