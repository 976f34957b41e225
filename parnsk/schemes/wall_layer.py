"""This rank's cells along a wall of a plain box, for the schemes to sum the force on it."""

from collections.abc import Callable
from typing import NamedTuple

from parnsk.case.schema.domain import side_name, sides_of
from parnsk.compiled.jit import inlined
from parnsk.compiled.sweep import Array, Pointer
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import side_facets
from parnsk.schemes.bending import Bending
from parnsk.schemes.state import State

#: Sets this rank's share of a surface's columns, from the state completed last and its time.
Gauge = Callable[[State, float, Array], None]


class WallLayer(NamedTuple):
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
