"""The limits of a design's settings, and the defaults that follow from its modulation."""

import math
import numbers
import re
from typing import Any

import numpy as np

from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, unknown, whole_number

from ._keywords import KEYWORDS

CHOICES = {
    "detector": ("app", "maxlog", "maxlog-bitwise", "pl", "pl-maxlog", "gaussian"),
    "block": ("demapper", "mapper", "soft-mapper"),
    "multipliers": ("dsp", "logic"),
}
SWITCHES = ("priors", "fixed_noise", "direct_lut", "opposite_sign", "posterior")
REALS = {"snr_db": (-40.0, 80.0), "zero_bound": (0.0, 1.0)}
INTEGERS = {
    "y_bits": (2, 18),
    "y_frac": (0, 17),
    "inv_n0_bits": (2, 18),
    "inv_n0_frac": (0, 17),
    "llr_bits": (2, 16),
    "llr_frac": (0, 10),
    "prior_bits": (2, 16),
    "prior_frac": (0, 10),
    "metric_bits": (3, 32),
    "metric_frac": (0, 10),
    "table_bits": (0, 13),
    "fold": (1, 256),
    "stage_depth": (1, 64),
    "user_bits": (0, 64),
}
NAMES = (*CHOICES, *SWITCHES, *REALS, *INTEGERS, "name")
MAX_MODES = 16
_MAX_DIRECT_BITS = 14


def checked(key: str, value: Any) -> Any:
    """`value` in its plain type, if `key` is a setting that may have it."""
    if key in INTEGERS:
        return whole_number(key, value, *INTEGERS[key])
    if key in CHOICES:
        if value not in CHOICES[key]:
            raise unknown(key, str(value), CHOICES[key])
        return value
    if key in SWITCHES:
        if not isinstance(value, bool | np.bool_):
            raise SoftmapError(f"{key} must be true or false, not {value!r}")
        return bool(value)
    if key in REALS:
        low, high = REALS[key]
        is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_real or not low <= value <= high:
            raise SoftmapError(f"{key} must be a number from {low:g} to {high:g}, not {value!r}")
        return float(value)
    if key != "name":
        raise unknown("design setting", key, ("modulation", "prune", *NAMES))
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", value):
        raise SoftmapError(f"name must be a Verilog identifier of up to 100 letters, not {value!r}")
    if value in KEYWORDS:
        raise SoftmapError(f"name must not be a Verilog keyword, as {value!r} is")
    return value


def complete(modes: tuple[Modulation, ...], given: dict[str, Any]) -> dict[str, Any]:
    """Every setting: those given, and a default for each of the others."""
    s = dict(given)
    default = s.setdefault
    default("detector", "app")
    default("block", "demapper")
    default("priors", not default("direct_lut", False))
    default("fixed_noise", s["direct_lut"])
    default("opposite_sign", False)
    default("posterior", False)
    default("zero_bound", 1e-4)
    default("fold", 1)
    default("stage_depth", 1)
    default("multipliers", "logic" if _has_few_products(modes, s) else "dsp")
    default("user_bits", 0)
    if s["fixed_noise"] and "snr_db" not in s:
        raise SoftmapError("a design with fixed noise needs its SNR: give --snr (snr_db)")
    default("snr_db", max(map(usual_snr_db, modes)))
    _complete_formats(modes, s)
    what = s["detector"] if s["block"] == "demapper" else s["block"]
    stem = modes[0].name if len(modes) == 1 else "multi"
    default("name", re.sub(r"[^A-Za-z0-9]+", "_", f"softmap_{stem[:40]}_{what}").lower())
    _check_together(modes, s)
    return {key: s[key] for key in NAMES}


def _has_few_products(modes: tuple[Modulation, ...], s: dict[str, Any]) -> bool:
    """Whether a core is so large beside its multipliers that they should not set its clock."""
    is_tree = s["block"] == "demapper" and s["priors"] and s["detector"] != "gaussian"
    return is_tree and len(modes) == 1 and modes[0]._components[0].axis != "iq"


