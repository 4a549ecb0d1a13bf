"""Codes, interleavers and iterative receivers. A detector is any callable."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._clipping import Clipper
    from ._code import Code
    from ._est import Est
    from ._hierarchical import Hierarchy
    from ._names import parse_code
    from ._receiver import Reception, simulate_frame

__all__ = ["Clipper", "Code", "Est", "Hierarchy", "Reception", "parse_code", "simulate_frame"]
__getattr__ = _exports(
    __name__,
    {
        "Clipper": "._clipping",
        "Code": "._code",
        "Est": "._est",
        "Hierarchy": "._hierarchical",
        "Reception": "._receiver",
        "parse_code": "._names",
        "simulate_frame": "._receiver",
    },
)
