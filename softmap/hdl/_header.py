"""What a user must know to wire a core up, as its Verilog header and datasheet state it."""

import textwrap
from collections.abc import Mapping
from typing import NamedTuple

from softmap.design import Design
from softmap.fixedpoint.formats import Field

from .circuit import Memory, comment_text
from .core import latency
from .interface import RESULTS, Interface
from .iterative.texts import frame_rules, frame_summary

_CODINGS = {
    "offset-binary": "offset binary: the LLR's integer plus {half}",
    "sign-magnitude": "sign and magnitude: the top bit is set for a negative LLR",
}


class FieldRow(NamedTuple):
    """A field, the bits of `tdata` that hold it, and its format in words."""

    bits: str
    field: Field
    format: str


def summary(design: Design) -> str:
    """Return what the core is, in a phrase."""
    if design._works_on_frames:
        return frame_summary(design)
    modulation = " + ".join(mode.name for mode in design.modes)
    if design.block != "demapper":
        return f"{design.block.replace('-', ' ')} for {modulation}"
    priors = "with priors" if design.priors else "without priors"
    noise = f"Es/N0 fixed at {design.snr_db:g} dB" if design.fixed_noise else "noise set per beat"
    detector = f"{design.detector} detector" + design.direct_lut * " as a direct LUT"
    return f"soft demapper for {modulation}: {detector}, {priors}, {noise}"


def conventions(design: Design) -> list[str]:
    """Return the rules of the core's interface, a sentence or two each."""
    lines = [
        *(frame_rules(design) if design._works_on_frames else _streams(design)),
        "aresetn is synchronous and active low; one clock of it drops all beats under way. From "
        "its first clock edge on, m_axis_tvalid is low. tready may be high during reset, but a "
        "beat offered then is dropped, so keep the inputs' tvalid low, as AXI4-Stream asks.",
        "The first bit of a label is its most significant. Mean symbol energy is 1.",
        "A field is its integer divided by 2^frac. Padding is ignored on input, and repeats the "
        "sign on output. Outputs saturate symmetrically; the most negative input code is legal.",
    ]
    if design.block in ("demapper", "soft-mapper"):
        ratio = "P(1)/P(0)" if design.opposite_sign else "P(0)/P(1)"
        order = "" if design.llrs_per_beat else "; number n belongs to bit n"
        lines.append(f"LLRs are ln {ratio} in nats{order}.")
    if design.block == "demapper":
        lines.append(f"Outputs are {'a-posteriori' if design.posterior else 'extrinsic'}.")
        lines.append("Each real dimension has noise variance N0/2, also for a real modulation.")
    if design.matched:
        lines.append(
            "The inputs are a matched filter's: the sample is conj(h) r / N0, and inv_n0 is "
            "|h|^2 / N0, for a received r and a channel gain h."
        )
    if design._works_on_frames:
        return lines
    if any(mode._alternates for mode in design.modes):
        way = "back" if design.block == "demapper" else "forward"
        lines.append(f"odd is 1 on every second symbol; pi/2-BPSK turns those {way} by 90 degrees.")
    if design.loadable:
        lines.append(
            "In each clock with load_valid high, load_data is written into the tables at "
            "load_address; softmap tables makes the words. Other modes go on running. A beat of "
            "the mode being loaded must be out before the first write, and may enter from the "
            "second clock after the last."
        )
    if coding := _CODINGS.get(design.llr_coding):
        coding = coding.format(half=1 << design.llr_bits - 1)
        lines.append(f"Outputs are in {coding}. Their padding is zero.")
    if len(design.modes) > 1:
        modes = ", ".join(f"{n} = {mode.name}" for n, mode in enumerate(design.modes))
        lines.append(f"mode: {modes}; higher codes act as the last.")
        if not design.llrs_per_beat:
            used = "low bits of the label" if design.block == "mapper" else "first LLR fields"
            lines[-1] += f" A smaller modulation uses the {used}."
    return lines


def _streams(design: Design) -> list[str]:
    rate = "clock" if design.fold == 1 else f"{design.fold} clocks"
    count = design.symbols_per_beat
    symbols = "one symbol a beat" if count == 1 else f"{count} symbols a beat, sym0 the earliest"
    lines = [f"AXI4-Stream, {symbols}, one beat every {rate}; latency {latency(design)} clocks."]
    if not design.llrs_per_beat:
        return [
            *lines,
            f"tlast{' and tuser travel' if design.user_bits else ' travels'} with the beat.",
        ]
    lines.append(
        f"LLRs leave in the order of their bits, {design.llrs_per_beat} a beat, llr0 the earliest. "
        "s_axis_tlast ends a frame: its last beat has m_axis_tlast, and m_axis_tkeep marks the "
        "bytes of it that hold LLRs."
    )
    if design.user_bits:
        lines.append("m_axis_tuser is that of the symbol that gave the beat its last LLR.")
    if design.priors:
        lines.append(
            "Priors come on s_axis_prior, packed in the same way, a frame of them for each frame "
            "of samples. Priors that a frame lacks, or whose tkeep is low, are zero; any left "
            "over are dropped, up to s_axis_prior_tlast."
        )
    return lines


def field_rows(design: Design) -> list[FieldRow]:
    """Return a row for each field of each stream."""
    rows = []
    for stream, layout in Interface(design).layouts.items():
        for field in layout.fields:
            bits = f"{stream}_tdata[{field.offset + field.width - 1}:{field.offset}]"
            text = field.describe()
            if stream == RESULTS and design.llr_coding in _CODINGS:
                plain = Field(field.name, field.width, field.frac).describe()
                text = _CODINGS[design.llr_coding].split(":")[0] + plain.removeprefix("signed")
            rows.append(FieldRow(bits, field, text))
    return rows


def header(design: Design, initialised: Mapping[str, Memory]) -> str:
    """Return the comment at the top of the Verilog, which lists the `initialised` memories."""
    notes = [
        *conventions(design),
        "A net whose name ends in _s3 is in stage 3: it belongs to the beat that entered the "
        "pipeline three clocks ago. One in _s3to8 is a shift register through those stages.",
    ]
    if design.fold > 1 or design.window:
        notes[-1] += (
            " One in _h3 holds its value from stage 3 for a whole beat, and one in _p3 steps "
            "through constants, starting in phase 3."
        )
    lines = [f"Module {design.name}, generated by softmap.", f"A {summary(design)}.", ""]
    lines += [part for note in notes for part in textwrap.wrap(note, 96)]
    rows = field_rows(design)
    bits, names = max(len(row.bits) for row in rows), max(len(row.field.name) for row in rows)
    lines += ["", *(f"{r.bits:{bits}}  {r.field.name:{names}}  {r.format}" for r in rows), ""]
    if initialised:
        lines.append("These memories are filled by initial blocks, which ASIC flows ignore:")
        lines += [
            f"  {name}: {array.data.depth} words of {array.data.shape.width} bits"
            + ", until they are loaded" * array.ignores_collisions
            for name, array in initialised.items()
        ]
    else:
        lines.append("After a reset, no result depends on an initial block.")
    return "".join(f"//  {comment_text(line)}".rstrip() + "\n" for line in lines) + "\n"
