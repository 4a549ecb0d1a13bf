"""What import-linter cannot say about the layout."""

import ast
import importlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import softmap

SOURCE = Path(softmap.__file__).parent
PUBLIC = sorted(
    ".".join(stub.parent.relative_to(SOURCE.parent).parts) for stub in SOURCE.rglob("__init__.pyi")
)


def private_imports(text, package):
    """The underscore modules of other packages that a module of `package` imports."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            owner, mark, _ = name.partition("._")
            if mark and name.startswith("softmap") and not f"{package}.".startswith(f"{owner}."):
                yield name


def test_an_underscore_module_belongs_to_its_own_package():
    assert list(private_imports("from ..hdl._header import header", "softmap.sim"))
    found = {
        (path.name, name)
        for path in [*SOURCE.rglob("*.py"), *SOURCE.rglob("*.pyi")]
        for name in private_imports(
            path.read_text(), ".".join(path.parent.relative_to(SOURCE.parent).parts)
        )
    }
    assert found == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_listed_and_no_module_hides_one(name):
    package = importlib.import_module(name)
    assert package.__all__ and set(package.__all__) <= set(dir(package))
    modules = {path.stem for path in Path(package.__file__).parent.iterdir()}
    assert modules.isdisjoint(package.__all__)


def test_importing_softmap_and_its_command_loads_nothing_heavy():
    code = "import sys, softmap.cli; softmap.cli._application(); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert {"numpy", "numba", "amaranth", "matplotlib"}.isdisjoint(done.stdout.split())
