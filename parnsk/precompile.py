"""Finds the kernels that a case needs, by a run in which none of them does anything."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from mpi4py import MPI

from parnsk.adaptivity.indicator import RefinementIndicator
from parnsk.case import Case
from parnsk.case.schema.root import is_moving
from parnsk.diagnostics import fields
from parnsk.diagnostics.monitors import attach_monitors
from parnsk.initial.state import smooth_density
from parnsk.jit.decorators import compile_ahead
from parnsk.models.factory import create_grid, create_scheme
from parnsk.models.scheme import Scheme
from parnsk.parallel.launch import petsc

#: Along each axis. The kernels do not depend on the size of the grid.
_FEW_CELLS = 12


def dry_run(scheme: Scheme) -> None:
    """Call the kernels of a start and of a step, on a scheme that has no state yet."""
    memory = dict(scheme.memory)
    scheme.diagnostics = scheme.measure(scheme.state)
    if scheme.case.equilibrium:
        from parnsk.models.equilibrium.grand_potential import dry_run_search

        dry_run_search(scheme)
    else:
        scheme.attempt(1.0)
    if scheme.material.relaxation > 0:
        smooth_density(scheme)
    if scheme.case.refinement and scheme.case.refinement.follow:
        RefinementIndicator(scheme.grid, scheme.material).measure(scheme.flow, scheme.diagnostics)
    scheme.memory.clear()
    scheme.memory.update(memory)
    scheme.stopwatch.seconds.clear()


def compile_cases(cases: Iterable[Case], comm: Any) -> None:
    """Collective. Fill the cache with all that their runs may need, however large they are."""

    def dry_runs() -> None:
        for case in map(_small, cases):
            grid = create_grid(case, MPI.COMM_SELF)
            with grid.cleanup, np.errstate(all="ignore"):
                attach_monitors(scheme := create_scheme(case, grid))
                dry_run(scheme)
                for solver in scheme.solvers.values():
                    solver.dry_run_all()
                for name in ("velocity", "pressure", *(case.output.fields or ())):
                    fields.peek(scheme, name)

    petsc(comm)
    compile_ahead(comm, dry_runs)


def _small(case: Case) -> Case:
    """On few cells, with solids that keep their conditions but hold no cell."""
    if is_moving(case):
        return case
    cells = tuple(min(n, _FEW_CELLS) for n in case.domain.cells)
    nowhere = {"kind": None, "formula": "x < x", "invert": None}
    tables = {name: getattr(case, name) for name in Case.model_fields}
    tables["domain"] = case.domain.model_copy(update={"cells": cells})
    tables["solids"] = tuple(solid.model_copy(update=nowhere) for solid in case.solids)
    return Case.model_construct(**tables)
