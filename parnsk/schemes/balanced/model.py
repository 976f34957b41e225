"""`balanced`: staggered equations and their Jacobian, under ROS2. docs/schemes.md derives it."""

import math
from collections.abc import Sequence
from operator import floordiv

from parnsk.case import Case, Wall
from parnsk.case.schema.domain import passable_sides
from parnsk.compiled.sweep import Array, Coefficient
from parnsk.grid.dmda import Grid
from parnsk.mesh.axes import cells_of
from parnsk.schemes.balanced.bounds import Bounds, MotionMeter
from parnsk.schemes.balanced.differences import ORDERS, to_centres
from parnsk.schemes.balanced.equations import Equations
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.jacobian import Jacobian
from parnsk.schemes.balanced.midpoint import Midpoint
from parnsk.schemes.balanced.ros2 import Ros2, Stage
from parnsk.schemes.balanced.spread import Spread
from parnsk.schemes.balanced.step_control import StepControl
from parnsk.schemes.bending import bending_of
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State
from parnsk.schemes.survey import Survey, Surveyor
from parnsk.schemes.terrain import Terrain
from parnsk.schemes.wall_layer import Gauge
from parnsk.schemes.walls import vector_rules

_DEEPEST_GHOSTS = 8
#: So few cells stay in the cache anyway, and on one rank an exchange costs little.
_CACHED_CELLS = 100_000


