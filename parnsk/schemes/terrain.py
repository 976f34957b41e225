"""A case's solids and sides on this rank's block: the grid's metric, and each surface's facets."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parnsk.case import Case, Solid, Wall
from parnsk.case.checks.drivers import of_solid_surface
from parnsk.case.checks.features import has_metric
from parnsk.case.checks.solid_rules import NO_FLUID
from parnsk.case.schema.domain import side_name, sides_of
from parnsk.compiled.sweep import Array
from parnsk.errors import CaseError
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets, facets_of, joined, side_facets
from parnsk.mpi.collective import agreed

#: The mask of solids is smoothed over so many cells, to find a staircase's normal.
_SMOOTHING, _SMOOTHING_REACH = 1.5, 5


class Surface(NamedTuple):
    """A side or a solid. Solids may share a name."""

    name: str
    conditions: Wall | Solid
    facets: Facets


class Terrain:
    """Making one is collective, and sets the grid's metric."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._case, self._grid = case, grid
        self.is_plain = not has_metric(case)
        #: A flat field, as `labels_at` has it. A pad behind a solid is part of that solid.
        self.labels: Array | None = None
        self._solids: list[Surface] = []
        if self.is_plain:
            return
        from parnsk.grid.metric import shape_grid

        self._margin = max(grid.ghosts, _SMOOTHING_REACH) + 1
        with agreed(grid.comm):
            wide = self._wide_labels()
        opened = [s for s in sides_of(grid.dimension) if case.boundary.side(*s).kind == "open"]
        is_solid = self._within(wide, grid.ghosts + 1) > 0
        shape_grid(grid, is_solid, opened, case.domain._round_directions)
        if not grid.fluid_volume:
            raise CaseError(NO_FLUID)
        if case.solids:
            self.labels = grid.zeros(dtype=np.int16)
            grid.ghosted(self.labels)[...] = self._within(wide, grid.ghosts)
            with agreed(grid.comm):
                self._solids = list(self._surfaces_of_solids(self.labels, wide))

    def surfaces(self) -> Iterator[Surface]:
        """All ranks have the same ones, some without facets."""
        for side in sides_of(self._grid.dimension):
            if (wall := self._case.boundary.side(*side)).kind != "periodic":
                yield Surface(side_name(*side), wall, side_facets(self._grid, *side))
        yield from self._solids

    def _wide_labels(self) -> Array:
        from parnsk.setup.solid_cells import labels_at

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

    def _surfaces_of_solids(self, labels: Array, wide: Array) -> Iterator[Surface]:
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
                if solid.heat_flux or solid.contact_angle not in (None, 90):
                    own = own._replace(slant=self._slant(solid, own, smoothed))
            yield Surface(str(solid.name), solid, own)

    def _slant(self, solid: Solid, facets: Facets, smoothed: "_SmoothedMask") -> Array:
        from parnsk.setup.solid_cells import normals_of

        outline = solid._outline
        normals = normals_of(self._case, outline, facets.points) if outline else smoothed.at(facets)
        across = np.abs(normals[facets.axes, np.arange(facets.axes.size)])
        length = np.linalg.norm(normals, axis=0)
        return np.divide(across, length, out=np.ones(length.size), where=length > 0)


def alike_joined(surfaces: Iterable[Surface]) -> list[Surface]:
    """Solids with the same heat condition as one, so that a step's cost is not in their number."""
    groups = defaultdict(list)
    for surface in surfaces:
        given = surface.conditions
        is_solid = isinstance(given, Solid)
        groups[(given.temperature, given.heat_flux) if is_solid else surface.name].append(surface)
    return [
        group[0]._replace(facets=joined([s.facets for s in group])) for group in groups.values()
    ]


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
