"""The grids of a refined run: the first, and when to change to which. All ranks decide alike."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from parnsk.adaptivity import first_mesh
from parnsk.adaptivity.first_mesh import band, refined
from parnsk.adaptivity.indicator import RefinementIndicator
from parnsk.case import Case
from parnsk.case.schema.root import mesh_of, on_mesh
from parnsk.errors import CaseError
from parnsk.mesh.axes import Axis, Mesh, are_same, cells_of
from parnsk.mesh.halving import Demands
from parnsk.models.scheme import Scheme
from parnsk.parallel.collective import agreed
from parnsk.parallel.split import choose_split

#: Beyond one for each level: how often the start may be laid anew on a better grid.
_SPARE_STARTS = 8


class Regridder:
    """`check_size` is collective, and refuses a case on too large a mesh."""

    def __init__(
        self,
        case: Case,
        comm: Any,
        check_size: Callable[[Case], None],
        saved: dict[str, Any] | None,
    ) -> None:
        assert case.refinement
        self._comm, self._check_size, self._follows = comm, check_size, case.refinement.follow
        self._case = case
        self._planner: _Planner | None = None
        #: How many more grids the start may try.
        self._starts_left, self.regrids = 0, 0
        if saved:
            self.fixed, self.first = (
                tuple(map(Axis.with_ticks, mesh_of(case), saved[key])) for key in ("fixed", "ticks")
            )
            self.regrids = saved["regrids"]
            return
        self.fixed = first_mesh.fixed_mesh(case, self._share)
        with agreed(comm):
            repeated = first_mesh.repeated_mesh(case, self.fixed) if self._follows else None
            self.first = repeated or first_mesh.guessed_mesh(case, self.fixed)
        self._starts_left = 0 if repeated else case.refinement.levels + _SPARE_STARTS

    def follow(self, scheme: Scheme) -> None:
        """From now on the grid is this scheme's."""
        self._mesh = scheme.grid.mesh
        self._planner = _Planner(scheme, self.fixed) if self._follows else None

    def better_start(self) -> Mesh | None:
        """Collective. A grid on which to lay the start anew, unless the present one will do."""
        self._starts_left -= 1
        return self.next_mesh(True) if self._starts_left >= 0 else None

    def next_mesh(self, may_coarsen: bool) -> Mesh | None:
        """Collective. Raises CaseError if it would be too large."""
        if self._planner is None or (mesh := self._planner.next_mesh(may_coarsen)) is None:
            return None
        try:
            choose_split(cells_of(mesh), self._comm.size, may_be_thin=True)
        except CaseError:  # Too few cells for these ranks, which have no use for fewer.
            return None
        self._check_size(on_mesh(self._case, mesh))
        return mesh

    def save(self) -> dict[str, Any]:
        fixed, ticks = (
            [axis.in_units(np.arange(axis.cells + 1)).tolist() for axis in mesh]
            for mesh in (self.fixed, self._mesh)
        )
        return {"fixed": fixed, "ticks": ticks, "regrids": self.regrids}

    def _share(self, mesh: Mesh, mark: Callable[[slice], list[np.ndarray]]) -> list[np.ndarray]:
        self._check_size(on_mesh(self._case, mesh))
        with agreed(self._comm):
            marks = mark(slice(self._comm.rank, None, self._comm.size))
        for along in marks:
            self._comm.Allreduce(MPI.IN_PLACE, along, MPI.LOR)
        return marks


#: A grid is coarsened if that leaves no more than this share of the cells.
_WORTH_TIDYING = 0.7
#: In cells of the width that it asks for: the room round a front that needed finer ones, and round
#: one that is just resolved.
_ROOM, _ROOM_IN_1D = (16, 4), (128, 16)


class _Planner:
    def __init__(self, scheme: Scheme, fixed: Mesh) -> None:
        self._scheme, self._fixed, grid = scheme, fixed, scheme.grid
        self._indicator = RefinementIndicator(grid, scheme.material)
        self._room = _ROOM_IN_1D if grid.dimension == 1 else _ROOM
        self._bands = [max(band(scheme.case, n), self._room[0]) for n in grid.axes]
        #: Of the indicator in each cell, without a regrid.
        self._allowed = np.full(self._indicator.worst.size, np.inf, np.float32)
        self._exceeds = np.zeros(self._allowed.size, bool)
        starts = np.cumsum([0, *grid.cells[:-1]]) + [below for below, _ in grid.pads]
        for n, (axis, start) in enumerate(zip(grid.mesh, starts, strict=True)):
            is_deep = _is_deep(axis, self._bands[n] / 2, grid.periodic[n])
            self._allowed[start : start + axis.cells][~is_deep] = 1.0

    def next_mesh(self, may_coarsen: bool) -> Mesh | None:
        """Collective. None if the present one will do."""
        scheme, present = self._scheme, self._scheme.grid.mesh
        self._indicator.measure(scheme.flow, scheme.diagnostics)
        if scheme.grid.comm.size > 1:
            scheme.grid.comm.Allreduce(MPI.IN_PLACE, self._indicator.worst, MPI.MAX)
        is_too_coarse = np.greater(self._indicator.worst, self._allowed, out=self._exceeds).any()
        if not (is_too_coarse or may_coarsen):
            return None
        mesh = refined(scheme.case, self._fixed, self._demands)
        is_lighter = math.prod(cells_of(mesh)) <= _WORTH_TIDYING * math.prod(cells_of(present))
        return mesh if (is_too_coarse or is_lighter) and not are_same(mesh, present) else None

    def _demands(self, n: int) -> list[Demands]:
        """Halving a cell quarters its curvature. None is widened beyond half of what is allowed."""
        axis, worst = self._scheme.grid.mesh[n], self._indicator.along[n].astype(float)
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
