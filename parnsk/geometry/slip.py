"""Navier's slip. With a slip length b, the shear rate at a surface is v/(h/2 + b), and not v/(h/2).

So the viscosity on the surface's edges has the factor h/(h + 2b). The stress's work is then still
the heat that friction makes, and its noise still matches it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.geometry.metric import face_numbers
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid


class SlipFaces(NamedTuple):
    """Faces of one component of the velocity that lie beside a surface with slip, on one side."""

    component: int
    across: int
    #: Their flat places, and the step from there to the face beyond the surface.
    inside: Array
    step: int
    factors: Array
    #: Whether that is a wall's ghost. Otherwise it is buried in a solid, and holds zero.
    is_ghost: Array

    @property
    def corrections(self) -> tuple[Array, Array]:
        """The weights of both faces in what the second lacks, to continue the flow's profile."""
        lost = 1 - self.factors
        return np.where(self.is_ghost, lost, 1 - 2 * self.factors), -lost * self.is_ghost


def slip_faces(case: Case, grid: Grid, labels: Array | None) -> Iterator[SlipFaces]:
    """Also among the ghosts."""
    fluid = np.ones(grid.size, bool) if grid.metric.fluid is None else grid.metric.fluid > 0
    of_solids = np.array([0.0, *(solid.slip_length or 0.0 for solid in case.solids)])
    lengths = np.zeros(grid.size) if labels is None else of_solids[labels]
    for across, upper in ((axis, upper) for axis in grid.axes for upper in (False, True)):
        step, widths, is_ghost = (2 * upper - 1) * grid.strides[across], grid.zeros(), grid.zeros()
        grid.ghosted(widths)[...] = grid.along(
            across, grid.widths(across, grid.folded(across, grid.ghosts))
        )
        beyond = np.roll(lengths, -step)
        if length := case.boundary.side(across, upper).slip_length:
            first = grid.ranges[across][0] - grid.ghosts
            cells = first + np.arange(face_numbers(grid, across).size - 1)
            grid.ghosted(is_ghost)[...] = grid.along(
                across, cells == (grid.cells[across] - 1) * upper
            )
            beyond = np.where(is_ghost, length, beyond)
        is_end = fluid & (~np.roll(fluid, -step) | (is_ghost > 0))
        for component in (axis for axis in grid.axes if axis != across):
            ahead = -grid.strides[component]
            both = beyond + np.roll(beyond, ahead)
            inside = np.flatnonzero(is_end & np.roll(is_end, ahead) & (both > 0) & (widths > 0))
            inside = inside[(inside + step >= 0) & (inside + step < grid.size)]
            factors = widths[inside] / (widths[inside] + both[inside])
            yield SlipFaces(component, across, inside, step, factors, is_ghost[inside] > 0)


def edge_factors(grid: Grid, faces: list[SlipFaces], count: int) -> Array:
    """The metric's `slip`, for the `count` edges of a cell."""
    factors = grid.zeros(count, np.float32)
    factors.fill(1.0)
    for own in faces:
        is_next = (own.component + 1) % grid.dimension == own.across
        row = (own.component if is_next else own.across) % count
        factors[row, own.inside + min(own.step, 0)] = own.factors
    return factors
