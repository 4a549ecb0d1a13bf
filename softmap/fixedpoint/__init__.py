"""Holds the number formats, the tables and the bit-exact integer models of the cores."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
