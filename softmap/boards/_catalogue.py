"""The boards that have a short name, and the loading of any amaranth-boards platform."""

import importlib
import inspect
import re
from dataclasses import dataclass
from typing import Any

from softmap.support.errors import SoftmapError, require, unknown

_IMPORT_PATH = re.compile(r"([A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*)[.:]([A-Za-z_]\w*)", re.ASCII)


@dataclass(frozen=True)
class BoardInfo:
    """A board that `build` knows by name.

    Args:
        name: Its short name.
        platform: The import path of its Amaranth platform.
        device: Its FPGA.
        clock_mhz: The frequency of its clock.
        toolchain: The extra of softmap that builds for it, or the vendor's tool.
        programmer: The program that loads a bitstream into it.
        baud: The usual rate of its serial link. Only FTDI bridges are sure to go above 115,200.
        uart: The receive and transmit pins to use, where it has no serial bridge.

    Examples:
        >>> list_boards()[0].device
        'iCE40UP5K'
    """

    name: str
    platform: str
    device: str = ""
    clock_mhz: float = 0.0
    toolchain: str = ""
    programmer: str = ""
    baud: int = 115_200
    uart: tuple[str, str] | None = None


def _board(name: str, platform: str, *details: Any) -> tuple[str, BoardInfo]:
    return name, BoardInfo(name, f"amaranth_boards.{platform}", *details)


_FTDI = 1_000_000
# fmt: off
BOARDS = dict([
    _board("icebreaker", "icebreaker.ICEBreakerPlatform",
           "iCE40UP5K", 12.0, "ice40", "iceprog", _FTDI),
    _board("ulx3s-25f", "ulx3s.ULX3S_25F_Platform",
           "LFE5U-25F", 25.0, "ecp5", "openFPGALoader", _FTDI),
    _board("ulx3s-85f", "ulx3s.ULX3S_85F_Platform",
           "LFE5U-85F", 25.0, "ecp5", "openFPGALoader", _FTDI),
    _board("orangecrab", "orangecrab_r0_2.OrangeCrabR0_2_25FPlatform",
           "LFE5U-25F", 48.0, "ecp5", "dfu-util", 115_200, ("io_0:0", "io_0:1")),
    _board("tang-nano-9k", "tang_nano_9k.TangNano9kPlatform",
           "GW1NR-9C", 27.0, "gowin", "openFPGALoader"),
    _board("arty-a7", "arty_a7.ArtyA7_35Platform",
           "xc7a35ti", 100.0, "Vivado", "Vivado", _FTDI),
])
# fmt: on


def list_boards() -> list[BoardInfo]:
    """List the boards that have a short name. `build` takes any other by its import path.

    Returns:
        The facts about each board.

    Examples:
        >>> [board.name for board in list_boards()][:2]
        ['icebreaker', 'ulx3s-25f']
    """
    return list(BOARDS.values())


def find_board(name: str) -> BoardInfo:
    """Return the board with this short name or import path."""
    if name.lower() in BOARDS:
        return BOARDS[name.lower()]
    match = _IMPORT_PATH.fullmatch(name)
    if not match:
        raise unknown("board", name, BOARDS)
    path = ".".join(match.groups())
    listed = (board for board in BOARDS.values() if board.platform == path)
    return next(listed, BoardInfo(match[2].removesuffix("Platform").strip("_").lower(), path))


def new_platform(board: BoardInfo) -> Any:
    """Return a fresh platform object; Amaranth lets each be used for one build only."""
    from amaranth.build.plat import TemplatedPlatform

    module_name, _, class_name = board.platform.rpartition(".")
    if module_name.partition(".")[0] == "amaranth_boards":
        require("amaranth_boards", "synth")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise SoftmapError(f"cannot import the board {board.platform}: {error}") from None
    platforms = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, TemplatedPlatform)
        and not inspect.isabstract(value)
    }
    if not platforms:
        raise SoftmapError(f"{module_name} holds no platform; name a board as module.ClassName")
    if class_name not in platforms:
        raise unknown(f"platform in {module_name}", class_name, platforms)
    try:
        platform = platforms[class_name]()
    except (TypeError, ValueError) as error:
        raise SoftmapError(f"Amaranth cannot build for {board.platform}: {error}") from None
    if platform.default_clk is None or platform.default_clk_constraint is None:
        raise SoftmapError(f"{board.platform} has no default clock of a known frequency")
    return platform
