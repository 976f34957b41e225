"""Gives a scheme the state that its case starts from."""

from collections.abc import Mapping

import numpy as np

from parnsk.case import Case
from parnsk.case.checks import start_file
from parnsk.case.schema.fluid import PYTHON_OBJECT
from parnsk.case.schema.initial import script_fields
from parnsk.case.schema.root import is_moving, start_of
from parnsk.case.schema.solid import lacks
from parnsk.errors import CaseError
from parnsk.initial.condition import initial_scalars, initial_velocity
from parnsk.initial.ranges import fill_value
from parnsk.jit.types import Array
from parnsk.models.scheme import Scheme
from parnsk.parallel.collective import agreed
from parnsk.solvers.solver import LinearSolver, NotConvergedError

#: A prime that leaves the count of steps room in a double.
_STREAMS = 2**48 - 59


def initialise(scheme: Scheme) -> None:
    case, grid, state, block = scheme.case, scheme.grid, scheme.state, scheme.grid.domain_block
    state.time = start_of(case)
    with agreed(grid.comm):
        scalars = initial_scalars(case, block)
        goes_on = case.fluctuations and _has_given_flow(case)
    if goes_on:  # Its noise must not be that of the run which made this state.
        own = int(np.ascontiguousarray(scalars["density"]).view(np.uint64).sum())
        scheme.memory["draws"] = grid.comm.allreduce(own) % _STREAMS
    put_scalars(scheme, scalars)
    del scalars
    scheme.boundaries.wetting.start_from(state.temperature)
    with agreed(grid.comm):
        velocity = [
            grid.padded(initial_velocity(case, block, i, scheme.ON_FACES)) for i in grid.axes
        ]
    start_file.forget()
    scheme.set_velocity(velocity)
    del velocity
    if scheme.material.relaxation > 0:
        smooth_density(scheme)
    if is_moving(case):
        from parnsk.initial.true_profile import lay_true_profile

        lay_true_profile(scheme)
    for side in scheme.boundaries.permeable:
        side.start_from(state)
    scheme.diagnostics = scheme.measure(state)
    if not scheme.diagnostics.is_sound(scheme.state.fields):
        raise CaseError(
            "initial: the state has no finite energy. Check initial.density and initial.velocity."
        )


def _has_given_flow(case: Case) -> bool:
    if case.initial.file:
        with start_file.opened(case.initial.file, case) as stored:
            if stored.velocity:
                return True
    fields = script_fields(case.initial)
    return any(x.label.startswith(f"{PYTHON_OBJECT}array") for k, x in fields.items() if k == 0)


def smooth_density(scheme: Scheme) -> None:
    """Solve Hc = ρ, which is the plate system of a step of length zero."""
    plate, state = scheme.plate, scheme.state
    plate.update(state.substance, 0.0, 0.0, (0.0, 0.0))
    solver = LinearSolver(plate, "initial", "chebyshev", 1e-14)
    try:
        solver.solve(state.substance, scheme.material.eos.density_scale, state.order_parameter)
    except NotConvergedError:
        raise CaseError(
            f"fluid.relaxation = {scheme.material.relaxation:g} smooths the density over too many "
            "cells to solve for the order parameter. Use a smaller value."
        ) from None
    finally:
        solver.close()


def try_solver_options(scheme: Scheme) -> None:
    """Refuse a bad option for multigrid now, and not at the first step that needs a hierarchy."""
    for name, solver in scheme.solvers.items():
        if solver.multigrid is not None and solver.multigrid.has_untried_options():
            scheme.set_stiff_operator(name)
            solver.multigrid.try_options()


def put_scalars(scheme: Scheme, scalars: Mapping[str, Array]) -> None:
    """Collective. Whatever they say of solids that lack them is ignored."""
    grid, state = scheme.grid, scheme.state
    for name, values in scalars.items():
        grid.owned(state.named[name])[...] = grid.padded(values)
        if scheme.solid_labels is not None:
            is_lacking = lacks(scheme.case.solids, name, scheme.solid_labels)
            state.named[name][is_lacking] = fill_value(scheme.case, name)
    scheme.halo.fill(state.rows)
