"""The settings of the blocks that work on whole frames: decoder, receiver and transmitter."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from softmap.support.errors import SoftmapError

from ._setting import Draft, Setting

if TYPE_CHECKING:
    from softmap.link.codes.steps import Steps

FRAME_BLOCKS = ("decoder", "receiver", "transmitter")
_MAX_STATES, _MAX_STEP_BITS, _MAX_SYMBOL_BITS, _MAX_OUTPUTS = 64, 16, 16, 6
_MAX_CODE_BITS = 1 << 21
# What these blocks' ports have no room for, with the value that it must keep.
_PLAIN = {
    "opposite_sign": False,
    "posterior": False,
    "user_bits": 0,
    "loadable": False,
    "symbols_per_beat": 1,
    "llrs_per_beat": 0,
    "llr_coding": "twos-complement",
}


def _for(blocks: tuple[str, ...], value: Any) -> Callable[[Draft], Any]:
    return lambda draft: value if draft.block in blocks else None


def _code(draft: Draft) -> Any:
    if draft.block in FRAME_BLOCKS:
        raise SoftmapError(f"a {draft.block} needs a code: give --code, such as conv:5,7 or ircc")
    return None


def _steps(draft: Draft) -> Steps:
    from softmap.link.codes.steps import steps_of

    return steps_of(draft.code, draft.info_bits)


def _window(draft: Draft) -> Any:
    if draft.block not in FRAME_BLOCKS[:2] or not (memory := _steps(draft).memory):
        return None
    return 32 if memory <= 2 else 64 if memory <= 4 else 128


def _check_text(code: Any) -> None:
    if not isinstance(code, str):
        raise SoftmapError(f"code must be a name such as conv:5,7, not {code!r}")


class Link:
    """The settings that describe a frame, its code and how it is decoded."""

    _HEADING = "Decoder, receiver and transmitter"

    code = Setting(
        str,
        "The channel code: conv:5,7, rsc:23,33 (either may be punctured), ircc or rep2.",
        default=_code,
        default_text="must be given",
        check=_check_text,
    )
    info_bits = Setting(
        int,
        "Information bits a frame.",
        default=_for(FRAME_BLOCKS, 1024),
        default_text="1024",
        limits=(8, 1 << 20),
    )
    iterations = Setting(
        int,
        "The most iterations that a receiver gives a frame.",
        default=_for(("receiver",), 30),
        default_text="30",
        limits=(1, 65535),
    )
    decoder = Setting(
        str,
        "Whether the BCJR algorithm merges paths by max* (log-MAP) or by the maximum.",
        default=_for(FRAME_BLOCKS[:2], "exact"),
        default_text="`exact`",
        choices=lambda: ("exact", "maxlog"),
    )
    window = Setting(
        int,
        "Trellis steps in a window of the decoder, a power of two.",
        default=_window,
        default_text="32 up to 4 states, 64 up to 16, else 128",
        limits=(8, 512),
    )

    @staticmethod
    def _check_together(draft: Draft) -> None:
        if draft.block not in FRAME_BLOCKS:
            for name in draft.given.keys() & vars(Link).keys():
                flag = vars(Link)[name].flag
                raise SoftmapError(f"{flag} is for --block {', '.join(FRAME_BLOCKS)}")
            return
        _check_code(draft)
        for name, plain in _PLAIN.items():
            if draft.given.get(name, plain) != plain:
                raise SoftmapError(f"a {draft.block} cannot have {name}; leave it out")
        if draft.block == "decoder":
            return
        if len(draft.modes) > 1:
            raise SoftmapError(f"a {draft.block} has one modulation, not {len(draft.modes)}")
        if (mode := draft.modes[0])._is_shaped:
            raise SoftmapError(f"a code's bits are equally likely, and {mode.name} is shaped")
        if mode.bits > _MAX_SYMBOL_BITS:
            raise SoftmapError(f"a {draft.block} has up to {_MAX_SYMBOL_BITS} bits a symbol")
        iterates = draft.priors and all(map(draft.declared.takes_priors, draft.components))
        if draft.block == "receiver" and not iterates:
            raise SoftmapError("a receiver iterates, so it needs a demapper with priors")


def _check_code(draft: Draft) -> None:
    steps = _steps(draft)
    sizes = {
        "states": (1 << steps.memory, _MAX_STATES),
        "different polynomials": (len(steps.kinds[0]), _MAX_OUTPUTS),
        "code bits in a trellis step": (steps.most_bits, _MAX_STEP_BITS),
        "code bits in a frame": (steps.code.code_bits, _MAX_CODE_BITS),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise SoftmapError(f"a {draft.block} has at most {limit:,} {what}, not {size:,}")
    if draft.window and draft.window & draft.window - 1:
        raise SoftmapError(f"window must be a power of two, not {draft.window}")
