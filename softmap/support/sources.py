"""Hashes of softmap's own source, so that nothing in the cache outlives the code that made it."""

import ast
import functools
from importlib.util import resolve_name
from pathlib import Path

from .storage import digest

_ROOT = Path(__file__).parents[1]


@functools.cache
def source_digest(*packages: str) -> str:
    """Return a hash of every file in these packages, which are named as in `analysis/ber`."""
    paths = [path for package in packages for path in sorted((_ROOT / package).rglob("*"))]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    assert files, f"softmap has no source in {packages}"
    return digest(*(path.read_bytes() for path in files))


@functools.cache
def module_digest(path: Path) -> str:
    """Return a hash of a module and of all of softmap that it imports, directly or not."""
    seen, pending = {path}, [path]
    while pending:
        fresh = _imported_files(pending.pop()) - seen
        seen |= fresh
        pending += fresh
    return digest(*sorted(module.read_bytes() for module in seen))


@functools.cache
def _imported_files(path: Path) -> frozenset[Path]:
    inside = path.is_relative_to(_ROOT)
    package = ".".join(path.parent.relative_to(_ROOT.parent).parts) if inside else "elsewhere"
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (inside or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    stems = [_ROOT.joinpath(*name.split(".")[1:]) for name in names if name.startswith("softmap.")]
    files = [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return frozenset(filter(Path.is_file, files))
