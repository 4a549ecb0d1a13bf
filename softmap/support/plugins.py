"""Finds what the modules of a package declare, so that adding a file is all the registration."""

import importlib
import pkgutil
from typing import Any


def declarations(package: str, attribute: str) -> dict[str, Any]:
    """Return the `attribute` of each module in `package` that has one, by its `name`.

    Modules with a leading underscore are helpers, and are not looked at.
    """
    found: dict[str, Any] = {}
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if module.name.startswith("_") or module.ispkg:
            continue
        declared = getattr(importlib.import_module(f"{package}.{module.name}"), attribute, None)
        if declared is not None and found.setdefault(declared.name, declared) is not declared:
            raise ImportError(f"two modules of {package} declare {declared.name!r}")
    return dict(sorted(found.items()))
