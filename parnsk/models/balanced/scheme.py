"""`balanced`: staggered equations and their Jacobian, under ROS2. docs/schemes.md derives it."""

import math
from collections.abc import Sequence
from operator import floordiv

from parnsk.boundaries.sides import vector_rules
from parnsk.case import Case, Wall
from parnsk.case.schema.root import mesh_of
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.forcing import Stage
from parnsk.fields.state import Flow, State
from parnsk.geometry.facets import SurfaceIntegral
from parnsk.jit.decorators import is_dry_run
from parnsk.jit.replay import Replays
from parnsk.jit.types import Array, Coefficient
from parnsk.mesh.axes import cells_of
from parnsk.models.balanced.bounds import add_bounds
from parnsk.models.balanced.equations import Equations, velocity_rules
from parnsk.models.balanced.fluctuations import ThermalNoise
from parnsk.models.balanced.jacobian import Jacobian
from parnsk.models.balanced.scalar import equations_of
from parnsk.models.plate import Plate
from parnsk.models.scheme import Scheme
from parnsk.operators.staggered import ORDERS, to_centres
from parnsk.parallel.grid import Grid
from parnsk.timestepping.midpoint import Midpoint
from parnsk.timestepping.ros2 import Ros2
from parnsk.timestepping.step_control import ErrorScale, StepControl
from parnsk.timestepping.stepper import Multiple

_DEEPEST_GHOSTS = 8
#: So few cells stay in the cache anyway, and on one rank an exchange costs little.
_CACHED_CELLS = 100_000


class Balanced(Scheme):
    """Joins the parts: it is the time loop's scheme, and the stepper's model."""

    ON_FACES = True
    REMEDY = "a smaller solver.tolerance"

    def __init__(self, case: Case, grid: Grid) -> None:
        self._order = order = ORDERS[case.solver.order]
        super().__init__(
            case,
            grid,
            # Beyond a wall the momentum must slip, to be what carries the mirrored density.
            vector_rules(case, True, 2 * order.pairs - 1, slips=True),
            velocity_rules(case, order),
            [field for kind in equations_of(case) for field in kind.fields(case)],
        )
        self.equations = equations = Equations(case, grid, order, self.boundaries)
        self.free_energy, self._loop = equations.free_energy, grid.loop()
        self._flows = {state: equations.new_flow(state) for state in (self.state, self.trial)}
        self.jacobian = Jacobian(
            case, grid, order, equations, self.boundaries.permeable, self.flow, self.stopwatch
        )
        self.solvers = self.jacobian.solvers
        self._noise, self._replays = None, Replays()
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

    @staticmethod
    def ignores(wall: Wall) -> bool:
        return wall.kind in ("free-slip", "periodic")

    @property
    def plate(self) -> Plate:  # type: ignore[override]
        return self.jacobian.densities.plate

    @property
    def flow(self) -> Flow:
        """Of the present state, between steps."""
        return self._flows[self.state]

    def step_limit(self) -> float:
        diagnostics = self.diagnostics
        sound = max(math.sqrt(diagnostics["sound_squared"]), self.material.slowest_sound)
        acoustic = min(self.grid.resolved_spacing) / sound
        crossing, densest = diagnostics["crossing_rate"], diagnostics["max_density"]
        diffusivities = [scalar.least_diffusivity(densest) for scalar in self.equations.scalars]
        diffusion = crossing * min([self.material.least_viscosities(densest)[0], *diffusivities])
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

    def complete(self, state: State) -> None:
        self.reached = state
        self._replays.run(self._complete, state)

    def _complete(self, state: State) -> None:
        for scalar in self.equations.scalars:
            scalar.complete(state)
        self.boundaries.fill_pads(state)
        self.halo.fill(state.rows)
        self.equations.derive(self._flows[state])

    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        flow, walls = self._flows[state], self.boundaries.wall_speeds()
        add_bounds(self._loop, flow, walls, diagnostics)
        for scalar in self.equations.scalars:
            scalar.add_bounds(flow, diagnostics)
        if self._error_scale.is_needed:
            self._error_scale.cover(self.grid.owned(flow.velocity), walls, diagnostics)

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

    def reject(self) -> None:
        self.complete(self.state)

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
        self.jacobian.linearise(self._flows[state], self.diagnostics, tau, is_careful=is_careful)

    def rates(self, state: State, stage: Stage, out: State, start: Multiple | None = None) -> None:
        self.equations.rates(self._flows[state], stage, out, start)

    def solve(self, rates: State, out: State) -> None:
        self.jacobian.solve(rates, out)

    def set_velocity(self, velocity: Sequence[Array]) -> None:
        grid, state, sides = self.grid, self.state, self.boundaries.permeable
        before = [self.flow.velocity[side.facets.axes, side.facets.faces] for side in sides]
        self.complete(state)
        on_faces = grid.owned(self.flow.face_density)
        for momentum, density, component in zip(state.momentum, on_faces, velocity, strict=True):
            grid.owned(momentum)[...] = density * component
        if grid.metric.gradient is not None:
            state.momentum[grid.metric.gradient == 0] = 0.0
        for side, old in zip(sides, before, strict=True):
            side.follow(self.flow, old)

    def velocity_of(self, state: State) -> tuple[Array, Coefficient]:
        return self._flows[state].velocity, 1.0

    def potential_of(self, state: State) -> Array:
        return self._flows[state].potential

    def surface_integral(self, name: str) -> SurfaceIntegral:
        from parnsk.models.balanced.surface_force import surface_force

        surfaces, d = self.boundaries.named(name), self.grid.dimension
        force = surface_force(self.case, self.grid, surfaces, self._flows)
        flows = [scalar.surface_flows(name) for scalar in self.equations.scalars]
        flows += [side.mass_flow for side in self.boundaries.permeable if side in surfaces]

        def measure(state: State, time: float, shares: Array) -> None:
            force(state, time, shares)
            shares[d:] = [value for flow in flows for value in flow(state)]

        return measure

    def cell_velocity(self, axis: int) -> Array:
        grid, centred = self.grid, self.grid.zeros()
        to_centres(grid.span(), grid.strides[axis], self._order, self.flow.velocity[axis], centred)
        return grid.owned(centred)