def usual_snr_db(modulation: Modulation) -> float:
    """An SNR at which the modulation is commonly used; 9 dB for `dsm8`."""
    first = modulation._components[0]
    if first.is_dsm:
        return round(10 * math.log10(first.bits) + (3 if modulation.is_complex else 0))
    if not modulation.is_complex:
        return 6.0 * modulation.bits - 3
    return 3.0 * modulation.bits if first.weights is None else 1.0 * modulation.bits + 7


def _complete_formats(modes: tuple[Modulation, ...], s: dict[str, Any]) -> None:
    def pair(name: str, bits: int, whole: int) -> None:
        """A format that keeps `whole` bits before the point, whichever half was given."""
        low, high = INTEGERS[f"{name}_bits"]
        s.setdefault(f"{name}_bits", min(max(bits, low), high))
        s.setdefault(f"{name}_frac", _within(f"{name}_frac", s[f"{name}_bits"] - whole))

    parts = [c for mode in modes for c in mode._components]
    dsm = all(c.is_dsm for c in parts)
    reach = max(max(abs(c.points.real).max(), abs(c.points.imag).max()) for c in parts)
    y_whole = 1 + max(math.ceil(math.log2(min(1.25 * reach, reach + 0.75))), 1)
    # Enough steps for the noise at the usual SNR to span about eight of them.
    sigma = math.sqrt(0.5 * 10 ** (-max(map(usual_snr_db, modes)) / 10))
    y_frac = s.get("y_frac", max(round(math.log2(8 / sigma)), 5))
    pair("y", max(y_whole + y_frac, 2 if "y_frac" in s else 8), y_whole)

    headroom_db = max(map(usual_snr_db, modes)) + 12
    inv_whole = min(max(math.ceil(headroom_db / 3.0103), 8 if dsm else 10), 15)
    # With its sign, a wider one would need a second DSP block.
    pair("inv_n0", min(s.get("inv_n0_frac", 6 if dsm else 4) + inv_whole, 17), inv_whole)

    # DSM needs fine steps more than range, since its first LLRs are weak.
    llr_whole = 4 if dsm else max(min(5, s.get("llr_bits", 8) - 2), 3)
    pair("llr", 8, llr_whole)
    # The zero bound of pl fires only where priors reach about 16.
    prior_whole = max(s["llr_bits"] - s["llr_frac"], 5 if s["detector"] == "pl" else 0)
    pair("prior", s["llr_bits"], prior_whole)

    frac = s.setdefault("metric_frac", max(s["llr_frac"], s["prior_frac"]))
    s.setdefault("table_bits", frac + (2 if frac <= 3 else 1 if frac == 4 else 2))
    # Wide enough never to bind: each core narrows its metrics to what its outputs can show.
    s.setdefault("metric_bits", INTEGERS["metric_bits"][1])


def _within(key: str, value: int) -> int:
    return min(max(value, INTEGERS[key][0]), INTEGERS[key][1])


def _check_together(modes: tuple[Modulation, ...], s: dict[str, Any]) -> None:
    parts = [c for mode in modes for c in mode._components]
    detector = s["detector"]
    if detector in ("pl", "pl-maxlog") and not all(c.is_dsm for c in parts):
        raise SoftmapError(f"detector {detector} is for dsm and cdsm; use app or maxlog")
    if detector == "gaussian" and any(c.weights is None for c in parts):
        raise SoftmapError("detector gaussian is for superposition modulations; use app or maxlog")
    for name in ("y", "llr", "prior", "metric"):
        bits, frac = s[f"{name}_bits"], s[f"{name}_frac"]
        if frac >= bits:
            raise SoftmapError(f"{name}_frac must be less than {name}_bits ({bits}), not {frac}")
    if s["inv_n0_frac"] > s["inv_n0_bits"]:
        raise SoftmapError(
            f"inv_n0_frac must be at most inv_n0_bits ({s['inv_n0_bits']}), not {s['inv_n0_frac']}"
        )
    if s["direct_lut"]:
        if s["priors"] or not s["fixed_noise"]:
            raise SoftmapError("a direct LUT takes no priors and needs fixed noise")
        address = s["y_bits"] * max(len(c.axis) for c in parts)
        if address > _MAX_DIRECT_BITS:
            raise SoftmapError(
                f"a direct LUT has at most {_MAX_DIRECT_BITS} address bits, not {address}; "
                "lower y_bits"
            )
