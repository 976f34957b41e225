"""A case's solids on this rank's block, as a staircase of cells: the metric, and their facets."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from parnsk.case import Case, Solid
from parnsk.case.checks.drivers import of_solid_surface
from parnsk.case.checks.solids import NO_FLUID
from parnsk.case.schema.domain import angular_dimensions, sides_of
from parnsk.case.schema.solid import is_wetted, outline_of
from parnsk.errors import CaseError
from parnsk.geometry.facets import Facets, facets_of, joined
from parnsk.geometry.metric import set_metric
from parnsk.geometry.solids import labels_at, normals_of
from parnsk.jit.types import Array
from parnsk.parallel.collective import agreed
from parnsk.parallel.grid import Grid

#: The mask of solids is smoothed over so many cells, to find a staircase's normal.
_SMOOTHING, _SMOOTHING_REACH = 1.5, 5


class ImmersedBoundary:
    """Making one is collective, and sets the grid's metric."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._case, self._grid = case, grid
        #: A flat field, as `labels_at` has it. A pad behind a solid is part of that solid.
        self.labels: Array | None = None
        #: Of each solid.
        self.facets: list[Facets] = []
        self._margin = max(grid.ghosts, _SMOOTHING_REACH) + 1
        with agreed(grid.comm):
            wide = self._wide_labels()
        opened = [s for s in sides_of(grid.dimension) if case.boundary.side(*s).kind == "open"]
        is_solid = self._within(wide, grid.ghosts + 1) > 0
        set_metric(grid, is_solid, opened, angular_dimensions(case.domain))
        if not grid.fluid_volume:
            raise CaseError(NO_FLUID)
        if case.solids:
            self.labels = grid.zeros(dtype=np.int16)
            grid.ghosted(self.labels)[...] = self._within(wide, grid.ghosts)
            with agreed(grid.comm):
                self.facets = list(self._facets_of_solids(self.labels, wide))

    def _wide_labels(self) -> Array:
        grid, points = self._grid, []
        for axis, (below, above) in enumerate(grid.pads):
            cells = grid.folded(axis, self._margin).clip(below, grid.cells[axis] - 1 - above)
            holder = grid.solid_mesh[axis]
            centres = holder.position(holder.cell_at(grid.position(axis, cells + 0.5)) + 0.5)
            points.append(grid.along(axis, centres))
        return labels_at(self._case, points)

    def _within(self, wide: Array, margin: int) -> Array:
        spare = self._margin - margin
        return wide[tuple(slice(spare, n - spare) for n in wide.shape)]

    def _facets_of_solids(self, labels: Array, wide: Array) -> Iterator[Facets]:
        grid, case, parts = self._grid, self._case, []
        for axis, upper in sides_of(grid.dimension):
            beyond = np.roll(labels, (-1 if upper else 1) * grid.strides[axis])
            parts.append(facets_of(grid, np.flatnonzero(grid.is_fluid & (beyond > 0)), axis, upper))
        facets = joined(parts)
        facets = facets.chosen(np.argsort(labels[facets.beyond], kind="stable"))
        ends = np.searchsorted(labels[facets.beyond], np.arange(len(case.solids) + 1), "right")
        smoothed = _SmoothedMask(grid, wide > 0, self._margin)
        for index, solid in enumerate(case.solids):
            own = facets.chosen(np.arange(ends[index], ends[index + 1]))
            if own.cells.size:
                for mistake in of_solid_surface(case, index, list(own.points)):
                    raise CaseError(mistake)
                if solid.heat_flux or is_wetted(solid):
                    own = own._replace(area_ratio=self._area_ratio(solid, own, smoothed))
            yield own

    def _area_ratio(self, solid: Solid, facets: Facets, smoothed: "_SmoothedMask") -> Array:
        outline = outline_of(solid)
        normals = normals_of(self._case, outline, facets.points) if outline else smoothed.at(facets)
        across = np.abs(normals[facets.axes, np.arange(facets.axes.size)])
        length = np.linalg.norm(normals, axis=0)
        return np.divide(across, length, out=np.ones(length.size), where=length > 0)


class _SmoothedMask:
    def __init__(self, grid: Grid, is_solid: Array, margin: int) -> None:
        self._grid, self._is_solid, self._margin = grid, is_solid, margin

    @cached_property
    def _slopes(self) -> list[Array]:
        from scipy.ndimage import gaussian_filter

        axes, reach = self._grid.axes, _SMOOTHING_REACH / _SMOOTHING
        orders = [[int(a == axis) for a in reversed(axes)] for axis in axes]
        mask = self._is_solid.astype(np.float32)
        return [gaussian_filter(mask, _SMOOTHING, order, truncate=reach) for order in orders]

    def at(self, facets: Facets) -> Array:
        """Its gradient. Zero where a pattern too fine for the smoothing leaves only round-off."""
        grid, slopes = self._grid, np.zeros(facets.points.shape)
        for cells in (facets.cells, facets.beyond):
            places = np.unravel_index(cells, grid.ghosted_shape)
            slopes += [
                s[tuple(k + self._margin - grid.ghosts for k in places)] for s in self._slopes
            ]
        slopes *= np.abs(slopes).max(axis=0) > 1e-4
        return slopes / np.reshape(grid.spacing, (-1, 1))
