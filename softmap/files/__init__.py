"""What users hand in and get back: samples, constellations and tables."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._constellations import write_constellation

__all__ = ["write_constellation"]
__getattr__ = _exports(__name__, {"write_constellation": "._constellations"})
