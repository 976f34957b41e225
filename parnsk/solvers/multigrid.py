"""GAMG under a matrix-free KSP, with a hierarchy that is kept for many steps."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from parnsk.errors import CaseError
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo
from parnsk.parallel.launch import petsc
from parnsk.solvers import petsc_options
from parnsk.solvers.chebyshev import Chebyshev
from parnsk.solvers.ksp import Method, System, refusal
from parnsk.solvers.operator import Operator

#: Building a hierarchy costs about as much as this many iterations.
_BUILD_COST = 40
#: A hierarchy no longer fits when the greatest eigenvalue has changed by this factor.
_DRIFT = 3.0
#: The finest level's smoother has at most this degree. It then damps the eigenvalues within this
#: factor of the greatest.
_SMOOTHING_DEGREE, _SMOOTHED_RANGE = 6, 30.0


class Coefficients(NamedTuple):
    """All that a matrix is made from. A checkpoint holds them, to build the same hierarchy."""

    fields: dict[str, Array]
    numbers: dict[str, float]


class Assemblable(Operator, Protocol):
    #: Whether multigrid does better on a second-order factor, whose square is close to A.
    has_factor: bool

    def coefficients(self) -> Coefficients:
        """A copy of the present coefficients."""

    def assemble(self, coefficients: Coefficients) -> Any:
        """A, as a PETSc matrix."""


class Factored(Assemblable, Protocol):
    def assemble_factor(self, coefficients: Coefficients) -> Any:
        """The factor, as a PETSc matrix."""


class _Inner:
    """The context of a PC that applies another, once or twice.

    Where cells differ in volume, that one's matrix has its rows times `volumes`, to be symmetric.
    """

    def __init__(self, system: System, is_twice: bool) -> None:
        self.pc, self.is_twice = petsc().PC().create(system.shell.matrix.comm), is_twice
        self.halfway, self.volumes = petsc().Vec(), petsc().Vec()
        system.cleanup.callback(self.pc.destroy)
        system.cleanup.callback(lambda: self.halfway.destroy())
        system.cleanup.callback(lambda: self.volumes.destroy())
        self.pc.setOptionsPrefix(system.prefix)
        self.pc.setType("gamg")
        self._shell = system.shell

    def take(self, matrix: Any) -> None:
        metric = self._shell.operator.grid.heat_metric
        if not self.halfway:
            self.halfway = matrix.createVecLeft()
        if metric.volume is not None and metric.upper is not None:
            if not self.volumes:
                self.volumes = matrix.createVecLeft()
                # Any will do for a row that has no links.
                self._shell.packing.pack(
                    np.where(metric.volume > 0, metric.volume, 1), self.volumes
                )
            matrix.diagonalScale(self.volumes)
        matrix.setOption(petsc().Mat.Option.SPD, True)
        self.pc.setOperators(matrix)

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        if self.volumes:
            for source in (residual, correction)[: 1 + self.is_twice]:
                self.halfway.pointwiseMult(self.volumes, source)
                self.pc.apply(self.halfway, correction)
        else:
            self.pc.apply(residual, self.halfway)
            self.pc.apply(self.halfway, correction)

    def view(self, pc: Any, viewer: Any) -> None:
        self.pc.view(viewer)


class Multigrid(Method):
    """FGMRES with GAMG, or with whichever PC for an assembled matrix the user names."""

    KSP_TYPE = "fgmres"
    MOST_ITERATIONS = 500
    operator: Assemblable

    def __init__(self, system: System) -> None:
        operator = cast(Assemblable, system.shell.operator)
        is_ours = not petsc_options.given(f"{system.prefix}pc_type")
        needs_inner = operator.has_factor or operator.grid.metric.upper is not None
        self._inner = _Inner(system, operator.has_factor) if is_ours and needs_inner else None
        self._smoother: Chebyshev | None = None
        self._assembled = petsc().Mat()
        system.cleanup.callback(lambda: self._assembled.destroy())
        self.built_from: Coefficients | None = None
        #: The greatest eigenvalue at the build, the iterations just after it, and all beyond those.
        self.record = {"eigenvalue": 0.0, "iterations": 0.0, "excess": 0.0}
        super().__init__(system)

    def choose_preconditioner(self, pc: Any) -> None:
        self.ksp.setGMRESRestart(18)
        if self._inner is None:
            pc.setType("gamg")
        else:
            pc.setType("python")
            pc.setPythonContext(self._inner)

    def dry_run(self, rhs: Array, out: Array) -> None:
        super().dry_run(rhs, out)
        if self._has_own_smoother(self.preconditioner()):
            self._own_smoother().dry_run(self.shell.vectors)

    def never_destroy(self) -> None:
        super().never_destroy()
        self._pc().incRef()

    def preconditioner(self) -> str:
        return str(self._pc().getType())

    def solve(self, rhs: Any, solution: Any) -> int:
        upper, record = self.operator.spectrum[1], self.record
        iterations = 0
        fits = record["eigenvalue"] / _DRIFT < upper < record["eigenvalue"] * _DRIFT
        if self.built_from is not None and fits and record["excess"] < _BUILD_COST:
            iterations = self._iterate(rhs, solution)
            reason = self.reason
            # A NaN is not the hierarchy's fault.
            if reason > 0 or reason == petsc().KSP.ConvergedReason.DIVERGED_NANORINF:
                allowed = 1.3 * max(record["iterations"], 1)
                record["excess"] = max(record["excess"] + iterations - allowed, 0.0)
                return iterations
        self.build(self.operator.coefficients())
        fresh = self._iterate(rhs, solution)
        self.record = {"eigenvalue": upper, "iterations": fresh, "excess": 0.0}
        return iterations + fresh

    def has_untried_options(self) -> bool:
        """Whether the user gave any that only the building of a hierarchy reads."""
        given = petsc_options.given(self.prefix)
        own = (not name.startswith(f"{self.prefix}ksp_") for name in given)
        return self.built_from is None and any(own)

    def try_options(self) -> None:
        """Build a hierarchy that no solve will use."""
        self.build(self.operator.coefficients())
        self.built_from = None

    def _iterate(self, rhs: Any, solution: Any) -> int:
        if (smoother := self._smoother) is not None:
            smoother.aim(self.wanted)
            lower, upper = smoother.interval
            smoother.interval = max(lower, upper / _SMOOTHED_RANGE), upper
            smoother.degree = min(smoother.degree, _SMOOTHING_DEGREE)
        return super().solve(rhs, solution)

    def build(self, coefficients: Coefficients) -> None:
        """Build the hierarchy from nothing, so that it depends on these coefficients alone."""
        pc = self._pc()
        kind = pc.getType()
        pc.setType("none")
        self.built_from = None
        if self._assembled:
            pc.reset()
            self._assembled.destroy()
        self._assembled = self.matrix_from(coefficients)
        if self._inner is None:
            self.ksp.setOperators(self.shell.matrix, self._assembled)
        else:
            self._inner.take(self._assembled)
        try:
            with petsc_options.defaults(self._settings(kind)):
                pc.setType(kind)
                pc.setFromOptions()
                pc.setUp()
        except petsc().Error as error:
            if not petsc_options.given(self.prefix):
                raise
            raise CaseError(refusal(self.prefix, error)) from None
        self.built_from = coefficients
        if self._has_own_smoother(kind) and pc.getMGLevels() > 1:
            finest = pc.getMGSmoother(pc.getMGLevels() - 1).getPC()
            finest.setType("python")
            finest.setPythonContext(self._own_smoother())

    def matrix_from(self, coefficients: Coefficients) -> Any:
        """The one that is coarsened."""
        if self._inner and self._inner.is_twice:
            return cast(Factored, self.operator).assemble_factor(coefficients)
        return self.operator.assemble(coefficients)

    def _settings(self, kind: str) -> dict[str, str]:
        settings = {
            "mg_levels_ksp_type": "richardson",
            "mg_levels_ksp_max_it": "1",
            "mg_levels_pc_type": "sor",
            # Smoothing the aggregates pays for a Laplacian, but not for a plate.
            "pc_gamg_agg_nsmooths": "1" if self._inner or self.operator.symmetric else "0",
        }
        if self._has_own_smoother(kind) and not petsc_options.given(f"{self.prefix}pc_mg_"):
            settings["pc_mg_type"] = "kaskade"  # Half a V-cycle, which smooths only on its way up.
        # PETSc's other coarse products sum in the order that messages arrive, so no resume
        # would be exact.
        repeatable = {"matptap_via": "allatonce"} if self.shell.matrix.comm.size > 1 else {}
        return repeatable | {self.prefix + name: value for name, value in settings.items()}

    def _has_own_smoother(self, kind: str) -> bool:
        # A polynomial for a weighted operator would smooth only where that is stiffest.
        is_plain = self._inner is None and self.operator.weight is None
        is_ours = kind == "gamg" and not petsc_options.given(f"{self.prefix}mg_")
        return is_plain and is_ours

    def _own_smoother(self) -> Chebyshev:
        """The finest level then follows the present operator, and costs a tenth as much."""
        if self._smoother is None:
            self._smoother = Chebyshev(self.operator, self._work)
        return self._smoother

    def _pc(self) -> Any:
        return self.pc if self._inner is None else self._inner.pc


def stencil_offsets(hops: tuple[int, ...], *reaches: int) -> list[int]:
    """The flat offsets of a product of stencils, each so many hops long along every axis."""
    crosses = [{n * hop for hop in hops for n in range(-reach, reach + 1)} for reach in reaches]
    return sorted({sum(path) for path in itertools.product(*crosses)})


def assemble(
    grid: Grid, halo: Halo, apply: Callable[[Array, Array], None], offsets: list[int]
) -> Any:
    """The AIJ matrix of `apply`, in the DMDA's ordering."""
    from scipy.sparse import csr_matrix

    PETSc = petsc()
    cells = np.flatnonzero(grid.is_owned)
    first = grid.comm.scan(cells.size) - cells.size
    probe, response = grid.zeros(), grid.zeros()

    # A ghost takes the number of the cell that it copies, which folds the walls into the matrix.
    probe[cells] = np.arange(first, first + cells.size)
    halo.fill(probe)
    columns = np.empty((cells.size, len(offsets)), PETSc.IntType)
    for entry, offset in enumerate(offsets):
        columns[:, entry] = probe[cells + offset]

    # No stencil holds two cells of one colour, so each response is a single entry.
    colours = next(
        count
        for count in itertools.count(len(offsets))
        if len({offset % count for offset in offsets}) == len(offsets)
    )
    values = np.empty(columns.shape)
    rows_of = [np.flatnonzero(cells % colours == colour) for colour in range(colours)]
    for colour in range(colours):
        probe.fill(0.0)
        probe[colour::colours] = 1.0
        apply(probe, response)
        for entry, offset in enumerate(offsets):
            rows = rows_of[(colour - offset) % colours]
            values[rows, entry] = response[cells[rows]]

    sizes = (cells.size, math.prod(grid.cells))
    starts = np.arange(0, values.size + 1, len(offsets), dtype=PETSc.IntType)
    block = csr_matrix((values.ravel(), columns.ravel(), starts), shape=sizes)
    block.sum_duplicates()
    if grid.metric.fluid is not None:  # Or GAMG would join cells across a solid.
        block.eliminate_zeros()
    csr = (*(np.asarray(part, PETSc.IntType) for part in (block.indptr, block.indices)), block.data)
    matrix = PETSc.Mat().createAIJ((sizes, sizes), csr=csr, comm=grid.comm)
    matrix.assemble()
    return matrix
