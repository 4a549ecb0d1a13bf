"""Gathers a design's settings into one table, from the groups that declare them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from softmap.support.errors import SoftmapError, unknown

from ._formats import Formats
from ._grid import Tables
from ._hardware import Hardware
from ._interface import Interface
from ._link import Link
from ._setting import Draft, Setting
from .detection import Detection

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Modulation

MAX_MODES = 16


class Settings(Detection, Tables, Formats, Hardware, Interface, Link):
    """Gives a design an attribute for each setting."""


# By the heading under which the help and the manual list them.
GROUPS: dict[str, list[Setting[Any]]] = {
    vars(group)["_HEADING"]: [item for item in vars(group).values() if isinstance(item, Setting)]
    for group in Settings.__bases__
}
SETTINGS = {setting.name: setting for group in GROUPS.values() for setting in group}
OF_FRAMES = tuple(setting.name for setting in GROUPS[Link._HEADING])
STORED = tuple(name for name, setting in SETTINGS.items() if setting.is_stored)


def checked(name: str, value: Any) -> Any:
    """Return `value` in its plain type, if `name` is a setting that may have it."""
    if name not in SETTINGS:
        raise unknown("design setting", name, ("modulation", *SETTINGS))
    return SETTINGS[name].checked(value)


def complete(modes: tuple[Modulation, ...], given: dict[str, Any]) -> dict[str, Any]:
    """Return every stored setting: those given, and the default of each other one."""
    if len(snrs := given.get("table_snr_db", modes)) != len(modes):
        raise SoftmapError(
            f"table_snr_db needs an SNR for each of the {len(modes)} modes, not {len(snrs)}"
        )
    draft = Draft(SETTINGS, modes, given)
    values = {name: getattr(draft, name) for name in STORED}
    for group in Settings.__bases__:
        if check := vars(group).get("_check_together"):
            check(draft)
    return values
