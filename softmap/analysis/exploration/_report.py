"""The files that `explore` writes."""

import base64
import csv
import io
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
from matplotlib import ticker

from softmap.golden.detectors import all_detectors
from softmap.hdl.area import BRAM_LUTS, DSP_LUTS
from softmap.support.plotting import figure, literal, svg_text
from softmap.support.progress import note
from softmap.support.storage import write_files

from .findings import Candidate, Findings
from .space import UNLIMITED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_DB = 1e-3  # of the logarithmic axes
_RATES = {
    "y_clipped": "y clipped",
    "inv_n0_clipped": "1/N0 clipped",
    "priors_clipped": "priors clipped",
    "llrs_saturated": "LLRs saturated",
}


def write_results(result: Findings, folder: Path) -> None:
    """Write all the files of an exploration, or none."""
    summary = result.to_dict()
    table = io.StringIO()
    writer = csv.DictWriter(table, list(summary["designs"][0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(summary["designs"])
    name, other = ("best.toml", "nearest.toml")[:: 1 if result.best else -1]
    files = {
        name: result.nearest.design._toml(),
        "designs.csv": table.getvalue(),
        "designs.json": json.dumps(summary, indent=1),
        "report.html": _html(result),
    }
    write_files(folder, files)
    if (folder / other).exists():
        note(f"{folder / other} is left over from an earlier run, and is no result of this one.")


def _html(result: Findings) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = Path(__file__).with_name("_report.html").read_text(encoding="utf-8")
    drawn = {
        "waterfalls": _waterfalls(result),
        "front": _front(result),
        "sweeps": _sweeps(result),
        "heat_maps": _heat_maps(result),
        "saturation": _saturation(result),
    }
    images = {
        name: picture and base64.b64encode(svg_text(picture).encode()).decode()
        for name, picture in drawn.items()
    }
    return environment.from_string(template).render(
        r=result,
        images=images,
        rates=_RATES,
        detectors=all_detectors(),
        unlimited=UNLIMITED,
        luts=(BRAM_LUTS, DSP_LUTS),
        decibels=_decibels,
    )


def _decibels(value: float | None) -> str:
    return f"{value:.3f}" if value is not None and math.isfinite(value) else "none"


def _losses(candidates: Any) -> list[float]:
    return [max(c.loss, _LEAST_DB) if math.isfinite(c.loss) else math.nan for c in candidates]


def _mark_budget(result: Findings, axes: Any) -> None:
    axes.axhline(max(result.max_loss_db, _LEAST_DB), color="C3", ls="--", lw=1, label="budget")
    axes.set_yscale("log")
    _plain_ticks(axes.yaxis)


def _area_axis(axes: Any, label: str) -> None:
    axes.set(xscale="log", xlabel="area (LUT4 equivalents)", ylabel=label)
    _plain_ticks(axes.xaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis with numbers such as 0.2, also where it spans little."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _front(result: Findings) -> "Figure":
    picture, (axes,) = figure(width=9.6, height=4.6)
    detectors = sorted({c.design.detector for c in result.designs})
    for detector, colour in zip(detectors, ("C0", "C1", "C2", "C4", "C5", "C6"), strict=False):
        own = [c for c in result.designs if c.design.detector == detector]
        axes.plot([c.area for c in own], _losses(own), ".", color=colour, alpha=0.5, label=detector)
    areas = [c.area for c in result.front]
    axes.step(areas, _losses(result.front), "k.-", where="post", lw=1, label="Pareto front")
    winner, label = result.nearest, "best, confirmed" if result.best else "nearest"
    axes.plot(winner.area, _losses([winner]), "*", ms=16, color="gold", mec="k", label=label)
    _mark_budget(result, axes)
    _area_axis(axes, f"{result.criterion} (dB)")
    return picture


def _panels(count: int, height: float, columns: int = 3) -> tuple["Figure", list[Any]]:
    picture, panels = figure(
        columns, math.ceil(count / columns), width=9.6 / columns, height=height
    )
    for axes in panels[count:]:
        axes.remove()
    return picture, panels[:count]


def _waterfalls(result: Findings) -> "Figure | None":
    if not result.target_fer:
        return None
    count = len(result.operating_points)
    picture, panels = _panels(count, 4.2 if count == 1 else 3.2, min(count, 2))
    for axes, point in zip(panels, result.operating_points, strict=True):
        curves = (
            (point.reference_waterfall, "float APP", "k", "s--"),
            (point.waterfall, "this core", "C0", "o-"),
        )
        for measured, label, colour, style in curves:
            seen = [p for p in measured if p.frame_errors]
            bars = np.array([abs(np.array(p.fer_interval) - p.fer) for p in seen]).reshape(-1, 2).T
            snrs, rates = [p.snr_db for p in seen], [p.fer for p in seen]
            axes.errorbar(snrs, rates, bars, fmt=style, color=colour, ms=3, lw=1, label=label)
            clean = [p for p in measured if not p.frame_errors]
            limits = [p.fer_interval[1] for p in clean]
            axes.plot([p.snr_db for p in clean], limits, "v", color=colour, mfc="none")
        axes.axhline(result.target_fer, color="C3", ls=":", lw=1, label="target")
        axes.set(yscale="log", xlabel="Es/N0 (dB)", ylabel="FER")
        axes.set_title(literal(f"{point.modulation}, {point.code}"), fontsize="medium")
        axes.legend(fontsize="small")
    return picture


def _ticks(candidates: list[Candidate], name: str) -> list[str]:
    values = [getattr(c.design, name) for c in candidates]
    return ["any" if (name, v) == ("metric_bits", UNLIMITED) else f"{v:g}" for v in values]


def _sweeps(result: Findings) -> "Figure | None":
    sweeps = {names[0]: found for names, found in result._sweeps.items() if len(names) == 1}
    if not sweeps:
        return None
    picture, panels = _panels(len(sweeps), 2.6)
    for axes, (name, found) in zip(panels, sweeps.items(), strict=True):
        axes.plot(_ticks(found, name), _losses(found), "o-", ms=4)
        here = [c for c in found if c.design == result.nearest.design]
        axes.plot(_ticks(here, name), _losses(here), "*", ms=13, color="gold", mec="k")
        _mark_budget(result, axes)
        axes.set(xlabel=name, ylabel="dB")
        area = axes.twinx()
        area.plot(_ticks(found, name), [c.area for c in found], ":", color="0.4")
        area.set_ylim(0, 1.1 * max(c.area for c in found) + 1)
        area.tick_params(colors="0.4", labelsize="small")
    return picture


def _heat_maps(result: Findings) -> "Figure | None":
    maps = {names: found for names, found in result._sweeps.items() if len(names) == 2}
    if not maps:
        return None
    picture, panels = _panels(len(maps), 3.0)
    for axes, (names, found) in zip(panels, maps.items(), strict=True):
        xs, ys = (sorted({getattr(c.design, name) for c in found}) for name in names)
        decades = np.full((len(ys), len(xs)), np.nan)
        for c in found:
            x, y = xs.index(getattr(c.design, names[0])), ys.index(getattr(c.design, names[1]))
            ratio = max(c.loss, _LEAST_DB) / max(result.max_loss_db, _LEAST_DB)
            decades[y, x] = np.clip(2 * math.log10(ratio), -1.3, 1.3)
            weight = "bold" if c.design == result.nearest.design else None
            text = f"{c.loss:.2g}" if c.loss < 100 else ">99"
            axes.text(x, y, text, ha="center", va="center", size="small", weight=weight)
        axes.imshow(decades, cmap="coolwarm", vmin=-2, vmax=2, origin="lower", aspect="auto")
        axes.set_xticks(range(len(xs)), xs)
        axes.set_yticks(range(len(ys)), ys)
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.grid(False)
    return picture


def _saturation(result: Findings) -> "Figure":
    picture, (axes,) = figure(width=9.6, height=3.0)
    for name, label in _RATES.items():
        shares = [100 * c.saturation[name] for c in result.front]
        axes.plot([c.area for c in result.front], shares, ".-", lw=1, label=label)
    _area_axis(axes, "%")
    return picture
