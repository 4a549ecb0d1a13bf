"""Boards, the toolchain, synthesis reports and the on-board harness."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._synthesis import Synthesis, synthesise

__all__ = ["Synthesis", "synthesise"]
__getattr__ = _exports(__name__, {"Synthesis": "._synthesis", "synthesise": "._synthesis"})
