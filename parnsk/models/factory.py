"""From a case to its scheme on some ranks, and whether they can hold it."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from mpi4py import MPI

from parnsk.case import Case
from parnsk.case.checks.size import check_size
from parnsk.case.schema.domain import angular_dimensions, passable_sides
from parnsk.case.schema.root import is_moving, mesh_of
from parnsk.mesh.axes import Mesh, cells_of
from parnsk.models.balanced.scheme import Balanced
from parnsk.models.hll.scheme import Hll
from parnsk.models.scheme import Scheme
from parnsk.parallel.collective import agreed
from parnsk.parallel.grid import Grid
from parnsk.parallel.launch import petsc
from parnsk.parallel.split import choose_split

_SCHEMES: dict[str, type[Hll] | type[Balanced]] = {"hll": Hll, "balanced": Balanced}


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


def _kind_of(case: Case) -> type[Scheme]:
    if is_moving(case):
        from parnsk.models.balanced.moving.scheme import Moving

        return Moving
    if case.equilibrium:
        from parnsk.models.equilibrium.scheme import Resting

        return Resting
    return _SCHEMES[case.solver.scheme]


def create_grid(case: Case, comm: Any, solid_mesh: Mesh | None = None) -> Grid:
    kind = _kind_of(case)
    domain, axes = case.domain, range(case.domain.dimension)
    cells = cells_of(mesh_of(case))
    sides = [[case.boundary.side(axis, upper) for upper in (False, True)] for axis in axes]
    idle = [i for i in axes if cells[i] == 1 and all(map(kind.ignores, sides[i]))]
    idle = [i for i in idle if i or not angular_dimensions(domain)]
    split = choose_split(cells, comm.size, case.solver.order, may_be_thin=bool(case.refinement))
    return Grid(
        MPI.Intracomm(comm),  # PETSc takes no subclass
        mesh_of(case),
        periodic=[lower.kind == "periodic" for lower, _ in sides],
        ghosts=kind.ghosts(case, split),
        split=split,
        # A lone cell still needs some length to take its step from.
        idle=idle if len(idle) < domain.dimension else (),
        padded_sides=passable_sides(case.boundary, domain.dimension),
        solid_mesh=solid_mesh,
    )


def create_scheme(case: Case, grid: Grid) -> Scheme:
    if is_moving(case):
        from parnsk.models.balanced.moving.scheme import Moving

        if grid.comm.size == 1 or grid.comm.rank:
            return Moving(case, grid)
        whole = create_grid(case, MPI.COMM_SELF)
        grid.cleanup.callback(whole.close)
        return Moving(case, grid, Moving(case, whole))
    return cast(Callable[[Case, Grid], Scheme], _kind_of(case))(case, grid)
