"""The one exception that softmap raises for bad input, and helpers that word it."""

import difflib
import importlib
import numbers
from collections.abc import Iterable
from types import ModuleType
from typing import Any


class SoftmapError(ValueError):
    """Bad input or a missing tool. The message is one line that names the cause."""


def unknown(what: str, name: str, known: Iterable[str]) -> SoftmapError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    return SoftmapError(f"unknown {what} {name!r}; {hint}")


def whole_number(what: str, value: Any, low: int, high: int) -> int:
    """`value` as an int, if it is one from `low` to `high`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if is_whole and low <= value <= high:
        return int(value)
    raise SoftmapError(f"{what} must be a whole number from {low} to {high}, not {value!r}")


def install_hint(extra: str) -> str:
    """How to get an optional part of softmap."""
    return f"install it with: pip install '.[{extra}]' (in the softmap checkout)"


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SoftmapError(f"{module} is not installed; {install_hint(extra)}") from None
