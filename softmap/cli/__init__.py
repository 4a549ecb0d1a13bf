"""The `softmap` command. Each command's module imports heavy packages only when it runs."""

import importlib
import sys

import typer

from softmap.support import progress
from softmap.support.errors import CheckError, SoftmapError

__all__ = ["main"]

_COMMANDS = {
    "Cores": (
        "show",
        "generate",
        "tables",
        "verify",
        "demap",
        "synth",
        "build",
        "boards",
        "doctor",
    ),
    "Analysis": ("exit", "ber", "explore"),
    "The papers' systems": ("clip", "hierarchical", "est", "optimize", "reproduce"),
}


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"softmap {version('softmap')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Soft demappers with a-priori LLRs: golden model, fixed point and verified Verilog."""


def _application() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, callback=_root)
    for heading, names in _COMMANDS.items():
        for name in names:
            command = importlib.import_module(f"._{name}", __name__).command
            app.command(name, rich_help_panel=heading)(command)
    return app


def _run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    failure = 2
    try:
        status = _application()(arguments or ["--help"], "softmap", standalone_mode=False)
        return status if isinstance(status, int) else 0
    except SoftmapError as error:
        cause, failure = str(error), 1 if isinstance(error, CheckError) else 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:
        return 141
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except Exception as error:
        # Typer does not export the base class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        cause = error.format_message()
    print("error:", " ".join(cause.split()), file=sys.stderr)
    return failure


def main() -> None:
    """Run the command line, and exit with 0 if done, 1 if a check failed or 2 on bad input."""
    progress.enable()
    sys.exit(_run(sys.argv[1:]))
