"""Soft demappers with a-priori LLRs: golden model, fixed point and verified Verilog."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
