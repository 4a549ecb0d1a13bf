"""Writes the parts of the manual that follow from the source: `python docs/tools/generated.py`."""

import ast
import tomllib
from html import escape
from pathlib import Path
from typing import Any

from softmap import Design
from softmap.design.settings import GROUPS
from softmap.hdl._diagram import block_diagram
from softmap.support.storage import write_files

DOCS = Path(__file__).resolve().parents[1]
SETTINGS_INTRODUCTION = """# Settings

These are the settings of a [design](designs.md). On the command line each is a flag. In a design
file and in Python it goes by its name. `softmap show` prints the number formats that result.
"""
_ROW, _GAP, _WIDTH, _NAME_WIDTH = 44, 6, 860, 130
# The fill of the packages that belong to the tools, to the hardware and to the floating point.
_FILLS = {"cli": "#e8e4f3", "boards": "#fdeccf", "design": "#dcebf7", "support": "#ececec"}


def settings_page() -> str:
    """Return the page with one row for each setting."""
    lines = [SETTINGS_INTRODUCTION]
    for heading, group in GROUPS.items():
        lines += [
            f"## {heading}\n",
            "| Name | Flag | Values | Default | Meaning |",
            "|---" * 5 + "|",
        ]
        lines += [f"| {' | '.join(_cells(setting))} |" for setting in group] + [""]
    return "\n".join(lines)


def _cells(setting: Any) -> list[str]:
    values = {bool: "on, off", str: "text", float: "a number", int: "a whole number"}[setting.kind]
    if setting.choices:
        values = ", ".join(f"`{choice}`" for choice in setting.choices())
    elif setting.limits:
        values = "{:g} to {:g}".format(*setting.limits).replace("-", "−")
    plain = {bool: "on" if setting.default else "off", str: f"`{setting.default}`"}
    default = setting.default_text or plain.get(setting.kind) or f"{setting.default:g}"
    flags = ", ".join(f"`{flag}`" for flag in setting.flag.split("/"))
    return [f"`{setting.name}`", flags, values, default, setting.help.replace("|", "\\|")]


def layout_picture() -> str:
    """Return an SVG of the packages in the order that the import rules enforce."""
    rules = tomllib.loads((DOCS.parent / "pyproject.toml").read_text())["tool"]["importlinter"]
    names = [name for name in rules["contracts"][0]["layers"] if name != "__main__"]
    height, fill, shapes = len(names) * (_ROW + _GAP) + _GAP, "", []
    for n, name in enumerate(names):
        folder, top = DOCS.parent / "softmap" / name, _GAP + n * (_ROW + _GAP)
        fill = _FILLS.get(name, fill)
        summary = ast.get_docstring(ast.parse((folder / "__init__.py").read_text())) or ""
        inner = sorted(path.parent.name for path in folder.glob("[a-z]*/__init__.py"))
        left = 50 + _NAME_WIDTH
        shapes += [
            f'<rect x="40" y="{top}" width="{_WIDTH - 46}" height="{_ROW}" rx="5" fill="{fill}"/>',
            _text(52, top + 27, f"{name}/", 'font-family="monospace" font-size="16"'),
            _text(
                left,
                top + (18 if inner else 27),
                summary.split(". ")[0].replace("`", "").rstrip(".") + ".",
            ),
        ]
        if inner:
            folders = "   ".join(f"{part}/" for part in inner)
            shapes.append(_text(left, top + 36, folders, 'font-family="monospace"'))
    shapes += [
        f'<path d="M28 12V{height - 12}m-5-10 5 10 5-10" fill="none" stroke="#555"/>',
        _text(-height // 2 - 40, 20, "may import", 'transform="rotate(-90)"'),
    ]
    size = (
        f'viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" font-family="sans-serif" font-size="13"'
    )
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} xml:space="preserve">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])


def _text(x: int, y: int, text: str, style: str = "") -> str:
    return f'<text x="{x}" y="{y}" {style}>{escape(text)}</text>'


def receiver_picture() -> str:
    """Return the block diagram of the papers' receiver, as its datasheet has it."""
    drawing = block_diagram(Design("dsm8", block="receiver", code="ircc", info_bits=16384))
    return drawing.replace("<svg ", '<svg font-family="sans-serif" style="background:#fff" ', 1)


def generated_files() -> dict[str, str]:
    """Return the content of each generated file, by its path within the manual."""
    return {
        "settings.md": settings_page(),
        "images/layout.svg": layout_picture(),
        "images/receiver.svg": receiver_picture(),
    }


if __name__ == "__main__":
    write_files(DOCS, generated_files())
