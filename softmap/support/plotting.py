"""Figures without pyplot, so that nothing depends on a display or on global state."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import SoftmapError
from .storage import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = (".png", ".svg", ".pdf")


def figure(
    columns: int = 1, rows: int = 1, *, width: float = 5.2, height: float = 4.0
) -> tuple["Figure", list[Any]]:
    """Return a figure and its axes, row by row. The size is that of one panel, in inches."""
    from matplotlib.figure import Figure

    result = Figure(figsize=(width * columns, height * rows), layout="constrained")
    panels = list(result.subplots(rows, columns, squeeze=False).ravel())
    for axes in panels:
        axes.grid(alpha=0.25)
    return result, panels


def literal(text: str) -> str:
    """Return `text` as a label that Matplotlib does not read as a formula."""
    return text.replace("$", r"\$")


def check_plot_path(path: str | os.PathLike[str] | None) -> None:
    """Refuse a file name before the long run, not after it."""
    if path is None:
        return
    if Path(path).suffix.lower() not in _ENDINGS:
        raise SoftmapError(f"a plot's name must end in {', '.join(_ENDINGS)}, not {path}")
    if Path(path).is_dir():
        raise SoftmapError(f"cannot write {path}: it is a folder")


def save_figure(result: "Figure", path: str | os.PathLike[str] | None) -> "Figure":
    """Write the figure, if there is a path; its ending gives the type."""
    check_plot_path(path)
    if path is not None:
        with atomic_path(Path(path)) as temporary:
            result.savefig(temporary, dpi=100, format=Path(path).suffix[1:].lower())
    return result


def svg_text(result: "Figure") -> str:
    """Return the figure as SVG, the same on every run."""
    import matplotlib

    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "softmap"}):
        result.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()
