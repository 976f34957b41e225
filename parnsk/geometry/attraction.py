"""The potential per mass of the walls and solids that attract, on this rank's cells.

Each wall adds its own. Solids with the same attraction are one body, and a cell feels its nearest
point.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from parnsk.case import Attraction, Case
from parnsk.case.schema.attraction import potential_at
from parnsk.case.schema.domain import side_name, side_position, sides_of
from parnsk.geometry.facets import Facets
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo

#: In ranges: where a solid's potential ends. A millionth of its strength is left there.
_REACH = 100.0
_CELLS_AT_A_TIME = 2**16


def attraction_potential(
    case: Case, grid: Grid, solid_facets: Sequence[Facets], only: str | None = None
) -> Array:
    """Collective. With its ghosts. It is that of all surfaces, or `only` of those with a name."""
    potential = grid.zeros()
    for axis, upper in sides_of(grid.dimension):
        attraction = case.boundary.side(axis, upper).attraction
        if attraction and only in (None, side_name(axis, upper)):
            distance = np.abs(grid.centres(axis) - side_position(case.domain, axis, upper))
            grid.owned(potential)[...] += grid.along(axis, potential_at(attraction, distance))
    for attraction in dict.fromkeys(solid.attraction for solid in case.solids if solid.attraction):
        # The last row says whether a point counts.
        marked = [
            np.vstack([facets.points, np.full(facets.cells.size, only in (None, solid.name))])
            for solid, facets in zip(case.solids, solid_facets, strict=True)
            if solid.attraction == attraction
        ]
        _add_body(case, grid, attraction, np.hstack(marked).T, potential)
    Halo(grid).fill(potential)
    return potential


def _add_body(case: Case, grid: Grid, attraction: Attraction, own: Array, potential: Array) -> None:
    from scipy.spatial import KDTree

    reach, lower = _REACH * attraction.range, np.array(case.domain.lower)
    # Along an axis with walls, so long a period brings no image nearer than the point itself.
    periods = np.where(grid.periodic, 1.0, 4.0) * case.domain.lengths
    near = np.vstack(list(_within_reach(grid, own, reach, periods)))
    if not len(near):
        return

    def wrapped(points: Array) -> Array:
        return np.minimum((points - lower) % periods, np.nextafter(periods, 0))

    tree = KDTree(wrapped(near[:, :-1]), boxsize=periods)
    counts = np.append(near[:, -1], 0.0)  # The last stands for none within reach.
    cells = np.flatnonzero(grid.is_fluid)
    for piece in np.array_split(cells, 1 + cells.size // _CELLS_AT_A_TIME):
        centres = [grid.position(axis, n + 0.5) for axis, n in enumerate(grid.numbers(piece))]
        distance, nearest = tree.query(wrapped(np.stack(centres, -1)), distance_upper_bound=reach)
        potential[piece] += counts[nearest] * potential_at(attraction, distance)


def _within_reach(grid: Grid, own: Array, reach: float, periods: Array) -> Iterator[Array]:
    """Collective. Of each rank's points in turn, those that may matter to this one's block."""
    low, high = np.array([grid.centres(axis)[[0, -1]] for axis in grid.axes]).T
    for rank in range(grid.comm.size):
        points = grid.comm.bcast(own, rank)
        offsets = (points[:, :-1] - (low + high) / 2 + periods / 2) % periods - periods / 2
        yield points[(np.abs(offsets) <= (high - low) / 2 + reach).all(axis=1)]
