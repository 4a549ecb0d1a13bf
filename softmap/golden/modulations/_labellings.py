"""Constellations that are given as tables: DVB-S2, and QAM labelled for iterative decoding."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# ETSI EN 302 307-1, 5.4. Each label's ring (0 is the innermost) and angle in degrees.
_DVBS2_QPSK = "0:45 0:-45 0:135 0:-135"
_DVBS2_8PSK = "0:45 0:0 0:180 0:-135 0:90 0:-45 0:135 0:-90"
_DVBS2_16APSK = """
    1:45 1:-45 1:135 1:-135   1:15 1:-15 1:165 1:-165
    1:75 1:-75 1:105 1:-105   0:45 0:-45 0:135 0:-135
"""
_DVBS2_32APSK = """
    1:45   1:75   1:-45   1:-75    1:135   1:105   1:-135   1:-105
    2:22.5 2:67.5 2:-45   2:-90    2:135   2:90    2:-157.5 2:-112.5
    1:15   0:45   1:-15   0:-45    1:165   0:135   1:-165   0:-135
    2:0    2:45   2:-22.5 2:-67.5  2:157.5 2:112.5 2:180    2:-135
"""
# The radii of the outer rings over that of the innermost, by code rate.
RING_RATIOS: dict[str, dict[str, tuple[float, ...]]] = {
    "16apsk": {
        "2/3": (3.15,),
        "3/4": (2.85,),
        "4/5": (2.75,),
        "5/6": (2.70,),
        "8/9": (2.60,),
        "9/10": (2.57,),
    },
    "32apsk": {
        "3/4": (2.84, 5.27),
        "4/5": (2.72, 4.87),
        "5/6": (2.64, 4.64),
        "8/9": (2.54, 4.33),
        "9/10": (2.53, 4.30),
    },
}
DVBS2 = {"qpsk": _DVBS2_QPSK, "8psk": _DVBS2_8PSK, "16apsk": _DVBS2_16APSK, "32apsk": _DVBS2_32APSK}

# Labels on the 4 x 4 grid, row by row from the top left. Set partitioning splits on the last bit
# first, and each further bit doubles the least squared distance within a subset.
SET_PARTITIONING = np.array([[8, 13, 12, 9], [15, 10, 11, 14], [4, 1, 0, 5], [3, 6, 7, 2]])
RAY = np.array([[2, 8, 7, 14], [4, 1, 13, 11], [15, 10, 6, 0], [9, 3, 12, 5]])
# On the 8 x 8 grid: two base-layer bits for the quadrant, clockwise, then the Ray label within it.
HIERARCHICAL = np.block([[RAY, RAY + 16], [RAY + 48, RAY + 32]])

# Where the butterfly of hierarchical BICM-ID moves the points of that grid, half a row a line.
_BUTTERFLY = """
    -0.8910+0.8805j -0.7261+0.9005j -0.6066+0.8749j -0.5489+1.0047j
    +0.5500+1.0045j +0.6072+0.8750j +0.7262+0.9004j +0.8909+0.8806j
    -1.1176+0.6701j -0.7861+0.8201j -0.6058+0.8386j -0.5292+0.7662j
    +0.5303+0.7667j +0.6063+0.8386j +0.7863+0.8201j +1.1176+0.6703j
    -1.0410+0.2303j -0.8521+0.1918j -0.7322+0.2010j -0.6073+0.2088j
    +0.6079+0.2086j +0.7323+0.2009j +0.8521+0.1917j +1.0413+0.2301j
    -0.9419+0.1735j -0.8464+0.1646j -0.7566+0.1831j -0.7242+0.1625j
    +0.7243+0.1625j +0.7567+0.1830j +0.8463+0.1646j +0.9420+0.1734j
    -0.9413-0.1755j -0.8475-0.1665j -0.7569-0.1841j -0.7245-0.1648j
    +0.7246-0.1648j +0.7569-0.1840j +0.8475-0.1664j +0.9412-0.1754j
    -1.0408-0.2326j -0.8509-0.1922j -0.7329-0.2021j -0.6078-0.2108j
    +0.6084-0.2106j +0.7330-0.2020j +0.8510-0.1921j +1.0410-0.2324j
    -1.1191-0.6706j -0.7863-0.8226j -0.6054-0.8405j -0.5290-0.7672j
    +0.5301-0.7678j +0.6060-0.8405j +0.7864-0.8226j +1.1191-0.6707j
    -0.8917-0.8813j -0.7263-0.9021j -0.6061-0.8763j -0.5489-1.0052j
    +0.5499-1.0050j +0.6066-0.8763j +0.7264-0.9021j +0.8916-0.8815j
"""


def dvbs2(kind: str, ratios: tuple[float, ...] = ()) -> NDArray[Any]:
    """Return the point of each label of a DVB-S2 constellation."""
    rings, degrees = np.array([entry.split(":") for entry in DVBS2[kind].split()], float).T
    return np.array([1, *ratios])[rings.astype(int)] * np.exp(1j * np.radians(degrees))


def on_grid(labels: NDArray[Any]) -> NDArray[Any]:
    """Return the point of each label of a square QAM, from a picture of its labels."""
    levels = np.arange(1 - len(labels), len(labels), 2)
    return (levels - 1j * levels[:, None]).ravel()[np.argsort(labels.ravel())]


def butterfly() -> NDArray[Any]:
    """Return the point of each label of the 64-point butterfly."""
    return np.array(_BUTTERFLY.split(), complex)[np.argsort(HIERARCHICAL.ravel())]
