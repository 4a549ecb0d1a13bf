"""Modulations by name."""

import difflib
import functools
import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from softmap.support.errors import SoftmapError, unknown

from . import _labellings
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
    """3GPP TS 38.211, 5.1: even bits on I, odd bits on Q."""
    bits = _order("qam", count, _SQUARES)
    signs = 1.0 - 2.0 * label_bits(np.arange(count), bits)
    levels = signs[:, -2:]
    for k in range(1, bits // 2):
        levels = signs[:, bits - 2 * k - 2 : bits - 2 * k] * (2**k - levels)
    return Modulation.from_points(levels[:, 0] + 1j * levels[:, 1])


def _gray_positions(count: int) -> np.ndarray:
    return np.argsort(np.arange(count) ^ (np.arange(count) >> 1))


def _wifi_qam(count: int) -> Modulation:
    """IEEE 802.11: the first half of the bits on I, each axis a Gray code from the left."""
    side = 1 << _order("wifi-qam", count, _SQUARES) // 2
    levels = 2.0 * _gray_positions(side) - side + 1
    return Modulation.from_points((levels[:, None] + 1j * levels).ravel())


def _psk(count: int) -> Modulation:
    _order("psk", count, [2**k for k in range(1, 9)])
    return Modulation.from_points(np.exp(2j * np.pi * _gray_positions(count) / count))


def _pruned_psm(layers: int) -> Modulation:
    """Pruned just short of merging the bits 01 with 10, as in Table 1 of the paper on PSM."""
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


FAMILIES: dict[str, Callable[[int], Modulation]] = {
    "dsm": _dsm,
    "cdsm": _cdsm,
    "psm": _psm,
    "pruned-psm": _pruned_psm,
    "qam": _qam,
    "wifi-qam": _wifi_qam,
    "psk": _psk,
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
_EXAMPLES = ("dsm8", "cdsm16", "psm8", "pruned-psm10", "qam16", "wifi-qam16", "psk8")
_MAX_NAME = 4000


@functools.lru_cache(maxsize=64)
def preset(name: str) -> Modulation:
    """The modulation called `name`, in any letter case."""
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
    if name.startswith("sm:"):
        return _superposition(name[3:])
    if match := re.fullmatch(r"dvbs2-(16apsk|32apsk)-(.*)", name):
        return _apsk(match[1], match[2])
    if (match := re.fullmatch(r"([a-z-]+)([0-9]{1,18})", name)) and match[1] in FAMILIES:
        return FAMILIES[match[1]](int(match[2]))
    if name in SETS:
        raise SoftmapError(f"{name} is a set of modulations; name one of {', '.join(SETS[name])}")
    if (match := re.fullmatch(r"([0-9]+)-?(qam|psk)|(?:(qam|psk|dsm|psm)-([0-9]+))", name)) is None:
        sized = [family + count for family in FAMILIES for count in re.findall(r"[0-9]+", name)[:1]]
        close = difflib.get_close_matches(name, [*sized, *TABLES, *ALIASES], n=1, cutoff=0.7)
        raise unknown("modulation", name, close or [*_EXAMPLES, *TABLES, *ALIASES, "sm:WEIGHTS"])
    meant = (match[2] or match[3]) + (match[1] or match[4])
    raise SoftmapError(f"unknown modulation {name!r}; did you mean {meant!r}?")
