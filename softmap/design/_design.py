"""Defines `Design`, an immutable, validated description of a core."""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from softmap.files.constellations import load_modes
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, whole_number
from softmap.support.storage import write_file

from . import _grid
from ._files import design_text, read_design
from ._link import FRAME_BLOCKS, Link
from .detection import is_on_grid
from .settings import MAX_MODES, SETTINGS, STORED, Settings, checked, complete

if TYPE_CHECKING:
    from softmap.link.codes.steps import Steps

_Source = str | os.PathLike[str] | Modulation


class Design(Settings):
    """Describes one core: its modulations, detector, number formats and hardware options.

    A design is immutable. Each setting is also an attribute, whether it was given or not.

    Args:
        modulation: A name, the path of a constellation file or a `Modulation`; or a list of
            them, for a core that switches between them beat by beat.
        **settings: The settings that the manual lists, such as `detector` or `llr_bits`. Each
            one that is left out or None gets a default that suits the modulation.

    Attributes:
        modes: The modulations, in the order of their mode numbers.

    Examples:
        >>> design = Design("dsm8", detector="pl")
        >>> design.y_bits, design.y_frac, design.snr_db
        (8, 5, 9.0)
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
        """Read a design file of any format.

        Args:
            path: The TOML file.
            **changes: Settings that override those in the file.

        Returns:
            The design, with the ports and the codes that it had when the file was written.

        Examples:
            >>> import pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "core.toml")
            ...     Design("qam16", llr_bits=6).save(path)
            ...     Design.load(path, fold=2) == Design("qam16", llr_bits=6, fold=2)
            True
        """
        modes, settings = read_design(Path(path))
        return cls(modes, **(settings | changes))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a design file that needs no other file and leaves nothing to a default.

        Args:
            path: The TOML file to write.

        Examples:
            >>> import pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     Design("qam16").save(path := pathlib.Path(folder, "core.toml"))
            ...     print(path.read_text().splitlines()[0])
            format = 2
        """
        write_file(Path(path), self._toml())

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some settings changed, and work out its defaults again.

        Args:
            **changes: New settings, or a new `modulation`. None resets a setting to its default.

        Returns:
            The changed design.

        Examples:
            >>> Design("dsm8").replace(y_bits=6).y_frac
            3
        """
        modulation = changes.pop("modulation", self.modes)
        return type(self)(modulation, **(self._given | changes))

    @property
    def modulation(self) -> Modulation:
        """The design's modulation, or the first of several."""
        return self.modes[0]

    @property
    def bits(self) -> int:
        """The number of bits in a symbol of the design's largest modulation."""
        return max(mode.bits for mode in self.modes)

    @property
    def _settings(self) -> dict[str, Any]:
        """The stored settings that have a meaning in this design, by name."""
        return {key: value for key in STORED if (value := getattr(self, key)) is not None}

    @property
    def _is_on_grid(self) -> bool:
        """Whether the LLRs are interpolated on a grid of supporting points."""
        return is_on_grid(self)

    @property
    def _plane_bits(self) -> int:
        """How many LLRs that grid gives in the plane; 0 if it lies on the axes alone."""
        return _grid.plane_bits(self)

    def _is_in_plane(self, modulation: Modulation) -> bool:
        """Return whether the grid in the plane serves a modulation, not those on the axes."""
        return _grid.is_in_plane(self, modulation)

    def _cells_for(self, modulation: Modulation) -> int:
        """Return the cells along each axis of the grid that serves a modulation."""
        return _grid.cells_for(self, modulation, self.grid_cells)

    def _mode_snr_db(self, mode: int) -> float:
        """Return the Es/N0 in dB at which a mode works, and at which its table is made."""
        return _grid.mode_snr_db(self, mode)

    def _mode_fading_weight(self, mode: int) -> float:
        """Return the weight that fading has in a mode's table."""
        weights = self.fading_weight
        return float(weights[mode] if len(weights) > 1 else weights[0])

    def _holds(self, mode: int, modulation: Modulation, snr_db: float) -> bool:
        """Return whether a mode's own table is for this modulation and this SNR."""
        given, own = (design_text((m,), {}) for m in (modulation, self.modes[mode]))
        return snr_db == self._mode_snr_db(mode) and given == own

    def _detector_settings(self, mode: int = 0) -> dict[str, Any]:
        """Return the keywords with which `detect` computes one mode as this design does."""
        settings: dict[str, Any] = {"zero_bound": self.zero_bound}
        if self._is_on_grid:
            settings |= {
                "table_snr_db": self._mode_snr_db(mode),
                "grid_cells": self._cells_for(self.modes[mode]),
                "fading_weight": self._mode_fading_weight(mode),
            }
        return settings

    @property
    def _works_on_frames(self) -> bool:
        """Whether the block turns frames into frames, and not each beat into a beat."""
        return self.block in FRAME_BLOCKS

    @property
    def _steps(self) -> "Steps":
        """The steps of the code of a block that works on frames."""
        from softmap.link.codes.steps import steps_of

        return steps_of(self.code, self.info_bits)

    def _inner(self, block: str) -> "Design":
        """Return the demapper or the mapper with the settings of a block that works on frames."""
        settings = {name: value for name, value in self._settings.items() if name not in vars(Link)}
        return Design(self.modes, **(settings | {"block": block}))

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
