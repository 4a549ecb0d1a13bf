"""Finds what a user should know before using a core: a much smaller one, or formats that clip."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from softmap.design import Design
from softmap.design.detection import ARITHMETIC
from softmap.design.settings import SETTINGS
from softmap.fixedpoint.graph.arithmetic import DSP_BITS
from softmap.fixedpoint.loss import core_loss_db
from softmap.fixedpoint.ports import input_layout
from softmap.golden.detectors import all_detectors, exact_detector
from softmap.support.errors import SoftmapError

from .area import Area, estimate_area

_SAVING_OF_EQUAL, _SAVING_OF_NEAR_EQUAL = 1.25, 2.5  # times fewer LUTs that are worth a word
_NEAR_DB = 0.05  # the most that a near equal loses beyond the core itself
_GRID_DB = 0.05  # the loss that the defaults of a grid stay within
_CLIPPED, _HARDLY_CLIPPED = 0.02, 0.005  # shares of the coordinates
_LEAST_NOISE_STEPS = 4
_NOISE_BITS = DSP_BITS - 1
_MOST_POINTS = 4096  # measuring the loss of more takes too long
_SYMBOLS = 8000


def advice(design: Design) -> list[str]:
    """Return a sentence for each thing about a demapper's design that other flags would mend."""
    if design.block != "demapper":
        return []
    return [
        *_clipped_samples(design),
        *_noise_range(design),
        *_coarse_grid(design),
        *_smaller(design),
    ]


def _snrs(design: Design) -> list[float]:
    modes = range(len(design.modes))
    return [design._mode_snr_db(m) if design._is_on_grid else design.snr_db for m in modes]


def _clipped_samples(design: Design) -> Iterator[str]:
    field = input_layout(design).fields[0]

    def clipped(more_bits: int) -> tuple[float, float]:
        """Return the greatest share of a mode's coordinates that is clipped, and its SNR."""
        found = []
        for modulation, snr_db in zip(design.modes, _snrs(design), strict=True):
            n0, parts = 10 ** (-snr_db / 10), modulation._components
            limit = field.highest / 2**field.frac * 2**more_bits * (n0 if design.matched else 1)
            shares = [
                part.probabilities
                @ [math.erfc((limit - sign * x) / math.sqrt(n0)) / 2 for x in axis]
                for part in parts
                for axis in (part.points.real, part.points.imag)[: len(part.axis)]
                for sign in (1, -1)
            ]
            found.append((2 * float(np.mean(shares)), snr_db))
        return max(found)

    share, snr_db = clipped(0)
    if share > _CLIPPED:
        more = next(bits for bits in range(1, 64) if clipped(bits)[0] < _HARDLY_CLIPPED)
        bits = max(min(field.width + more, DSP_BITS), field.width)
        yield (
            f"at {snr_db:g} dB, the samples' format clips {share:.0%} of their coordinates; "
            f"--y-bits {bits} --y-frac {max(field.frac + bits - field.width - more, 0)} holds them"
        )


def _noise_range(design: Design) -> Iterator[str]:
    if design.fixed_noise:
        return
    lowest, highest = min(_snrs(design)), max(_snrs(design))
    whole = design.inv_n0_bits - design.inv_n0_frac
    needed_whole = math.floor(highest / 10 * math.log2(10)) + 1
    needed_frac = math.ceil(math.log2(_LEAST_NOISE_STEPS) - lowest / 10 * math.log2(10))
    if needed_whole > whole:
        whole, fault = needed_whole + 2, f"at {highest:g} dB, 1/N0 is beyond its format"
        frac = max(min(design.inv_n0_frac, _NOISE_BITS - whole), 0)
    elif needed_frac > design.inv_n0_frac:
        frac, fault = needed_frac + 3, f"at {lowest:g} dB, 1/N0 is only a few steps of its format"
        whole = min(whole, _NOISE_BITS - frac)
    else:
        return
    if whole < 0 or whole + frac > _NOISE_BITS:
        yield f"{fault}; --fixed-noise builds it into the core"
    else:
        yield f"{fault}; --inv-n0-bits {whole + frac} --inv-n0-frac {frac} holds it"


def _coarse_grid(design: Design) -> Iterator[str]:
    if design._is_on_grid and not design.direct_lut and (loss := _loss_db(design)) > _GRID_DB:
        yield (
            f"this core loses {loss:.2f} dB against the exact detector; "
            "more --grid-cells, --entry-bits or --y-bits lower that"
        )


def _smaller(design: Design) -> Iterator[str]:
    """Name the smallest core that is at least as good, and one that is nearly so."""
    if design.loadable or design.direct_lut:
        return
    own = estimate_area(design)
    newest = {"arithmetic": ARITHMETIC} if design.arithmetic < ARITHMETIC else {}
    equals: list[dict[str, Any]] = [
        newest,
        {"detector": exact_detector().name},
        newest | {"detector": exact_detector().name},
    ]
    best = own
    for changes, _, area in _rivals(design, own, equals, _SAVING_OF_EQUAL)[:1]:
        best = area
        yield f"{_compared(own, area, changes)}, and is at least as accurate"

    # A superposition needs its priors, and so does a user who has asked for them.
    parts = [part for modulation in design.modes for part in modulation._components]
    is_superposed = any(part.weights is not None for part in parts)
    if design.priors and (is_superposed or "priors" in design._given):
        return
    if max(len(part.points) for part in parts) > _MOST_POINTS:
        return
    base: dict[str, Any] = {"priors": False} if design.priors else {}
    names = [name for name, detector in all_detectors().items() if detector.is_searched]
    near = [base | {"detector": name} | more for name in names for more in ({}, newest)]
    for changes, rival, area in _rivals(design, best, near, _SAVING_OF_NEAR_EQUAL):
        if (loss := _loss_db(rival)) <= _NEAR_DB or loss <= _loss_db(design) + _NEAR_DB:
            condition = "if no decoder feeds priors back: " if design.priors else ""
            yield f"{condition}{_compared(own, area, changes)}, and loses {loss:.2f} dB against APP"
            return


def _rivals(
    design: Design, own: Area, options: list[dict[str, Any]], saving: float
) -> list[tuple[dict[str, Any], Design, Area]]:
    """Return those changes that save enough LUTs and cost no area, from the fewest LUTs up."""
    found = []
    for option in options:
        changes = {name: value for name, value in option.items() if value != getattr(design, name)}
        try:
            area = estimate_area(rival := design.replace(**changes))
        except SoftmapError:  # there is no such core
            continue
        if area.lut4 * saving <= own.lut4 and area.combined <= own.combined:
            found.append((changes, rival, area))
    return sorted(found, key=lambda each: (each[2].lut4, len(each[0])))


def _loss_db(design: Design) -> float:
    """Return the greatest loss of a mode at its own SNR; none where no bit is in doubt."""
    losses = (core_loss_db(design, mode, symbols=_SYMBOLS) for mode in range(len(design.modes)))
    return max((loss for loss in losses if loss > 0), default=0.0)


def _compared(own: Area, area: Area, changes: dict[str, Any]) -> str:
    flags = [
        SETTINGS[name].flag.split("/")[-1] if value is False else f"{SETTINGS[name].flag} {value}"
        for name, value in sorted(changes.items())
    ]
    return f"this core takes about {_words(own)}; with {' '.join(flags)} it takes {_words(area)}"


def _words(area: Area) -> str:
    blocks = [f"{count} {what}" for count, what in ((area.dsp, "DSP"), (area.bram, "RAM")) if count]
    return ", ".join([f"{round(area.lut4, -2 if area.lut4 > 1000 else -1):,} LUT4", *blocks])
