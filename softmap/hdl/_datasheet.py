"""A core's datasheet: HTML that needs no other file."""

import io
import math
from collections.abc import Iterator
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from softmap.design import Design
from softmap.fixedpoint.loss import SYMBOLS, core_loss_db
from softmap.fixedpoint.model import IntegerModel
from softmap.golden.detect import detect
from softmap.support.errors import SoftmapError
from softmap.support.sources import source_digest
from softmap.support.storage import cached_folder, digest

from ._diagram import block_diagram
from ._header import FieldRow, conventions, field_rows, summary
from .area import estimate_area
from .core import latency
from .iterative.clocks import iteration_clocks

_STYLE = """
body { font: 13px/1.35 sans-serif; max-width: 760px; margin: 1.5em auto; color: #222 }
h1 { font-size: 20px; margin-bottom: 0 } h2 { font-size: 14px; margin: 1em 0 .3em }
td { padding: 0 1.4em 0 0 } ul { margin: 0; padding-left: 1.2em } svg { width: 100%; height: auto }
"""
_METHOD = (
    "The loss is the fall in Es/N0 that would cost floating-point APP as much of the bits' mutual "
    f"information as this core's outputs do, over {SYMBOLS:,} symbols in AWGN, with no priors."
)
_SHOWN_BITS = 4
_SHOWN_CODES = 512


def datasheet(design: Design) -> str:
    """Return the datasheet of the design's core."""

    def build(folder: Path) -> None:
        (folder / "datasheet.html").write_bytes(_page(design).encode())

    sources = source_digest("golden", "design", "fixedpoint", "hdl")
    key = digest(design._toml(), sources, version("matplotlib"), version("numpy"))
    return (cached_folder("datasheets", key, build) / "datasheet.html").read_bytes().decode()


def _page(design: Design) -> str:
    area = estimate_area(design)
    figures = [
        *_speeds(design),
        (
            "Area on an ECP5, estimated",
            f"{area.lut4:,} LUT4, {area.dsp} multipliers, {area.bram} RAM blocks",
        ),
        *_losses(design),
    ]
    # Neighbouring priors or LLRs share a row, to keep the page short.
    fields: dict[str, list[FieldRow]] = {}
    for row in field_rows(design):
        kind = row.bits.partition("[")[0] + row.field.name.rstrip("0123456789")
        fields.setdefault(kind, []).append(row)
    rows = [
        (
            " ... ".join(dict.fromkeys([first.bits, last.bits])),
            " ... ".join(dict.fromkeys([first.field.name, last.field.name])),
            first.format,
        )
        for first, last in ((group[0], group[-1]) for group in fields.values())
    ]
    method = f"<p>{_METHOD}</p>" * (design.block == "demapper")
    notes = "".join(f"<li>{escape(line)}</li>" for line in conventions(design))
    return (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{design.name}</title>'
        f"<style>{_STYLE}</style>\n<h1>{design.name}</h1><p>A {escape(summary(design))}.</p>\n"
        f"{_table(figures)}{method}<h2>Block diagram</h2>{block_diagram(design)}"
        f"<h2>Fields</h2>{_table(rows)}<h2>Conventions</h2><ul>{notes}</ul>\n"
        f"{_plot(design) if design.block != 'decoder' else ''}</html>\n"
    )


def _speeds(design: Design) -> list[tuple[str, str]]:
    if not design._works_on_frames:
        rate = f"{_bits_a_clock(design):.3g} bits a clock"
        return [("Latency", f"{latency(design)} clocks"), ("Rate", rate)]
    rows = [("A frame", f"at most {latency(design):,} clocks")]
    if design.block == "receiver":
        rows.append(("An iteration", f"at most {iteration_clocks(design):,} clocks"))
    return [
        *rows,
        ("Rate", f"at least {design.info_bits / latency(design):.3g} information bits a clock"),
    ]


def _bits_a_clock(design: Design) -> float:
    rate = design.bits * design.symbols_per_beat / design.fold
    return min(rate, design.llrs_per_beat or rate)


def _losses(design: Design) -> Iterator[tuple[str, str]]:
    for number, mode in enumerate(design.modes if design.block == "demapper" else ()):
        where = f"Loss for {mode.name} at {design._mode_snr_db(number):.3g} dB"
        try:
            loss = core_loss_db(design, number)
        except SoftmapError as error:  # the exact detector has no answer for it
            yield where, f"not measured: {error}"
        else:
            text = f"{loss:.3f} dB" if math.isfinite(loss) else "too few bits in doubt to measure"
            yield where, text


def _table(rows: list[Any]) -> str:
    cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>\n"


def _plot(design: Design) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"svg.hashsalt": "softmap", "svg.fonttype": "none", "font.size": 9}):
        figure = Figure(figsize=(7.5, 3.2))
        axes = figure.add_axes((0.08, 0.14, 0.9, 0.84))
        title = (_llr_curves if design.block == "demapper" else _points)(design, axes)
        axes.grid(alpha=0.3)
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
        )
    svg = text.getvalue()
    return f"<h2>{escape(title)}</h2>{svg[svg.index('<svg') :]}"


def _llr_curves(design: Design, axes: Any) -> str:
    model, modulation = IntegerModel(design), design.modulation
    top, n0 = model.inputs.fields[0].highest, 10 ** (-design.snr_db / 10)
    y = np.arange(-top, top + 1, max(2 * top // _SHOWN_CODES, 1)) / 2**design.y_frac
    signals = {"y": y, "i": y, "q": 0.0, "inv_n0": 1 / n0, "prior": 0.0, "mode": 0.0}
    core = model.run(model._quantise(signals, len(y))) / 2**design.llr_frac
    exact = detect(modulation, y, n0, detector=design.detector, **design._detector_settings())
    first = modulation._components[0]
    for n in first.columns[: 1 if first.is_dsm else _SHOWN_BITS]:
        axes.step(y, core[:, n], where="mid", label=f"llr{n}")
        axes.plot(y, exact[:, n] * (-1 if design.opposite_sign else 1), "k:", linewidth=0.8)
    limit = 1.1 * max(float(abs(core).max()), 0.1)
    axes.set(xlabel="i, with q = 0" if modulation.is_complex else "y", ylabel="LLR (nats)")
    axes.set_ylim(-limit, limit)
    axes.legend()
    return (
        f"L-y curve of {modulation.name} at {design.snr_db:g} dB, no priors; dotted: floating point"
    )


def _points(design: Design, axes: Any) -> str:
    parts = design.modulation._components
    x = np.zeros(1, complex)
    for part in parts:
        x = (x[:, None] + part.points * (1j if part.axis == "q" else 1)).ravel()
    x = x[:: -(-len(x) // 4096)]
    axes.plot(x.real, x.imag, ".")
    axes.set(xlabel="i", ylabel="q")
    axes.set_aspect("equal", adjustable="datalim")
    return f"The points of {design.modulation.name}"
