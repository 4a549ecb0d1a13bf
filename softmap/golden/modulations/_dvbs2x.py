"""The 39 APSK constellations of DVB-S2X, from ETSI EN 302 307-2 V1.4.1 (2024), clause 5.4.

The 4+12 constellation is that of DVB-S2. Each of the others has bits that only mirror the point,
so a table here holds just the labels in which those bits are 0, in rising order. Its pattern has
one letter a bit: `i` for the bit that negates I, `q` for the bit that negates Q, and a dot for
each of the rest.
"""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _labellings

# A layout gives the point of each label from the radii of the outer rings over the innermost.
_Layout = Callable[[tuple[float, ...]], NDArray[Any]]


def _mirrored(pattern: str, stored: NDArray[Any]) -> NDArray[Any]:
    """Return the point of each label, from the points whose mirroring bits are 0."""
    table = stored.reshape([2] * pattern.count("."))
    for axis, letter in enumerate(pattern):
        if letter != ".":
            table = np.stack([table, table.conj() if letter == "q" else -table.conj()], axis)
    return table.ravel()


def _polar(pattern: str, entries: str) -> _Layout:
    """Return a layout from entries `ring:angle`, with ring 1 innermost and the angle over pi."""

    def layout(ratios: tuple[float, ...]) -> NDArray[Any]:
        pairs = [entry.split(":") for entry in entries.split()]
        radii = np.array([(1, *ratios)[int(ring) - 1] for ring, _ in pairs])
        angles = np.pi * np.array([float(Fraction(angle)) for _, angle in pairs])
        return _mirrored(pattern, radii * np.exp(1j * angles))

    return layout


def _cartesian(pattern: str, entries: str) -> _Layout:
    """Return a layout from entries `I,Q` in units of 0.0001. It takes no radius ratios."""

    def layout(_ratios: tuple[float, ...]) -> NDArray[Any]:
        i, q = np.array([entry.split(",") for entry in entries.split()], float).T
        return _mirrored(pattern, (i + 1j * q) / 1e4)

    return layout


# Table 10a.
_2_4_2 = _polar("i..", "1:1 2:1.352 2:0.648 3:1")
# Clause 5.4.3.
_4_12 = partial(_labellings.dvbs2, "16apsk")
# Table 11c.
_8_8 = _polar(".qi.", "1:1/8 1:3/8 2:1/8 2:3/8")
# Table 11e.
_8_8_RATE_18_30 = _cartesian(".qi.", "4718,2606 2606,4718 12088,4984 4984,12088")
_8_8_RATE_20_30 = _cartesian(".qi.", "5061,2474 2474,5061 12007,4909 4909,12007")
# Table 12c.
_4_12_16 = _polar("q..i.", "3:11/16 3:9/16 2:3/4 2:7/12 3:13/16 3:15/16 2:11/12 1:3/4")
# Table 12d.
_4_8_4_16 = _polar("..iq.", "1:1/4 4:7/16 2:1/12 4:1/16 2:5/12 4:5/16 3:1/4 4:3/16")
# Table 13a.
_16_16_16_16 = _polar(
    "..qi..", " ".join(f"{ring}:{step}/16" for ring in (1, 2, 4, 3) for step in (1, 3, 7, 5))
)
# Table 13c.
_8_16_20_20 = _polar(
    "q.i...",
    """
    2:25/16 4:7/4   2:27/16 3:7/4   4:31/20 4:33/20 3:31/20 3:33/20
    1:13/8  4:37/20 2:29/16 3:37/20 1:15/8  4:39/20 2:31/16 3:39/20
    """,
)
# Table 13e.
_4_12_20_28 = _polar(
    "....iq",
    """
    4:1/4  4:13/28 4:1/28 1:1/4  4:9/28 4:11/28 3:1/20 2:1/12
    4:5/28 3:9/20  4:3/28 2:5/12 3:1/4  3:7/20  3:3/20 2:1/4
    """,
)
# Table 14b.
_128 = _polar(
    "qi.....",
    """
    1:83/1260 6:11/105    6:37/1680  6:11/168   2:121/2520  3:23/280   5:19/720   4:61/720
    1:103/560 6:61/420    6:383/1680 6:929/5040 2:113/560   3:169/1008 5:563/2520 4:139/840
    1:243/560 6:1993/5040 6:43/90    6:73/168   2:1139/2520 3:117/280  5:341/720  4:349/840
    1:177/560 6:1789/5040 6:49/180   6:53/168   2:167/560   3:239/720  5:199/720  4:281/840
    """,
)
# Tables 15b and 15c: the first three bits choose the ring, and the last three the angle.
_256 = _polar(
    "...qi...",
    " ".join(
        f"{ring}:{step}/32"
        for ring in (1, 2, 4, 3, 8, 7, 5, 6)
        for step in (1, 3, 7, 5, 15, 13, 9, 11)
    ),
)
# Table 15d.
_256_RATE_20_30 = _cartesian(
    ".q.i....",
    """
    16350,1593  15776,4735 9430,1100  9069,2829  3237,849  3228,867  7502,1138 7325,2088
    1658,16747  4907,16084 1088,9530  2464,9270  872,1390  871,1392  1091,7656 1699,7537
    13225,1320  12742,3922 10854,1139 10441,3296 4582,1123 4545,1251 6473,1138 6339,1702
    1322,13631  3929,13102 1124,11327 3160,10913 928,3970  937,3973  1054,5979 1230,5949
    12901,10495 14625,7740 7273,6160  8177,4841  2844,1296 2853,1309 5902,4857 6355,4185
    10646,12876 7949,14772 5707,7662  4490,8461  1053,1494 1052,1495 4294,6363 3744,6744
    10382,8623  11794,6376 8504,7217  9638,5407  3734,2560 3799,2517 4968,3947 5231,3644
    8555,10542  6363,12064 6961,8850  5229,10037 1938,3621 1909,3627 3224,5236 3016,5347
    """,
)
_256_RATE_22_30 = _cartesian(
    "....q.i.",
    """
    15977,1526  13187,1269 2574,733  4496,807  9269,943  11024,1086 7663,867  6115,871
    12701,10139 10525,8406 2487,1978 3523,2915 7359,6043 8807,7105  6017,5019 4747,3996
    15441,4545  12750,3775 2586,752  4435,1065 8925,2771 10649,3219 7362,2279 5936,1699
    14352,7452  11866,6182 2523,1944 3695,2695 8273,4493 9911,5243  6708,3859 5197,3331
    1646,16329  1379,13595 736,898   742,5054  992,9847  1170,11517 894,8287  889,6739
    10516,12481 8742,10355 970,2450  1959,4045 6150,7441 7345,8743  4932,6301 3620,5258
    4866,15660  4068,13027 732,899   877,4997  2927,9409 3446,11023 2350,7945 1670,6529
    7867,14356  6561,11927 947,2451  1865,4121 4677,8579 5537,10081 3893,7143 3110,5686
    """,
)


