"""Defines the one exception that softmap raises for bad input, and words its messages."""

import importlib
import numbers
import re
from collections.abc import Iterable
from types import ModuleType
from typing import Any


class SoftmapError(ValueError):
    """The input is bad, or a tool is missing. The message is one line that names the cause.

    Examples:
        >>> import softmap
        >>> try:
        ...     softmap.modulation("16-QAM")
        ... except softmap.SoftmapError as error:
        ...     print(error)
        unknown modulation '16-qam'; did you mean 'qam16'?
    """


class CheckError(SoftmapError):
    """A tool or a core failed while it ran. The input was not at fault, so the status is 1."""


def unknown(what: str, name: str, known: Iterable[str]) -> SoftmapError:
    """Return the error for a name that is not among `known`, with a respelling or the choices."""
    names = list(known)
    meant = respelling(name, names)
    hint = f"did you mean {meant!r}?" if meant else f"choose from {', '.join(names)}"
    return SoftmapError(f"unknown {what} {name!r}; {hint}")


def respelling(name: str, known: Iterable[str]) -> str | None:
    """Return the one name in `known` that is `name` spelt another way, or None.

    The two may differ in case, in separators, in the order of their words, or by one slip of the
    hand. Similar names with another meaning do not count, since following such a hint gives wrong
    results in silence.

    >>> [respelling(name, ["qam16", "ci8"]) for name in ("16-QAM", "qma16", "pam16", "cu8")]
    ['qam16', 'qam16', None, None]
    """
    typed, spellings = _words(name), {each: _words(each) for each in known}
    rules = (
        lambda words: "".join(words) == "".join(typed),
        lambda words: sorted(words) == sorted(typed),
        lambda words: words[:-1] == typed and words[-1].isdigit() and not typed[-1][0].isdigit(),
        lambda words: _has_one_slip(typed, words),
    )
    for rule in rules if typed else ():
        if found := [each for each, words in spellings.items() if rule(words)]:
            return found[0] if len(found) == 1 else None
    return None


def _words(name: str) -> list[str]:
    """Split a name into runs of letters and numbers. A fraction such as 3/4 is one number."""
    return re.findall(r"[^\W\d_]+|\d+(?:[/.]\d+)*", name.lower())


def _has_one_slip(typed: list[str], meant: list[str]) -> bool:
    """Tell whether two names differ by one slip in one word, and in no number."""
    different = [(a, b) for a, b in zip(typed, meant, strict=False) if a != b]
    if len(typed) != len(meant) or len(different) != 1 or not "".join(different[0]).isalpha():
        return False
    ours, word = different[0]
    at = next((k for k, (a, b) in enumerate(zip(ours, word, strict=False)) if a != b), None)
    at = min(len(ours), len(word)) if at is None else at
    a, b = ours[at:], word[at:]
    if len(word) >= 3 and a[:2] == b[:2][::-1] and a[2:] == b[2:]:
        return True
    # In an abbreviation each letter has a meaning, the first above all: PAM, QAM; DQPSK, QPSK.
    if at == 0 or len(word) < 4:
        return False
    return a[1:] == b or a == b[1:] or (len(word) >= 5 and a[1:] == b[1:])


def whole_number(what: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, and refuse it unless it is one from `low` to `high`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if is_whole and low <= value <= high:
        return int(value)
    raise SoftmapError(f"{what} must be a whole number from {low} to {high}, not {value!r}")


def install_hint(extra: str) -> str:
    """Return the words that tell how to get an optional part of softmap."""
    return f"install it with: pip install '.[{extra}]' (in the softmap checkout)"


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SoftmapError(f"{module} is not installed; {install_hint(extra)}") from None
