"""The grid of a case on some ranks, and whether they can hold it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from parnsk.case import Case
from parnsk.case.checks.size import check_size
from parnsk.case.schema.domain import passable_sides
from parnsk.grid.dmda import Grid
from parnsk.grid.split import choose_split
from parnsk.mesh.axes import Mesh, cells_of
from parnsk.mpi.collective import agreed
from parnsk.mpi.launch import petsc
from parnsk.schemes.scheme import Scheme


def size_check(comm: Any) -> Callable[[Case], None]:
    """Collective, as is the function that it gives."""
    index_bits = np.iinfo(petsc(comm).IntType).bits
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ranks_on_node = node.size
    node.Free()

    def check(case: Case) -> None:
        with agreed(comm):
            check_size(case, comm.size, ranks_on_node, index_bits)

    return check


def create_grid(case: Case, comm: Any, kind: type[Scheme], solid_mesh: Mesh | None = None) -> Grid:
    domain, axes = case.domain, range(case.domain.dimension)
    cells = cells_of(case._mesh)
    sides = [[case.boundary.side(axis, upper) for upper in (False, True)] for axis in axes]
    idle = [i for i in axes if cells[i] == 1 and all(map(kind.ignores, sides[i]))]
    idle = [i for i in idle if i or not domain._round_directions]
    split = choose_split(cells, comm.size, case.solver.order, may_be_thin=bool(case.refinement))
    return Grid(
        MPI.Intracomm(comm),  # PETSc takes no subclass
        case._mesh,
        periodic=[lower.kind == "periodic" for lower, _ in sides],
        ghosts=kind.ghosts(case, split),
        split=split,
        # A lone cell still needs some length to take its step from.
        idle=idle if len(idle) < domain.dimension else (),
        padded_sides=passable_sides(case.boundary, domain.dimension),
        solid_mesh=solid_mesh,
    )
