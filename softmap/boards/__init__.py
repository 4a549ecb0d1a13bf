"""Boards, the toolchain, synthesis reports and the on-board harness."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
