"""How far shapes reach in any direction, and from that the gaps between them.

Every shape is convex and symmetric about its middle. The gap between two such is the widest that
their shadows on any line leave, and if negative, the depth of their overlap.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from parnsk.case.schema.domain import Domain
from parnsk.case.schema.outlines import (
    BallOutline,
    BoxOutline,
    CylinderOutline,
    EllipsoidOutline,
    Outline,
    axis_direction,
    is_slanted,
)

_SEARCH_STEPS = 0.5 * 0.6 ** np.arange(24)


def simplest(outline: Outline, domain: Domain) -> Outline:
    """The ball or the box that a shape is in fewer than three dimensions, or else itself."""
    if isinstance(outline, EllipsoidOutline) and len(set(outline.radii)) == 1:
        return BallOutline.model_construct(center=outline.center, radius=outline.radii[0])
    if not isinstance(outline, CylinderOutline) or is_slanted(outline) or domain.dimension == 3:
        return outline
    if not any(axis_direction(outline)):
        return BallOutline.model_construct(center=outline.center, radius=outline.radius)
    ended = outline.model_copy(update={"length": _length(outline, domain)})
    lower, upper = map(tuple, bounds(ended).tolist())
    return BoxOutline.model_construct(lower=lower, upper=upper)


def bounds(outline: Outline) -> np.ndarray:
    """Two rows: the lower corner and the upper one, which may be infinite."""
    if isinstance(outline, BoxOutline):
        return np.array([outline.lower, outline.upper])
    return np.outer([-1, 1], half_spans(outline)) + outline.center


def half_spans(outline: BallOutline | EllipsoidOutline | CylinderOutline) -> Sequence[float]:
    if isinstance(outline, EllipsoidOutline):
        return outline.radii
    if isinstance(outline, BallOutline):
        return [outline.radius] * len(outline.center)
    half = (outline.length or math.inf) / 2
    return [
        outline.radius * math.sqrt(max(1 - d**2, 0)) + (half * abs(d) if d else 0)
        for d in axis_direction(outline)
    ]


def _length(cylinder: CylinderOutline, domain: Domain) -> float:
    """Without ends, one that reaches well past the domain."""
    away = math.dist(cylinder.center, domain.lower) + math.hypot(*domain.lengths)
    return cylinder.length or 4 * away


class Extents(NamedTuple):
    """A row for each shape: a box, plus an ellipsoid, which a rod flattens and sweeps along."""

    middles: np.ndarray
    halves: np.ndarray
    radii: np.ndarray
    rods: np.ndarray  # from the middle to an end

    @classmethod
    def of(cls, outlines: Sequence[Outline], domain: Domain) -> Self:
        """For outlines that are at their `simplest`."""
        middles, halves, radii, rods = np.zeros((4, len(outlines), domain.dimension))
        for row, outline in enumerate(outlines):
            if isinstance(outline, BoxOutline) or domain.dimension == 1:
                low, high = bounds(outline)
                middles[row], halves[row] = (low + high) / 2, (high - low) / 2
                continue
            middles[row] = outline.center
            radii[row] = outline.radii if isinstance(outline, EllipsoidOutline) else outline.radius
            if isinstance(outline, CylinderOutline):
                rods[row] = np.multiply(axis_direction(outline), _length(outline, domain) / 2)
        return cls(middles, halves, radii, rods)

    def gaps(
        self, index: int, others: np.ndarray, offsets: np.ndarray, reach: np.ndarray | float
    ) -> np.ndarray:
        """From a shape to others at these offsets. Of a gap beyond ± `reach`, only that is sure."""
        halves = self.halves[others] + self.halves[index]
        if not self.rods.any() and (self.radii == self.radii[:, :1]).all():
            return _from_box(offsets, halves) - self.radii[others, 0] - self.radii[index, 0]
        outer = self.radii.max(axis=1)
        inner = self.radii.min(axis=1) * ~self.rods.any(axis=1)
        rods = np.abs(self.rods[others]) + np.abs(self.rods[index])
        least = _from_box(offsets, halves + rods) - outer[others] - outer[index]
        most = _from_box(offsets, halves) - inner[others] - inner[index]
        itself = (others == index) & ~offsets.any(axis=1)
        if (unsure := (least < most) & (least <= reach) & (most >= -reach) & ~itself).any():
            least[unsure] = self._searched(index, others[unsure], offsets[unsure])
        return least

    def _searched(self, index: int, others: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The best of a fan of directions, and then of ever closer ones around that."""
        count, dimension = offsets.shape
        pair = (np.full(count, index), others)
        axes = [_unit(self.rods[rows])[:, None] for rows in pair if self.rods[rows].any()]
        moves = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=dimension)))
        fan = np.array(list(itertools.product(range(-3, 4), repeat=dimension)), float)
        lines = np.broadcast_to(fan, (count, *fan.shape))
        if len(axes) == 2 and dimension == 3:
            lines = np.concatenate([lines, np.cross(axes[0], axes[1])], axis=1)
        for step in _SEARCH_STEPS:
            # A cylinder's side is seen only from exactly across its axis.
            across = [lines - _dot(lines, axis)[..., None] * axis for axis in axes]
            lines = _unit(np.concatenate([lines, *across], axis=1))
            gaps = np.abs(_dot(lines, offsets[:, None])) - sum(
                self._shadows(r, lines) for r in pair
            )
            gaps[~lines.any(axis=-1)] = -np.inf
            lines = lines[np.arange(count), gaps.argmax(axis=1), None] + step * moves
        return gaps.max(axis=1)

    def _shadows(self, rows: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Half the length of each shape along its lines."""
        rods = self.rods[rows, None]
        round_part = (lines - _dot(lines, _unit(rods))[..., None] * _unit(rods)) * self.radii[
            rows, None
        ]
        straight_part = _dot(np.abs(lines), self.halves[rows, None]) + np.abs(_dot(lines, rods))
        return straight_part + np.sqrt(_dot(round_part, round_part))


def _from_box(offsets: np.ndarray, halves: np.ndarray) -> np.ndarray:
    beyond = np.abs(offsets) - halves
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...k,...k", first, second)


def _unit(vectors: np.ndarray) -> np.ndarray:
    norms = np.sqrt(_dot(vectors, vectors))[..., None]
    return vectors / np.where(norms > 0, norms, 1)
