"""Chebyshev iteration in single precision: no set-up, no matrix, and no reduction as it runs."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import double, raw
from parnsk.jit.replay import Replays
from parnsk.jit.types import Array
from parnsk.parallel.halo import Halo
from parnsk.parallel.launch import petsc
from parnsk.parallel.reduction import reduce
from parnsk.solvers.operator import Iterates, Operator, Packing, copy_scaled

_ROUND_OFF = float(np.finfo(np.float32).eps)


def single_precision_limit(spectrum: tuple[float, float]) -> float:
    """About the least relative residual that single precision can reach, or even compute."""
    return _ROUND_OFF * spectrum[1] / spectrum[0]


class Chebyshev:
    """The iteration, and the context of a PETSc PC that applies it. Call `aim` before each use."""

    def __init__(self, operator: Operator, work: Array | None = None) -> None:
        """Its fields lie in `work`, if there is any memory that is idle during a solve."""
        self.operator = operator
        grid, rows = operator.grid, operator.rows or 1
        # The target, x and old lie in a row, so that one exchange serves any two neighbours.
        fields = grid.zeros(3 * rows, np.float32, work)
        self._target_and_x, self._x_and_old = fields[: 2 * rows], fields[rows:]
        target, x, old = np.split(fields, 3) if operator.rows else fields
        self.start, self._swapped = Iterates(target, x, old), Iterates(target, old, x)
        self._per_pass = operator.steps_per_fill
        self._steps, self._replays = np.empty((0, 2), np.float32), Replays()
        self._updates, self._aimed = -1, (0, (0.0, 0.0))
        self.interval = (1.0, 1.0)
        self.degree = 1

    @cached_property
    def _packing(self) -> Packing:
        return Packing(self.operator.grid, self.operator.rows)

    @cached_property
    def _halo(self) -> Halo:
        operator = self.operator
        rules = [replace(x, depth=self._per_pass * operator.reach) for x in operator.relaxed_rules]
        return Halo(operator.grid, rules * min(self._per_pass, 2))

    def aim(self, reduction: float, *, is_pinned: bool = False) -> None:
        """Take the least degree that shrinks the residual so much, or as much as it can.

        A polynomial that `is_pinned` is exact for the least eigenvalue, and so for smooth fields.
        """
        self.interval = lower, upper = self.operator.spectrum
        reduction = min(max(reduction, single_precision_limit(self.interval)), 0.5)
        self.degree, growth = 1, math.acosh(1 / reduction)
        if upper - lower > reduction * (upper + lower):
            self.degree = math.ceil(growth / math.acosh((upper + lower) / (upper - lower)))
        while is_pinned:
            root = math.cos(math.pi / (2 * self.degree))
            start = (2 * lower - upper * (1 - root)) / (1 + root)
            if upper - start <= 0 or (
                start > 0 and self.degree * math.acosh((upper + start) / (upper - start)) >= growth
            ):
                self.interval = start, upper
                return
            self.degree += 1

    @property
    def first_gain(self) -> float:
        return 2 / sum(self.interval)

    def follow_operator(self) -> None:
        """Collective. Before each solve."""
        if self._updates != self.operator.updates:
            self._updates = self.operator.updates
            self.operator.narrow()

    def iterate(self, *, with_residual: bool) -> Iterates:
        """From `start`, with x = first_gain × target, bring x close to solving WAx = target.

        `with_residual` also gives x its ghosts, and leaves x plus its residual in `old`.
        """
        if len(self._steps) < self.degree:
            self._steps = np.empty((2 * self.degree, 2), np.float32)
            self._replays.forget()
        if self._aimed != (self.degree, self.interval):
            self._aimed = self.degree, self.interval
            _set_steps(*self.interval, self._steps[: self.degree])
        self._replays.run(self._relax, self.degree - 1 + with_residual)
        return self.start if self.degree % 2 else self._swapped

    def _relax(self, count: int) -> None:
        for first in range(0, count, self._per_pass):
            now = self._swapped if first % 2 else self.start
            if self._per_pass == 1:
                self._halo.fill(now.x)
            else:
                self._halo.fill(self._x_and_old if first else self._target_and_x)
            self.operator.relax(now, self._steps[first : min(first + self._per_pass, count)])

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        self.follow_operator()
        target, x, old = self.start
        target.fill(0.0)  # Its memory may be shared, and its ghosts hold anything.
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
    """Runs the iteration once, on the ghosted fields themselves. It is also the context of a KSP.

    For a loose tolerance that saves most of the time, which otherwise goes into copies and vector
    operations in double precision.
    """

    def __init__(self, chebyshev: Chebyshev) -> None:
        self._chebyshev = chebyshev
        self._grid = chebyshev.operator.grid
        # Flat, so that one kernel serves scalars and vectors.
        (target, x, old), weight = map(np.ravel, chebyshev.start), chebyshev.operator.weight
        self._roles = Iterates(target, x, old), Iterates(target, old, x)
        self._weight = None if weight is None else weight.ravel()
        #: A natural size of the right side.
        self.unit = 1.0

    def _iterate(self, rhs: Array, *, with_residual: bool) -> tuple[float, Iterates]:
        chebyshev, owned, (start, swapped) = self._chebyshev, self._grid.is_owned, self._roles
        chebyshev.follow_operator()
        before = _narrow_start(owned, rhs, 1 / self.unit, self._weight, chebyshev.first_gain, start)
        last = chebyshev.iterate(with_residual=with_residual)
        return before, start if last is chebyshev.start else swapped

    def run(self, rhs: Array, solution: Array) -> tuple[float, float]:
        """On flat arrays. Return the residual's norm, before and after."""
        before, result = self._iterate(rhs, with_residual=True)
        factor = self.unit / self._chebyshev.operator.unit
        after = _widen_result(self._grid.is_owned, result, factor, solution)
        # A mirrored ghost sums its neighbours in another order, and mass would leak by that.
        self._chebyshev.operator.halo.fill_local(solution)
        before, after = map(math.sqrt, reduce(self._grid.comm, (before, after))[0])
        return before, after

    def run_untested(self, rhs: Array, solution: Array) -> None:
        """It saves the last product and the reduction."""
        operator, (_, result) = self._chebyshev.operator, self._iterate(rhs, with_residual=False)
        copy_scaled(result.x, self.unit / operator.unit, solution)
        operator.halo.fill(solution)

    def solve(self, ksp: Any, rhs: Any, solution: Any) -> None:
        with solution as values:
            before, after = self.run(rhs.getArray(readonly=True), values)
        ksp.setIterationNumber(1)
        if math.isfinite(before + after):
            ksp.monitor(0, before)
            ksp.monitor(1, after)
            ksp.setResidualNorm(after)
        ksp.setConvergedReason(verdict(before, after, *ksp.getTolerances()[:2]))

    def view(self, ksp: Any, viewer: Any) -> None:
        self._chebyshev.view(None, viewer)


def verdict(before: float, after: float, rtol: float, atol: float) -> int:
    """As a KSP's reason."""
    reasons = petsc().KSP.ConvergedReason
    if not math.isfinite(before + after):
        return int(reasons.DIVERGED_NANORINF)
    return int(
        reasons.CONVERGED_RTOL if after <= max(rtol * before, atol) else reasons.DIVERGED_NULL
    )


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
