"""The right side f(u) of `balanced`, as a list of terms."""

from collections.abc import Iterable

from parnsk.case import Case
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.metric_terms import is_fluid, is_live
from parnsk.compiled.primitives import raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Halo, WallRule
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.flow import Flow, HeatFields, edge_count
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.terms.continuity import Continuity
from parnsk.schemes.balanced.terms.convection import Convection
from parnsk.schemes.balanced.terms.gravity import Gravity
from parnsk.schemes.balanced.terms.pressure import Pressure
from parnsk.schemes.balanced.terms.shocks import Shocks
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.balanced.terms.viscosity import Viscosity, stress_rules
from parnsk.schemes.balanced.terms.wetting import Wetting, is_wetted
from parnsk.schemes.bending import Bending
from parnsk.schemes.state import State
from parnsk.schemes.terrain import Terrain
from parnsk.schemes.viscosity_law import new_viscosity, update_viscosity
from parnsk.schemes.wall_motion import WallMotion
from parnsk.schemes.walls import vector_rules


class Equations:
    def __init__(
        self, case: Case, grid: Grid, order: Order, bending: Bending, terrain: Terrain
    ) -> None:
        self._grid, self._material, self._sweep = grid, case.material, grid.sweep()
        self._terms: list[Term] = [
            Pressure(case.material, order, bending),
            Continuity(grid, order),
            Convection(grid, order),
            Shocks(case, grid, order),
            Viscosity(grid, case.material, order),
            *(
                Gravity(grid, case.material, order, i)
                for i, g in enumerate(case.material.gravity)
                if g
            ),
        ]
        if wetted := [s for s in terrain.surfaces() if is_wetted(s.conditions)]:
            self._terms.append(Wetting(case.material, grid, wetted))
        self.heat = None
        if case.heat:
            from parnsk.schemes.balanced.heat_terms import HeatTerms

            self.heat = HeatTerms(case, grid, order, terrain)
            self._terms += self.heat.all
            self._expansion, self._per_capacity = grid.zeros(), grid.zeros()
        if case.domain._round_directions:
            from parnsk.schemes.balanced.terms.hoop import Hoop

            self._terms.append(Hoop())
        self._shut = None if terrain.is_plain else pinned(_shut)
        # The Jacobian needs its coefficients in the first ghosts, where a lower wall's edges lie.
        self._slabs, self._wider_slabs = grid.slabs(), grid.slabs(1)
        # Each group is the rows of one array, and shares an exchange.
        d, scalar = grid.dimension, WallRule(depth=order.pairs)
        velocity = vector_rules(case, True, max(2 * order.pairs - 1, 2))
        entropy = [WallRule(depth=2 * order.pairs - 1)] if case.heat else []
        rules = [scalar, scalar, *velocity, *entropy]
        self._derived, self._derived_halo = grid.zeros(len(rules)), Halo(grid, rules)
        self.wall_motion = WallMotion(case, grid, velocity)
        self._fluxes = grid.zeros(1 + d + edge_count(d))
        self.stress = self._fluxes[1:]
        self._flux_halo = Halo(grid, [WallRule(depth=1), *stress_rules(case, order.pairs)])

    def add(self, terms: Iterable[Term]) -> None:
        self._terms += terms

    def new_flow(self, state: State) -> Flow:
        """Of the fields that the Jacobian keeps, each flow has its own. The rest are the latest."""
        grid, heat = self._grid, None
        if self.heat:
            heat = HeatFields(state.warmth, self._derived[-1], self._expansion, self._per_capacity)
        return Flow(
            state.density,
            state.momentum,
            state.order_parameter,
            face_density=grid.zeros(grid.dimension),
            stiffness=grid.zeros(),
            viscosity=new_viscosity(grid, self._material),
            potential=self._derived[0],
            growth=self._derived[1],
            velocity=self._derived[2 : 2 + grid.dimension],
            dilatation=self._fluxes[0],
            stress=self.stress,
            heat=heat,
            mean_outflow=state.named.get("mean_outflow", state.density[:0]),
        )

    def derive(self, flow: Flow, time: float) -> None:
        """Work out the rest of a flow whose state has its ghosts."""
        update_viscosity(self._material, flow.density, flow.viscosity, self._grid.metric.fluid)
        for slab in self._wider_slabs:
            for term in self._terms:
                term.derive(slab, flow)
        for term in self._terms:
            term.derive_at_surfaces(flow)
        self._derived_halo.fill(self._derived)
        self.wall_motion.add(time, flow.velocity)
        for slab in self._wider_slabs:
            for term in self._terms:
                term.set_fluxes(slab, flow)
        self._flux_halo.fill(self._fluxes)

    def rates(self, flow: Flow, stage: Stage, out: State) -> None:
        """Of the latest flow. Those of faces on a wall mean nothing."""
        for term in self._terms:
            term.set_stage(stage)
        for slab in self._slabs:
            for term in self._terms:
                term.add_rates(slab, flow, out)
        for term in self._terms:
            term.add_surface_rates(flow, out)
        if self._shut:
            self._shut(self._sweep, out.momentum, out.temperature)

    def energy(self, flow: Flow) -> float:
        return sum(term.energy(flow) for term in self._terms)


@kernel
def _shut(sweep: Sweep, momentum: Array, temperature: Array | None) -> None:
    """Clear the rates outside the fluid, where a formula may even have given NaN."""
    for axis in range(len(sweep.strides)):
        out = raw(momentum[axis])
        for i in range(*sweep.span):
            out[i] = out[i] if is_live(sweep.metric, axis, i) else 0.0
    if temperature is not None:
        out = raw(temperature)
        for i in range(*sweep.span):
            out[i] = out[i] if is_fluid(sweep.metric, i) else 0.0
