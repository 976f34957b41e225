"""The KSPs that need no assembled matrix."""

import math
from contextlib import ExitStack
from typing import Any, NamedTuple

from parnsk.errors import CaseError, RunError
from parnsk.jit.decorators import is_dry_run
from parnsk.jit.types import Array
from parnsk.parallel.launch import petsc
from parnsk.solvers import petsc_options
from parnsk.solvers.banded import Banded
from parnsk.solvers.chebyshev import Chebyshev, OnePass, single_precision_limit, verdict
from parnsk.solvers.operator import Shell

#: The polynomial aims this far under the tolerance, since the spectrum is only estimated.
_MARGIN, _SECOND_MARGIN = 0.98, 0.25
#: KSP_CONVERGED_ITS, which is the reason of a solve that needs no test.
_DONE = 4


class System(NamedTuple):
    """What all methods for one operator share."""

    shell: Shell
    prefix: str
    rtol: float
    cleanup: ExitStack
    #: Memory that is idle during a solve.
    work: Array | None
    #: Whether the user has given options. Without them, a method may pass its KSP by.
    has_options: bool


class Method:
    """A KSP with our defaults, overridden by the user's options under its prefix."""

    KSP_TYPE = "richardson"
    MOST_ITERATIONS = 50
    #: For a polynomial: whether the next one is pinned, and whether its residual must be tested.
    is_pinned, is_tested = False, True
    _broken = False

    def __init__(self, system: System) -> None:
        PETSc = petsc()
        self.shell, prefix, rtol, cleanup, self._work, self._has_options = system
        self.operator, self.prefix = self.shell.operator, prefix
        self.ksp = PETSc.KSP().create(self.operator.grid.comm)
        # Fetched once: a second handle, kept alive by a traceback, would outlive the clean-up.
        self.pc = self.ksp.getPC()
        cleanup.callback(self.ksp.destroy)
        cleanup.callback(self.pc.destroy)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(self.shell.matrix)
        self.ksp.setType(self.KSP_TYPE)
        self.ksp.setTolerances(rtol=rtol, max_it=self.MOST_ITERATIONS)
        # The tolerance is on the true residual, whatever the preconditioner.
        if not petsc_options.given(f"{prefix}ksp_type"):
            self.ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        self.choose_preconditioner(self.pc)
        try:
            self.ksp.setFromOptions()
        except PETSc.Error as error:
            raise CaseError(refusal(prefix, error)) from None
        self.rtol, self.atol = self.ksp.getTolerances()[:2]
        #: The relative tolerance of the next solve; and the two that its residual is held to.
        self.wanted, self.tolerances = self.rtol, (self.rtol, self.atol)
        #: Of the last solve, as PETSc numbers them. It is positive if that converged.
        self.reason = 0

    def choose_preconditioner(self, pc: Any) -> None:
        raise NotImplementedError

    def solve_fields(self, rhs: Array, unit: float, out: Array) -> int:
        """As `LinearSolver.solve`, but `reason` says whether it converged."""
        shell = self.shell
        packed_rhs, solution = shell.vectors
        shell.packing.pack(rhs, packed_rhs, 1 / unit)
        iterations = self.solve(packed_rhs, solution)
        shell.packing.unpack(solution, out, unit / self.operator.unit)
        self.operator.halo.fill(out)
        return iterations

    def dry_run(self, rhs: Array, out: Array) -> None:
        """Call the kernels of `solve_fields`, without the KSP."""
        shell = self.shell
        shell.packing.pack(rhs, shell.vectors[0])
        shell.mult(None, *shell.vectors)

    def solve(self, rhs: Any, solution: Any) -> int:
        """Run the KSP, and return the iterations that it took."""
        if self._broken:
            raise RunError("an error left a solve half way, so this Simulation cannot go on.")
        self.ksp.setTolerances(*self.tolerances)
        try:
            self.ksp.solve(rhs, solution)
        except BaseException:
            self.never_destroy()
            raise
        self.reason = self.ksp.getConvergedReason()
        return int(self.ksp.getIterationNumber())

    def never_destroy(self) -> None:
        """PETSc crashes if it destroys a solver that an exception, or Ctrl-C, left half way."""
        self._broken = True
        self.ksp.incRef()

    def preconditioner(self) -> str:
        return str(self.pc.getType())


class Jacobi(Method):
    """CG or BiCGStab on the diagonal."""

    MOST_ITERATIONS = 10_000

    def __init__(self, system: System) -> None:
        self.KSP_TYPE = "cg" if system.shell.operator.symmetric else "bcgs"
        super().__init__(system)

    def choose_preconditioner(self, pc: Any) -> None:
        pc.setType("jacobi")

    def dry_run(self, rhs: Array, out: Array) -> None:
        super().dry_run(rhs, out)
        self.operator.diagonal(out)

    def solve(self, rhs: Any, solution: Any) -> int:
        self.shell.matrix.assemble()  # tells PETSc that the diagonal has changed
        return super().solve(rhs, solution)


