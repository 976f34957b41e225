"""Gives a grid its metric: curved coordinates, unequal and solid cells, and open sides."""

import math
from collections.abc import Collection
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from parnsk.jit.decorators import inlined
from parnsk.jit.types import Array, Metric
from parnsk.mesh.axes import is_refined, mean_ring_area
from parnsk.parallel.grid import Grid


class _Line(NamedTuple):
    """One axis of the ghosted block, in units of its spacing. Each cell has its upper face."""

    width: Array
    next_width: Array
    is_wall: Array
    is_open: Array

    @property
    def per_gap(self) -> Array:
        return 2 / (self.width + self.next_width)

    def per_half(self, is_own: Array) -> Array:
        """From the face to the centre of its own cell, or else of the next."""
        return 2 / np.where(is_own, self.width, self.next_width)


def set_metric(
    grid: Grid,
    is_solid: Array,
    open_sides: Collection[tuple[int, bool]],
    angles: int,
    *,
    flows: bool = True,
) -> None:
    """Collective. `is_solid` covers the ghosted block and one more layer all round.

    Unless the fluid `flows`, it gets no factors for shear.
    """
    lines = [_line(grid, axis, open_sides) for axis in grid.axes]
    has_fluid = ~is_solid
    for axis, (below, above) in enumerate(grid.pads):
        numbers = grid.folded(axis, grid.ghosts + 1)
        has_fluid &= grid.along(axis, (numbers >= below) & (numbers < grid.cells[axis] - above))

    def fluid(*steps: int) -> Array:
        """In the cell that is one further along each of these axes."""
        starts = [1 + (axis in steps) for axis in reversed(grid.axes)]
        return has_fluid[
            tuple(slice(k, k + n) for k, n in zip(starts, grid.ghosted_shape, strict=True))
        ]

    inner = grid.zeros(grid.dimension, np.float32)
    gradient = grid.zeros(grid.dimension, np.float32) if open_sides else inner
    for axis, line in enumerate(lines):
        grid.ghosted(inner)[axis] = (fluid() & fluid(axis) & ~line.is_wall) * line.per_gap
        outlet = ((fluid() ^ fluid(axis)) & line.is_open) * line.per_half(fluid())
        grid.ghosted(gradient)[axis] = grid.ghosted(inner)[axis] + outlet

    d = grid.dimension
    shear = grid.zeros(d * (d - 1), np.float32) if d > 1 and flows else None
    for row, field in enumerate(() if shear is None else grid.ghosted(shear)):
        a, turn = divmod(row, d - 1)
        b = (a + 1 + turn) % d
        near, far = fluid() | fluid(a), fluid(b) | fluid(a, b)
        count = sum(cell.astype(np.int8) for cell in (fluid(), fluid(a), fluid(b), fluid(a, b)))
        # A face that is buried in a solid puts the wall half a cell away.
        span = np.where(near & far, lines[b].per_gap, lines[b].per_half(near) * (near | far))
        field[...] = span * ~lines[b].is_open * (4 / np.maximum(count, 1))

    mask, volume = grid.zeros(dtype=np.float32), grid.zeros()
    grid.ghosted(mask)[...] = fluid()
    grid.ghosted(volume)[...] = reduce(np.multiply, [line.width for line in lines], fluid())
    grid.metric = Metric(mask, volume, gradient, inner, shear)
    if angles or is_refined(grid.mesh):
        _stretch(grid, lines)
    if angles:
        _make_radial(grid, angles)
    grid.is_fluid = grid.is_owned & (mask > 0)
    grid.fluid_volume = grid.comm.allreduce(math.fsum(grid.owned(volume).sum(axis=-1).flat))


def face_numbers(grid: Grid, axis: int, further: int = 0) -> Array:
    """Of the faces of the ghosted cells, each as the face that it copies. 0 is the lower end."""
    n, (start, stop) = grid.cells[axis], grid.ranges[axis]
    faces = np.arange(start - grid.ghosts, stop + grid.ghosts + 1 + further)
    return faces % n if grid.periodic[axis] else np.minimum(faces % (2 * n), -faces % (2 * n))


def _line(grid: Grid, axis: int, open_sides: Collection[tuple[int, bool]]) -> _Line:
    cells, faces = grid.folded(axis, grid.ghosts + 1)[1:], face_numbers(grid, axis)[1:]
    n, widths = grid.cells[axis], grid.widths(axis, cells) / grid.spacing[axis]
    is_wall = np.isin(faces, () if grid.periodic[axis] else (0, n))
    is_open = np.isin(faces, [n - 1 if upper else 1 for a, upper in open_sides if a == axis])
    return _Line(*(grid.along(axis, x) for x in (widths[:-1], widths[1:], is_wall, is_open)))


def _stretch(grid: Grid, lines: list[_Line]) -> None:
    stretch = grid.zeros(grid.dimension, np.float32)
    stretch.fill(1.0)
    for axis, line in enumerate(lines):
        grid.ghosted(stretch)[axis] = 1 / line.width
    grid.metric = grid.metric._replace(upper=stretch, lower=stretch, stretch=stretch)


class Rings(NamedTuple):
    """A cell's mean cross-section, and what that makes of the metric's factors."""

    mean: Any
    upper: Any
    lower: Any
    ahead: Any
    behind: Any


ring_area = inlined(mean_ring_area)


@inlined
def ring_factors(inner: Any, outer: Any, further: Any, angles: int) -> Rings:
    """Of the cell between the first two radii. The next one ends at the third."""
    lower, upper = ring_area(inner, inner, angles), ring_area(outer, outer, angles)
    mean, beyond = ring_area(inner, outer, angles), ring_area(outer, further, angles)
    # The axis has no area, and is shut.
    per_area = (upper > 0) / (upper + (upper == 0))
    return Rings(mean, upper / mean, lower / mean, beyond * per_area, mean * per_area)


def _make_radial(grid: Grid, angles: int) -> None:
    """Make x a radius."""
    upper, lower, ahead, behind = (grid.zeros(grid.dimension, np.float32) for _ in range(4))
    upper[:], lower[:], ahead[:], behind[:] = grid.metric.stretch, grid.metric.stretch, 1.0, 1.0
    radii = np.abs(grid.position(0, face_numbers(grid, 0, 1)))
    rings = ring_factors(radii[:-2], radii[1:-1], radii[2:], angles)
    grid.ghosted(upper)[0] *= rings.upper
    grid.ghosted(lower)[0] *= rings.lower
    grid.ghosted(ahead)[0], grid.ghosted(behind)[0] = rings.ahead, rings.behind
    assert grid.metric.volume is not None
    grid.ghosted(grid.metric.volume)[...] *= rings.mean
    grid.metric = grid.metric._replace(
        upper=upper,
        lower=lower,
        ahead=ahead,
        behind=behind,
        hoop_share=np.float32(1 / angles),
    )
    # By Gershgorin's theorem. The innermost cell has the most surface for its volume.
    first = grid.position(0, grid.pads[0][0] + np.arange(2))
    surface = mean_ring_area(first, first, angles).mean()
    grid.steepness = max(float(surface / mean_ring_area(first[0], first[1], angles)), 1.0)
