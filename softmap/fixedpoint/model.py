"""Defines the bit-exact integer model of a core."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.design import Design
from softmap.support.errors import SoftmapError
from softmap.support.storage import digest
from softmap.support.threads import in_parallel

from ._image_file import TableImage
from .datapaths.assembly import reference_datapath
from .formats import Field, Layout
from .graph.program import Program, compile_program
from .graph.values import Table, Value
from .grid_layout import grid_layout

_STEPS_A_PIECE = 1 << 23  # steps times symbols: about a millisecond of work


class IntegerModel:
    """Computes what a design's core computes, bit for bit, on arrays of integer codes.

    A code stands for itself divided by 2^frac.

    Args:
        design: The design of the core.

    Attributes:
        design: That design.
        inputs: The layout of `s_axis_tdata`. Its `fields` give the name, offset, width, frac and
            signed of each column of codes.
        outputs: The same for `m_axis_tdata`.

    Examples:
        >>> IntegerModel(Design("qam4", priors=False)).inputs.names
        ['i', 'q', 'inv_n0']
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self._datapath = reference_datapath(design)
        self.inputs = self._datapath.inputs
        self.outputs = self._datapath.outputs
        self._loaded: dict[str, Table] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return IntegerModel, (self.design,), {"_loaded": self._loaded}

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the ports and the arithmetic; folding and pipelining do not change it."""
        contents = [table.values for _, table in sorted(self._loaded.items())]
        own = self._datapath.fingerprint
        return digest(own, repr(contents)) if contents else own

    def loaded(self, image: TableImage) -> "IntegerModel":
        """Model the core after an image has been written through its port.

        Args:
            image: The image. One that was made for a core with other memories is refused.

        Returns:
            A new model, in which the image's mode gives the LLRs of the image's constellation.

        Examples:
            >>> from softmap.fixedpoint import table_image
            >>> design = Design("psk8", detector="pl", loadable=True)
            >>> model = IntegerModel(design).loaded(table_image(design, "qpsk"))
            >>> model.run([[32, -16, 32]]).astype(bool)
            array([[ True,  True, False]])
        """
        if image.core != self._image_key:
            raise SoftmapError(
                f"the image of {image.modulation} was made for a core with other formats or "
                "memories; make it again from this core's design"
            )
        path, model = self._datapath, IntegerModel(self.design)
        indices, rows = np.divmod(image.writes[:, 0], 1 << path.row_bits)
        for index, memory in enumerate(path.memories):
            words = np.array(self._loaded.get(memory.name, memory).values)
            chosen = (indices == index) & (rows < len(words))
            words[rows[chosen]] = image.writes[chosen, 1] & (1 << memory.packed_bits) - 1
            model._loaded[memory.name] = replace(memory, values=tuple(words.tolist()))
        return model

    @functools.cached_property
    def _image_key(self) -> str:
        """A hash of all that an image depends on."""
        if not self.design.loadable:
            raise SoftmapError("this core's tables are fixed; generate it with --loadable")
        layout = grid_layout(self.design)
        formats = (layout.frac, layout.scale_frac, self.inputs, self.outputs)
        is_packed = self.design.llrs_per_beat > 0  # each mode's count of bits is then built in
        modes = [(mode._alternates, mode.bits * is_packed) for mode in self.design.modes]
        return digest(repr((layout.interpolators, layout.packings, formats, modes)))

    def run(self, codes: ArrayLike) -> NDArray[np.int32]:
        """Compute the outputs for each beat.

        Args:
            codes: Integers of shape (beats, input fields), each within its field.

        Returns:
            The output codes, of shape (beats, output fields).

        Examples:
            >>> model = IntegerModel(Design("qam4", priors=False))
            >>> model.run([[32, -16, 32]]) / 8  # 0.5 - 0.25j, and 1/N0 = 2
            array([[ 2.875, -1.375]])
        """
        return self._run(checked_codes(codes, self.inputs))

    def _run(self, codes: NDArray[Any]) -> NDArray[np.int32]:
        return _execute(self._program, codes, np.int32)

    def _trace(self, values: Sequence[Value], codes: NDArray[Any]) -> NDArray[np.int64]:
        """Return what these inner values of the datapath are in each beat."""
        program = compile_program(values, len(self.inputs.fields), self._loaded)
        return _execute(program, codes, np.int64)

    def _quantise(
        self, signals: dict[str, NDArray[Any]], count: int, clipped: Counter[str] | None = None
    ) -> NDArray[np.int32]:
        """Return the input codes for real values, which are given by the names of their fields.

        `prior` holds a column for each bit, and `odd` may be left out. The samples are equalised
        ones, also for a core with matched inputs.
        """
        from .graph.evaluate import copy_rows

        signals = {"odd": np.array(0)} | signals
        if self.design.matched:
            # Where 1/N0 saturates, the sample must shrink alike, or it would name another point.
            field = next(field for field in self.inputs.fields if field.name == "inv_n0")
            gain = np.minimum(signals["inv_n0"], field.highest / 2**field.frac)
            signals |= {n: signals[n] * gain for n in self.inputs.names if n in ("y", "i", "q")}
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
        return compile_program(self._datapath.results, len(self.inputs.fields), self._loaded)


def checked_codes(codes: ArrayLike, layout: Layout) -> NDArray[Any]:
    """Return `codes` as an array, if each row holds a code for each field of `layout`."""
    rows, fields = np.asarray(codes), layout.fields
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
    return rows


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
