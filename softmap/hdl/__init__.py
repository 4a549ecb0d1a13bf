"""Amaranth components, and their export as Verilog."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._area import estimate_area
    from ._core import Core
    from ._export import generate

__all__ = ["Core", "estimate_area", "generate"]
__getattr__ = _exports(
    __name__, {"Core": "._core", "estimate_area": "._area", "generate": "._export"}
)
