"""Reads and writes design files, which are TOML with a format version and users' points inside."""

import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

from softmap.files.constellations import load_modes
from softmap.files.text import read_text
from softmap.golden.modulations.modulation import Modulation
from softmap.golden.modulations.pruning import pruned
from softmap.support.errors import SoftmapError, respelling, unknown

FORMAT = 2
# What a file of each older format means without saying so. One with no `format` is of format 1.
_IMPLIED: dict[int, dict[str, Any]] = {1: {"arithmetic": 1}}
_MAX_ENTRIES = 64  # checked before any is built
_TABLE_KEYS = ("name", "i", "q", "probabilities", "weights_i", "weights_q", "prune")


def design_text(modes: tuple[Modulation, ...], settings: dict[str, Any]) -> str:
    """Return the text of a design file."""
    entries = [_entry(mode) for mode in modes]
    modulation = entries[0] if len(entries) == 1 else entries
    return tomli_w.dumps({"format": FORMAT, "modulation": modulation, **settings})


def read_design(path: Path) -> tuple[tuple[Modulation, ...], dict[str, Any]]:
    """Return the modulations and the other settings of a design file."""
    text = read_text(path)
    try:
        settings = _plain_keys(_parse(text))
        version = _checked_format(settings.pop("format", 1))
        settings = _IMPLIED.get(version, {}) | settings
        for key in settings.keys() - {"modulation"}:
            if meant := respelling(key, ("format", "modulation")):
                raise unknown("design setting", key, [meant])
        if "modulation" not in settings:
            raise SoftmapError('no modulation is named; add a line such as modulation = "qam16"')
        entries = settings.pop("modulation")
        entries = entries if isinstance(entries, list) else [entries]
        if len(entries) > _MAX_ENTRIES:
            raise SoftmapError(f"{len(entries)} modulations are too many for one design")
        modes = tuple(mode for entry in entries for mode in _modes(entry, path.parent))
    except SoftmapError as error:
        raise SoftmapError(f"{path}: {error}") from None
    return modes, {
        key: value.strip().lower() if isinstance(value, str) and key != "name" else value
        for key, value in settings.items()
    }


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SoftmapError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line ([0-9]+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:60] if place else ""
        raise SoftmapError(f"not valid TOML: {error}{f': {line!r}' if line else ''}") from None


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Return the table with its keys in lower case, and with `_` for a flag's hyphens."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")[:100]
        if name in plain:
            raise SoftmapError(f"{name!r} is set twice")
        plain[name] = value
    return plain


def _checked_format(version: Any) -> int:
    if type(version) is not int or version < 1:
        raise SoftmapError(f"format must be a version number such as {FORMAT}, not {version!r}")
    if version > FORMAT:
        raise SoftmapError(
            f"format {version} is newer than this softmap reads ({FORMAT}); upgrade softmap"
        )
    return version


def _entry(mode: Modulation) -> str | dict[str, Any]:
    return mode.name if mode._is_preset else _table(mode)


def _table(mode: Modulation) -> dict[str, Any]:
    if mode._pruned_from:
        full, epsilon = mode._pruned_from
        return _table(full) | {"prune": epsilon}
    prefix, values = "weights_", np.zeros(mode.bits, complex)
    for component in mode._components:
        if component.weights is None:
            prefix, values = "", mode.points
            break
        values[list(component.columns)] = component.weights * (1j if component.axis == "q" else 1)
    # Adding 0 turns -0.0 into 0.0, so that equal designs have equal text.
    i, q = (values.real + 0.0).tolist(), (values.imag + 0.0).tolist()
    shaping = {"probabilities": mode.probabilities.tolist()} if mode._is_shaped else {}
    return {"name": mode.name, f"{prefix}i": i, f"{prefix}q": q, **shaping}


def _modes(entry: Any, folder: Path) -> tuple[Modulation, ...]:
    if isinstance(entry, str):
        return load_modes(entry, folder=folder)
    if not isinstance(entry, dict):
        raise SoftmapError(f"modulation must be a name, a path or a table, not {entry!r:.40}")
    table = _plain_keys(entry)
    for key in sorted(table.keys() - set(_TABLE_KEYS)):
        raise SoftmapError(
            f"the modulation's table takes {', '.join(_TABLE_KEYS)}, not {key!r}; "
            "settings go above it"
        )
    name = table.get("name", "custom")
    if not isinstance(name, str):
        raise SoftmapError(f"a modulation's name must be text, not {name!r:.40}")
    if ("i" in table or "q" in table) == ("weights_i" in table or "weights_q" in table):
        raise SoftmapError("a modulation's table needs either i and q, or weights_i and weights_q")
    if "i" in table or "q" in table:
        shares = _complex(table, "probabilities", "").real if "probabilities" in table else None
        mode = Modulation.from_points(_complex(table, "i", "q"), name=name, probabilities=shares)
    elif "probabilities" in table:
        raise SoftmapError("probabilities go with the points i and q, not with weights")
    else:
        mode = Modulation.from_weights(_complex(table, "weights_i", "weights_q"), name=name)
    return (pruned(mode, table["prune"]) if "prune" in table else mode,)


def _complex(table: dict[str, Any], *keys: str) -> NDArray[Any]:
    """Return two lists as real and imaginary parts; one that is left out is zero."""
    given = {key: table[key] for key in keys if key in table}
    for key, values in given.items():
        if not isinstance(values, list) or not all(
            type(value) in (int, float) and abs(value) < 1e300 for value in values
        ):
            raise SoftmapError(f"{key} must be a list of finite numbers")
    lengths = {len(values) for values in given.values()}
    if len(lengths) > 1:
        raise SoftmapError(f"{' and '.join(keys)} must have the same length")
    zeros = [0.0] * lengths.pop()
    real, imaginary = (np.array(given.get(key, zeros), float) for key in keys)
    return real + 1j * imaginary
