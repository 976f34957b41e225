"""The Rosenbrock-W method ROS2, which has second order with any approximation of the Jacobian."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.fields.forcing import Stage
from parnsk.fields.state import Field, State
from parnsk.jit.blocks import running_max
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import from_bits, raw
from parnsk.jit.types import Array, Span
from parnsk.parallel.grid import Grid
from parnsk.timestepping.stepper import Model, Multiple, Stepper, add_multiple

GAMMA = 1 - math.sqrt(0.5)


class _ErrorWeights(NamedTuple):
    """What each row's error is relative to: a scale, times a floor and two cells of some row."""

    scales: Array
    floors: Array
    rows: Array
    neighbours: Array
    #: Which of the masks says where the row counts.
    places: Array
    masks: Array


class Ros2(Stepper):
    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        super().__init__(grid, fields)
        self._span = grid.span()
        names = [field.name for field in fields]
        # A side sets its pad and its shut faces, so what they hold is no error of the step.
        gradients = () if grid.metric.gradient is None else grid.metric.gradient
        masks = [grid.is_fluid, *(grid.is_owned & (along > 0) for along in gradients)]
        axes = [-1 if field.rule.axis is None else field.rule.axis for field in fields]
        places = (np.array(axes) + 1) % len(masks)
        if grid.with_conductors:
            places[[field.is_conducted for field in fields]] = len(masks)
            masks.append(grid.is_conducting)
        self._weights = _ErrorWeights(
            np.array([field.scale for field in fields]),
            self.floors,
            np.array([names.index(field.relative_to) for field in fields]),
            np.array([sum(grid.strides[i] for i in field.rule.staggered) for field in fields]),
            places,
            np.array(masks) if len(masks) > 1 else grid.is_fluid[None],
        )

    def attempt(self, model: Model, state: State, dt: float, trial: State) -> float:
        rates, slope, is_stiff = self._rates, self._slope, model.is_stiff(dt)
        first, second = Stage(state.time, trial.time, GAMMA), Stage(trial.time, state.time, GAMMA)
        if is_stiff:
            model.linearise(state, GAMMA * dt)
            model.rates(state, first, rates)
            model.solve(rates, slope)
        else:  # It is then Heun's method.
            model.rates(state, first, slope)
            model.constrain(slope)
        add_multiple(state.rows, dt, slope.rows, trial.rows)
        model.project(state, trial)
        model.complete(trial)
        model.rates(trial, second, rates, Multiple(-2.0, slope))
        if is_stiff:
            model.solve(rates, slope)
        else:
            model.constrain(slope := rates)
        error = _finish(self._span, state.rows, slope.rows, dt, self._weights, trial.rows)
        model.project(state, trial)
        return error


@kernel
def _finish(
    span: Span, state: Array, slope: Array, dt: float, weights: _ErrorWeights, trial: Array
) -> float:
    """From u + Δt k₁ to u + Δt(3k₁ + k₂)/2. Return the greatest relative error, Δt(k₁ + k₂)/2."""
    error = 0
    for row in range(len(state)):
        u, k2, out = raw(state[row]), raw(slope[row]), raw(trial[row])
        size, neighbour = raw(state[weights.rows[row]]), weights.neighbours[row]
        weight, counts = 1 / weights.scales[row], raw(weights.masks[weights.places[row]])
        floor = 2.0 * weights.floors[row]
        for i in range(*span):
            both, sizes = (out[i] - u[i]) + dt * k2[i], size[i] + size[i + neighbour] + floor
            error = running_max(error, weight * both / sizes, counts[i])
            out[i] += 0.5 * both
    return from_bits(error)
