"""`Design`: one immutable, validated description of a core."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from softmap.files.constellations import load_modes
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.storage import write_file

from . import settings as _settings
from ._files import design_text, read_design

_Source = str | os.PathLike[str] | Modulation


class Design:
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
    detector: str
    block: str
    priors: bool
    snr_db: float
    fixed_noise: bool
    direct_lut: bool
    zero_bound: float
    opposite_sign: bool
    posterior: bool
    y_bits: int
    y_frac: int
    inv_n0_bits: int
    inv_n0_frac: int
    llr_bits: int
    llr_frac: int
    prior_bits: int
    prior_frac: int
    metric_bits: int
    metric_frac: int
    table_bits: int
    fold: int
    stage_depth: int
    multipliers: str
    user_bits: int
    name: str
    _given: dict[str, Any]

    def __init__(
        self,
        /,
        modulation: _Source | Sequence[_Source],
        *,
        prune: float | None = None,
        **settings: Any,
    ) -> None:
        given = {k: _settings.checked(k, v) for k, v in settings.items() if v is not None}
        sources: Any = modulation if isinstance(modulation, list | tuple) else [modulation]
        if not all(isinstance(source, str | os.PathLike | Modulation) for source in sources):
            raise SoftmapError(f"modulation must be a name or a path, not {modulation!r}")
        modes = tuple(mode for source in sources for mode in load_modes(source))
        whole_number("the number of modulations", len(modes), 1, _settings.MAX_MODES)
        if prune is not None:
            from softmap.golden.modulations.pruning import pruned

            modes = tuple(pruned(mode, prune) for mode in modes)
        complete = _settings.complete(modes, given)
        complete["snr_db"] = float(complete["snr_db"])
        vars(self).update(complete, modes=modes, _given=given)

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
        return {key: getattr(self, key) for key in _settings.NAMES}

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
