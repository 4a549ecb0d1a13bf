"""Every public name says what it takes and gives, and shows an example."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

import softmap

ROOT = Path(softmap.__file__).parents[1]
PACKAGES = sorted(".".join(p.parent.relative_to(ROOT).parts) for p in ROOT.glob("softmap/**/*.pyi"))
PUBLIC = {
    getattr(package, name): f"{package.__name__}.{name}"
    for package in map(importlib.import_module, PACKAGES)
    for name in package.__all__
}


def undocumented(function, text):
    """The arguments that `text` does not explain, and its missing account of the result."""
    signature = inspect.signature(function)
    names = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    missing = [name for name in names if not re.search(rf"^ +\**{name}: \S", text, re.MULTILINE)]
    gives = signature.return_annotation not in (None, "None") and not inspect.isclass(function)
    return missing + ["the result"] * (gives and not re.search("^(Returns|Yields):", text, re.M))


def test_the_check_notices_what_is_missing():
    def function(a, b) -> int: ...

    assert undocumented(function, "Add.\n\nArgs:\n    a: One.") == ["b", "the result"]


@pytest.mark.parametrize("item", PUBLIC, ids=PUBLIC.values())
def test_a_public_name_documents_its_arguments_and_its_result(item):
    text = inspect.getdoc(item)
    assert ">>>" in text
    if item is softmap.Design:  # its settings have a page of their own
        assert "settings:" in text
    elif not (inspect.isclass(item) and issubclass(item, Exception)):
        assert undocumented(item, text) == []
    for name in vars(item) if inspect.isclass(item) else ():
        member = getattr(item, name, None)
        if name == "__call__" or (name[0] != "_" and name != "elaborate"):
            own = inspect.getdoc(member) or ""
            if inspect.isfunction(member) or inspect.ismethod(member):
                assert own and undocumented(member, own) == [], name
            elif isinstance(member, property):
                assert own or f"{name}: " in text, name


def test_the_reference_lists_every_package():
    listed = re.findall(r"^::: (.*)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert sorted([*listed, "softmap.design"]) == PACKAGES
