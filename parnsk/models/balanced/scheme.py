"""`balanced`: staggered equations and their Jacobian, under ROS2. docs/schemes.md derives it."""

import math
from collections.abc import Sequence
from operator import floordiv

from parnsk.case import Case
from parnsk.case.schema.root import mesh_of
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.forcing import Stage
from parnsk.fields.state import State
from parnsk.jit.decorators import is_dry_run
from parnsk.mesh.axes import cells_of
from parnsk.models.balanced.fluctuations import ThermalNoise
from parnsk.models.balanced.jacobian import Jacobian
from parnsk.models.balanced.staggered import Staggered
from parnsk.models.plate import Plate
from parnsk.parallel.grid import Grid
from parnsk.timestepping.midpoint import Midpoint
from parnsk.timestepping.ros2 import Ros2
from parnsk.timestepping.step_control import ErrorScale, StepControl
from parnsk.timestepping.stepper import Multiple

_DEEPEST_GHOSTS = 8
#: So few cells stay in the cache anyway, and on one rank an exchange costs little.
_CACHED_CELLS = 100_000


class Balanced(Staggered):
    """Joins the parts: it is the time loop's scheme, and the stepper's model."""

    def __init__(self, case: Case, grid: Grid) -> None:
        super().__init__(case, grid)
        order, equations = self._order, self.equations
        self.jacobian = Jacobian(
            case, grid, order, equations, self.boundaries.permeable, self.flow, self.stopwatch
        )
        self.solvers = self.jacobian.solvers
        self._noise = None
        if case.fluctuations:
            further = [term for scalar in equations.scalars for term in scalar.random_terms]
            self._noise = ThermalNoise(case, grid, order, further)
            equations.terms += self._noise.terms
        self._stepper = (Midpoint if self._noise else Ros2)(grid, self.state.fields)
        self._floored = [(n, field) for n, field in enumerate(self.state.fields) if field.floor]
        self._control = StepControl(self.memory)
        scalars = [
            field.name for field in self.state.fields if field.limits and not field.is_hidden
        ]
        self._error_scale = ErrorScale(case, scalars, order.steepness, self.memory)

    @staticmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        """More than the stencils need let Chebyshev's steps share an exchange, and the cache."""
        cells = cells_of(mesh_of(case))
        affordable = 0 if len(cells) == 3 else min(map(floordiv, cells, split)) // 4
        if len(cells) == 2 and math.prod(split) == 1 and math.prod(cells) < _CACHED_CELLS:
            affordable = min(affordable, _DEEPEST_GHOSTS // 2)
        reach = case.solver.order  # of the plate, and no other stencil's is longer
        return reach * max(1, min(affordable, _DEEPEST_GHOSTS) // reach)

    @property
    def plate(self) -> Plate:  # type: ignore[override]
        return self.jacobian.densities.plate

    def step_limit(self) -> float:
        diagnostics = self.diagnostics
        sound = max(math.sqrt(diagnostics["sound_squared"]), self.material.slowest_sound)
        acoustic = min(self.grid.resolved_spacing) / sound
        crossing, extremes = diagnostics["crossing_rate"], diagnostics.values
        diffusivities = [scalar.least_diffusivity(extremes) for scalar in self.equations.scalars]
        diffusion = crossing * min([self.material.least_viscosities(extremes)[0], *diffusivities])
        peclet = diagnostics["max_speed"] ** 2 / diffusion if diffusion else math.inf
        limit = self._control.limit(acoustic, crossing, peclet)
        return min(limit, self._noise.step_limit(diagnostics)) if self._noise else limit

    def adapt_step(self, dt: float, error: float) -> None:
        self._control.adapt(dt, error)

    def attempt(self, dt: float) -> float:
        if self._noise:
            self._noise.draw(self.flow, int(self.memory.get("draws", 0)), dt)
        for row, field in self._floored:
            self._stepper.floors[row] = self.diagnostics.floor_of(field)
        error = self._stepper.attempt(self, self.state, dt, self.trial)
        self.stopwatch.lap("explicit")
        return error / self.case.solver.tolerance

    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        super().add_bounds(state, diagnostics)
        if self._error_scale.is_needed:
            velocity = self.grid.owned(self.flows[state].velocity)
            self._error_scale.cover(velocity, self.boundaries.wall_speeds(), diagnostics)

    def measure(self, state: State, error: float = 0.0, vote: float = 0.0) -> StateDiagnostics:
        diagnostics = super().measure(state, error, vote)
        if state is self.state:
            self._error_scale.remember(diagnostics)
        diagnostics.values["error"] /= self._error_scale.after(diagnostics)
        return diagnostics

    def set_stiff_operator(self, solver: str) -> None:
        if solver == "plate":
            super().set_stiff_operator(solver)
        else:
            rate = self.diagnostics["scalar_decay"]
            self.linearise(self.state, 100 / rate if rate else self.step_limit())

    def accept(self, diagnostics: StateDiagnostics) -> None:
        super().accept(diagnostics)
        if self._noise:
            self.memory["draws"] = self.memory.get("draws", 0) + 1
        self._error_scale.remember(diagnostics)

    def is_stiff(self, dt: float) -> bool:
        return is_dry_run() or self.jacobian.is_stiff(self.diagnostics, dt)

    def project(self, before: State, trial: State) -> None:
        for scalar in self.equations.scalars:
            scalar.project(before, trial, self.diagnostics)

    def constrain(self, rates: State) -> None:
        self.jacobian.constrain(rates)

    def linearise(self, state: State, tau: float) -> None:
        is_careful = self._control.is_in_trouble
        self.jacobian.linearise(self.flows[state], self.diagnostics, tau, is_careful=is_careful)

    def rates(self, state: State, stage: Stage, out: State, start: Multiple | None = None) -> None:
        self.equations.rates(self.flows[state], stage, out, start)

    def solve(self, rates: State, out: State) -> None:
        self.jacobian.solve(rates, out)
