"""`Design`: one immutable, validated description of a core."""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from softmap.files.constellations import load_modes
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.storage import write_file

from ._files import design_text, read_design
from .settings import MAX_MODES, SETTINGS, STORED, Settings, checked, complete

_Source = str | os.PathLike[str] | Modulation


class Design(Settings):
    """A modulation, a detector, number formats and hardware options.

    `modulation` is a name, the path of a constellation file, a `Modulation`, or several of them
    for a core that switches per beat. The settings are the attributes below; each one left out
    gets a default that suits the modulation. docs/designs.md describes them.

    >>> design = Design("dsm8", detector="pl")
    >>> design.y_bits, design.y_frac, design.snr_db
    (8, 5, 9.0)
    >>> design.replace(y_bits=6).y_frac
    3
    """

    modes: tuple[Modulation, ...]
    _given: dict[str, Any]

    def __init__(self, /, modulation: _Source | Sequence[_Source], **settings: Any) -> None:
        given = {
            name: checked(name, value) for name, value in settings.items() if value is not None
        }
        prune = given.pop("prune", None)
        sources: Any = modulation if isinstance(modulation, list | tuple) else [modulation]
        if not all(isinstance(source, str | os.PathLike | Modulation) for source in sources):
            raise SoftmapError(f"modulation must be a name or a path, not {modulation!r}")
        modes = tuple(mode for source in sources for mode in load_modes(source))
        whole_number("the number of modulations", len(modes), 1, MAX_MODES)
        if prune is not None:
            from softmap.golden.modulations.pruning import pruned

            modes = tuple(pruned(mode, prune) for mode in modes)
        vars(self).update(complete(modes, given), modes=modes, _given=given)

    @classmethod
    def load(cls, path: str | os.PathLike[str], /, **changes: Any) -> Self:
        """Read a design file; `changes` override what it says."""
        modes, settings = read_design(Path(path))
        return cls(modes, **(settings | changes))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a design file that needs no other file and leaves nothing to a default."""
        write_file(Path(path), self._toml())

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed. Defaults are derived again; None resets one."""
        modulation = changes.pop("modulation", self.modes)
        return type(self)(modulation, **(self._given | changes))

    @property
    def modulation(self) -> Modulation:
        """The modulation; of several, the first."""
        return self.modes[0]

    @property
    def bits(self) -> int:
        """Bits a symbol; of several modulations, the most."""
        return max(mode.bits for mode in self.modes)

    @property
    def _settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in STORED}

    def _toml(self) -> str:
        return design_text(self.modes, self._settings)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Design is immutable; use replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._toml() == other._toml()

    def __hash__(self) -> int:
        return hash((tuple(mode.name for mode in self.modes), *self._settings.values()))

    def __repr__(self) -> str:
        given = "".join(f", {key}={value!r}" for key, value in self._given.items())
        return f"Design({'+'.join(mode.name for mode in self.modes)!r}{given})"


def _signature_with_every_setting() -> inspect.Signature:
    signature = inspect.signature(Design.__init__)
    *leading, others = signature.parameters.values()
    named = [
        inspect.Parameter(name, others.KEYWORD_ONLY, default=None, annotation=setting.kind | None)
        for name, setting in SETTINGS.items()
    ]
    return signature.replace(parameters=[*leading, *named])


Design.__init__.__signature__ = _signature_with_every_setting()  # type: ignore[attr-defined]
