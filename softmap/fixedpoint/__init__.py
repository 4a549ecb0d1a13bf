"""Number formats, tables and bit-exact integer models."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._model import IntegerModel

__all__ = ["IntegerModel"]
__getattr__ = _exports(__name__, {"IntegerModel": "._model"})
