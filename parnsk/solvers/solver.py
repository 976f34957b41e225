"""Solves an operator's system on ghosted fields, with the KSP that suits its stiffness."""

import math
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from parnsk.errors import CaseError
from parnsk.jit.decorators import is_dry_run
from parnsk.jit.replay import live
from parnsk.jit.types import Array, Number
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
    """`kind` is "gamg", "jacobi", "auto" or "chebyshev". PETSc's options are under `name`_.

    One that `is_inexact` solves a line directly, however mild, and else follows its `leeway`.
    """

    def __init__(
        self,
        operator: Operator,
        name: str,
        kind: str,
        rtol: float,
        *,
        is_inexact: bool = False,
        work: Array | None = None,
    ) -> None:
        self._operator, self._name = operator, name
        prefix = f"{name}_"
        options = petsc_options.given(prefix)
        chosen = options.get(f"{prefix}pc_type")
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
        self._cleanup = cleanup = grid.cleanup.enter_context(ExitStack())
        self._system = system = System(
            Shell(operator, cleanup), prefix, rtol, cleanup, work, bool(options)
        )
        self._negligible = _NEGLIGIBLE * math.sqrt(system.shell.packing.sizes[1])
        is_line = grid.dimension == 1 and not grid.periodic[0] and kind in ("auto", "chebyshev")
        self.is_inexact = is_inexact and not is_line and f"{prefix}ksp_rtol" not in options
        #: By this factor the next solves may exceed their tolerance, with a pinned polynomial.
        self.leeway = 1.0
        #: False if something else would notice such a solve that fails.
        self.is_tested = True

        self.multigrid: Multigrid | None = None
        self._single_pass: SinglePass | None = None
        self._mild: Method
        #: Beyond the first condition number `_stiff` takes over. Beyond the second, several ranks
        #: match one rank's direct solve, since refined grids must not depend on the ranks.
        self._stiffness, self._stands_in = math.inf, math.inf
        direct_from = 0.0 if is_inexact else _STIFF_BAND
        if is_line and grid.comm.size == 1:
            self._stiffness = direct_from
        elif kind == "auto" and hasattr(operator, "assemble"):
            self.multigrid, self._stiffness = Multigrid(system), _STIFF
        if is_line and grid.comm.size > 1 and is_refined(grid.mesh):
            self._stands_in = direct_from
        if kind == "gamg":
            self._mild = self.multigrid = Multigrid(system)
        elif kind == "jacobi":
            self._mild = Jacobi(system)
        elif self._stiffness == 0:
            self._mild = self._stiff
        else:
            self._mild = Polynomial(system)
            if SinglePass.understands(prefix):
                self._single_pass = SinglePass(system, self._mild.chebyshev)
        self._last: Method = self._mild
        #: Of all its solves that converged.
        self.iterations = 0

    @cached_property
    def _stiff(self) -> Method:
        return self.multigrid or Direct(self._system)

    @live
    def solve(self, rhs: Array, unit: Number, out: Array, *, is_rough: bool = False) -> None:
        """Solve (operator.unit) A out = rhs from zero, and fill the ghosts.

        `unit` is a natural size of the right side. Pass the same few array objects each time,
        not new views. A solve that `is_rough` gains only half the digits.
        """
        is_dry, single_pass = is_dry_run(), self._single_pass
        lower, upper = (1.0, 1.0) if is_dry else self._operator.spectrum
        methods = [self._stiff if upper > self._stiffness * lower else self._mild]
        if methods[0] is self._mild and single_pass is not None:
            methods.insert(0, single_pass)
        # No residual can be computed more exactly than this, however tight the tolerance.
        attainable = 2 * _ROUND_OFF * upper / lower
        iterations = 0
        for method in methods:
            method.wanted = math.sqrt(method.rtol) if is_rough else method.rtol
            if upper > self._stands_in * lower:
                method.wanted = min(method.wanted, _AS_GOOD_AS_DIRECT)
            if self.is_inexact and isinstance(method, SinglePass | Polynomial):
                method.wanted = max(method.wanted, self.leeway * method.rtol)
                method.is_pinned, method.is_tested = True, self.is_tested
            if method is single_pass and not single_pass.suits():
                continue
            if is_dry:
                return method.dry_run(rhs, out)
            self._last = method
            method.tolerances = max(method.wanted, attainable), max(method.atol, self._negligible)
            iterations += method.solve_fields(rhs, float(unit), out)
            if (reason := method.reason) > 0:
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
        fields = [operator.grid.zeros(operator.rows) for _ in range(2)]
        self._mild.dry_run(*fields)
        if self.multigrid:
            self.multigrid.matrix_from(self.multigrid.operator.coefficients()).destroy()
        elif self._stiffness < math.inf:
            self._stiff.dry_run(*fields)

    def describe(self) -> dict[str, Any]:
        """The KSP and the preconditioner of the last solve."""
        return {"ksp": self._last.ksp.getType(), "pc": self._last.preconditioner()}

    def close(self) -> None:
        """Free it sooner than its grid."""
        self._cleanup.close()
