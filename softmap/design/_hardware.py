"""Declares the settings that trade area against speed, and never change a core's outputs."""

from ._setting import Draft, Setting


def _multipliers(draft: Draft) -> str:
    """Return `logic` for a core with so few products that DSPs should not set its clock."""
    has_demapper = draft.block in ("demapper", "receiver")
    is_tree = has_demapper and draft.priors and not draft.declared.is_linear
    on_axes = len(draft.modes) == 1 and draft.components[0].axis != "iq"
    return "logic" if is_tree and on_axes else "dsp"


class Hardware:
    """Groups the settings that shape the pipeline."""

    _HEADING = "Area and speed"

    fold = Setting(
        int, "Clocks a symbol; cells are reused to save area.", default=1, limits=(1, 256)
    )
    stage_depth = Setting(
        int,
        "Adders in series between two registers. More lower the clock, the latency and the count "
        "of flip-flops.",
        default=1,
        limits=(1, 64),
    )
    multipliers = Setting(
        str,
        "Leave products to the synthesis tool's DSP blocks, or build them from pipelined adders.",
        default=_multipliers,
        default_text="`logic` for one DSM or QAM with priors, else `dsp`",
        choices=lambda: ("dsp", "logic"),
    )
