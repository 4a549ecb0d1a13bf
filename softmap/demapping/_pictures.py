"""Draws the pictures of `softmap show` and `softmap demap`."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.golden.detectors import all_detectors, exact_detector
from softmap.golden.modulations.geometry import alphabet, labels_of_points
from softmap.golden.modulations.modulation import Modulation
from softmap.support.plotting import check_plot_path, figure, literal, save_figure

from ._stream import Block
from .api import demap
from .demapper import Demapper

# The most points with labels in binary, in a small picture, and with labels at all.
_MAX_BINARY, _MAX_SMALL, _MAX_LABELLED = 32, 64, 256
_MAX_CURVES = 8
_CUT_Q = 0.3  # off the axis, on which symmetry makes some LLRs vanish
_PRIORS = (-1.0, 5.0, 4.0, -5.0, 2.0, 3.0, 3.0, -1.0)  # for bits 1 to 7, those of Damrath et al.


def draw(design: Design, modulation: Modulation, path: str | os.PathLike[str]) -> None:
    """Draw the constellation, and the LLRs against the sample without and with priors."""
    check_plot_path(path)
    cases = [np.zeros(modulation.bits)]
    if design.priors and modulation.bits > 1:
        cases.append(np.resize(_PRIORS, modulation.bits))
    size = 1.7 if _MAX_SMALL < len(alphabet(modulation)[0]) <= _MAX_LABELLED else 1.0
    picture, (first, *panels) = figure(1 + len(cases), width=4.4 * size, height=4.0 * size)
    picture.suptitle(f"{literal(modulation.name[:60])} at Es/N0 = {design.snr_db:g} dB")
    _constellation(first, modulation)
    for axes, priors in zip(panels, cases, strict=True):
        _curves(axes, design, modulation, priors)
    save_figure(picture, path)


def draw_capture(
    demapper: Demapper, block: Block, count: int, path: str | os.PathLike[str]
) -> None:
    """Draw some of a capture's `count` samples over their points, and the LLRs' histogram."""
    parts = block.by_mode(demapper)
    picture, panels = figure(2, max(len(parts), 1), width=4.8, height=4.4)
    picture.suptitle(f"{sum(len(own) for _, own in parts):,} of {count:,} symbols")
    for row, (modulation, own) in enumerate(parts):
        assert own.llrs is not None
        _samples(panels[2 * row], modulation, own.points_seen(modulation))
        _histogram(panels[2 * row + 1], own.llrs[:, : modulation.bits])
    save_figure(picture, path)


def _samples(axes: Any, modulation: Modulation, y: NDArray[Any]) -> None:
    points = alphabet(modulation)[0]
    # A few samples in deep fades would shrink the rest to a dot.
    reach = 1.15 * max(
        float(np.quantile(np.maximum(abs(y.real), abs(y.imag)), 0.98)), modulation.peak
    )
    if modulation.is_complex or y.imag.any():
        alpha = float(np.clip(30 / len(y) ** 0.5, 0.15, 1))
        axes.scatter(
            y.real, y.imag, s=5, alpha=alpha, linewidths=0, rasterized=True, label="samples"
        )
        size = np.clip(3000 / len(points), 1, 50)
        axes.scatter(
            points.real,
            points.imag,
            s=size,
            c="C3",
            marker="+",
            label="points",
            rasterized=len(points) > 4096,
        )
        axes.set(xlabel="I", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    else:
        axes.hist(y.real, 120, range=(-reach, reach), label="samples")
        axes.plot(points.real, 0 * points.real, "C3^", clip_on=False, label="points")
        axes.set(xlabel="y", ylabel="samples")
    axes.set_title(
        literal(modulation.name[:60]) + ", odd symbols turned back" * modulation._alternates
    )
    axes.legend(fontsize=8, loc="upper right")


def _histogram(axes: Any, llrs: NDArray[Any]) -> None:
    llrs = np.clip(llrs[:, :_MAX_CURVES], -1e100, 1e100)
    reach = max(float(np.quantile(abs(llrs), 0.995)), 1e-3)
    # A core's LLRs lie on a grid, and each bin must hold as many of its steps as the next.
    step = float(np.diff(np.unique(llrs)).min(initial=reach))
    width = step * np.ceil(reach / 40 / step) if step > reach / 1e6 else reach / 40
    half = np.ceil(reach / width)
    edges = (np.arange(-half, half + 2) - 0.5) * width + step / 4
    for n, column in enumerate(np.clip(llrs, -reach, reach).T):
        axes.hist(column, edges, histtype="step", label=f"bit {n}")
    axes.set(xlabel="LLR in nats", ylabel="symbols", title="LLRs")
    axes.legend(fontsize=8)


def _constellation(axes: Any, modulation: Modulation) -> None:
    points, shares = alphabet(modulation)
    if modulation.is_complex:
        heights = points.imag
        size = np.clip(2500 / len(points), 1, 30) * np.maximum(shares / shares.max(), 0.1)
        axes.scatter(points.real, heights, s=size, linewidths=0, rasterized=len(points) > 4096)
        axes.set(xlabel="I", ylabel="Q")
        axes.set_aspect("equal", adjustable="datalim")
        if modulation._components[0].axis == "iq":
            axes.axhline(_CUT_Q, color="gray", linestyle=":", linewidth=1)
        axes.margins(0.12)
    else:
        heights = shares
        axes.stem(points.real, heights, basefmt=" ")
        axes.set(xlabel="x", ylabel="probability", ylim=(0, 1.15 * shares.max()))
        axes.margins(x=0.1)
    labels = labels_of_points(modulation) if len(points) <= _MAX_LABELLED else None
    axes.set_title(f"{len(points):,} points")
    if labels is None or (len(points) > _MAX_BINARY and len(points) < 1 << modulation.bits):
        return
    spelling = f"0{modulation.bits}b" if len(points) <= _MAX_BINARY else "d"
    fits = spelling == "d" or modulation.bits <= 6
    for x, height, own in zip(points.real, heights, labels, strict=True):
        text = "\n".join(format(label, spelling) for label in own[:2])
        axes.annotate(
            text if fits and len(own) <= 2 else f"×{len(own)}",
            (x, height),
            xytext=(0, 4),
            textcoords="offset points",
            ha="center",
            fontsize=8 if len(points) <= 16 else 6.5,
        )


def _curves(axes: Any, design: Design, modulation: Modulation, priors: NDArray[Any]) -> None:
    parts = modulation._components
    is_dsm = all(part.is_dsm for part in parts)
    reach = max(float(abs(part.points.real).max()) for part in parts) * (1.06 if is_dsm else 1.3)
    t = np.linspace(-reach, reach, 801)
    y, place = t + 0j, "y"
    if parts[0].axis == "iq":
        y, place = t + 1j * _CUT_Q, f"I, at Q = {_CUT_Q}"
    elif modulation.is_complex:
        y, place = t * (1 + 1j), "I = Q"

    def llrs(detector: str) -> NDArray[Any]:
        return demap(
            modulation,
            y[:, None],  # each is the first symbol of its row, and so is never turned
            snr_db=design.snr_db,
            priors=np.tile(priors, (len(y), 1, 1)),
            detector=detector,
            zero_bound=design.zero_bound,
            opposite_sign=design.opposite_sign,
        )[:, 0]

    reference = exact_detector().name
    is_approximate = design.detector != reference
    if is_dsm:  # all its bits are alike, which leaves room to compare detectors
        exact = llrs(reference)[:, 0]
        rivals = [
            name
            for name, rival in all_detectors().items()
            if rival.is_searched and not rival.is_linear and rival.serves([modulation])
        ]
        for detector in dict.fromkeys((reference, *rivals, design.detector)):
            width = 2.0 if detector == design.detector else 1.0
            axes.plot(t, llrs(detector)[:, 0], label=detector, linewidth=width)
        axes.set_ylim(np.array([-1.15, 1.15]) * abs(exact).max())
    else:
        chosen, exact = llrs(design.detector), llrs(reference)
        for n in _distinct(chosen):
            (line,) = axes.plot(t, chosen[:, n], label=f"bit {n}")
            if is_approximate:
                axes.plot(t, exact[:, n], color=line.get_color(), linestyle=":", linewidth=1)
    listed = " ".join(f"{prior:g}" for prior in priors[is_dsm:8]) + " …" * (len(priors) > 8)
    what = "LLR of bit 0" if is_dsm else f"LLR, {design.detector}"
    dotted = f" (dotted: {reference})" * (not is_dsm and is_approximate)
    title = f"{'other ' * is_dsm}priors {listed}" if priors.any() else "no priors"
    axes.set(xlabel=place, ylabel=what + dotted, title=title)
    axes.legend(fontsize=8)


def _distinct(llrs: NDArray[Any]) -> list[int]:
    """Return the bits whose curves do not hide behind an earlier one's."""
    kept: list[int] = []
    for n in range(llrs.shape[1]):
        if not any(np.allclose(llrs[:, n], llrs[:, m]) for m in kept):
            kept.append(n)
    return kept[:_MAX_CURVES]