class _Modcod(NamedTuple):
    """One pairing of a constellation with a code.

    Attributes:
        code: The LDPC code identifier (Table 17a).
        es_n0_db: The ideal Es/N0 for a frame error rate of 1e-5 in AWGN (Tables 20a and 20c).
        layout: The constellation's labels and angles.
        ratios: The radii of the outer rings over that of the innermost.
    """

    code: str
    es_n0_db: float
    layout: _Layout
    ratios: tuple[float, ...] = ()


# The keys follow the canonical names of Table 17a. The ratios are from Tables 10b, 11a, 11b, 11d,
# 12a, 12b, 12e, 13b, 13d, 13f, 14a and 15a.
_MODCODS = {
    "8apsk-l-5/9": _Modcod("100/180", 4.73, _2_4_2, (5.32, 6.8)),
    "8apsk-l-26/45": _Modcod("104/180", 5.13, _2_4_2, (6.39, 8.0)),
    "16apsk-l-1/2": _Modcod("90/180", 5.97, _8_8, (2.19,)),
    "16apsk-l-8/15": _Modcod("96/180", 6.55, _8_8, (2.19,)),
    "16apsk-l-5/9": _Modcod("100/180", 6.84, _8_8, (2.19,)),
    "16apsk-26/45": _Modcod("26/45", 7.51, _4_12, (3.7,)),
    "16apsk-3/5": _Modcod("3/5", 7.80, _4_12, (3.7,)),
    "16apsk-l-3/5": _Modcod("18/30", 7.41, _8_8_RATE_18_30),
    "16apsk-28/45": _Modcod("28/45", 8.10, _4_12, (3.5,)),
    "16apsk-23/36": _Modcod("23/36", 8.38, _4_12, (3.1,)),
    "16apsk-l-2/3": _Modcod("20/30", 8.43, _8_8_RATE_20_30),
    "16apsk-25/36": _Modcod("25/36", 9.27, _4_12, (3.1,)),
    "16apsk-13/18": _Modcod("13/18", 9.71, _4_12, (2.85,)),
    "16apsk-7/9": _Modcod("140/180", 10.65, _4_12, (3.6,)),
    "16apsk-77/90": _Modcod("154/180", 11.99, _4_12, (3.2,)),
    "32apsk-l-2/3": _Modcod("2/3", 11.10, _4_12_16, (2.85, 5.55)),
    "32apsk-32/45": _Modcod("128/180", 11.75, _4_8_4_16, (2.6, 2.99, 5.6)),
    "32apsk-11/15": _Modcod("132/180", 12.17, _4_8_4_16, (2.6, 2.86, 5.6)),
    "32apsk-7/9": _Modcod("140/180", 13.05, _4_8_4_16, (2.8, 3.08, 5.6)),
    "64apsk-l-32/45": _Modcod("128/180", 13.98, _16_16_16_16, (1.88, 2.72, 3.95)),
    "64apsk-11/15": _Modcod("132/180", 14.81, _4_12_20_28, (2.4, 4.3, 7.0)),
    "64apsk-7/9": _Modcod("7/9", 15.47, _8_16_20_20, (2.2, 3.6, 5.2)),
    "64apsk-4/5": _Modcod("4/5", 15.87, _8_16_20_20, (2.2, 3.6, 5.2)),
    "64apsk-5/6": _Modcod("5/6", 16.55, _8_16_20_20, (2.2, 3.5, 5.0)),
    "128apsk-3/4": _Modcod("135/180", 17.73, _128, (1.715, 2.118, 2.681, 2.75, 3.819)),
    "128apsk-7/9": _Modcod("140/180", 18.53, _128, (1.715, 2.118, 2.681, 2.75, 3.733)),
    "256apsk-l-29/45": _Modcod(
        "116/180", 16.98, _256, (1.791, 2.405, 2.980, 3.569, 4.235, 5.078, 6.536)
    ),
    "256apsk-l-2/3": _Modcod("20/30", 17.24, _256_RATE_20_30),
    "256apsk-l-31/45": _Modcod(
        "124/180", 18.10, _256, (1.791, 2.405, 2.980, 3.569, 4.235, 5.078, 6.536)
    ),
    "256apsk-32/45": _Modcod("128/180", 18.59, _256, (1.794, 2.409, 2.986, 3.579, 4.045, 4.6, 5.4)),
    "256apsk-l-11/15": _Modcod("22/30", 18.84, _256_RATE_22_30),
    "256apsk-3/4": _Modcod("135/180", 19.57, _256, (1.794, 2.409, 2.986, 3.579, 4.045, 4.5, 5.2)),
    "16apsk-7/15-short": _Modcod("7/15", 5.99, _4_12, (3.32,)),
    "16apsk-8/15-short": _Modcod("8/15", 6.93, _4_12, (3.50,)),
    "16apsk-26/45-short": _Modcod("26/45", 7.66, _4_12, (3.7,)),
    "16apsk-3/5-short": _Modcod("3/5", 8.10, _4_12, (3.7,)),
    "16apsk-32/45-short": _Modcod("32/45", 9.81, _4_12, (2.85,)),
    "32apsk-2/3-short": _Modcod("2/3", 11.41, _4_12_16, (2.84, 5.54)),
    "32apsk-32/45-short": _Modcod("32/45", 12.18, _4_12_16, (2.84, 5.26)),
}
_BY_NAME = {f"dvbs2x-{key}": modcod for key, modcod in _MODCODS.items()}


