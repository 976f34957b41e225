"""Two Newton iterations of the implicit midpoint rule, which adds no damping of its own.

k₁ = solve(f(u))        k₂ = solve(f(u + Δt k₁/2) − k₁)        u += Δt (k₁ + k₂)
"""

from parnsk.fields.forcing import Stage
from parnsk.fields.state import State
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array
from parnsk.timestepping.stepper import Model, Multiple, Stepper, add_multiple


class Midpoint(Stepper):
    def attempt(self, model: Model, state: State, dt: float, trial: State) -> float:
        """It estimates no error: a step that was judged by its noise would bias the statistics."""
        rates, slope, end = self._rates, self._slope, trial.time
        middle = Stage(state.time + dt / 2, state.time + dt / 2)
        model.linearise(state, dt / 2)
        model.rates(state, middle, rates)
        model.solve(rates, slope)
        add_multiple(state.rows, dt / 2, slope.rows, trial.rows)
        trial.time = middle.time
        model.complete(trial)
        trial.time = end
        model.rates(trial, middle, rates, Multiple(-1.0, slope))
        model.solve(rates, slope)
        _finish(state.rows, dt, slope.rows, trial.rows)
        return 0.0


@kernel
def _finish(state: Array, dt: float, slope: Array, trial: Array) -> None:
    u, k2, out = raw(state), raw(slope), raw(trial)
    for i in range(trial.size):
        out[i] += (out[i] - u[i]) + dt * k2[i]
