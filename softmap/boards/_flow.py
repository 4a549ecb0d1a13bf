"""Runs the build plan that Amaranth writes for a board, one cached step at a time."""

import gc
import json
import re
import struct
import warnings
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from amaranth.build import ResourceError
from amaranth.hdl import UnusedElaboratable

from softmap.design import Design
from softmap.hdl.verilog import verilog
from softmap.support.errors import SoftmapError
from softmap.support.progress import progress
from softmap.support.storage import cached_folder, digest, write_files
from softmap.support.toolchain import run_tool, tool_versions

from ._catalogue import BoardInfo, new_platform
from ._families import FAMILIES, GOWIN_LUTS
from ._reports import COUNT_CELLS, Report, run_nextpnr
from ._top import Link, Top

_TOOLCHAINS = {"IceStorm": "ice40", "Trellis": "ecp5", "Apicula": "gowin"}
# Removed afterwards, since not every platform accepts the option that leaves them out.
_SOURCE_PATHS = re.compile(r'(?m)^ *attribute \\src .*\n|\(\* src = ".*?" \*\)')
_ENDINGS = {"ice40": ".bin", "ecp5": ".bit", "gowin": ".fs"}


def open_family(platform: Any) -> str | None:
    """Return the family of a board that the open tools can build for, else None."""
    family = _TOOLCHAINS.get(platform.toolchain)
    return None if family == "ecp5" and platform.family != "ecp5" else family


def top_name(design: Design | None, board: BoardInfo) -> str:
    """Return the top module's name, which every file of a build starts with."""
    return re.sub(r"\W", "_", f"{design.name if design else 'softmap'}_{board.name}")


def check_platform(board: BoardInfo, link: Link) -> None:
    """Elaborate a stub, which is too simple to fail unless the pins or the platform are bad."""
    with warnings.catch_warnings(action="ignore", category=UnusedElaboratable):
        try:
            project_files(None, board, link)
            return
        except SoftmapError as error:
            cause = str(error)
        except ResourceError as error:
            cause = f"the pins clash on {board.name}: {error}; see --uart"
        except Exception as error:
            cause = f"Amaranth cannot build for {board.platform}: {error}"
        gc.collect()  # or the half-built modules would each warn as the program ends
    raise SoftmapError(cause)


def project_files(design: Design | None, board: BoardInfo, link: Link) -> dict[str, Any]:
    """Return the sources, constraints and scripts that build `design`, or a stub, for `board`."""
    platform = new_platform(board)
    if design is not None:
        platform.add_file(f"{design.name}.v", verilog(design))
    plan = platform.prepare(Top(design, link), top_name(design, board))
    return {
        name: _SOURCE_PATHS.sub("", text) if isinstance(text, str) else text
        for name, text in plan.files.items()
        if ".debug." not in name
    }


