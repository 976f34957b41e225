"""This rank's cells along a wall, for the schemes to sum the force on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parnsk.compiled.jit import inlined
from parnsk.compiled.sweep import Array, Pointer
from parnsk.grid.dmda import Grid
from parnsk.schemes.bending import Bending
from parnsk.schemes.state import State

#: Sets this rank's share of the force, from the state that was completed last and its time.
WallForce = Callable[[State, float, Array], None]


class WallLayer(NamedTuple):
    #: Their flat places. A rank that does not touch the wall has none.
    cells: Array
    axis: int
    #: 1 at an upper wall, and −1 at a lower one.
    outward: int
    #: Of one cell's face.
    area: float


def wall_layer(grid: Grid, axis: int, upper: bool) -> WallLayer:
    layer = grid.cells[axis] - 1 if upper else 0
    at_wall = grid.zeros(dtype=np.bool_)
    grid.owned(at_wall)[...] = grid.along(axis, np.arange(*grid.ranges[axis]) == layer)
    area = grid.cell_volume / grid.spacing[axis]
    return WallLayer(np.flatnonzero(at_wall), axis, 1 if upper else -1, area)


def cell_numbers(grid: Grid, cells: Array) -> list[Array]:
    """Where flat places lie in the whole grid, along x, y and z."""
    places = np.unravel_index(cells, grid.ghosted_shape)[::-1]
    return [places[axis] + grid.ranges[axis][0] - grid.ghosts for axis in grid.axes]


def points_on_wall(grid: Grid, wall: WallLayer) -> list[Array]:
    """The centres of its cells' faces."""
    places = [number + 0.5 for number in cell_numbers(grid, wall.cells)]
    places[wall.axis] += wall.outward / 2
    return [grid.lower[a] + places[a] * grid.spacing[a] for a in grid.axes]


@inlined
def energy_along_wall(c: Pointer, i: int, bending: Bending, normal: int) -> float:
    """cκLc/2 without the wall's own axis. Its sum over a layer is that of κ|∇c|²/2 within it."""
    total = 0.0
    for axis in range(len(bending.hops)):
        weights = bending.weights[axis]
        for n in range(len(weights) if axis != normal else 0):
            hop = (n + 1) * bending.hops[axis]
            total += weights[n] * ((c[i] + c[i]) - (c[i + hop] + c[i - hop]))
    return 0.5 * c[i] * total
