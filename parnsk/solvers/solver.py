"""Solves an operator's system on ghosted fields, with the KSP that suits its stiffness."""

import math
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from parnsk.errors import CaseError
from parnsk.jit.decorators import is_dry_run
from parnsk.jit.types import Array
from parnsk.mesh.axes import is_refined
from parnsk.parallel.launch import petsc
from parnsk.solvers import petsc_options
from parnsk.solvers.ksp import Direct, Jacobi, Method, Polynomial, SinglePass, System
from parnsk.solvers.multigrid import Multigrid
from parnsk.solvers.operator import Operator, Shell

_ROUND_OFF = float(np.finfo(np.float64).eps)
#: Beyond this condition number `auto` takes multigrid, which then beats the polynomial.
_STIFF = 4e4
#: The same for a direct solve, where the matrix is a band.
_STIFF_BAND, _AS_GOOD_AS_DIRECT = 30.0, 1e-10
#: A dimensionless residual this small per cell changes no digit of any field.
_NEGLIGIBLE = 1e-22


class NotConvergedError(Exception):
    """Raised on all ranks alike."""


class LinearSolver:
    """`kind` is "gamg", "jacobi", "auto" or "chebyshev". PETSc's options are under `name`_."""

    def __init__(self, operator: Operator, name: str, kind: str, rtol: float) -> None:
        self._operator, self._name = operator, name
        prefix = f"{name}_"
        chosen = petsc_options.given(prefix).get(f"{prefix}pc_type")
        if chosen in ("jacobi", "none"):
            kind = "jacobi"
        elif chosen is not None and hasattr(operator, "assemble"):
            kind = "gamg"
        elif chosen is not None:
            raise CaseError(
                f"-{prefix}pc_type {chosen}: the {name} matrix is never assembled, so only "
                "jacobi and none can be used."
            )
        grid = operator.grid
        self._cleanup = grid.cleanup.enter_context(ExitStack())
        system = System(Shell(operator, self._cleanup), prefix, rtol, self._cleanup)
        self._negligible = _NEGLIGIBLE * math.sqrt(system.shell.packing.sizes[1])

        self.multigrid: Multigrid | None = None
        self._single_pass: SinglePass | None = None
        self._mild: Method
        if kind == "gamg":
            self._mild = self.multigrid = Multigrid(system)
        elif kind == "jacobi":
            self._mild = Jacobi(system)
        else:
            self._mild = Polynomial(system)
            if SinglePass.understands(prefix):
                self._single_pass = SinglePass(system, self._mild.chebyshev)
        self._system = system
        #: Beyond this condition number, `_stiff` takes over.
        self._stiffness = math.inf
        is_band = grid.dimension == 1 and grid.comm.size == 1 and not grid.periodic[0]
        if is_band and kind in ("auto", "chebyshev"):
            self._stiffness = _STIFF_BAND
        elif kind == "auto":
            self.multigrid, self._stiffness = Multigrid(system), _STIFF
        # Refined grids must not depend on the ranks, so several match one rank's direct solve.
        is_line = grid.dimension == 1 and not grid.periodic[0] and kind in ("auto", "chebyshev")
        self._stands_in = is_line and is_refined(grid.mesh) and not is_band
        self._last: Method = self._mild
        #: Of all its solves that converged.
        self.iterations = 0

    @cached_property
    def _stiff(self) -> Method:
        return self.multigrid or Direct(self._system)

    def solve(self, rhs: Array, unit: float, out: Array, *, is_rough: bool = False) -> None:
        """Solve (operator.unit) A out = rhs from zero, and fill the ghosts.

        `unit` is a natural size of the right side. Pass the same few array objects each time,
        not new views. A solve that `is_rough` gains only half the digits.
        """
        lower, upper = (1.0, 1.0) if is_dry_run() else self._operator.spectrum
        methods = [self._stiff if upper > self._stiffness * lower else self._mild]
        if methods[0] is self._mild and self._single_pass is not None:
            methods.insert(0, self._single_pass)
        # No residual can be computed more exactly than this, however tight the tolerance.
        attainable = 2 * _ROUND_OFF * upper / lower
        iterations = 0
        for method in methods:
            method.wanted = math.sqrt(method.rtol) if is_rough else method.rtol
            if self._stands_in and upper > _STIFF_BAND * lower:
                method.wanted = min(method.wanted, _AS_GOOD_AS_DIRECT)
            if method is self._single_pass and not self._single_pass.suits():
                continue
            if is_dry_run():
                return method.dry_run(rhs, out)
            self._last = method
            method.ksp.setTolerances(
                max(method.wanted, attainable), max(method.atol, self._negligible)
            )
            iterations += method.solve_fields(rhs, unit, out)
            if (reason := method.ksp.getConvergedReason()) > 0:
                self.iterations += iterations
                return
        reasons = vars(petsc().KSP.ConvergedReason)
        names = {code: name for name, code in reasons.items() if name.startswith("DIVERGED")}
        raise NotConvergedError(
            f"the {self._name} solve did not converge ({names.get(reason, reason)} after "
            f"{iterations} iterations)"
        )

    def dry_run_all(self) -> None:
        """Call the kernels that only a stiff step, or a hard one, may come to need."""
        operator = self._operator
        self._mild.dry_run(*(operator.grid.zeros(operator.rows) for _ in range(2)))
        if self.multigrid:
            self.multigrid.matrix_from(self.multigrid.operator.coefficients()).destroy()

    def describe(self) -> dict[str, Any]:
        """The KSP and the preconditioner of the last solve."""
        return {"ksp": self._last.ksp.getType(), "pc": self._last.preconditioner()}

    def close(self) -> None:
        """Free it sooner than its grid."""
        self._cleanup.close()
