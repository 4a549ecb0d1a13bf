"""The settings that say how a core looks from outside."""

import re
from typing import Any

from softmap.support.errors import SoftmapError

from ._setting import Draft, Setting
from .keywords import KEYWORDS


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
    name = Setting(
        str,
        "Name of the Verilog module. Its submodules start with it.",
        default=_name,
        default_text="`softmap_<modulation>_<detector>`",
        check=_check_name,
    )
