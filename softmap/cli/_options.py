"""The DESIGN argument and its flags, declared once for every command."""

import functools
import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from softmap.design.settings import GROUPS, OF_FRAMES, SETTINGS
from softmap.support.errors import SoftmapError

if TYPE_CHECKING:
    from softmap.design import Design

Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
Mode = Annotated[int, typer.Option(min=0, help="Which modulation of a multi-mode design.")]

_DESIGN_HELP = "A modulation (dsm8, qam64, ...), a constellation file or a design file (.toml)."


@dataclass(frozen=True)
class DesignArguments:
    """The text that the user typed for DESIGN, and the flags that were given."""

    source: str
    flags: dict[str, Any]

    @property
    def is_name(self) -> bool:
        """Whether DESIGN names a modulation, even though a folder may be called the same."""
        from softmap.golden.modulations.presets import SETS, preset

        try:
            return all(part.lower() in SETS or preset(part) for part in self.source.split("+"))
        except SoftmapError:
            return False

    @property
    def is_stored(self) -> bool:
        """Whether DESIGN is a design file, or a folder that stands for its `design.toml`."""
        path = Path(self.source)
        return path.suffix.lower() == ".toml" or (path.is_dir() and not self.is_name)

    def load(self, **settings: Any) -> "Design":
        """Return the design, with the flags and then those `settings` that are not None applied."""
        from softmap.design import Design

        changes = self.flags | {k: v for k, v in settings.items() if v is not None}
        if self.is_stored:
            path = Path(self.source)
            if path.is_dir() and not (path := path / "design.toml").is_file():
                raise SoftmapError(f"{self.source} is a folder, and holds no design.toml")
            return Design.load(path, **changes)
        return Design(self.source, **changes)


def design_command(
    *, without: tuple[str, ...] = (), has_frames: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn a command's first parameter, a `DesignArguments`, into DESIGN and its flags.

    `without` names settings whose flag the command lacks, or declares in its own way. With
    `has_frames`, the command also takes the settings of a decoder, a receiver or a transmitter.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        names = [
            name
            for name in SETTINGS
            if name not in without and (has_frames or name not in OF_FRAMES)
        ]

        @functools.wraps(command)
        def wrapper(design: str, **options: Any) -> None:
            flags = {name: options.pop(f"design_{name}") for name in names}
            given = {name: value for name, value in flags.items() if value is not None}
            command(DesignArguments(design, given), **options)

        kind = inspect.Parameter.KEYWORD_ONLY
        argument = Annotated[str, typer.Argument(metavar="DESIGN", help=_DESIGN_HELP)]
        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = [
            inspect.Parameter("design", kind, annotation=argument),
            *(parameter.replace(kind=kind) for parameter in own),
            *(
                inspect.Parameter(f"design_{name}", kind, default=None, annotation=_option(name))
                for name in names
            ),
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def _option(name: str) -> Any:
    setting = SETTINGS[name]
    heading = next(heading for heading, group in GROUPS.items() if setting in group)
    text = setting.help + (f" One of {', '.join(setting.choices())}." if setting.choices else "")
    option = typer.Option(setting.flag, help=text, rich_help_panel=heading, show_default=False)
    return Annotated[setting.kind | None, option]


def print_json(result: dict[str, Any]) -> None:
    """Print one strict JSON object; NaN and infinities become null."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    text = json.dumps(result, default=plain)
    print(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2))
