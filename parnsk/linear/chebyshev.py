"""Chebyshev iteration in single precision: no set-up, no matrix, and no reduction as it runs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from parnsk.compiled.jit import pinned
from parnsk.compiled.sweep import Array
from parnsk.grid.halo import Halo
from parnsk.linear.operator import Operator, Packing
from parnsk.linear.vector_kernels import Iterates, chebyshev_steps, narrow_start, widen_result
from parnsk.mpi.launch import petsc
from parnsk.mpi.reduction import reduce

_ROUND_OFF = float(np.finfo(np.float32).eps)


def single_precision_limit(spectrum: tuple[float, float]) -> float:
    """About the least relative residual that single precision can reach, or even compute."""
    return _ROUND_OFF * spectrum[1] / spectrum[0]


class Chebyshev:
    """The iteration, and the context of a PETSc PC that applies it. Call `aim` before each use."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self._packing = Packing(operator.grid, operator.rows)
        grid, rules, rows = operator.grid, operator.relaxed_rules, operator.rows or 1
        # The target, x and old lie in a row, so that one exchange serves any two neighbours.
        fields = grid.zeros(3 * rows, np.float32)
        self._target_and_x, self._x_and_old = fields[: 2 * rows], fields[rows:]
        target, x, old = np.split(fields, 3) if operator.rows else fields
        self.start, self._swapped = Iterates(target, x, old), Iterates(target, old, x)
        self._per_pass = operator.steps_per_fill
        rules = [replace(rule, depth=self._per_pass * operator.reach) for rule in rules]
        self._halo = Halo(grid, rules * min(self._per_pass, 2))
        self._steps = np.empty((0, 2), np.float32)
        self.interval = (1.0, 1.0)
        self.degree = 1

    def aim(self, reduction: float) -> None:
        """Take the least degree that shrinks the residual so much, or as much as it can."""
        self.interval = lower, upper = self.operator.spectrum
        reduction = min(max(reduction, single_precision_limit(self.interval)), 0.5)
        self.degree = 1
        if upper - lower > reduction * (upper + lower):
            rate = math.acosh((upper + lower) / (upper - lower))
            self.degree = math.ceil(math.acosh(1 / reduction) / rate)

    @property
    def first_gain(self) -> float:
        return 2 / sum(self.interval)

    def iterate(self, *, with_residual: bool) -> Iterates:
        """From `start`, with x = first_gain × target, bring x close to solving WAx = target.

        `with_residual` also gives x its ghosts, and leaves x plus its residual in `old`.
        """
        if len(self._steps) < self.degree:
            self._steps = np.empty((2 * self.degree, 2), np.float32)
        chebyshev_steps(*self.interval, self._steps[: self.degree])
        count, roles = self.degree - 1 + with_residual, (self.start, self._swapped)
        for first in range(0, count, self._per_pass):
            now = roles[first % 2]
            if self._per_pass == 1:
                self._halo.fill(now.x)
            else:
                self._halo.fill(self._x_and_old if first else self._target_and_x)
            self.operator.relax(now, self._steps[first : min(first + self._per_pass, count)])
        return roles[(self.degree - 1) % 2]

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        target, x, old = self.start
        self._packing.unpack(residual, target)
        if self.operator.weight is not None:
            target *= self.operator.weight
        np.multiply(target, np.float32(self.first_gain), out=x)
        old.fill(0.0)
        self._packing.pack(self.iterate(with_residual=False).x, correction)

    def view(self, pc: Any, viewer: Any) -> None:
        lower, upper = self.interval
        viewer.printfASCII(f"  Chebyshev, degree {self.degree} on [{lower:.4g}, {upper:.4g}]\n")


class OnePass:
    """The context of a KSP that runs the iteration once, and then tests its residual.

    Its vectors lie over the ghosted fields themselves. For a loose tolerance that saves most of
    the time, which otherwise goes into copies and vector operations in double precision.
    """

    def __init__(self, chebyshev: Chebyshev) -> None:
        self._chebyshev = chebyshev
        self._grid = chebyshev.operator.grid
        self._sweep = self._grid.plain_sweep()
        self._narrow_start = pinned(narrow_start)
        self._widen_result = pinned(widen_result)
        self._reasons = petsc().KSP.ConvergedReason
        #: A natural size of the right side.
        self.unit = 1.0

    def solve(self, ksp: Any, rhs: Any, solution: Any) -> None:
        chebyshev, operator, sweep = self._chebyshev, self._chebyshev.operator, self._sweep
        values: Array = rhs.getArray(readonly=True)
        before = self._narrow_start(
            sweep, values, 1 / self.unit, operator.weight, chebyshev.first_gain, chebyshev.start
        )
        result = chebyshev.iterate(with_residual=True)
        with solution as values:
            after = self._widen_result(sweep, result, self.unit / operator.unit, values)
        before, after = map(math.sqrt, reduce(self._grid.comm, (before, after))[0])

        ksp.setIterationNumber(1)
        if not math.isfinite(before + after):
            ksp.setConvergedReason(self._reasons.DIVERGED_NANORINF)
            return
        rtol, atol, _, _ = ksp.getTolerances()
        ksp.monitor(0, before)
        ksp.monitor(1, after)
        ksp.setResidualNorm(after)
        met = after <= max(rtol * before, atol)
        ksp.setConvergedReason(self._reasons.CONVERGED_RTOL if met else self._reasons.DIVERGED_NULL)

    def view(self, ksp: Any, viewer: Any) -> None:
        self._chebyshev.view(None, viewer)
