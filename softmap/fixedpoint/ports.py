"""Lays out the fields that a design's core takes in and gives out."""

import math

from softmap.design import Design

from .formats import Field, Layout

LABEL_BITS = 16  # a longer label is split over several fields
_BYTE, _BAD_LENGTH = Field("bits", 8, signed=False), Field("bad_length", 1, signed=False)


def input_layout(design: Design) -> Layout:
    if design._works_on_frames:
        return Layout.of(_frame_inputs(design))
    fields = []
    if design.block == "demapper":
        fields += _samples(design)
        if not design.fixed_noise:
            fields.append(Field("inv_n0", design.inv_n0_bits, design.inv_n0_frac, signed=False))
    if design.block == "mapper":
        for start in range(0, design.bits, LABEL_BITS):
            name = "label" if design.bits <= LABEL_BITS else f"label{start // LABEL_BITS}"
            fields.append(Field(name, min(design.bits - start, LABEL_BITS), signed=False))
    elif design.priors:
        fields += [
            Field(f"prior{n}", design.prior_bits, design.prior_frac) for n in range(design.bits)
        ]
    if len(design.modes) > 1:
        fields.append(Field("mode", (len(design.modes) - 1).bit_length(), signed=False))
    if any(mode._alternates for mode in design.modes):
        fields.append(Field("odd", 1, signed=False))
    return Layout.of(fields)


def output_layout(design: Design) -> Layout:
    if design._works_on_frames:
        return Layout.of(_frame_outputs(design))
    if design.block == "demapper":
        return Layout.of(
            Field(f"llr{n}", design.llr_bits, design.llr_frac) for n in range(design.bits)
        )
    fields = _samples(design)
    if design.block == "soft-mapper":
        whole = math.floor(math.log2(max(mode.peak for mode in design.modes) ** 2 + 1e-9)) + 1
        fields.append(Field("variance", whole + design.y_frac + 2, design.y_frac + 2, signed=False))
    return Layout.of(fields)


def _samples(design: Design) -> list[Field]:
    names = "iq" if any(mode.is_complex for mode in design.modes) else "y"
    return [Field(name, design.y_bits, design.y_frac) for name in names]


def _frame_inputs(design: Design) -> list[Field]:
    if design.block == "decoder":
        return [Field("llr", design.llr_bits, design.llr_frac)]
    if design.block == "transmitter":
        return [_BYTE]
    fields = input_layout(design._inner("demapper")).fields
    return [f for f in fields if f.name != "odd" and not f.name.startswith("prior")]


def _frame_outputs(design: Design) -> list[Field]:
    if design.block == "decoder":
        flags = (Field(name, 1, signed=False) for name in ("bit", "has_bit"))
        return [Field("extrinsic", design.prior_bits, design.prior_frac), *flags]
    if design.block == "transmitter":
        return [*_samples(design), _BAD_LENGTH]
    count = Field("iterations", design.iterations.bit_length(), signed=False)
    return [_BYTE, count, Field("settled", 1, signed=False), _BAD_LENGTH]
