"""Modulations from a name or a constellation file."""

import os

from ..golden._modulation import Modulation
from ..golden._presets import preset


def load_modulation(source: str | os.PathLike[str] | Modulation) -> Modulation:
    """One modulation, from a preset's name or the path of a constellation file."""
    return source if isinstance(source, Modulation) else preset(os.fspath(source))


def load_modes(source: str | os.PathLike[str] | Modulation) -> tuple[Modulation, ...]:
    """Like `load_modulation`, but also several joined by `+`, or the name of such a set."""
    if isinstance(source, str):
        return tuple(load_modulation(part) for part in source.split("+"))
    return (load_modulation(source),)
