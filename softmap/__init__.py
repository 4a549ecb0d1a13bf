"""Soft demappers with a-priori LLRs: golden model, fixed point and verified Verilog."""

from typing import TYPE_CHECKING

from ._errors import SoftmapError
from ._lazy import exports as _exports

if TYPE_CHECKING:
    from ._api import demap, modulation
    from ._demap_file import demap_file
    from ._demapper import Demapper
    from ._describe import describe
    from .design import Design
    from .golden._modulation import Modulation

__all__ = [
    "Demapper",
    "Design",
    "Modulation",
    "SoftmapError",
    "demap",
    "demap_file",
    "describe",
    "modulation",
]
__getattr__ = _exports(
    __name__,
    {
        "Demapper": "._demapper",
        "Design": ".design",
        "Modulation": ".golden._modulation",
        "demap": "._api",
        "demap_file": "._demap_file",
        "describe": "._describe",
        "modulation": "._api",
    },
)
