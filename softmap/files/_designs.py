"""Design files: TOML with a format version, and with users' constellations inside."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .._errors import SoftmapError
from ..golden._modulation import Modulation
from ._constellations import load_modes

FORMAT = 1


def design_text(modes: tuple[Modulation, ...], settings: dict[str, Any]) -> str:
    """The text of a design file."""
    entries = [_entry(mode) for mode in modes]
    modulation = entries[0] if len(entries) == 1 else entries
    return tomli_w.dumps({"format": FORMAT, "modulation": modulation, **settings})


def read_design(path: Path) -> tuple[tuple[Modulation, ...], dict[str, Any]]:
    """The modulations and the other settings of a design file."""
    settings = tomllib.loads(path.read_text())
    if settings.pop("format", FORMAT) != FORMAT:
        raise SoftmapError(f"{path} has another format than {FORMAT}")
    entries = settings.pop("modulation")
    entries = entries if isinstance(entries, list) else [entries]
    return tuple(mode for entry in entries for mode in _modes(entry)), settings


def _entry(mode: Modulation) -> str | dict[str, Any]:
    if mode._is_preset:
        return mode.name
    return {"name": mode.name, "i": mode.points.real.tolist(), "q": mode.points.imag.tolist()}


def _modes(entry: Any) -> tuple[Modulation, ...]:
    if isinstance(entry, str):
        return load_modes(entry)
    points = np.array(entry["i"]) + 1j * np.array(entry["q"])
    return (Modulation.from_points(points, name=entry["name"]),)
