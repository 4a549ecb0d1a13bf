"""A core as one self-contained Verilog-2005 file, the same bytes every time."""

import json
from importlib.metadata import version
from pathlib import Path

from softmap.design import Design
from softmap.support.sources import source_digest
from softmap.support.storage import cached_folder, digest

from .circuit import Circuit

_TIME_SCALE = """\
// Nothing here has a delay, but strict tools want a time scale in all modules or in none.
// Define SOFTMAP_NO_TIMESCALE if yours have none. Under Verilator, either will do.
`ifndef VERILATOR
`ifndef SOFTMAP_NO_TIMESCALE
`timescale 1ns / 1ps
`endif
`endif
"""
# No rule about widths or logic is waived, and every Verilator 5 knows these names.
_WAIVERS = {
    "DECLFILENAME": "all modules share one file",
    "TIMESCALEMOD": "see above",
    "UNUSED": "padding, carries and bits that are rounded off",
}


def verilog(design: Design) -> str:
    """Return the text of the design's core, whose top module is called `design.name`."""
    return (_printed(design) / "core.v").read_bytes().decode()


def sections(design: Design) -> dict[str, str]:
    """Return the comment of the section that holds each net, by the net's hierarchical name."""
    return dict(json.loads((_printed(design) / "sections.json").read_bytes()))


def aliases(design: Design) -> dict[str, str]:
    """Return the name at the driving side of each port of an instance, by that at its other."""
    return dict(json.loads((_printed(design) / "aliases.json").read_bytes()))


def convert(circuit: Circuit, name: str) -> str:
    """Return any circuit as a module with `aclk` and `aresetn`."""
    from ._printer import print_circuit

    return print_circuit(circuit, name).text


def _printed(design: Design) -> Path:
    def build(folder: Path) -> None:
        from ._header import header
        from ._printer import print_circuit
        from .core import describe

        circuit = describe(design)
        printed = print_circuit(circuit, design.name)
        waivers = [f"/* verilator lint_off {rule} */  // {why}\n" for rule, why in _WAIVERS.items()]
        parts = [header(design, printed.initialised), _TIME_SCALE, "/* verilator lint_save */\n"]
        text = "".join([*parts, *waivers, "\n", printed.text, "\n/* verilator lint_restore */\n"])
        (folder / "core.v").write_bytes(text.encode())
        (folder / "sections.json").write_text(json.dumps(printed.sections))
        (folder / "aliases.json").write_text(json.dumps(printed.aliases))

    sources = source_digest("golden", "link", "design", "fixedpoint", "hdl")
    return cached_folder("verilog", digest(design._toml(), sources, version("amaranth")), build)
