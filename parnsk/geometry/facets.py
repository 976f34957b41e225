"""The faces at which this rank's fluid ends: on a side of the box, or on a solid."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.schema.domain import side_name, sides_of
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid


class Facets(NamedTuple):
    #: The flat place of the fluid's cell, the axis across the face, and 1 or −1 for its side.
    cells: Array
    axes: Array
    outwards: Array
    #: The flat places of the cell beyond, and of the one whose upper face this is.
    beyond: Array
    faces: Array
    #: One over the distance from the cell's centre.
    per_distance: Array
    #: The face's area, and that over the cell's volume.
    areas: Array
    per_width: Array
    #: The face's centre, with a row for each axis.
    points: Array
    #: The true surface's area over the face's, which is under 1 on a staircase.
    area_ratio: Array

    def chosen(self, which: Array) -> "Facets":
        return Facets(*(np.ascontiguousarray(part[..., which]) for part in self))


def joined(parts: Sequence[Facets]) -> Facets:
    """A single part stays itself, and so still follows a moving grid."""
    if len(parts) == 1:
        return parts[0]
    return Facets(*(np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True)))


def facets_of(grid: Grid, cells: Array, axis: int, upper: bool) -> Facets:
    """The upper or lower faces of some cells."""
    numbers, outward, metric = grid.numbers(cells), 1 if upper else -1, grid.heat_metric
    points = [grid.position(a, n + (upper if a == axis else 0.5)) for a, n in enumerate(numbers)]
    widths, shares = grid.widths(axis, numbers[axis]), metric.upper if upper else metric.lower
    per_width = (
        1 / widths if shares is None else shares[axis, cells].astype(float) / grid.spacing[axis]
    )
    volumes = grid.cell_volume * (1.0 if metric.volume is None else metric.volume[cells])
    beyond = cells + outward * grid.strides[axis]
    return Facets(
        cells,
        np.full(cells.size, axis),
        np.full(cells.size, outward),
        beyond,
        np.minimum(cells, beyond),
        2 / widths,
        per_width * volumes,
        per_width,
        np.array(points),
        np.ones(cells.size),
    )


def facet_widths(grid: Grid, facets: Facets) -> list[Array]:
    """Along each axis; zero across a facet."""
    numbers = enumerate(grid.numbers(facets.cells))
    return [grid.widths(axis, along) * (facets.axes != axis) for axis, along in numbers]


def side_facets(grid: Grid, axis: int, upper: bool, cells: Array | None = None) -> Facets:
    """Of the fluid's cells, or of those in a mask."""
    below, above = grid.pads[axis]
    at_side = grid.layer(axis, grid.cells[axis] - 1 - above if upper else below)
    return facets_of(
        grid, np.flatnonzero(at_side & (grid.is_fluid if cells is None else cells)), axis, upper
    )


#: Sets this rank's share of a surface's columns, from the state completed last and its time.
SurfaceIntegral = Callable[[Any, float, Array], None]


class WallLayer(NamedTuple):
    """This rank's cells along a wall of a plain box."""

    #: Their flat places. A rank that does not touch the wall has none.
    cells: Array
    axis: int
    #: 1 at an upper wall, and −1 at a lower one.
    outward: int
    #: Of one cell's face.
    area: float


def wall_layer(grid: Grid, name: str) -> WallLayer:
    axis, upper = next(side for side in sides_of(grid.dimension) if side_name(*side) == name)
    area = grid.cell_volume / grid.spacing[axis]
    return WallLayer(side_facets(grid, axis, upper).cells, axis, 1 if upper else -1, area)
