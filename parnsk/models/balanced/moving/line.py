"""A line of cells that moves, with its equations, and where its state has the interface."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.schema.domain import angular_dimensions
from parnsk.geometry.moving_metric import MovingMetric
from parnsk.mesh.moving import MovingCells
from parnsk.models.balanced.equations import Equations
from parnsk.models.balanced.moving.tracking import Tracking
from parnsk.models.balanced.staggered import Staggered
from parnsk.models.balanced.terms.grid_motion import GridMotion
from parnsk.parallel.grid import Grid

GHOSTS = 2


class Placement(NamedTuple):
    """What a state has beside its fields."""

    #: Of the middle face, and its speed.
    place: float
    face_speed: float
    #: The speed that it would have without stops.
    wanted_speed: float
    #: λ.
    strength: float


class MovingLine(Staggered):
    def __init__(self, case: Case, grid: Grid) -> None:
        super().__init__(case, grid)
        self.motion = GridMotion(self.material, grid, self._order)
        self.equations.terms.append(self.motion)
        for flow in self.flows.values():
            self.motion.join(flow)
        assert grid.metric.gradient is not None
        #: The faces that have a velocity of their own.
        self.is_live = grid.is_owned & (grid.metric.gradient[0] > 0)

    def _new_equations(self) -> Equations:
        case, grid, (axis,) = self.case, self.grid, self.grid.mesh
        cells = MovingCells(axis.lower, case.domain.upper[0], axis.cells, axis.unit)
        cells.move(cells.nearest(float(axis.position(np.array(cells.middle)))))
        self.metric = MovingMetric(grid, cells, angular_dimensions(case.domain))
        self.metric.carry([surface.facets for surface in self.boundaries.surfaces])
        self.tracking = Tracking(self.material, grid, self.metric)
        return Equations(case, grid, self._order, self.boundaries, [self.tracking])

    @staticmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        return GHOSTS
