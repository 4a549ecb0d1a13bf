"""Modulations by name."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import SoftmapError, unknown
from ._modulation import MAX_LAYERS, MAX_TABLE_BITS, Modulation, label_bits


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


FAMILIES: dict[str, Callable[[int], Modulation]] = {
    "dsm": _dsm,
    "cdsm": _cdsm,
    "psm": _psm,
    "qam": _qam,
    "wifi-qam": _wifi_qam,
    "psk": _psk,
}


@functools.lru_cache(maxsize=64)
def preset(name: str) -> Modulation:
    """The modulation called `name`, in any letter case."""
    name = name.strip().lower()
    match = re.fullmatch(r"([a-z-]+)([0-9]{1,18})", name)
    if not match or match[1] not in FAMILIES:
        raise unknown("modulation", name, ["dsm8", "cdsm16", "psm8", "qam16", "wifi-qam16", "psk8"])
    return replace(FAMILIES[match[1]](int(match[2])), name=name, _is_preset=True)
