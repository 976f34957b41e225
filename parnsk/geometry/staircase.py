"""The true area of a surface that is known only as a staircase of cells.

From each facet its contour is followed both ways, in each plane through its normal, for as long as
that looks like a straight line: it has two directions, of which one never comes twice in a row.
So a corner stays a corner, and the far side of a thin wall does not count. Where that finds a slope
on a thick solid, the gradient of the smoothed mask gives it more exactly.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

#: The most facets to either side that count. The walk looks two cells further.
_FACETS = 5
REACH = _FACETS + 2
#: In cells. Beside a thick solid, the smoothed mask has at least that share of a wall's gradient.
_SMOOTHING, _THICK = 1.5, 0.55


class Staircase:
    def __init__(self, is_solid: np.ndarray, spacing: Sequence[float]) -> None:
        self._is_solid, self._widths = is_solid, np.array(spacing)
        self._strides = np.cumprod([1, *is_solid.shape[:0:-1]])

    @cached_property
    def _gradient(self) -> list[np.ndarray]:
        from scipy.ndimage import gaussian_filter

        mask, orders = self._is_solid.astype(np.float32), np.eye(self._widths.size, dtype=int)[::-1]
        reach = _FACETS / _SMOOTHING
        return [gaussian_filter(mask, _SMOOTHING, x, truncate=reach).ravel() for x in orders]

    def area_ratios(self, cells: np.ndarray, axes: np.ndarray, outwards: np.ndarray) -> np.ndarray:
        """Of the facets of some fluid `cells`, which are flat places in the mask."""
        solid, strides, widths = self._is_solid.ravel(), self._strides, self._widths
        normal, slopes_squared = outwards * strides[axes], np.zeros(cells.size)
        for turn in range(1, widths.size):
            others = (axes + turn) % widths.size
            back, forth = (_walk(solid, cells, normal, sign * strides[others]) for sign in (-1, 1))
            slope = _slope(np.array([*back[::-1], normal, *forth]))
            slopes_squared += (slope * widths[axes] / widths[others]) ** 2
        ratios = 1 / np.sqrt(1 + slopes_squared)
        gradient = np.array([(x[cells] + x[cells + normal]) / 2 for x in self._gradient])
        is_thick = np.linalg.norm(gradient, axis=0) * _SMOOTHING * np.sqrt(2 * np.pi) > _THICK
        gradient = gradient / widths[:, None]
        across, length = np.abs(gradient[axes, np.arange(axes.size)]), np.hypot.reduce(gradient)
        return np.divide(across, np.abs(length), out=ratios, where=is_thick & (ratios < 1))


def _walk(
    solid: np.ndarray, cell: np.ndarray, normal: np.ndarray, heading: np.ndarray
) -> list[np.ndarray]:
    """The normals of the next facets. Directions are steps in flat places."""
    normals = []
    for _ in range(_FACETS + 1):
        turns = [solid[cell + heading], ~solid[cell + heading + normal]]  # concave, and convex
        cell, normal, heading = (
            np.select(turns, [cell, cell + heading + normal], cell + heading),
            np.select(turns, [heading, -heading], normal),
            np.select(turns, [-normal, normal], heading),
        )
        normals.append(normal)
    return normals


def _slope(normals: np.ndarray) -> np.ndarray:
    """In cells, against the middle facet."""
    middle, slope = len(normals) // 2, np.zeros(normals.shape[1])
    for reach in range(1, _FACETS + 1):
        seen = normals[middle - reach - 1 : middle + reach + 2]
        is_own = seen == normals[middle]
        other = np.take_along_axis(seen, is_own.argmin(axis=0)[None], 0)
        repeats = [(kind[1:] & kind[:-1]).any(axis=0) for kind in (is_own, ~is_own)]
        is_straight = (is_own | (seen == other)).all(axis=0) & ~(repeats[0] & repeats[1])
        weights = reach + 1 - np.abs(np.arange(-reach, reach + 1))
        ratio = (weights @ ~is_own[1:-1]) / (weights @ is_own[1:-1])
        slope = np.where(is_straight, ratio, slope)
    return slope
