"""`pl` on a grid: linear interpolation along an axis, and on triangles in the plane.

Each cell is cut along the diagonal from its corner with even indices to that with odd ones.
"""

from typing import Any

import numpy as np

from softmap.support.kernels import compiled


@compiled()
def _locate(y: float, axis: Any, cells: int) -> tuple[int, int, float]:
    """Return the even and the odd index next to `y`, and its distance from the even one."""
    scale, origin, is_mirrored = axis[0], axis[1], axis[2]
    place = min(max((abs(y) if is_mirrored else y) * scale + origin, 0.0), cells)
    cell = min(int(place), cells - 1)
    even = cell + cell % 2
    return even, cell | 1, abs(place - even)


@compiled()
def interpolate(
    i: Any,
    q: Any,
    n0: Any,
    axes: Any,
    signs: Any,
    values: Any,
    offsets: Any,
    columns: Any,
    llrs: Any,
) -> None:
    """Fill `llrs[:, columns]` from `values`, of shape (points, points or 1, bits).

    A row of `axes` holds the scale, the origin and whether the axis is mirrored. `signs[k]`
    multiplies the LLRs in quadrant k, which counts 2 for a negative i and 1 for a negative q.
    """
    cells = len(values) - 1
    for s in range(len(i)):
        even_i, odd_i, u = _locate(i[s], axes[0], cells)
        even_q, odd_q, v = _locate(q[s], axes[1], cells) if len(axes) > 1 else (0, 0, 0.0)
        mixed_i, mixed_q = (odd_i, even_q) if u >= v else (even_i, odd_q)
        far, near, inverse = max(u, v), min(u, v), 1.0 / n0[s]
        quadrant = 2 * np.int64(i[s] < 0) + np.int64(q[s] < 0)
        for n in range(len(columns)):
            level = (1 - far) * values[even_i, even_q, n] + near * values[odd_i, odd_q, n]
            level += (far - near) * values[mixed_i, mixed_q, n]
            llrs[s, columns[n]] = level * signs[quadrant, n] * inverse + offsets[n]