class Polynomial(Method):
    """Iterative refinement in double precision, with a Chebyshev polynomial for each pass."""

    def choose_preconditioner(self, pc: Any) -> None:
        self.chebyshev = Chebyshev(self.operator, self._work)
        pc.setType("python")
        pc.setPythonContext(self.chebyshev)

    def dry_run(self, rhs: Array, out: Array) -> None:
        super().dry_run(rhs, out)
        self.chebyshev.dry_run(self.shell.vectors)

    def solve(self, rhs: Any, solution: Any) -> int:
        self.chebyshev.aim(_MARGIN * self.wanted, is_pinned=self.is_pinned)
        return super().solve(rhs, solution) * self.chebyshev.degree

    def preconditioner(self) -> str:
        return "chebyshev"


class SinglePass(Method):
    """One pass of the polynomial, for a tolerance that single precision can confirm."""

    KSP_TYPE = "python"
    #: Any other option may want a product with the matrix, or vectors without ghosts.
    _OPTIONS = ("rtol", "atol", "max_it", "monitor", "view", "converged_reason")

    @classmethod
    def understands(cls, prefix: str) -> bool:
        given = petsc_options.given(f"{prefix}ksp_")
        return all(name.removeprefix(f"{prefix}ksp_") in cls._OPTIONS for name in given)

    def __init__(self, system: System, chebyshev: Chebyshev) -> None:
        self._chebyshev, self._context = chebyshev, OnePass(chebyshev)
        grid, self._cleanup = system.shell.operator.grid, system.cleanup
        self._vectors: dict[int, tuple[Array, Any]] = {}
        # The KSP needs a matrix only for its vectors' sizes.
        sizes = ((system.shell.operator.rows or 1) * grid.size, None)
        self._layout = petsc().Mat().createPython((sizes, sizes), object(), comm=grid.comm)
        system.cleanup.callback(self._layout.destroy)
        self._layout.setUp()
        super().__init__(system)

    def choose_preconditioner(self, pc: Any) -> None:
        self.ksp.setPythonContext(self._context)
        self.ksp.setOperators(self._layout)
        self.ksp.setInitialGuessNonzero(True)  # spares clearing what the solve overwrites
        pc.setType("none")

    def dry_run(self, rhs: Array, out: Array) -> None:
        self._chebyshev.degree = 2
        run = (
            self._context.run if self.is_tested or self._has_options else self._context.run_untested
        )
        run(rhs.ravel(), out.ravel())

    def suits(self) -> bool:
        spectrum = (1.0, 1.0) if is_dry_run() else self.operator.spectrum
        return self.wanted > 10 * single_precision_limit(spectrum)

    def solve_fields(self, rhs: Array, unit: float, out: Array) -> int:
        chebyshev, context, iterations = self._chebyshev, self._context, 0
        context.unit = unit
        # A near miss gets another pass, which needs none of the memory of refinement.
        for margin in (_MARGIN, _SECOND_MARGIN):
            chebyshev.aim(margin * self.wanted, is_pinned=self.is_pinned)
            iterations += chebyshev.degree
            if self._has_options:
                self.solve(self._over(rhs), self._over(out))
            elif self.is_tested:
                self.reason = verdict(*context.run(rhs.ravel(), out.ravel()), *self.tolerances)
            else:
                context.run_untested(rhs.ravel(), out.ravel())
                self.reason = _DONE
            if self.reason > 0:
                break
        return iterations

    def _over(self, field: Array) -> Any:
        """The vector that shares a field's memory. Holding the field keeps its id unique."""
        if id(field) not in self._vectors:
            sizes = self._layout.getSizes()[0]
            vector = petsc().Vec().createWithArray(field, sizes, comm=self.operator.grid.comm)
            self._cleanup.callback(vector.destroy)
            self._vectors[id(field)] = (field, vector)
        return self._vectors[id(field)][1]

    def preconditioner(self) -> str:
        return "chebyshev"


class Direct(Method):
    """A banded solve. If a pivot is in doubt, the KSP tests its residual and refines it."""

    def choose_preconditioner(self, pc: Any) -> None:
        self._banded = Banded(self.operator)
        pc.setType("python")
        pc.setPythonContext(self._banded)

    def dry_run(self, rhs: Array, out: Array) -> None:
        self.solve_fields(rhs, 1.0, out)

    def solve_fields(self, rhs: Array, unit: float, out: Array) -> int:
        if not self._banded.factorise() or (self._has_options and not is_dry_run()):
            return super().solve_fields(rhs, unit, out)
        first = self._banded.solve(rhs.ravel(), 1 / self.operator.unit, out.ravel())
        self.operator.halo.fill(out)
        self.reason = _DONE if math.isfinite(first) else verdict(first, first, 0.0, 0.0)
        return 1

    def preconditioner(self) -> str:
        return "banded"


def refusal(prefix: str, error: Exception) -> str:
    """The user's options, and PETSc's words on them without its stack."""
    words = "".join(f" -{name} {value}" for name, value in petsc_options.given(prefix).items())
    lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()]
    cause = " ".join(line for line in lines if line and "() at " not in line) or str(error)
    return f"PETSc cannot set up the {prefix[:-1]} solver{words and ' with'}{words}: {cause}"
