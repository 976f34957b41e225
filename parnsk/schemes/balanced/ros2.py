"""The Rosenbrock-W method ROS2, which has second order with any approximation of the Jacobian."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.masking import raised
from parnsk.compiled.primitives import from_bits, raw
from parnsk.compiled.sweep import Array, Span
from parnsk.grid.dmda import Grid
from parnsk.schemes.state import Field, State

GAMMA = 1 - math.sqrt(0.5)


class Stage(NamedTuple):
    """A stiff answer to a force in time overshoots without the term ±τ∂f/∂t.

    To have it, take the force at `time`, and move it by `weight` towards its value at `other`.
    """

    time: float
    other: float
    weight: float = GAMMA


class Model(Protocol):
    def linearise(self, state: State, tau: float) -> None:
        """Take J at a state that is complete."""

    def complete(self, state: State) -> None:
        """Work out all that follows from the owned cells."""

    def rates(self, state: State, stage: Stage, out: State) -> None:
        """out = f(state)."""

    def solve(self, rates: State, out: State) -> None:
        """out = (I − τJ)⁻¹ rates."""


class _Yardsticks(NamedTuple):
    """What each row's error is relative to: a scale, times the mean of two cells of some row."""

    scales: Array
    rows: Array
    neighbours: Array
    #: Which of the masks says where the row counts.
    places: Array
    masks: Array


class Stepper(ABC):
    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        self._rates = State(grid, [field for field in fields if field.has_rate])
        self._slope = State(grid, fields)  # k₁, and then k₂: the stage keeps Δt k₁

    @abstractmethod
    def attempt(self, model: Model, state: State, dt: float, trial: State) -> float:
        """Step from `state` to `trial`. Return this rank's greatest relative error."""


class Ros2(Stepper):
    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        super().__init__(grid, fields)
        self._span = grid.span()
        self._finish = pinned(_finish)
        names = [field.name for field in fields]
        # A side sets its pad and its shut faces, so what they hold is no error of the step.
        gradients = () if grid.metric.gradient is None else grid.metric.gradient
        masks = [grid.is_fluid, *(grid.is_owned & (along > 0) for along in gradients)]
        axes = [-1 if field.rule.axis is None else field.rule.axis for field in fields]
        self._yardsticks = _Yardsticks(
            np.array([field.scale for field in fields]),
            np.array([names.index(field.relative_to) for field in fields]),
            np.array([sum(grid.strides[i] for i in field.rule.staggered) for field in fields]),
            (np.array(axes) + 1) % len(masks),
            np.array(masks) if len(masks) > 1 else grid.is_fluid[None],
        )

    def attempt(self, model: Model, state: State, dt: float, trial: State) -> float:
        rates, slope = self._rates, self._slope
        model.linearise(state, GAMMA * dt)
        model.rates(state, Stage(state.time, trial.time), rates)
        model.solve(rates, slope)
        add_multiple(state.rows, dt, slope.rows, trial.rows)
        model.complete(trial)
        model.rates(trial, Stage(trial.time, state.time), rates)
        _subtract_twice(slope.rows, rates.rows)
        model.solve(rates, slope)
        return self._finish(self._span, state.rows, slope.rows, dt, self._yardsticks, trial.rows)


@kernel
def add_multiple(base: Array, factor: float, slope: Array, result: Array) -> None:
    a, b, out = raw(base), raw(slope), raw(result)
    for i in range(result.size):
        out[i] = a[i] + factor * b[i]


@kernel
def _subtract_twice(slope: Array, rate: Array) -> None:
    k, out = raw(slope), raw(rate)
    for i in range(rate.size):
        out[i] -= 2.0 * k[i]


@kernel
def _finish(
    span: Span, state: Array, slope: Array, dt: float, yardsticks: _Yardsticks, trial: Array
) -> float:
    """From u + Δt k₁ to u + Δt(3k₁ + k₂)/2. Return the greatest relative error, Δt(k₁ + k₂)/2."""
    error = 0
    for row in range(len(state)):
        u, k2, out = raw(state[row]), raw(slope[row]), raw(trial[row])
        size, neighbour = raw(state[yardsticks.rows[row]]), yardsticks.neighbours[row]
        weight, counts = 1 / yardsticks.scales[row], raw(yardsticks.masks[yardsticks.places[row]])
        for i in range(*span):
            both = (out[i] - u[i]) + dt * k2[i]
            error = raised(error, weight * both / (size[i] + size[i + neighbour]), counts[i])
            out[i] += 0.5 * both
    return from_bits(error)
