"""Gives a scheme the state that its case starts from."""

from collections.abc import Mapping

from parnsk.case.checks import start_file
from parnsk.errors import CaseError
from parnsk.initial.condition import initial_scalars, initial_velocity
from parnsk.initial.ranges import fill_value
from parnsk.jit.types import Array
from parnsk.models.scheme import Scheme
from parnsk.parallel.collective import agreed
from parnsk.solvers.solver import LinearSolver, NotConvergedError


def initialise(scheme: Scheme) -> None:
    case, grid, state, block = scheme.case, scheme.grid, scheme.state, scheme.grid.domain_block
    with agreed(grid.comm):
        scalars = initial_scalars(case, block)
    put_scalars(scheme, scalars)
    del scalars
    with agreed(grid.comm):
        velocity = [
            grid.padded(initial_velocity(case, block, i, scheme.ON_FACES)) for i in grid.axes
        ]
    start_file.forget()
    scheme.set_velocity(velocity)
    if scheme.material.relaxation > 0:
        smooth_density(scheme)
    scheme.diagnostics = scheme.measure(state)
    if not scheme.diagnostics.is_sound(scheme.state.fields):
        raise CaseError(
            "initial: the state has no finite energy. Check initial.density and initial.velocity."
        )


def smooth_density(scheme: Scheme) -> None:
    """Solve Hc = ρ, which is the plate system of a step of length zero."""
    plate, state = scheme.plate, scheme.state
    plate.update(state.density, 0.0, 0.0, (0.0, 0.0))
    solver = LinearSolver(plate, "initial", "chebyshev", 1e-14)
    try:
        solver.solve(state.density, scheme.material.eos.density_scale, state.order_parameter)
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
    """Collective. Whatever they say of the solids is ignored."""
    grid, state = scheme.grid, scheme.state
    for name, values in scalars.items():
        grid.owned(state.named[name])[...] = grid.padded(values)
        if scheme.solid_labels is not None:
            state.named[name][scheme.solid_labels > 0] = fill_value(scheme.case, name)
    scheme.halo.fill(state.rows)
