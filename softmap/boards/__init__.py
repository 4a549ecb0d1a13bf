"""Boards, the toolchain, synthesis reports and the on-board harness."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._build import build
    from ._catalogue import list_boards
    from ._checks import verify_board, verify_netlist
    from ._synthesis import synthesise

__all__ = [
    "build",
    "list_boards",
    "synthesise",
    "verify_board",
    "verify_netlist",
]
__getattr__ = _exports(
    __name__,
    {
        "build": "._build",
        "list_boards": "._catalogue",
        "synthesise": "._synthesis",
        "verify_board": "._checks",
        "verify_netlist": "._checks",
    },
)