class Flow:
    """Synthesis, packing, routing and the bitstream of one design on one board."""

    def __init__(self, design: Design | None, board: BoardInfo, link: Link, native: bool) -> None:
        platform = new_platform(board)
        family = open_family(platform)
        assert family is not None
        self._what = "" if design else " a stub, to check the pins and size the FPGA"
        self._native, self._tool = native, str(FAMILIES[family].nextpnr)
        self._clock_mhz = platform.default_clk_frequency / 1e6
        self.name = top_name(design, board)
        self.bitstream_name = self.name + _ENDINGS[family]
        self._files = files = project_files(design, board, link)
        self._yosys, nextpnr, *self._packers = json.loads(files[f"build_{self.name}.json"])[
            "commands"
        ]
        self._nextpnr = _nextpnr_arguments(nextpnr[1:])
        tool_versions(self._tool, self._packers[0][0], "yosys", native=native)
        script = re.sub(
            rf"(?m)(^ *)synth_{family} (.*)",
            lambda line: line[1] + FAMILIES[family].synthesis.format(line[2]),
            files[f"{self.name}.ys"],
        )
        if family == "gowin":
            files[GOWIN_LUTS.name] = GOWIN_LUTS.read_text()
            script += f"\ntechmap -map {GOWIN_LUTS.name}\nwrite_json {self.name}.syn.json"
        files[f"{self.name}.ys"] = f"{script}\n{COUNT_CELLS}\n"

    def synthesise(self) -> Path:
        """Return the folder that holds the sources and the netlist."""

        def run(folder: Path) -> None:
            write_files(folder, self._files)
            with progress(f"Synthesising{self._what}"):
                run_tool("yosys", self._yosys[1:], folder, native=self._native)

        return self._cached(run, "yosys", *(part for f in self._files.items() for part in f))

    def pack(self) -> Report:
        """Return how full the device is, without the long wait for routing."""
        arguments = _without(self._nextpnr, "--asc", "--textcfg", "--write")
        return Report.read(self._run_nextpnr([*arguments, "--pack-only"], "Packing"))

    def route(self, seed: int) -> Path:
        """Return the folder that holds the routed design and nextpnr's log."""
        # Amaranth constrains no clock on Gowin; elsewhere its constraint says the same.
        arguments = [*self._nextpnr, f"--freq={self._clock_mhz}", f"--seed={seed}"]
        return self._run_nextpnr(arguments, "Placing and routing")

    def bitstream(self, seed: int) -> bytes:
        """Return the bitstream of the design as it is routed with `seed`."""
        routed = self.route(seed)
        (packer, *arguments), *finishers = self._packers

        def run(folder: Path) -> None:
            with progress("Writing the bitstream"):
                run_tool(packer, _linked(arguments, routed), folder, native=self._native)

        data = (self._cached(run, packer, routed.name) / self.bitstream_name).read_bytes()
        for tool, *options in finishers:
            if tool != "dfu-suffix":
                raise SoftmapError(f"this platform's build needs {tool}, which softmap cannot run")
            vendor, product = (int(options[options.index(key) + 1], 16) for key in ("-v", "-p"))
            data = with_dfu_suffix(data, vendor, product)
        return data

    def _run_nextpnr(self, arguments: list[str], what: str) -> Path:
        netlist = self.synthesise()

        def run(folder: Path) -> None:
            with progress(what):
                run_nextpnr(self._tool, _linked(arguments, netlist), folder, native=self._native)

        return self._cached(run, self._tool, netlist.name, *arguments)

    def _cached(self, run: Callable[[Path], None], tool: str, *inputs: str | bytes) -> Path:
        return cached_folder(
            "build", digest(tool_versions(tool, native=self._native), *inputs), run
        )


def with_dfu_suffix(data: bytes, vendor: int, product: int) -> bytes:
    """Return `data` with the suffix of the USB DFU 1.1 specification, appendix B."""
    data += struct.pack("<4H3sB", 0xFFFF, product, vendor, 0x0100, b"UFD", 16)
    return data + struct.pack("<I", zlib.crc32(data) ^ 0xFFFFFFFF)


def _nextpnr_arguments(arguments: Sequence[str]) -> list[str]:
    """Return Amaranth's arguments without its log, and with Gowin's as nextpnr now wants them."""
    result = _without(arguments, "--log")
    for option in ("--family", "--cst"):
        if option in result:
            at = result.index(option)
            result[at : at + 2] = ["--vopt", f"{option[2:]}={result[at + 1]}"]
    return result


def _without(arguments: Sequence[str], *options: str) -> list[str]:
    """Return `arguments` without `options` and their values."""
    pairs = zip(["", *arguments], arguments, strict=False)
    return [this for before, this in pairs if this not in options and before not in options]


def _linked(arguments: Sequence[str], earlier: Path) -> list[str]:
    """Return `arguments` with the earlier step's files named from a folder beside its own."""
    files = {path.name for path in earlier.iterdir()}
    split = (argument.rpartition("=") for argument in arguments)
    return [
        f"{key}{equals}../{earlier.name}/{value}" if value in files else key + equals + value
        for key, equals, value in split
    ]
