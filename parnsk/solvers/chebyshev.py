"""Chebyshev iteration in single precision: no set-up, no matrix, and no reduction as it runs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import double, raw
from parnsk.jit.types import Array
from parnsk.parallel.halo import Halo
from parnsk.parallel.launch import petsc
from parnsk.parallel.reduction import reduce
from parnsk.solvers.operator import Iterates, Operator, Packing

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
        _set_steps(*self.interval, self._steps[: self.degree])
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

    def dry_run(self, vectors: tuple[Any, Any]) -> None:
        """Call the kernels of `apply`."""
        self.apply(None, *vectors)
        self.iterate(with_residual=True)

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
        # Flat, so that one kernel serves scalars and vectors.
        (target, x, old), weight = map(np.ravel, chebyshev.start), chebyshev.operator.weight
        self._roles = Iterates(target, x, old), Iterates(target, old, x)
        self._weight = None if weight is None else weight.ravel()
        self._reasons = petsc().KSP.ConvergedReason
        #: A natural size of the right side.
        self.unit = 1.0

    def run(self, rhs: Array, solution: Array) -> tuple[float, float]:
        """On flat arrays. Return this rank's squares of the residual, before and after."""
        chebyshev, owned, (start, swapped) = self._chebyshev, self._grid.is_owned, self._roles
        before = _narrow_start(owned, rhs, 1 / self.unit, self._weight, chebyshev.first_gain, start)
        result = start if chebyshev.iterate(with_residual=True) is chebyshev.start else swapped
        return before, _widen_result(owned, result, self.unit / chebyshev.operator.unit, solution)

    def solve(self, ksp: Any, rhs: Any, solution: Any) -> None:
        with solution as values:
            squares = self.run(rhs.getArray(readonly=True), values)
        before, after = map(math.sqrt, reduce(self._grid.comm, squares)[0])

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


@summing_kernel
def _narrow_start(
    owned: Array, rhs: Array, factor: float, weight: Array | None, gain: float, iterates: Iterates
) -> float:
    """Set the target, the first iterate, and zero before it. Return the target's square."""
    b, counts, total = raw(rhs), raw(owned), 0.0
    target, x, old = raw(iterates.target), raw(iterates.x), raw(iterates.old)
    for row in range(0, len(rhs), len(owned)):
        for i in range(len(owned)):
            value = masked(factor * b[row + i], counts[i])
            if weight is not None:
                value *= raw(weight)[row + i]
            target[row + i], x[row + i], old[row + i] = value, gain * value, 0
            total += value * value
    return total


@summing_kernel
def _widen_result(owned: Array, iterates: Iterates, factor: float, solution: Array) -> float:
    """Set the solution to x, ghosts included. Return the square of the residual, old − x."""
    x, with_residual, out = raw(iterates.x), raw(iterates.old), raw(solution)
    counts, total = raw(owned), 0.0
    for row in range(0, len(solution), len(owned)):
        for i in range(len(owned)):
            out[row + i] = factor * x[row + i]
            residual = masked(double(with_residual[row + i] - x[row + i]), counts[i])
            total += residual * residual
    return total


@kernel
def _set_steps(lower: float, upper: float, steps: Array) -> None:
    """The (inertia, gain) of each iteration on this interval. The last row adds the residual."""
    centre, radius = (upper + lower) / 2, (upper - lower) / 2
    ratio = radius / centre
    for n in range(len(steps) - 1):
        gain = 2 / (2 * centre - radius * ratio)
        ratio, previous = gain * radius / 2, ratio
        steps[n, 0], steps[n, 1] = ratio * previous, gain
    steps[-1, 0], steps[-1, 1] = 0.0, 1.0