def _spellings(name: str) -> set[str]:
    """Return a name with either form of its rate, and with `-l` moved or a qualifier left out."""
    _, kind, *_, rate = name.removesuffix("-short").split("-")
    forms = ["{}-{}", "{}-l-{}", "{}-{}-l"] if "-l-" in name else ["{}-{}"]
    return {
        "dvbs2x-" + form.format(kind, each)
        for form in forms
        for each in (rate, _BY_NAME[name].code)
    }


def _aliases() -> dict[str, str]:
    """Return the other spellings that can mean only one MODCOD, each with its name."""
    claims = Counter(spelling for name in _BY_NAME for spelling in _spellings(name))
    # DVB-S2X includes the MODCODs of DVB-S2, whose 16APSK 2/3 is not 16APSK 2/3-L.
    claims.update(
        f"dvbs2x-{kind}-{rate}" for kind, rates in _labellings.RING_RATIOS.items() for rate in rates
    )
    return {
        spelling: name
        for name in _BY_NAME
        for spelling in sorted(_spellings(name) - {name})
        if claims[spelling] == 1
    }


NAMES = tuple(_BY_NAME)
ALIASES = _aliases()
ES_N0_DB = {name: modcod.es_n0_db for name, modcod in _BY_NAME.items()}


def points(name: str) -> NDArray[Any]:
    """Return the point of each label of a DVB-S2X constellation.

    Args:
        name: One of `NAMES`.

    Returns:
        The complex points, not normalised, indexed by label with the first bit most significant.

    Examples:
        >>> abs(points("dvbs2x-8apsk-l-5/9")[:4]).round(2).tolist()
        [1.0, 5.32, 5.32, 6.8]
    """
    modcod = _BY_NAME[name]
    return modcod.layout(modcod.ratios)
