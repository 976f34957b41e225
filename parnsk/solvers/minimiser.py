"""L-BFGS, by PETSc's TAO. It knows nothing of what it minimises."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from parnsk.jit.types import Array
from parnsk.parallel.launch import petsc
from parnsk.solvers import petsc_options

_PREFIX = "equilibrium_"
#: TAO's own scaling is by a diagonal, which costs as much again in time and memory.
_OPTIONS = {"tao_type": "lmvm", "tao_lmvm_mat_lmvm_scale_type": "scalar"}
#: Newer PETSc would sum by GEMV, whose round-off depends on where its vectors happen to lie.
_REPEATABLE = {"vec_mdot_use_gemv": "0", "vec_maxpy_use_gemv": "0"}


def minimise(
    comm: Any,
    unknowns: Array,
    evaluate: Callable[[Array, Array], float],
    is_done: Callable[[], bool],
    most: int,
) -> tuple[int, bool]:
    """Collective. Change this rank's `unknowns`, at `most` so often, until a point `is_done`.

    `evaluate` takes the unknowns, sets the gradient and returns the value. The first step is the
    gradient itself, so no curvature should be much above 1. Return the iterations, and whether the
    line search held up.
    """

    def value_and_gradient(tao: Any, point: Any, gradient: Any) -> float:
        with gradient as out:
            return evaluate(point.getArray(readonly=True), out)

    def test(tao: Any) -> None:
        if is_done() or tao.getIterationNumber() >= most:
            tao.setConvergedReason(petsc().TAO.Reason.CONVERGED_USER)

    with ExitStack() as cleanup:
        cleanup.enter_context(petsc_options.defaults(_REPEATABLE))
        cleanup.callback((solution := petsc().Vec().createWithArray(unknowns, comm=comm)).destroy)
        cleanup.callback((tao := petsc().TAO().create(comm)).destroy)
        tao.setOptionsPrefix(_PREFIX)
        # In some versions of PETSc the matrix of L-BFGS does not take the prefix.
        options = {start + key: x for key, x in _OPTIONS.items() for start in (_PREFIX, "")}
        with petsc_options.defaults(options):
            tao.setFromOptions()
        tao.setSolution(solution)
        tao.setObjectiveGradient(value_and_gradient, None)
        tao.setConvergenceTest(test)
        # TAO's own tests also apply, and know nothing of the units.
        tao.setTolerances(0.0, 0.0, 0.0)
        tao.setMaximumFunctionEvaluations(2**30)
        tao.solve()
        return int(tao.getIterationNumber()), tao.getConvergedReason() > 0
