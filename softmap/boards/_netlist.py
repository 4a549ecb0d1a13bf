"""The synthesised iCE40 netlist of a core, ready for a simulator."""

from pathlib import Path

from softmap.design import Design
from softmap.hdl.verilog import verilog

from .synthesis import netlist_folder

# Without this, Yosys's cell models use default port values, which Verilog-2005 lacks.
DEFINES = ("NO_ICE40_DEFAULT_ASSIGNMENTS",)


def netlist_sources(design: Design, *, native: bool = False) -> tuple[list[Path], tuple[str, ...]]:
    """Return the cell models and the netlist of `synth --target ice40`, and their macros."""
    folder = netlist_folder(verilog(design), design.name, "ice40", native=native)
    return [folder / "cells.v", folder / "netlist.v"], DEFINES
