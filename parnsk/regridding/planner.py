"""When to change the grid, and to which. Every rank comes to the same decision."""

import math

import numpy as np
from mpi4py import MPI

from parnsk.mesh.axes import Axis, Mesh, are_same, cells_of
from parnsk.mesh.halving import Demands
from parnsk.schemes.balanced.model import Balanced
from parnsk.schemes.balanced.roughness import Roughness
from parnsk.setup.first_mesh import band, refined

#: In steps: how often the grid is held against the flow, and how often it may also be coarsened.
_LOOK_EVERY, _TIDY_EVERY = 4, 128
#: It is coarsened if that leaves no more than this share of the cells.
_WORTH_TIDYING = 0.7
#: In cells of the width that it asks for: the room round a front that needed finer ones, and round
#: one that is just resolved.
_ROOM, _ROOM_IN_1D = (16, 4), (128, 16)


class Planner:
    def __init__(self, scheme: Balanced, fixed: Mesh) -> None:
        self._scheme, self._fixed, grid = scheme, fixed, scheme.grid
        self._roughness = Roughness(grid, scheme.material)
        self._room = _ROOM_IN_1D if grid.dimension == 1 else _ROOM
        self._bands = [max(band(scheme.case, n), self._room[0]) for n in grid.axes]
        #: Of the roughness in each cell, without a regrid.
        self._allowed = np.full(self._roughness.worst.size, np.inf, np.float32)
        self._exceeds = np.zeros(self._allowed.size, bool)
        starts = np.cumsum([0, *grid.cells[:-1]]) + [below for below, _ in grid.pads]
        for n, (axis, start) in enumerate(zip(grid.mesh, starts, strict=True)):
            is_deep = _is_deep(axis, self._bands[n] / 2, grid.periodic[n])
            self._allowed[start : start + axis.cells][~is_deep] = 1.0

    def next_mesh(self, step: int) -> Mesh | None:
        """Collective. None if the present one will do."""
        if step % _LOOK_EVERY:
            return None
        scheme, present = self._scheme, self._scheme.grid.mesh
        self._roughness.measure(scheme.flow, scheme.survey)
        if scheme.grid.comm.size > 1:
            scheme.grid.comm.Allreduce(MPI.IN_PLACE, self._roughness.worst, MPI.MAX)
        is_too_coarse = np.greater(self._roughness.worst, self._allowed, out=self._exceeds).any()
        if not is_too_coarse and step % _TIDY_EVERY:
            return None
        mesh = refined(scheme.case, self._fixed, self._demands)
        is_lighter = math.prod(cells_of(mesh)) <= _WORTH_TIDYING * math.prod(cells_of(present))
        return mesh if (is_too_coarse or is_lighter) and not are_same(mesh, present) else None

    def _demands(self, n: int) -> list[Demands]:
        """Halving a cell quarters its bend. None is widened beyond half of what is allowed."""
        axis, worst = self._scheme.grid.mesh[n], self._roughness.along[n].astype(float)
        with np.errstate(divide="ignore"):
            halvings = np.ceil(np.log2(np.where(worst > 1, worst, np.minimum(2 * worst, 1))) / 2)
        widths = np.maximum(axis.steps * 0.5 ** np.clip(halvings, -60, 2), 1)
        margins = widths * np.where(worst > 1, *self._room)
        is_finest = np.isinf(worst) | ((worst > 1) & (widths == 1))
        widths[is_finest], margins[is_finest] = 1, self._bands[n]
        # What is smooth asks for no room, or the faintest ripple would hold up the whole axis.
        margins[halvings < 0] = 0
        return [Demands.of_cells(axis, widths < self._fixed[n].steps.max(), widths, margins)]


def _is_deep(axis: Axis, depth: float, is_periodic: bool) -> np.ndarray:
    """Whether each cell is the finest, with only such cells for so far to either side."""
    reach = math.ceil(depth)
    is_wide = np.pad(axis.steps > 1, reach, "wrap" if is_periodic else "edge")
    counts = np.cumsum(np.append(0, is_wide))
    return counts[2 * reach + 1 :] == counts[: axis.cells]
