"""The metric and the facets of a line of cells that moves, changed in place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.geometry.facets import Facets
from parnsk.geometry.metric import face_numbers, ring_factors
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, Metric
from parnsk.mesh.axes import mean_ring_area
from parnsk.mesh.moving import MovingCells
from parnsk.parallel.grid import Grid


class _Block(NamedTuple):
    """This rank's ghosted cells, and one more."""

    #: The line's cell that each one copies, and the edge that its lower face does.
    cells: Array
    edges: Array
    #: The metric's two gradients if all cells were equal. An open side is half a cell away.
    gradient: Array
    inner: Array


class MovingMetric:
    """It replaces the grid's metric by one in double precision.

    In single precision, no cell of a nanometre could tell that it lies on a sphere of a millimetre.
    """

    def __init__(self, grid: Grid, cells: MovingCells, angles: int) -> None:
        self.cells, self.angles, self._grid, fixed = cells, angles, grid, grid.metric
        assert fixed.fluid is not None and fixed.gradient is not None and fixed.inner is not None
        below, last = grid.pads[0][0], cells.widths.size - 1
        self._block = _Block(
            np.clip(grid.folded(0, grid.ghosts + 1)[1:] - below, 0, last),
            np.clip(face_numbers(grid, 0, 1) - below, 0, last + 1),
            np.where(fixed.inner[0] > 0, 1.0, 2.0 * (fixed.gradient[0] > 0)),
            1.0 * (fixed.inner[0] > 0),
        )
        gradient, inner, upper, lower, stretch, ahead, behind = (grid.zeros(1) for _ in range(7))
        volume = grid.zeros()
        grid.metric = Metric(
            *(fixed.fluid.astype(float), volume, gradient, inner, None),
            *(upper, lower, stretch, ahead, behind),
            hoop_share=fixed.hoop_share,
        )
        self._parts = volume, gradient, inner, upper, lower, stretch, ahead, behind
        length = cells.upper - cells.lower
        grid.fluid_volume = (
            mean_ring_area(cells.lower, cells.upper, angles) * length / cells.spacing
        )
        #: Of each ghosted cell's upper face: the line's edge, which at a pad is the side's.
        self.upper_edges = self._block.edges[1:-1]
        self._places = grid.places = grid.zeros(2)
        self._facets: Sequence[Facets] = ()
        self.move(cells.place)

    def carry(self, facets: Sequence[Facets]) -> None:
        """From now on these follow too."""
        self._facets = [own for own in facets if own.cells.size]
        for own in self._facets:
            own.areas[:] = mean_ring_area(own.points[0], own.points[0], self.angles)
        self.move(self.cells.place)

    def move(self, place: float) -> None:
        """Put the middle face there. The grid's mesh stays until `update_mesh`."""
        cells, metric = self.cells, self._grid.metric
        cells.move(place)
        line = cells.widths, cells.edges, cells.spacing, self.angles
        _set_metric(self._block, line, metric, self._parts, self._places)
        for facets in self._facets:
            _follow(facets, metric, cells.spacing)

    def update_mesh(self) -> None:
        self._grid.mesh = (self.cells.axis(),)


@kernel
def _set_metric(
    block: _Block,
    line: tuple[Array, Array, float, int],
    metric: Metric,
    parts: tuple[Array, Array, Array, Array, Array, Array, Array, Array],
    places: Array,
) -> None:
    widths, edges, spacing, angles = line
    volume, gradient, inner, upper, lower, stretch, ahead, behind = parts
    for i in range(len(block.cells) - 1):
        width, next_width = widths[block.cells[i]] / spacing, widths[block.cells[i + 1]] / spacing
        radii = edges[block.edges[i]], edges[block.edges[i + 1]], edges[block.edges[i + 2]]
        rings, per_gap = (
            ring_factors(radii[0], radii[1], radii[2], angles),
            2 / (width + next_width),
        )
        places[0, i], places[1, i] = 0.5 * (radii[0] + radii[1]), radii[1]
        raw(volume)[i] = at(metric.fluid, i) * width * rings.mean
        raw(gradient)[i], raw(inner)[i] = block.gradient[i] * per_gap, block.inner[i] * per_gap
        raw(upper)[i], raw(lower)[i] = rings.upper / width, rings.lower / width
        raw(stretch)[i], raw(ahead)[i], raw(behind)[i] = 1 / width, rings.ahead, rings.behind


@kernel
def _follow(facets: Facets, metric: Metric, spacing: float) -> None:
    i = facets.cells[0]
    facets.per_distance[0] = 2 * at(metric.stretch, i) / spacing
    share = at(metric.upper, i) if facets.outwards[0] > 0 else at(metric.lower, i)
    facets.per_width[0] = share / spacing
