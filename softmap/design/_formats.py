"""Declares the settings that fix a core's number formats, and works out their defaults.

A format is a width and a count of fraction bits. Its default keeps the number of integer bits
that the modulation needs, whichever of the two is given.
"""

import math

from softmap.support.errors import SoftmapError

from ._grid import mode_snr_db
from ._setting import Draft, Setting
from .detection import is_on_grid, usual_snr_db

_MOST_INV_N0_BITS = 17  # with its sign, more needs a second DSP block


def _table_snrs(draft: Draft) -> list[float]:
    """Return the SNR of each table on a grid. Only such a core's formats follow its SNR."""
    return [mode_snr_db(draft, m) for m in range(len(draft.modes))] if is_on_grid(draft) else []


def _usual_db(draft: Draft) -> float:
    return max([*map(usual_snr_db, draft.modes), *_table_snrs(draft)])


def _is_dsm(draft: Draft) -> bool:
    return all(part.is_dsm for part in draft.components) and not draft.loadable


def _y_whole(draft: Draft) -> int:
    reach = max(max(abs(c.points.real).max(), abs(c.points.imag).max()) for c in draft.components)
    needed = min(1.25 * reach, reach + 0.75)
    if snrs := _table_snrs(draft):
        # Two deviations of the strongest noise fit beside the unit circle, and so does any
        # constellation that is likely to be loaded.
        needed = max(needed, 1 + 2 * _deviation(min(snrs)), 4 * draft.loadable)
    whole = 1 + max(math.ceil(math.log2(needed)), 1)
    return whole + (draft.inv_n0_bits - draft.inv_n0_frac if draft.matched else 0)


def _y_bits(draft: Draft) -> int:
    if "y_frac" in draft.given:
        return _y_whole(draft) + draft.y_frac
    if draft.matched:  # the sample is then in nats, give or take a small factor
        return _y_whole(draft) + draft.llr_frac + 2
    frac = (math.ceil if is_on_grid(draft) else round)(math.log2(8 / _deviation(_usual_db(draft))))
    return max(_y_whole(draft) + max(frac, 5), 8)


def _deviation(snr_db: float) -> float:
    return math.sqrt(0.5 * 10 ** (-snr_db / 10))


def _inv_n0_whole(draft: Draft) -> int:
    least = 8 if _is_dsm(draft) else 10
    whole = min(max(math.ceil((_usual_db(draft) + 12) / 3.0103), least), 15)
    if snrs := _table_snrs(draft):  # the weakest mode's precision comes before the headroom
        return max(
            min(whole, _MOST_INV_N0_BITS - _least_inv_n0_frac(draft)), math.ceil(max(snrs) / 3) + 1
        )
    return whole


def _least_inv_n0_frac(draft: Draft) -> int:
    """Return the fraction bits that give 1/N0 at least 32 steps at the weakest table's SNR."""
    return max((math.ceil(5 - snr_db / 3.0103) for snr_db in _table_snrs(draft)), default=0)


def _inv_n0_bits(draft: Draft) -> int:
    frac = max(6 if _is_dsm(draft) else 4, _least_inv_n0_frac(draft))
    return min(draft.given.get("inv_n0_frac", frac) + _inv_n0_whole(draft), _MOST_INV_N0_BITS)


def _llr_frac(draft: Draft) -> int:
    # DSM needs fine steps more than range, since its first LLRs are weak.
    return draft.llr_bits - (4 if _is_dsm(draft) else max(min(5, draft.llr_bits - 2), 3))


def _prior_frac(draft: Draft) -> int:
    return draft.prior_bits - max(draft.llr_bits - draft.llr_frac, draft.declared.prior_whole_bits)


class Formats:
    """Groups the widths and the fraction bits of a design."""

    _HEADING = "Number formats"

    y_bits = Setting(
        int,
        "Width of a sample.",
        default=_y_bits,
        default_text="8, or what lets the noise at the usual SNR span about eight steps; "
        "with `--matched`, what holds y / N0 to a quarter of an LLR's step",
        limits=(2, 24),
    )
    y_frac = Setting(
        int,
        "Fraction bits of a sample.",
        default=lambda draft: draft.y_bits - _y_whole(draft),
        default_text="what leaves a margin around the points",
        limits=(0, 17),
    )
    inv_n0_bits = Setting(
        int,
        "Width of 1/N0, which is unsigned.",
        default=_inv_n0_bits,
        default_text="14 to 17",
        limits=(2, 18),
    )
    inv_n0_frac = Setting(
        int,
        "Fraction bits of 1/N0.",
        default=lambda draft: draft.inv_n0_bits - _inv_n0_whole(draft),
        default_text="what reaches 12 dB above the usual SNR, and at least 30 dB (24 dB for DSM)",
        limits=(0, 17),
    )
    llr_bits = Setting(int, "Width of an output LLR.", default=8, limits=(2, 16))
    llr_frac = Setting(
        int,
        "Fraction bits of an output LLR.",
        default=_llr_frac,
        default_text="what reaches 16 nats; 8 nats for DSM and for 6 bits, and 4 nats for fewer",
        limits=(0, 10),
    )
    prior_bits = Setting(
        int,
        "Width of a prior.",
        default=lambda draft: draft.llr_bits,
        default_text="as an output LLR",
        limits=(2, 16),
    )
    prior_frac = Setting(
        int,
        "Fraction bits of a prior.",
        default=_prior_frac,
        default_text="what reaches as far as an output LLR, and 16 nats for `pl`",
        limits=(0, 10),
    )
    metric_bits = Setting(
        int,
        "Width at which differences of metrics saturate. A core never uses more than its outputs "
        "can show.",
        default=32,
        limits=(3, 32),
    )
    metric_frac = Setting(
        int,
        "Fraction bits of the metrics.",
        default=lambda draft: max(draft.llr_frac, draft.prior_frac),
        default_text="the finer of the LLRs and the priors",
        limits=(0, 10),
    )
    table_bits = Setting(
        int,
        "Address bits of the max* correction table.",
        default=lambda draft: draft.metric_frac + (1 if draft.metric_frac == 4 else 2),
        default_text="two more than the metrics' fraction bits; 5 for four",
        limits=(0, 13),
    )

    @staticmethod
    def _check_together(draft: Draft) -> None:
        for name in ("y", "llr", "prior", "metric"):
            bits, frac = getattr(draft, f"{name}_bits"), getattr(draft, f"{name}_frac")
            if frac >= bits:
                raise SoftmapError(
                    f"{name}_frac must be less than {name}_bits ({bits}), not {frac}"
                )
        if draft.inv_n0_frac > draft.inv_n0_bits:
            raise SoftmapError(
                f"inv_n0_frac must be at most inv_n0_bits ({draft.inv_n0_bits}), "
                f"not {draft.inv_n0_frac}"
            )
