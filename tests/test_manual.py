"""The manual's commands and scripts, and the examples, run as they stand."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *kinds):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(kind, text) for kind, text in found if kind in kinds]


def commands(text):
    return [
        shlex.split(line, comments=True)
        for line in text.replace("\\\n", " ").splitlines()
        if line.strip()
    ]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, marks=[pytest.mark.slow] * (p.name in ("explore.md", "systems.md")))
        for p in PAGES
        if blocks(p, "sh", "python")
    ],
    ids=lambda p: p.name,
)
def test_pages_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for kind, text in blocks(page, "sh", "python"):
        if kind == "python":
            exec(compile(text, page.name, "exec"), {"__name__": "__main__"})
            continue
        for program, *arguments in commands(text):
            done = cli(*arguments)
            assert (program, done.status) == ("softmap", 0), (arguments, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_long_commands_use_flags_that_exist(page, cli):
    """Blocks marked `console` take long or need a board, so they are only parsed."""
    for _, text in blocks(page, "console"):
        for line in re.findall(r"^\$ softmap (.*)", text.replace("\\\n", " "), re.MULTILINE):
            done = cli(*commands(line)[0], "--help")
            assert done.status == 0, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_generated_parts_are_current():
    files = runpy.run_path(ROOT / "docs" / "tools" / "generated.py")["generated_files"]()
    stale = [name for name, text in files.items() if (ROOT / "docs" / name).read_text() != text]
    assert stale == [], "run python docs/tools/generated.py"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run(script, tmp_path):
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0 and done.stdout, done.stderr
