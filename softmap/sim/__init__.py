"""The regression, simulator set-up and formal checks."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._formal import prove
    from ._verify import verify

__all__ = ["prove", "verify"]
__getattr__ = _exports(__name__, {"prove": "._formal", "verify": "._verify"})
