"""A case's solids on this rank's block, as a staircase of cells: the metric, and their facets."""

from collections.abc import Iterator, Sequence

import numpy as np

from parnsk.case import Case, Solid
from parnsk.case.checks.drivers import of_solid_surface
from parnsk.case.checks.solids import NO_FLUID
from parnsk.case.schema.domain import angular_dimensions, sides_of
from parnsk.case.schema.solid import conducting, is_wetted, outline_of
from parnsk.errors import CaseError
from parnsk.geometry import staircase
from parnsk.geometry.facets import Facets, facets_of, joined
from parnsk.geometry.metric import set_metric
from parnsk.geometry.solids import labels_at, normals_of
from parnsk.jit.types import Array
from parnsk.parallel.collective import agreed
from parnsk.parallel.grid import Grid


class ImmersedBoundary:
    """Making one is collective, and sets the grid's metric."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._case, self._grid = case, grid
        #: A flat field, as `labels_at` has it. A pad behind a solid is part of that solid.
        self.labels: Array | None = None
        #: Of each solid.
        self.facets: list[Facets] = []
        #: The same for the cells of conductors, if there are any.
        self.buried: Sequence[Facets | None] = []
        self._margin = max(grid.ghosts + 1, staircase.REACH)
        with agreed(grid.comm):
            wide = self._wide_labels()
        opened = [s for s in sides_of(grid.dimension) if case.boundary.side(*s).kind == "open"]
        near, angles = self._within(wide, grid.ghosts + 1), angular_dimensions(case.domain)
        conducts, whole = conducting(case.solids), None
        if conducts.any():
            set_metric(grid, (near > 0) & ~conducts[near], opened, angles, flows=False)
            whole = grid.metric, grid.is_fluid
        set_metric(grid, near > 0, opened, angles, flows=not case.equilibrium)
        if whole:
            own = {name: getattr(whole[0], name) for name in ("fluid", "volume", "inner")}
            grid.with_conductors = grid.metric._replace(**own), whole[1]
        if not grid.fluid_volume:
            raise CaseError(NO_FLUID)
        if case.solids:
            self.labels = grid.zeros(dtype=np.int16)
            grid.ghosted(self.labels)[...] = self._within(wide, grid.ghosts)
            with agreed(grid.comm):
                self.facets = list(self._facets_of_solids(self.labels, wide, grid.is_fluid))
                self.buried = [None] * len(self.facets)
                if whole:
                    conductors = grid.is_conducting & ~grid.is_fluid
                    insulating = np.where(conducts[self.labels], 0, self.labels)
                    wide = np.where(conducts[wide], 0, wide)
                    self.buried = list(self._facets_of_solids(insulating, wide, conductors))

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

    def _facets_of_solids(self, labels: Array, wide: Array, beside: Array) -> Iterator[Facets]:
        grid, case, parts = self._grid, self._case, []
        for axis, upper in sides_of(grid.dimension):
            beyond = np.roll(labels, (-1 if upper else 1) * grid.strides[axis])
            parts.append(facets_of(grid, np.flatnonzero(beside & (beyond > 0)), axis, upper))
        facets = joined(parts)
        facets = facets.chosen(np.argsort(labels[facets.beyond], kind="stable"))
        ends = np.searchsorted(labels[facets.beyond], np.arange(len(case.solids) + 1), "right")
        steps = staircase.Staircase(wide > 0, grid.spacing)
        for index, solid in enumerate(case.solids):
            own = facets.chosen(np.arange(ends[index], ends[index + 1]))
            if own.cells.size:
                for mistake in of_solid_surface(case, index, list(own.points)):
                    raise CaseError(mistake)
                if solid.heat_flux or is_wetted(solid):
                    own = own._replace(area_ratio=self._area_ratio(solid, own, steps, wide.shape))
            yield own

    def _area_ratio(
        self, solid: Solid, facets: Facets, steps: staircase.Staircase, shape: tuple[int, ...]
    ) -> Array:
        grid = self._grid
        if not (outline := outline_of(solid)):
            places = np.unravel_index(facets.cells, grid.ghosted_shape)
            wider = [along + self._margin - grid.ghosts for along in places]
            cells = np.ravel_multi_index(wider, shape)
            return steps.area_ratios(cells, facets.axes, facets.outwards)
        normals = normals_of(self._case, outline, facets.points)
        across = np.abs(normals[facets.axes, np.arange(facets.axes.size)])
        length = np.linalg.norm(normals, axis=0)
        return np.divide(across, length, out=np.ones(length.size), where=length > 0)
