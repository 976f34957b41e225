"""How much of each cell a shape covers, alone or joined with others."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from parnsk.case.checks import contacts, extents
from parnsk.case.checks.contacts import SLACK
from parnsk.case.schema.domain import Boundary, Domain
from parnsk.case.schema.outlines import (
    BallOutline,
    CylinderOutline,
    EllipsoidOutline,
    Outline,
    axis_direction,
    is_slanted,
)
from parnsk.geometry.distances import cylinder_distance, cylinder_fraction, ellipsoid_distance

Gaps = list[list[tuple[np.ndarray, np.ndarray]]]  # what `_gaps` gives, for each axis

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_BLEND_REACH = 10  # In widths. From there on the blend is 0 or 1 to round-off.


def coverage(
    outline: Outline,
    width: float | None,
    centres: Sequence[np.ndarray],
    domain: Domain,
    boundary: Boundary,
) -> np.ndarray:
    """From 0 to 1: a smooth blend at the cells' centres, or for width 0 the covered fraction."""
    periods, shape = contacts.periods(domain, boundary), extents.simplest(outline, domain)
    if isinstance(shape, CylinderOutline):
        cover = _of_slanted_cylinder if is_slanted(shape) else _of_upright_cylinder
        return cover(shape, width, centres, domain, periods)
    if isinstance(shape, EllipsoidOutline):
        offsets, radii = _offsets(centres, shape.center, periods), shape.radii
        if width:
            return _blend(ellipsoid_distance(offsets, radii, _BLEND_REACH * width), width)
        squeezed = [x / radius for x, radius in zip(offsets, radii, strict=True)]
        return _ball_fraction(squeezed, np.divide(domain.spacing, radii).tolist(), 1.0)
    if isinstance(shape, BallOutline):
        offsets = _offsets(centres, shape.center, periods)
        if width:
            return _blend(_norm(offsets) - shape.radius, width)
        if domain.dimension > 1:
            return _ball_fraction(offsets, domain.spacing, shape.radius)
    gaps = _box_gaps(extents.bounds(shape), centres, domain, periods)
    return _blend(_box_distance(gaps), width) if width else _box_fraction(gaps, domain)


def joint_coverage(
    outlines: Sequence[Outline],
    width: float | None,
    centres: Sequence[np.ndarray],
    domain: Domain,
    boundary: Boundary,
) -> np.ndarray:
    """Of one shape, or of a union of boxes. A face that lies inside the union leaves no trace."""
    if len(outlines) == 1:
        return coverage(outlines[0], width, centres, domain, boundary)
    periods = contacts.periods(domain, boundary)
    boxes = [extents.bounds(extents.simplest(outline, domain)) for outline in outlines]
    zero = np.zeros(np.broadcast(*centres).shape)
    rest = (_box_gaps(box, centres, domain, periods) for box in uncovered(boxes, domain, periods))
    if not width:
        return np.clip(1 - sum((_box_fraction(gaps, domain) for gaps in rest), zero), 0, 1)

    def distance(to: Iterable[Gaps]) -> np.ndarray:
        return np.maximum(reduce(np.minimum, map(_box_distance, to), zero + np.inf), 0)

    outside = distance(_box_gaps(box, centres, domain, periods) for box in boxes)
    return _blend(outside - distance(rest), width)


def _of_upright_cylinder(
    shape: CylinderOutline,
    width: float | None,
    centres: Sequence[np.ndarray],
    domain: Domain,
    periods: Sequence[float],
) -> np.ndarray:
    """A disc times a span, whose ends follow the rules of a box's faces."""
    axis = int(np.flatnonzero(axis_direction(shape))[0])
    across, spacing = _offsets(centres, shape.center, periods), list(domain.spacing)
    del across[axis], spacing[axis]
    ends = _gaps(centres[axis], extents.bounds(shape)[:, axis], domain, axis, periods[axis])
    if width:
        side = _norm(across) - shape.radius
        return _blend(_box_distance([ends, [(side, side)]]), width)
    disc = _ball_fraction(across, spacing, shape.radius)
    return disc * _span_fraction(ends, domain.spacing[axis])


def _of_slanted_cylinder(
    shape: CylinderOutline,
    width: float | None,
    centres: Sequence[np.ndarray],
    domain: Domain,
    periods: Sequence[float],
) -> np.ndarray:
    # The image with the nearest centre need not be the nearest one.
    choices = [
        [x + turn * period for turn in ((-1, 0, 1) if period else (0,))]
        for x, period in zip(_offsets(centres, shape.center, periods), periods, strict=True)
    ]
    images = itertools.product(*choices)
    if width:
        return _blend(reduce(np.minimum, (cylinder_distance(shape, x) for x in images)), width)
    return np.clip(sum(cylinder_fraction(shape, x, domain.spacing) for x in images), 0, 1)


def _offsets(
    centres: Sequence[np.ndarray], middle: Sequence[float], periods: Sequence[float]
) -> list[np.ndarray]:
    return [_nearest(x - m, period) for x, m, period in zip(centres, middle, periods, strict=True)]


def _box_gaps(
    box: np.ndarray, centres: Sequence[np.ndarray], domain: Domain, periods: Sequence[float]
) -> Gaps:
    return [_gaps(centres[k], box[:, k], domain, k, periods[k]) for k in range(domain.dimension)]


def _box_distance(gaps: Gaps) -> np.ndarray:
    """Negative inside."""
    beyond = [reduce(np.minimum, [np.maximum(*pair) for pair in images]) for images in gaps]
    outside = _norm([np.maximum(gap, 0) for gap in beyond])
    return outside + np.minimum(reduce(np.maximum, beyond), 0)


