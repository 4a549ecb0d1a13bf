"""Modulations by name."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from softmap.support.errors import SoftmapError, respelling

from . import _dvbc, _dvbs2x, _labellings
from ._shaping import maxwell_boltzmann
from .modulation import MAX_LAYERS, MAX_TABLE_BITS, Modulation, label_bits
from .pruning import pruned


def _layers(name: str, count: int, limit: int) -> int:
    if not 1 <= count <= limit:
        raise SoftmapError(f"{name} must have from 1 to {limit} layers, not {count}")
    return count


def _order(name: str, count: int, orders: list[int]) -> int:
    if count not in orders:
        raise SoftmapError(f"{name} must have {', '.join(map(str, orders))} points, not {count}")
    return count.bit_length() - 1


def _dsm(layers: int) -> Modulation:
    return Modulation.from_weights(np.ones(_layers("dsm", layers, MAX_LAYERS)))


def _cdsm(layers: int) -> Modulation:
    if _layers("cdsm", layers, 2 * MAX_LAYERS) % 2:
        raise SoftmapError(f"cdsm must have an even number of layers, not {layers}")
    return Modulation.from_weights(np.repeat([1, 1j], layers // 2))


def _psm(layers: int) -> Modulation:
    _layers("psm", layers, MAX_TABLE_BITS)
    return Modulation.from_weights(np.exp(1j * np.pi * np.arange(layers) / layers))


_SQUARES = [4**k for k in range(1, 7)]


def _qam(count: int) -> Modulation:
    """Return the QAM of 3GPP TS 38.211, 5.1, with even bits on I and odd bits on Q."""
    if count == 8:
        raise SoftmapError(
            "8-QAM is ambiguous: rectangular, star and circular ones are all in use, with various "
            "labels; give its points in a constellation file"
        )
    if count in (32, 128):
        raise SoftmapError(f"qam{count} is not square; the cross of DVB-C is dvbc-qam{count}")
    bits = _order("qam", count, _SQUARES)
    signs = 1.0 - 2.0 * label_bits(np.arange(count), bits)
    levels = signs[:, -2:]
    for k in range(1, bits // 2):
        levels = signs[:, bits - 2 * k - 2 : bits - 2 * k] * (2**k - levels)
    return Modulation.from_points(levels[:, 0] + 1j * levels[:, 1])


def _gray_positions(count: int) -> np.ndarray:
    return np.argsort(np.arange(count) ^ (np.arange(count) >> 1))


def _gray_levels(count: int) -> np.ndarray:
    """Return the level of each label of a Gray code that starts on the left."""
    return 2.0 * _gray_positions(count) - count + 1


def _pam(count: int) -> Modulation:
    _order("pam", count, [2**k for k in range(1, 9)])
    return Modulation.from_points(_gray_levels(count))


def _wifi_qam(count: int) -> Modulation:
    """Return the QAM of IEEE 802.11, with the first half of the bits on I."""
    side = 1 << _order("wifi-qam", count, _SQUARES) // 2
    levels = _gray_levels(side)
    return Modulation.from_points((levels[:, None] + 1j * levels).ravel())


def _psk(count: int) -> Modulation:
    _order("psk", count, [2**k for k in range(1, 9)])
    return Modulation.from_points(np.exp(2j * np.pi * _gray_positions(count) / count))


def _pruned_psm(layers: int) -> Modulation:
    """Return PSM pruned just short of merging the bits 01 with 10, as its paper's Table 1 is."""
    if not 3 <= layers <= MAX_TABLE_BITS:
        raise SoftmapError(f"pruned-psm must have from 3 to {MAX_TABLE_BITS} layers, not {layers}")
    swap = 16 * math.sin(math.pi / (2 * layers)) ** 2 / layers
    # The paper prints 0.0096 for 16 layers, but its tree is the one that 0.0094 gives.
    epsilon = 0.0094 if layers == 16 else math.floor(swap * 1e4) / 1e4
    return pruned(preset(f"psm{layers}"), epsilon)


def _superposition(text: str) -> Modulation:
    try:
        weights = [complex(re.sub(r"i$", "j", part)) for part in text.split(",")]
    except ValueError:
        raise SoftmapError(
            f"sm: must be followed by weights such as 1,0.5j,0.3+0.2j, not {text!r}"
        ) from None
    return Modulation.from_weights(weights)


def _apsk(kind: str, rate: str) -> Modulation:
    ratios = _labellings.RING_RATIOS[kind]
    if rate not in ratios:
        raise SoftmapError(f"dvbs2-{kind} has the code rates {', '.join(ratios)}, not {rate!r}")
    return Modulation.from_points(_labellings.dvbs2(kind, ratios[rate]))


