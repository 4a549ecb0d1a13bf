"""Defines one entry of the table of settings, and works out a design's defaults."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from softmap.golden.detectors import Detector, find_detector
from softmap.support.errors import SoftmapError, unknown, whole_number

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component, Modulation

T = TypeVar("T")


@dataclass(eq=False)
class Setting(Generic[T]):
    """Declares a setting, from which its check, flag, help and row in the manual follow.

    Attributes:
        kind: `bool`, `int`, `float` or `str`.
        help: What it means, in one or two sentences.
        default: A value, or a function that works one out from a `Draft`. None stands for a
            setting that has no meaning in a design, and is left out of its file.
        default_text: The default in words, where it is a function.
        limits: The least and the greatest number that it takes.
        choices: Returns the words that it takes.
        check: A further check of a value, which raises `SoftmapError`.
        parse: Returns the value for what was given, where that is not simply of its `kind`.
        flag: Its flag, where that is not its name with hyphens.
        is_stored: False for one that only changes the modulation, which is stored in its place.
    """

    kind: type[T]
    help: str
    _: KW_ONLY
    default: T | Callable[[Draft], T | None] | None = None
    default_text: str = ""
    limits: tuple[Any, Any] | None = None
    choices: Callable[[], Collection[str]] | None = None
    check: Callable[[Any], None] | None = None
    parse: Callable[[Any], T] | None = None
    flag: str = ""
    is_stored: bool = True
    name: str = field(init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.flag = self.flag or f"--{name.replace('_', '-')}"

    if TYPE_CHECKING:  # A design holds each value under the setting's name.

        def __get__(self, design: object, owner: type | None = None) -> T: ...

    def checked(self, value: Any) -> Any:
        """Return `value` in the setting's plain type, or refuse it."""
        if self.parse:
            return self.parse(value)
        if self.check:
            self.check(value)
        if self.choices and not (isinstance(value, str) and value in self.choices()):
            raise unknown(self.name, str(value), self.choices())
        if self.kind is bool:
            import numpy as np

            if not isinstance(value, bool | np.bool_):
                raise SoftmapError(f"{self.name} must be true or false, not {value!r}")
            return bool(value)
        if self.limits is None:
            return value
        low, high = self.limits
        if self.kind is int:
            return whole_number(self.name, value, low, high)
        is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_real or not low <= value <= high:
            raise SoftmapError(
                f"{self.name} must be a number from {low:g} to {high:g}, not {value!r}"
            )
        return float(value)


class Draft:
    """Holds a design in the making, and works out each setting when it is first read."""

    def __init__(
        self,
        table: Mapping[str, Setting[Any]],
        modes: tuple[Modulation, ...],
        given: dict[str, Any],
    ) -> None:
        self._table, self.modes, self.given = table, modes, given
        vars(self).update(given)

    def __getattr__(self, name: str) -> Any:
        setting = self._table[name]
        value: Any = setting.default(self) if callable(setting.default) else setting.default
        if setting.limits and value is not None:
            value = setting.kind(min(max(value, setting.limits[0]), setting.limits[1]))
        setattr(self, name, value)
        return value

    @property
    def components(self) -> list[Component]:
        """The components of all modes."""
        return [part for mode in self.modes for part in mode._components]

    @property
    def declared(self) -> Detector:
        """What the design's detector declares about itself."""
        return find_detector(self.detector)