def _box_fraction(gaps: Gaps, domain: Domain) -> np.ndarray:
    return reduce(np.multiply, map(_span_fraction, gaps, domain.spacing))


def _blend(distance: np.ndarray, width: float) -> np.ndarray:
    return (1 - np.tanh(2 * distance / width)) / 2


def _norm(components: Sequence[np.ndarray]) -> np.ndarray:
    return np.sqrt(sum(component**2 for component in components))


def _nearest(offset: np.ndarray, period: float) -> np.ndarray:
    """The offset from the nearest periodic image."""
    return offset - period * np.round(offset / period) if period else offset


def _gaps(
    x: np.ndarray, span: np.ndarray, domain: Domain, axis: int, period: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """How far x is below a span and above it, for each periodic image that can matter."""
    low, high = span
    slack = contacts.SLACK * domain.spacing[axis]
    if period and high - low < period - slack:
        offset, half = _nearest(x - (low + high) / 2, period), (high - low) / 2
        return [(-half - offset - k * period, offset + k * period - half) for k in (-1, 0, 1)]
    # A face on a wall, or against its own image, is no interface: the box goes on through it.
    if period or low <= domain.lower[axis] + slack:
        low = -np.inf
    if period or high >= domain.upper[axis] - slack:
        high = np.inf
    return [(low - x, x - high)]


def _span_fraction(images: list[tuple[np.ndarray, np.ndarray]], spacing: float) -> np.ndarray:
    def cut(gap: np.ndarray) -> np.ndarray:
        return np.clip(0.5 + gap / spacing, 0, 1)

    return np.clip(sum(np.maximum(1 - cut(below) - cut(above), 0) for below, above in images), 0, 1)


def _ball_fraction(
    offsets: Sequence[np.ndarray], spacing: Sequence[float], radius: float
) -> np.ndarray:
    lows = [np.abs(x) - h / 2 for x, h in zip(offsets, spacing, strict=True)]
    highs = [np.abs(x) + h / 2 for x, h in zip(offsets, spacing, strict=True)]
    full = _norm(highs) <= radius
    cut = ~full & (_norm([np.maximum(low, 0) for low in lows]) < radius)
    edges = [
        np.array([np.broadcast_to(edge, cut.shape)[cut] for edge in pair])
        for pair in zip(lows, highs, strict=True)
    ]
    if len(edges) == 2:
        volume = _disc_area(edges[0], edges[1], radius)
    else:
        # Sliced along each axis in turn, so that the result has the cube's symmetry.
        volume = np.mean([_sphere_volume(edges[k:] + edges[:k], radius) for k in range(3)], axis=0)
    fraction = full.astype(float)
    fraction[cut] = np.clip(volume / np.prod(spacing), 0, 1)
    return fraction


def _sphere_volume(edges: list[np.ndarray], radius: float) -> np.ndarray:
    """The part of a sphere inside boxes, by Gauss's rule over exact slices."""
    x, y, z = edges
    nearest = np.maximum(x[0], 0) ** 2 + np.maximum(y[0], 0) ** 2
    reach = np.sqrt(np.maximum(radius**2 - nearest, 0))
    low, high = np.clip(z, -reach, reach)
    volume = np.zeros_like(low)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        height = low + (high - low) * (node + 1) / 2
        slice_radius = np.sqrt(np.maximum(radius**2 - height**2, 0))
        volume += weight * (high - low) / 2 * _disc_area(x, y, slice_radius)
    return volume


def _disc_area(x: np.ndarray, y: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    """The exact area of a disc inside the rectangles [x[0], x[1]] × [y[0], y[1]]."""

    def from_centre(corner_x: np.ndarray, corner_y: np.ndarray) -> np.ndarray:
        a, b = np.minimum(np.abs(corner_x), radius), np.minimum(np.abs(corner_y), radius)
        y_at_a, x_at_b = np.sqrt((radius - a) * (radius + a)), np.sqrt((radius - b) * (radius + b))
        sector = radius**2 * (np.arctan2(a, y_at_a) - np.arctan2(x_at_b, b))
        area = np.where(a <= x_at_b, a * b, (a * y_at_a + b * x_at_b + sector) / 2)
        return np.sign(corner_x) * np.sign(corner_y) * area

    upper = from_centre(x[1], y[1]) - from_centre(x[0], y[1])
    return upper - from_centre(x[1], y[0]) + from_centre(x[0], y[0])


def uncovered(boxes: Sequence[np.ndarray], domain: Domain, periods: Sequence[float]) -> np.ndarray:
    """What the boxes leave free, as boxes that do not overlap. Each is its two corners."""
    slack = SLACK * np.array(domain.spacing)
    free = np.array([[domain.lower, domain.upper]], float)
    for box in boxes:
        for low, high in _images(box, domain, periods):
            hit = ((free[:, 0] < high - slack) & (free[:, 1] > low + slack)).all(axis=1)
            cut, pieces = free[hit], [free[~hit]]
            for axis in range(domain.dimension):
                below = cut[cut[:, 0, axis] < low[axis] - slack[axis]]
                above = cut[cut[:, 1, axis] > high[axis] + slack[axis]]
                below[:, 1, axis], above[:, 0, axis] = low[axis], high[axis]
                pieces += [below, above]
                cut[:, :, axis] = np.clip(cut[:, :, axis], low[axis], high[axis])
            free = np.concatenate(pieces)
    return free


def _images(box: np.ndarray, domain: Domain, periods: Sequence[float]) -> Iterator[np.ndarray]:
    """The periodic images that can reach into the domain."""
    shifts = [
        period * (np.array([0, -1]) - (low - start) // period) if period else [0.0]
        for low, start, period in zip(box[0], domain.lower, periods, strict=True)
    ]
    return (box + shift for shift in itertools.product(*shifts))
