"""A core's ports, and where the fields of its symbols lie in the beats of its streams."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.datapaths.assembly import datapath
from softmap.fixedpoint.formats import Field, Layout
from softmap.fixedpoint.ports import input_layout, output_layout

SAMPLES, PRIORS, RESULTS = "s_axis", "s_axis_prior", "m_axis"
LOAD_PORTS = ("load_valid", "load_address", "load_data")
_LOAD_BITS = 32
_Array = NDArray[Any]


class Port(NamedTuple):
    """A port other than the clock and the reset."""

    name: str
    width: int
    is_input: bool


class Beats(NamedTuple):
    """The beats of one stream.

    `codes` has a row a beat and a column a field. `kept` counts the fields in use, and `source`
    is the number of the sample beat to which the last of them belongs.
    """

    codes: _Array
    kept: _Array
    last: _Array
    source: _Array


class Interface:
    """How a design's symbols travel through its core's ports.

    `layouts` gives the fields of each stream's `tdata`, by the prefix of the stream's ports.
    Arrays of symbols have the shape (beats, symbols a beat, fields of the integer model).
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.lanes, self.per_beat = design.symbols_per_beat, design.llrs_per_beat
        self.symbol_inputs, self.symbol_outputs = input_layout(design), output_layout(design)
        self.has_prior_stream = bool(self.per_beat and design.priors)
        inputs, outputs = self.symbol_inputs.fields, self.symbol_outputs.fields
        names = self.symbol_inputs.names
        self._mode = names.index("mode") if "mode" in names else None
        priors = [k for k, name in enumerate(names) if name.startswith("prior")]
        self.prior_columns = priors * self.has_prior_stream
        # The lane and the column of each field of a sample beat. The lanes share the last's mode.
        self._sample_fields = [
            (lane, k)
            for lane in range(self.lanes)
            for k in range(len(names))
            if k not in self.prior_columns and (k != self._mode or lane == self.lanes - 1)
        ]
        samples = (
            inputs[k] if k == self._mode else self._in_lane(lane, inputs[k])
            for lane, k in self._sample_fields
        )
        self.layouts = {SAMPLES: Layout.of(samples)}
        if self.has_prior_stream:
            self.layouts[PRIORS] = self._dense(inputs[priors[0]], "prior")
        if design.llr_coding != "twos-complement":
            outputs = tuple(replace(field, signed=False) for field in outputs)
        self.layouts[RESULTS] = (
            self._dense(outputs[0], "llr")
            if self.per_beat
            else Layout.of(self._in_lane(lane, f) for lane in range(self.lanes) for f in outputs)
        )

    @property
    def ports(self) -> list[Port]:
        """The ports in their usual order, without the clock and the reset."""
        found = []
        for stream, layout in self.layouts.items():
            widths = {
                "tdata": layout.width,
                "tkeep": layout.width // 8 * (self.per_beat > 0 and stream != SAMPLES),
                "tvalid": 1,
                "tready": 1,
                "tlast": 1,
                "tuser": self.design.user_bits * (stream != PRIORS),
            }
            found += [
                Port(f"{stream}_{name}", width, (stream != RESULTS) != (name == "tready"))
                for name, width in widths.items()
                if width
            ]
        if self.design.loadable:
            sizes = (1, datapath(self.design).load_address_bits, _LOAD_BITS)
            found += [Port(name, n, True) for name, n in zip(LOAD_PORTS, sizes, strict=True)]
        return found

    def label(self, lane: int) -> str:
        """Return what the names of a lane's fields start with; nothing, if it is the only one."""
        return f"sym{lane}" * (self.lanes > 1)

    def lane_name(self, lane: int, name: str) -> str:
        """Return the name that a symbol's field has in a lane."""
        return name if self.lanes == 1 else f"{self.label(lane)}_{name}"

    def modes(self, codes: _Array) -> _Array:
        """Return the mode that each symbol selects; its fields are along the last axis."""
        if self._mode is None:
            return np.zeros(codes.shape[:-1], int)
        return np.minimum(codes[..., self._mode], len(self.design.modes) - 1)

    def arrange(self, codes: _Array) -> _Array:
        """Return the rows of `codes` that make up each beat, with shape (beats, symbols a beat).

        The symbols of a beat share their mode. Rows are repeated where a beat needs filling up.
        """
        rows = np.arange(len(codes))
        if self.lanes == 1 or not len(codes):
            return rows.reshape(-1, self.lanes)
        modes = self.modes(codes)
        groups = [rows[modes == mode] for mode in np.unique(modes)]
        filled = [np.pad(group, (0, -len(group) % self.lanes), "edge") for group in groups]
        beats = np.concatenate(filled).reshape(-1, self.lanes)
        return beats[np.argsort(beats[:, 0])]

    def input_beats(self, symbols: _Array, last: _Array) -> dict[str, Beats]:
        """Return the beats of each input stream, where `last` marks the ends of the frames."""
        lanes, columns = np.array(self._sample_fields).T
        found = {SAMPLES: plain_beats(symbols[:, lanes, columns], last)}
        if self.has_prior_stream:
            found[PRIORS] = self._packed(symbols[:, :, self.prior_columns], symbols, last)
        return found

    def output_beats(self, symbols: _Array, results: _Array, last: _Array) -> Beats:
        """Return the beats in which the integer model's `results` for `symbols` leave the core."""
        half = 1 << self.design.llr_bits - 1
        if self.design.llr_coding == "offset-binary":
            results = results + half
        elif self.design.llr_coding == "sign-magnitude":
            results = np.where(results < 0, half - results, results)
        if self.per_beat:
            return self._packed(results, symbols, last)
        return plain_beats(results.reshape(len(results), -1), last)

    def results(self, symbols: _Array, codes: _Array) -> _Array:
        """Return the integer model's results, from the output beats of one frame of `symbols`."""
        half, shape = 1 << self.design.llr_bits - 1, (*symbols.shape[:2], -1)
        if self.design.llr_coding == "offset-binary":
            codes = codes - half
        elif self.design.llr_coding == "sign-magnitude":
            codes = np.where(codes >= half, half - codes, codes)
        if not self.per_beat:
            return codes.reshape(shape)
        used = self.used(symbols)
        results = np.zeros(used.shape, codes.dtype)
        results[used] = codes.ravel()[: used.sum()]
        return results

    def beats_of_a_frame(self, symbols: _Array) -> int:
        """Return how many output beats one frame of `symbols` gives."""
        return -(-int(self.used(symbols).sum()) // self.per_beat) if self.per_beat else len(symbols)

    def used(self, symbols: _Array) -> _Array:
        """Return which LLRs or priors each symbol's mode has."""
        bits = np.array([mode.bits for mode in self.design.modes])
        return np.arange(self.design.bits) < bits[self.modes(symbols)][:, :, None]

    def _packed(self, values: _Array, symbols: _Array, last: _Array) -> Beats:
        used = self.used(symbols)
        source = np.nonzero(used)[0]
        frame = (np.cumsum(last) - last)[source]
        lengths = np.bincount(frame)
        beats = -(-lengths // self.per_beat)
        gaps = beats * self.per_beat - lengths
        place = np.arange(len(source)) + (np.cumsum(gaps) - gaps)[frame]
        codes = np.zeros((beats.sum(), self.per_beat), values.dtype)
        codes.ravel()[place] = values[used]
        kept = np.bincount(place // self.per_beat)
        ends = np.zeros(len(codes), bool)
        ends[np.cumsum(beats) - 1] = True
        return Beats(codes, kept, ends, source[np.cumsum(kept) - 1])

    def _in_lane(self, lane: int, field: Field) -> Field:
        return replace(field, name=self.lane_name(lane, field.name))

    def _dense(self, field: Field, stem: str) -> Layout:
        return Layout.of(replace(field, name=f"{stem}{k}") for k in range(self.per_beat))


def plain_beats(codes: _Array, last: _Array) -> Beats:
    """Return a beat for each row of `codes`."""
    return Beats(codes, np.full(len(codes), codes.shape[1]), last, np.arange(len(codes)))
