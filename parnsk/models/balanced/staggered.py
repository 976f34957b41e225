"""`balanced` apart from its steps in time: a state on a staggered grid, and its equations."""

from collections.abc import Sequence

from parnsk.boundaries.sides import vector_rules
from parnsk.case import Case, Wall
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow, State
from parnsk.geometry.facets import SurfaceIntegral
from parnsk.jit.replay import Replays
from parnsk.jit.types import Array, Coefficient
from parnsk.models.balanced.bounds import add_bounds
from parnsk.models.balanced.equations import Equations, velocity_rules
from parnsk.models.balanced.scalar import equations_of
from parnsk.models.balanced.terms.attraction import reaction
from parnsk.models.scheme import Scheme
from parnsk.operators.staggered import ORDERS, to_centres
from parnsk.parallel.grid import Grid


class Staggered(Scheme):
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
        self.equations = equations = self._new_equations()
        self.free_energy, self._loop = equations.free_energy, grid.loop()
        self.flows = {state: equations.new_flow(state) for state in (self.state, self.trial)}
        self._replays = Replays()

    def _new_equations(self) -> Equations:
        return Equations(self.case, self.grid, self._order, self.boundaries)

    @staticmethod
    def ignores(wall: Wall) -> bool:
        return wall.kind in ("free-slip", "periodic")

    @property
    def flow(self) -> Flow:  # type: ignore[override]
        """Of the present state, between steps."""
        return self.flows[self.state]

    def complete(self, state: State) -> None:
        self.reached = state
        self._replays.run(self._complete, state)

    def _complete(self, state: State) -> None:
        for scalar in self.equations.scalars:
            scalar.complete(state)
        self.boundaries.fill_pads(state)
        self.halo.fill(state.rows)
        self.equations.derive(self.flows[state])

    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        flow = self.flows[state]
        add_bounds(self._loop, flow, self.boundaries.wall_speeds(), diagnostics)
        for scalar in self.equations.scalars:
            scalar.add_bounds(flow, diagnostics)

    def reject(self) -> None:
        self.complete(self.state)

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
        return self.flows[state].velocity, 1.0

    def potential_of(self, state: State) -> Array:
        return self.flows[state].potential

    def surface_integral(self, name: str) -> SurfaceIntegral:
        from parnsk.models.balanced.surface_force import surface_force

        surfaces, d = self.boundaries.named(name), self.grid.dimension
        phases = self.boundaries.wetting.phases
        force = surface_force(self.case, self.grid, surfaces, phases, self.flows)
        flows = [scalar.surface_flows(name) for scalar in self.equations.scalars]
        flows += [side.mass_flow for side in self.boundaries.permeable if side in surfaces]
        pull = None
        if any(surface.conditions.attraction for surface in surfaces):
            pull = reaction(self.grid, self._order, self.boundaries.attraction_of(name))

        def measure(state: State, time: float, shares: Array) -> None:
            force(state, time, shares)
            if pull:
                shares[:d] += pull(self.flows[state])
            shares[d:] = [value for flow in flows for value in flow(state)]

        return measure

    def cell_velocity(self, axis: int) -> Array:
        grid, centred = self.grid, self.grid.zeros()
        to_centres(grid.span(), grid.strides[axis], self._order, self.flow.velocity[axis], centred)
        return grid.owned(centred)
