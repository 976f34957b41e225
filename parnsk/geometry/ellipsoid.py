"""The distance from an ellipsoid's surface.

With radii r, the nearest point to y is r²y/(r² + t), for the one t above −min r² that puts it on
the surface. One over that point's scaled norm is concave in t, so Newton's method rises to it.
"""

from collections.abc import Sequence

import numpy as np

_MOST_ITERATIONS = 100
# A point in a plane of symmetry may have two nearest points. It is moved off by this many radii.
_NUDGE = 1e-15


def ellipsoid_distance(
    offsets: Sequence[np.ndarray], radii: Sequence[float], reach: float = np.inf
) -> np.ndarray:
    """Negative inside. Beyond `reach` it may be too small, but is still beyond."""
    unit = min(radii)
    scaled = np.sqrt(sum((x / radius) ** 2 for x, radius in zip(offsets, radii, strict=True)))
    distance = (scaled - 1) * unit
    near = np.abs(distance) < reach
    y = np.array([np.broadcast_to(np.abs(x), near.shape)[near] for x in offsets]) / unit
    y = np.maximum(y, _NUDGE)
    r = np.array(radii)[:, None] / unit
    excess = r**2 - 1
    shift = (r * y - excess).max(axis=0)  # t + 1, which keeps its digits near 0
    unsettled = np.arange(shift.size)
    for _ in range(_MOST_ITERATIONS):
        poles = shift[unsettled] + excess
        squares = (r * y[:, unsettled] / poles) ** 2
        total = squares.sum(axis=0)
        miss = np.sqrt(total) - 1
        shift[unsettled] += miss * total / (squares / poles).sum(axis=0)
        if not (unsettled := unsettled[miss > 1e-14]).size:
            break
    distance[near] = (shift - 1) * np.sqrt(((y / (shift + excess)) ** 2).sum(axis=0)) * unit
    return distance
