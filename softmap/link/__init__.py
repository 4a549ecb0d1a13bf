"""Codes, interleavers and iterative receivers. A detector is any callable."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._code import Code
    from ._names import parse_code
    from ._receiver import Reception, simulate_frame

__all__ = ["Code", "Reception", "parse_code", "simulate_frame"]
__getattr__ = _exports(
    __name__,
    {
        "Code": "._code",
        "Reception": "._receiver",
        "parse_code": "._names",
        "simulate_frame": "._receiver",
    },
)
