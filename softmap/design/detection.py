"""Declares the settings that say what a core computes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from softmap.golden.detectors import all_detectors, exact_detector, find_detector
from softmap.support.errors import SoftmapError

from ._link import FRAME_BLOCKS
from ._setting import Draft, Setting

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Modulation

SNR_RANGE = (-40.0, 80.0)
ARITHMETIC = 2
_MAX_DIRECT_BITS = 14


def usual_snr_db(modulation: Modulation) -> float:
    """Return an Es/N0 at which the modulation is commonly used, such as 9 dB for `dsm8`."""
    from softmap.golden.modulations.presets import standard_snr_db

    if (standard := standard_snr_db(modulation)) is not None:
        return standard
    first = modulation._components[0]
    if first.is_dsm:
        return round(10 * math.log10(first.bits) + (3 if modulation.is_complex else 0))
    if not modulation.is_complex:
        return 6.0 * modulation.bits - 3
    return 3.0 * modulation.bits if first.weights is None else 1.0 * modulation.bits + 7


def is_on_grid(design: Any) -> bool:
    """Return whether a design, or a draft, takes its LLRs from a grid of supporting points."""
    declared = find_detector(design.detector)
    if design.block != "demapper" or "grid_cells" not in declared.settings:
        return False
    parts = [part for mode in design.modes for part in mode._components]
    return bool(design.loadable) or not all(map(declared.takes_priors, parts))


def _snr_db(draft: Draft) -> float:
    if draft.fixed_noise:
        raise SoftmapError("a design with fixed noise needs its SNR: give --snr (snr_db)")
    return max(map(usual_snr_db, draft.modes))


class Detection:
    """Groups the settings that say what a core computes."""

    _HEADING = "What the core computes"

    detector = Setting(
        str, "The detection algorithm.", default=exact_detector().name, choices=all_detectors
    )
    block = Setting(
        str,
        "What to build. A soft mapper turns priors into the symbol's mean and variance.",
        default="demapper",
        choices=lambda: ("demapper", "mapper", "soft-mapper", *FRAME_BLOCKS),
    )
    priors = Setting(
        bool,
        "Whether the core takes a-priori LLRs. One without them is much smaller.",
        default=lambda draft: not (draft.direct_lut or is_on_grid(draft)),
        default_text="on, unless the core is a direct LUT or `pl` on a grid",
        flag="--with-priors/--no-priors",
    )
    snr_db = Setting(
        float,
        "Es/N0 in dB, for plots, test traffic, the tables of pl and a core with fixed noise.",
        default=_snr_db,
        default_text="usual for the modulation",
        limits=SNR_RANGE,
        flag="--snr",
    )
    fixed_noise = Setting(
        bool,
        "Build the SNR into the core, which then has no inv_n0 field.",
        default=lambda draft: draft.direct_lut,
        default_text="off, unless the core is a direct LUT",
        flag="--fixed-noise/--run-time-noise",
    )
    matched = Setting(
        bool,
        "Take conj(h) r / N0 and |h|^2 / N0, as a matched filter gives them, in place of an "
        "equalised sample and its 1/N0.",
        default=False,
    )
    direct_lut = Setting(
        bool, "Use one table from y to the LLRs, without priors and at a fixed SNR.", default=False
    )
    zero_bound = Setting(
        float, "The least probability that pl keeps on DSM.", default=1e-4, limits=(0.0, 1.0)
    )
    prune = Setting(
        float,
        "Merge the nodes of a superposition's tree that lie within this squared distance.",
        default_text="no pruning",
        is_stored=False,
    )
    opposite_sign = Setting(bool, "Priors and outputs are ln P(1)/P(0).", default=False)
    posterior = Setting(bool, "Output a-posteriori LLRs, not extrinsic ones.", default=False)
    arithmetic = Setting(
        int,
        "Generation of the datapaths. With 2, square QAMs in one core share a datapath.",
        default=ARITHMETIC,
        default_text=f"{ARITHMETIC}; 1 for a design file of format 1",
        limits=(1, ARITHMETIC),
    )

    @staticmethod
    def _check_together(draft: Draft) -> None:
        draft.declared.require(draft.modes)
        if draft.priors and is_on_grid(draft):
            raise SoftmapError(
                f"detector {draft.detector} takes priors on DSM only, and not with loadable "
                "tables; add --no-priors, or use app or maxlog"
            )
        if draft.matched and (draft.fixed_noise or draft.block not in ("demapper", "receiver")):
            raise SoftmapError("only a demapper with run-time noise takes matched inputs")
        if not draft.direct_lut:
            return
        if draft.priors or not draft.fixed_noise:
            raise SoftmapError("a direct LUT takes no priors and needs fixed noise")
        address = draft.y_bits * max(len(part.axis) for part in draft.components)
        if address > _MAX_DIRECT_BITS:
            raise SoftmapError(
                f"a direct LUT has at most {_MAX_DIRECT_BITS} address bits, not {address}; "
                "lower y_bits"
            )