class Balanced(Scheme):
    """Joins the parts: it is the time loop's scheme, and ROS2's model."""

    ON_FACES = True
    REMEDY = "a smaller solver.tolerance"

    def __init__(self, case: Case, grid: Grid) -> None:
        self._order = order = ORDERS[case.solver.order]
        # Beyond a wall the momentum must slip, to be what carries the mirrored density.
        super().__init__(case, grid, vector_rules(case, True, 2 * order.pairs - 1, slips=True))
        material, self._terrain = case.material, Terrain(case, grid)
        self.solid_labels = self._terrain.labels
        bending = bending_of(grid, material, order.differences)
        self._equations = Equations(case, grid, order, bending, self._terrain)
        self._passages = None
        if passable_sides(case.boundary, grid.dimension):
            from parnsk.schemes.balanced.passages import Passages

            self._passages = Passages(case, grid, self.state.fields)
            self._equations.add(self._passages.sides)
        self._flows = {state: self._equations.new_flow(state) for state in (self.state, self.trial)}
        parts = self.flow, self._equations.heat, self._passages
        self._jacobian = Jacobian(case, grid, order, bending, self.stopwatch, parts)
        self.plate = self._jacobian.plate
        self._agitation, self._control = None, StepControl()
        if case.fluctuations:
            from parnsk.schemes.balanced.agitation import Agitation

            self._agitation = Agitation(case, grid, order, self._equations)
            self._equations.add(self._agitation.terms)
        self._stepper = (Midpoint if self._agitation else Ros2)(grid, self.state.fields)
        self.solvers, self.memory = self._jacobian.solvers, self._control.memory
        self._surveyor = Surveyor(grid, material, bending)
        self._meter = MotionMeter(grid.sweep(), material)
        self._spread = Spread(case, grid, order, self.memory)

    @staticmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        """More than the stencils need let Chebyshev's steps share an exchange, and the cache."""
        cells = cells_of(case._mesh)
        affordable = 0 if len(cells) == 3 else min(map(floordiv, cells, split)) // 4
        if len(cells) == 2 and math.prod(split) == 1 and math.prod(cells) < _CACHED_CELLS:
            affordable = min(affordable, _DEEPEST_GHOSTS // 2)
        reach = case.solver.order  # of the plate, and no other stencil's is longer
        return reach * max(1, min(affordable, _DEEPEST_GHOSTS) // reach)

    @staticmethod
    def ignores(wall: Wall) -> bool:
        return wall.kind in ("free-slip", "periodic")

    @property
    def flow(self) -> Flow:
        """Of the present state, between steps."""
        return self._flows[self.state]

    def step_limit(self) -> float:
        bounds = Bounds.of(self.survey)
        sound = max(math.sqrt(bounds.sound_squared), self.material.slowest_sound)
        limit = self._control.limit(min(self.grid.resolved_spacing) / sound, bounds.crossing)
        return min(limit, self._agitation.step_limit(self.survey)) if self._agitation else limit

    def learn(self, dt: float, error: float) -> None:
        self._control.learn(dt, error)

    def attempt(self, dt: float) -> float:
        if self._agitation:
            self._agitation.draw(self.flow, int(self.memory.get("draws", 0)), dt)
        error = self._stepper.attempt(self, self.state, dt, self.trial)
        self.stopwatch.lap("explicit")
        return error / self.case.solver.tolerance

    def measure(self, state: State, error: float = 0.0, vote: float = 0.0) -> Survey:
        self.complete(state)
        flow, walls = self._flows[state], self._equations.wall_motion.speeds()
        motion = self._meter.measure(flow, self._equations.energy(flow), walls)
        motion = motion._replace(bounds=(*motion.bounds, *self._spread.extremes(flow, walls)))
        matter = self._surveyor.weigh(state)
        survey = self._surveyor.agree(matter, motion, error, vote, self.read_monitors(state))
        if state is self.state:
            self._spread.remember(survey, _extremes(survey))
        scale = self._spread.error_scale(survey, _extremes(survey))
        return survey._replace(error=survey.error / scale)

    def stiffen(self, solver: str) -> None:
        if solver == "heat":
            rate = Bounds.of(self.survey).conduction
            self.linearise(self.state, 100 / rate if rate else self.step_limit())
        else:
            super().stiffen(solver)

    def retreat(self) -> None:
        self.complete(self.state)

    def accept(self, survey: Survey) -> None:
        super().accept(survey)
        if self._agitation:
            self.memory["draws"] = self.memory.get("draws", 0) + 1
        self._spread.remember(survey, _extremes(survey))

    def linearise(self, state: State, tau: float) -> None:
        self._jacobian.linearise(self._flows[state], self.survey, tau)

    def complete(self, state: State) -> None:
        if self._passages:
            self._passages.fill_pads(state)
        self.halo.fill(state.rows)
        self.reached = state
        self._equations.derive(self._flows[state], state.time)

    def rates(self, state: State, stage: Stage, out: State) -> None:
        self._equations.rates(self._flows[state], stage, out)

    def solve(self, rates: State, out: State) -> None:
        self._jacobian.solve(rates, out)

    def set_velocity(self, velocity: Sequence[Array]) -> None:
        grid, state = self.grid, self.state
        self.complete(state)
        on_faces = grid.owned(self._flows[state].face_density)
        for momentum, density, component in zip(state.momentum, on_faces, velocity, strict=True):
            grid.owned(momentum)[...] = density * component
        if grid.metric.gradient is not None:
            state.momentum[grid.metric.gradient == 0] = 0.0
        if self._passages:
            self._passages.take_as_mean(self._flows[state])

    def velocity_of(self, state: State) -> tuple[Array, Coefficient]:
        return self._flows[state].velocity, 1.0

    def potential_of(self, state: State) -> Array:
        return self._flows[state].potential

    def gauge(self, surface: str) -> Gauge:
        from parnsk.schemes.balanced.surface_gauge import surface_gauge

        return surface_gauge(self.case, self.grid, self._terrain, surface, self._flows)

    def cell_velocity(self, axis: int) -> Array:
        grid, centred = self.grid, self.grid.zeros()
        to_centres(grid.plain_sweep(), self._order, self.flow.velocity, axis, centred)
        return grid.owned(centred)


def _extremes(survey: Survey) -> Sequence[float]:
    return survey.bounds[len(Bounds._fields) :]
