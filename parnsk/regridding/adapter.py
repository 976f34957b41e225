"""The grids of a refined run: the first one, and each next one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from parnsk.case import Case
from parnsk.errors import CaseError
from parnsk.grid.split import choose_split
from parnsk.mesh.axes import Axis, Mesh, cells_of
from parnsk.mpi.collective import agreed
from parnsk.regridding.planner import Planner
from parnsk.schemes.balanced.model import Balanced
from parnsk.schemes.scheme import Scheme
from parnsk.setup import first_mesh

#: Beyond one for each level: how often the start may be laid anew on a better grid.
_SPARE_STARTS = 8


class Adapter:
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
        self._planner: Planner | None = None
        #: How many more grids the start may try.
        self.starts_left, self.regrids = 0, 0
        if saved:
            self.fixed, self.first = (
                tuple(map(Axis.with_ticks, case._mesh, saved[key])) for key in ("fixed", "ticks")
            )
            self.regrids = saved["regrids"]
            return
        self.fixed = first_mesh.fixed_mesh(case, self._share)
        with agreed(comm):
            repeated = first_mesh.repeated_mesh(case, self.fixed) if self._follows else None
            self.first = repeated or first_mesh.guessed_mesh(case, self.fixed)
        self.starts_left = 0 if repeated else case.refinement.levels + _SPARE_STARTS

    def watch(self, scheme: Scheme) -> None:
        """From now on the grid is this scheme's."""
        assert isinstance(scheme, Balanced)
        self._mesh = scheme.grid.mesh
        self._planner = Planner(scheme, self.fixed) if self._follows else None

    def next_mesh(self, step: int) -> Mesh | None:
        """Collective. Raises CaseError if it would be too large."""
        if self._planner is None or (mesh := self._planner.next_mesh(step)) is None:
            return None
        try:
            choose_split(cells_of(mesh), self._comm.size, may_be_thin=True)
        except CaseError:  # Too few cells for these ranks, which have no use for fewer.
            return None
        self._check_size(self._case._on(mesh))
        return mesh

    def save(self) -> dict[str, Any]:
        fixed, ticks = (
            [axis.in_units(np.arange(axis.cells + 1)).tolist() for axis in mesh]
            for mesh in (self.fixed, self._mesh)
        )
        return {"fixed": fixed, "ticks": ticks, "regrids": self.regrids}

    def _share(self, mesh: Mesh, mark: Callable[[slice], list[np.ndarray]]) -> list[np.ndarray]:
        self._check_size(self._case._on(mesh))
        with agreed(self._comm):
            marks = mark(slice(self._comm.rank, None, self._comm.size))
        for along in marks:
            self._comm.Allreduce(MPI.IN_PLACE, along, MPI.LOR)
        return marks