def _dvbs2x_apsk(name: str) -> Modulation:
    if (canonical := _dvbs2x.ALIASES.get(name, name)) in _dvbs2x.NAMES:
        return Modulation.from_points(_dvbs2x.points(canonical))
    size = re.findall(r"[0-9]+apsk", name)[:1]
    alike = [known for known in _dvbs2x.NAMES if known.split("-")[1] in size]
    if not alike:
        raise SoftmapError(
            f"unknown modulation {name!r}; DVB-S2X has 8 to 256APSK, as in dvbs2x-64apsk-11/15, "
            "and uses dvbs2-qpsk, dvbs2-8psk and pi2-bpsk"
        )
    raise SoftmapError(f"{name!r} names no one constellation; choose from {', '.join(alike)}")


def standard_snr_db(modulation: Modulation) -> float | None:
    """Return the Es/N0 that a standard gives for a named constellation's code rate, if any."""
    name = _dvbs2x.ALIASES.get(modulation.name, modulation.name)
    return _dvbs2x.ES_N0_DB.get(name) if modulation._is_preset else None


FAMILIES: dict[str, Callable[[int], Modulation]] = {
    "dsm": _dsm,
    "cdsm": _cdsm,
    "psm": _psm,
    "pruned-psm": _pruned_psm,
    "qam": _qam,
    "wifi-qam": _wifi_qam,
    "psk": _psk,
    "pam": _pam,
    "dvbc-qam": lambda count: Modulation.from_points(_dvbc.points(count)),
}
TABLES: dict[str, Callable[[], np.ndarray]] = {
    "qam16-sp": lambda: _labellings.on_grid(_labellings.SET_PARTITIONING),
    "qam16-ray": lambda: _labellings.on_grid(_labellings.RAY),
    "qam64-hierarchical": lambda: _labellings.on_grid(_labellings.HIERARCHICAL),
    "qam64-butterfly": _labellings.butterfly,
    "dvbs2-qpsk": lambda: _labellings.dvbs2("qpsk"),
    "dvbs2-8psk": lambda: _labellings.dvbs2("8psk"),
}
ALIASES = {
    "bpsk": "psk2",
    "qpsk": "qam4",
    "dvbs2-16apsk": "dvbs2-16apsk-3/4",
    "dvbs2-32apsk": "dvbs2-32apsk-3/4",
}
# Modulations that one core switches between, in the order of their mode numbers.
SETS = {"dvbs2": ("dvbs2-qpsk", "dvbs2-8psk", "dvbs2-16apsk", "dvbs2-32apsk")}
_EXAMPLES = ("dsm8", "cdsm16", "psm8", "pruned-psm10", "qam16", "wifi-qam16", "psk8", "pam4")
_PI2_BPSK = "pi2-bpsk"
_MAX_NAME = 4000


@functools.lru_cache(maxsize=64)
def preset(name: str) -> Modulation:
    """Return the modulation called `name`, in any letter case."""
    if len(name) > _MAX_NAME:
        raise SoftmapError(f"a modulation's name has at most {_MAX_NAME} letters, not {len(name)}")
    name = "".join(name.lower().split())
    base, at, threshold = name.rpartition("@")
    if (
        at
        and "@" not in base
        and re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)(e-?[0-9]+)?", threshold)
    ):
        return pruned(preset(base), float(threshold))
    return replace(_build(ALIASES.get(name, name)), name=name, _is_preset=True)


def _build(name: str) -> Modulation:
    if name in TABLES:
        return Modulation.from_points(TABLES[name]())
    if name == _PI2_BPSK:  # 3GPP TS 38.211, 5.1.1
        return replace(Modulation.from_points([1 + 1j, -1 - 1j]), _alternates=True)
    if match := re.fullmatch(r"((?:pam|qam|wifi-qam)[0-9]+)-mb([0-9]+\.?[0-9]*)", name):
        return maxwell_boltzmann(preset(match[1]), float(match[2]))
    if name.startswith("dvbs2x"):
        return _dvbs2x_apsk(name)
    if name.startswith("sm:"):
        return _superposition(name[3:])
    if match := re.fullmatch(r"dvbs2-(16apsk|32apsk)-(.*)", name):
        return _apsk(match[1], match[2])
    if (match := re.fullmatch(r"([a-z-]+)([0-9]{1,18})", name)) and match[1] in FAMILIES:
        return FAMILIES[match[1]](int(match[2]))
    if name in SETS:
        raise SoftmapError(f"{name} is a set of modulations; name one of {', '.join(SETS[name])}")
    sized = [
        family + count for family in FAMILIES for count in re.findall(r"[0-9]{1,18}", name)[:1]
    ]
    meant = respelling(name.replace("π", "pi"), [*sized, *TABLES, *ALIASES, *SETS, _PI2_BPSK])
    if meant:
        if meant not in SETS:
            preset(meant)  # a size that does not exist gets its own refusal, and no hint
        raise SoftmapError(f"unknown modulation {name!r}; did you mean {meant!r}?")
    examples = [*_EXAMPLES, *TABLES, *ALIASES, _PI2_BPSK, "dvbs2x-64apsk-11/15", "sm:WEIGHTS"]
    raise SoftmapError(f"unknown modulation {name!r}; choose from {', '.join(examples)}")
