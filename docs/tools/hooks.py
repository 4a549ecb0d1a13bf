"""Hooks for MkDocs and Griffe: the README as the front page, and the API as Python sees it."""

import importlib
import inspect
import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File

import softmap

ROOT = Path(__file__).resolve().parents[2]


def on_files(files: Any, config: Any) -> Any:
    """Add the README, with its links made relative to the manual, and the licence."""
    readme = (ROOT / "README.md").read_text().replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "LICENSE", abs_src_path=str(ROOT / "LICENSE")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Turn a link to an example, which is not part of the site, into its path."""
    return re.sub(r"\[[^\]]*\]\(\.\./(examples/[^)]*)\)", r"`\1`", markdown)


class RunTimeNames(griffe.Extension):
    """Tells Griffe what only running the code shows: `__all__`, and the settings of `Design`."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for module in (pkg, *pkg.modules.values()):
            if module.is_init_module and not module.is_alias:
                module.exports = list(getattr(importlib.import_module(module.path), "__all__", []))
        parameters = pkg["Design"]["__init__"].parameters
        *leading, others = parameters
        named = [
            griffe.Parameter(
                name,
                annotation=str(p.annotation),
                kind=griffe.ParameterKind.keyword_only,
                default="None",
            )
            for name, p in inspect.signature(softmap.Design).parameters.items()
            if p.kind is p.KEYWORD_ONLY
        ]
        pkg["Design"].final_target["__init__"].parameters = griffe.Parameters(
            *leading, *named, others
        )
