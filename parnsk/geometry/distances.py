"""The distance from an ellipsoid, and from a cylinder whose axis is none of the grid's.

With radii r, the nearest point to y is r²y/(r² + t), for the one t above −min r² that puts it on
the ellipsoid. One over that point's scaled norm is concave in t, so Newton's method rises to it.
Offsets are from a shape's centre.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from parnsk.case.schema.outlines import CylinderOutline, axis_direction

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


_LINES_PER_CELL = 576


def cylinder_distance(shape: CylinderOutline, offsets: Sequence[np.ndarray]) -> np.ndarray:
    """From the surface, and negative inside."""
    along, across = _split(shape, offsets)
    side = np.sqrt(sum(x**2 for x in across)) - shape.radius
    end = np.abs(along) - (shape.length or np.inf) / 2
    return np.hypot(np.maximum(side, 0), np.maximum(end, 0)) + np.minimum(np.maximum(side, end), 0)


def cylinder_fraction(
    shape: CylinderOutline, offsets: Sequence[np.ndarray], spacing: Sequence[float]
) -> np.ndarray:
    """Of each cell: the mean of the exact chords along many lines through it."""
    from_surface = cylinder_distance(shape, offsets)
    result = (from_surface < 0).astype(float)
    cut = np.abs(from_surface) < np.linalg.norm(spacing) / 2
    if not cut.any():
        return result
    centres = [np.broadcast_to(x, cut.shape)[cut] for x in offsets]
    # Lines that graze neither the side nor the ends have chords that vary smoothly.
    squares = np.square(axis_direction(shape))
    axis = int(np.argmax(squares * (squares.sum() - squares)))
    count = round(_LINES_PER_CELL ** (1 / (len(spacing) - 1)))
    places = (np.arange(count) + 0.5) / count - 0.5
    shifts = [[0.0] if k == axis else (places * h).tolist() for k, h in enumerate(spacing)]
    chords = sum(
        _chord(shape, [x + s for x, s in zip(centres, shift, strict=True)], axis, spacing[axis])
        for shift in itertools.product(*shifts)
    )
    result[cut] = chords / (_LINES_PER_CELL * spacing[axis])
    return result


def _split(
    shape: CylinderOutline, offsets: Sequence[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    pairs = list(zip(offsets, axis_direction(shape), strict=True))
    along = np.asarray(sum(x * d for x, d in pairs))
    return along, [x - along * d for x, d in pairs]


def _chord(
    shape: CylinderOutline, middles: Sequence[np.ndarray], axis: int, length: float
) -> np.ndarray:
    """How much is inside, of lines of this length along a grid's axis."""
    along, across = _split(shape, middles)
    direction = axis_direction(shape)
    # Round-off must not make a line parallel to the side.
    tilt = max(sum(d**2 for k, d in enumerate(direction) if k != axis), 1e-16)
    nearest = -across[axis] / tilt
    room = nearest**2 + (shape.radius**2 - sum(x**2 for x in across)) / tilt
    half = np.sqrt(np.maximum(room, 0))
    low, high = np.maximum(nearest - half, -length / 2), np.minimum(nearest + half, length / 2)
    if shape.length:
        middle, half_span = -along / direction[axis], abs(shape.length / 2 / direction[axis])
        low, high = np.maximum(low, middle - half_span), np.minimum(high, middle + half_span)
    return np.maximum(high - low, 0)
