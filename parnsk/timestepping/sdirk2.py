"""Alexander's (1977) diagonally implicit method: two stages, second order, and L-stable.

It steps equations G(t, y, dQ/dt) = 0, whose amounts Q follow from the unknowns y. So it keeps
whatever sum of the amounts they keep. Newton's method solves each stage.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from parnsk.jit.decorators import is_dry_run, kernel
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array
from parnsk.timestepping.ros2 import GAMMA
from parnsk.timestepping.stepper import add_multiple

Residual = Callable[[Array, Array], None]
#: The unknowns at the end of a step; and dQ/dt there, with the mean of dy/dt over the step.
Point = tuple[Array, Array]

#: Of the tolerance: what Newton's method may leave of a stage's error.
_CONVERGED = 0.01
#: An iteration that leaves more of the last change than this calls for a new Jacobian.
_SLOW = 0.4
#: Of a change, for the derivative along it.
_NUDGE = 1e-5
_MOST_ITERATIONS, _MOST_JACOBIANS = 16, 3


class ImplicitModel(Protocol):
    """All its arrays have one shape."""

    def set_time(self, time: float) -> None: ...

    def amounts(self, unknowns: Array, out: Array) -> None: ...

    def residual(self, unknowns: Array, slope: Array, out: Array) -> None:
        """G, for the unknowns whose amounts were taken last."""

    def improve_guess(self, unknowns: Array, base: Array) -> None:
        """For a stage in which dQ/dt is (Q − base)/τ."""

    def linearise(self, residual: Residual, unknowns: Array) -> bool:
        """Take that function's Jacobian. Return whether it is regular."""

    def solve(self, unknowns: Array, residual: Array, out: Array) -> None:
        """With that Jacobian, as it would about be at these unknowns."""

    def change(self, unknowns: Array, factor: float, direction: Array) -> None:
        """Add a multiple, as far as the unknowns' limits allow."""

    def size(self, unknowns: Array, change: Array) -> float:
        """In units of the tolerance."""

    def error(self, unknowns: Array, estimate: Array) -> float:
        """The same for a step's error, which may count for less where the state is in balance."""

    def project(self, unknowns: Array) -> None:
        """Take back what Newton's method has left of an error in the sums that are kept."""


class Sdirk2:
    def __init__(self, model: ImplicitModel, shape: tuple[int, ...]) -> None:
        self._model, self._tau = model, 1.0
        self._first, self._base, self._first_slope = np.zeros((3, *shape))
        self._slope, self._residual, self._change = np.zeros((3, *shape))
        self.iterations, self.jacobians = 0, 0

    def attempt(self, before: Point, times: tuple[float, float], dt: float, after: Point) -> float:
        """Return the error in units of the tolerance, or infinity if a stage has no solution."""
        model, base, first_slope = self._model, self._base, self._first_slope
        self._tau = tau = GAMMA * dt
        (start, (slope, trend)), (end, (new_slope, new_trend)) = before, after
        model.set_time(times[0])
        model.amounts(start, self._first)
        # At any other slope the stiff terms would be far from their balance.
        add_multiple(self._first, -tau, slope, base)
        if not self._linearise(start):
            return math.inf

        np.copyto(base, self._first)
        np.copyto(end, start)
        model.change(end, tau, trend)
        if not self._solve(times[0] + GAMMA * (times[1] - times[0]), end):
            return math.inf
        self._set_slope(end, first_slope)

        add_multiple(self._first, dt - tau, first_slope, base)
        np.subtract(end, start, new_trend)
        model.change(end, 1 / GAMMA - 1, new_trend)
        if not self._solve(times[1], end):
            return math.inf
        model.project(end)
        self._set_slope(end, new_slope)
        np.subtract(end, start, new_trend)
        new_trend /= dt
        return self._error(end, new_slope)

    def _error(self, end: Array, slope: Array) -> float:
        """It is τ(k₂ − k₁), less what the stiff terms would damp at once.

        So it is how the last stage's solution answers to that change of its slope.
        """
        model, nudged, before = self._model, self._slope, self._first
        np.subtract(self._first_slope, slope, nudged)
        add_multiple(slope, _NUDGE, nudged, nudged)
        model.residual(end, slope, before)
        model.residual(end, nudged, self._residual)
        _to_quotient(before, 1 / _NUDGE, self._residual)
        model.solve(end, self._residual, self._change)
        return model.error(end, self._change)

    def _set_slope(self, unknowns: Array, slope: Array) -> None:
        self._model.amounts(unknowns, slope)
        _to_quotient(self._base, 1 / self._tau, slope)

    def _stage_residual(self, unknowns: Array, out: Array) -> None:
        self._set_slope(unknowns, self._slope)
        self._model.residual(unknowns, self._slope, out)

    def _linearise(self, unknowns: Array) -> bool:
        self.jacobians += 1
        return self._model.linearise(self._stage_residual, unknowns) or is_dry_run()

    def _solve(self, time: float, unknowns: Array) -> bool:
        model, before, jacobians = self._model, math.nan, 0
        model.set_time(time)
        model.improve_guess(unknowns, self._base)
        for count in range(_MOST_ITERATIONS):
            self.iterations += 1
            self._stage_residual(unknowns, self._residual)
            model.solve(unknowns, self._residual, self._change)
            size = model.size(unknowns, self._change)
            if not math.isfinite(size):
                return False
            model.change(unknowns, -1.0, self._change)
            # What is left is about the next change, if the iterations keep their rate.
            if size < _CONVERGED or size * size < 0.5 * _CONVERGED * before or is_dry_run():
                return True
            # The first change leaves a product of two errors, which may be as large as itself.
            if count > 1 and size > _SLOW * before:
                jacobians, size = jacobians + 1, math.nan
                if jacobians > _MOST_JACOBIANS or not self._linearise(unknowns):
                    return False
            before = size
        return False


@kernel
def _to_quotient(base: Array, per_step: float, values: Array) -> None:
    for i in range(values.size):
        raw(values)[i] = (raw(values)[i] - raw(base)[i]) * per_step
