"""The QAM constellations of DVB-C (ETSI EN 300 429, clause 9; also ITU-T J.83, Annex A).

The first two bits of a label choose the quadrant, and the other bits a point that turns with the
quadrant. DVB-C encodes those two bits differentially; the labels here are those after that step.

The standard gives the labels as figures, and this module was written without them at hand. The
quadrant rule and the labels of 16, 64 and 256-QAM follow Figures 7, 8 and 10 of Intel's STEL-2176
User Manual. The labels of 32 and 128-QAM are a model's recollection of the standard's figures; the
tests compare them with those of an independent modulator, gr-dvbc.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.support.errors import SoftmapError

COUNTS = (16, 32, 64, 128, 256)

# The turn from the first quadrant, for the leading bits 00, 01, 10 and 11.
_TURNS = np.array([1, -1j, 1j, -1])
# The other bits, as they lie in the first quadrant of a cross.
_CROSSES = {
    32: """
        110 010
        100 101 111
        000 001 011
    """,
    128: """
        11010 11011 01011 01010
        11000 11001 01001 01000
        10000 10001 10101 10100 11100 11101
        10010 10011 10111 10110 11110 11111
        00010 00011 00111 00110 01110 01111
        00000 00001 00101 00100 01100 01101
    """,
}


def _cross_quadrant(count: int) -> list[list[int]]:
    """Return the labels in the first quadrant of a cross, in rows from the I axis upwards."""
    rows = _CROSSES[count].strip().splitlines()
    return [[int(label, 2) for label in row.split()] for row in reversed(rows)]


def _square_quadrant(count: int) -> list[list[int]]:
    """Return the labels in the first quadrant of a square, in rows from the I axis upwards.

    Each axis has a Gray code from the origin, and the bits of the two alternate, Q first.
    """
    # Reading binary digits in base 4 leaves a free bit before each.
    spread = [int(f"{k ^ k >> 1:b}", 4) for k in range(round(count**0.5) // 2)]
    return [[2 * q + i for i in spread] for q in spread]


def points(count: int) -> NDArray[Any]:
    """Return the point of each label of a DVB-C constellation.

    Args:
        count: The number of points, one of `COUNTS`.

    Returns:
        The complex points on odd integers, indexed by label with the first bit most significant.

    Raises:
        SoftmapError: DVB-C has no constellation of that size.

    Examples:
        >>> points(32)[:3].tolist()
        [(1+1j), (3+1j), (3+5j)]
    """
    if count not in COUNTS:
        raise SoftmapError(f"dvbc-qam must have {', '.join(map(str, COUNTS))} points, not {count}")
    rows = _cross_quadrant(count) if count in _CROSSES else _square_quadrant(count)
    quadrant = np.zeros(count // 4, complex)
    for q, labels in enumerate(rows):
        quadrant[labels] = 2 * np.arange(len(labels)) + 1 + 1j * (2 * q + 1)
    return np.outer(_TURNS, quadrant).ravel()
