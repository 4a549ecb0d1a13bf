"""The settings that say how a core looks from outside."""

import re
from typing import Any

from softmap.support.errors import SoftmapError

from ._setting import Draft, Setting
from .keywords import KEYWORDS

_USUAL_CODING = "twos-complement"


def _name(draft: Draft) -> str:
    what = draft.detector if draft.block == "demapper" else draft.block
    stem = draft.modes[0].name if len(draft.modes) == 1 else "multi"
    return re.sub(r"[^A-Za-z0-9]+", "_", f"softmap_{stem[:40]}_{what}").lower()


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
        raise SoftmapError(f"name must be a Verilog identifier of up to 100 letters, not {name!r}")
    if name in KEYWORDS:
        raise SoftmapError(f"name must not be a Verilog keyword, as {name!r} is")


class Interface:
    """The settings of a core's ports and name."""

    _HEADING = "Ports"

    user_bits = Setting(int, "Width of tuser; 0 leaves it out.", default=0, limits=(0, 64))
    symbols_per_beat = Setting(
        int,
        "Symbols in each beat, for sample rates above the clock. Each has a datapath of its own.",
        default=1,
        limits=(1, 16),
    )
    llrs_per_beat = Setting(
        int,
        "Pack the LLRs of any mode densely, this many a beat, and take priors likewise on a "
        "stream of their own; 0 gives each symbol's LLRs a beat.",
        default=0,
        limits=(0, 64),
    )
    llr_coding = Setting(
        str,
        "How the output LLRs are coded. Priors are always in two's complement.",
        default=_USUAL_CODING,
        choices=lambda: (_USUAL_CODING, "offset-binary", "sign-magnitude"),
    )
    name = Setting(
        str,
        "Name of the Verilog module. Its submodules start with it.",
        default=_name,
        default_text="`softmap_<modulation>_<detector>`",
        check=_check_name,
    )

    @staticmethod
    def _check_together(draft: Draft) -> None:
        usual = {"llrs_per_beat": 0, "llr_coding": _USUAL_CODING}
        for name, value in usual.items():
            if draft.block != "demapper" and getattr(draft, name) != value:
                raise SoftmapError(f"{name} is for a demapper; a {draft.block} gives no LLRs")
