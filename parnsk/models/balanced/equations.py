"""The right side f(u) of the Navier-Stokes-Korteweg equations, as a list of terms."""

from collections.abc import Sequence
from typing import Any

from parnsk.boundaries.sides import Boundaries, stress_rules, vector_rules
from parnsk.case import Case
from parnsk.fields.forcing import Stage
from parnsk.fields.state import Component, Flow, LocalState, State
from parnsk.fields.transport import Viscosity
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw
from parnsk.jit.replay import Replays, live
from parnsk.jit.types import Array, Span
from parnsk.models.balanced.scalar import Rules, equations_of
from parnsk.models.balanced.terms.attraction import Attraction
from parnsk.models.balanced.terms.continuity import Continuity
from parnsk.models.balanced.terms.convection import Convection
from parnsk.models.balanced.terms.gravity import Gravity
from parnsk.models.balanced.terms.pressure import Pressure
from parnsk.models.balanced.terms.term import KernelTerm, Term
from parnsk.models.balanced.terms.viscosity import ViscousStress
from parnsk.models.free_energy import Bulk, EnergyPart, FreeEnergy
from parnsk.operators.capillarity import capillary_stencil
from parnsk.operators.staggered import Order
from parnsk.operators.strain import edge_count
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.timestepping.stepper import Multiple


def velocity_rules(case: Case, order: Order) -> list[GhostRule]:
    return vector_rules(case, True, max(2 * order.pairs - 1, 2))


def _exchanged(
    grid: Grid, rules: list[GhostRule], further: list[Rules]
) -> tuple[Array, Halo, dict[str, Array]]:
    """The rows of one array, which share an exchange; and the further ones by their names."""
    places: dict[str, int | slice] = {}
    for name, own in (item for group in further for item in group.items()):
        places[name] = (
            slice(len(rules), len(rules) + len(own)) if isinstance(own, list) else len(rules)
        )
        rules = rules + (own if isinstance(own, list) else [own])
    rows = grid.zeros(len(rules))
    return rows, Halo(grid, rules), {name: rows[place] for name, place in places.items()}


class Equations:
    def __init__(
        self,
        case: Case,
        grid: Grid,
        order: Order,
        boundaries: Boundaries,
        energy_parts: Sequence[EnergyPart] = (),
    ) -> None:
        material = case.material
        self._grid, self._boundaries, self._loop = grid, boundaries, grid.loop()
        self._viscosity = Viscosity(grid, material)
        # The Jacobian needs its coefficients in the first ghosts, where a lower wall's edges lie.
        self._slabs, self._wider_slabs = grid.slabs(), grid.slabs(1)

        kinds = equations_of(case)
        # A gas's diffusion carries φ, as a part of the enthalpy.
        depths = 2 * order.pairs - 1 if material.mixture else order.pairs, order.pairs
        rules = [*(GhostRule(depth=depth) for depth in depths), *velocity_rules(case, order)]
        further = [kind.derived_rules(case, order) for kind in kinds]
        self._derived, self._derived_halo, derived = _exchanged(grid, rules, further)
        rules = [GhostRule(depth=1), *stress_rules(case, order.pairs)]
        further = [kind.flux_rules(case, order) for kind in kinds]
        self._fluxes, self._flux_halo, fluxes = _exchanged(grid, rules, further)
        #: Between a stage's rates and its next state, nothing reads this memory.
        self.idle = self._fluxes
        self._replays = Replays()

        self.scalars = [kind(case, grid, order, boundaries, derived | fluxes) for kind in kinds]
        bulk = next((x.bulk for x in self.scalars if x.bulk), None) or Bulk(material)
        stencil = capillary_stencil(grid, material, order.differences)
        parts = [*energy_parts, *(part for scalar in self.scalars for part in scalar.energy_parts)]
        wetting, attraction = boundaries.wetting, boundaries.attraction
        self.free_energy = FreeEnergy(material, grid, bulk, stencil, wetting, parts, attraction)
        continuity = next((x.continuity for x in self.scalars if x.continuity), None)
        self.terms: list[Term] = [
            Pressure(self.free_energy, order),
            continuity or Continuity(grid, order),
            Convection(grid, order),
            ViscousStress(case, grid, order),
            *(Gravity(grid, material, order, axis) for axis in grid.axes if material.gravity[axis]),
            *([] if attraction is None else [Attraction(attraction, order)]),
            *(term for scalar in self.scalars for term in scalar.terms),
        ]

    def new_flow(self, state: State) -> Flow:
        """Of the fields that the Jacobian keeps, each flow has its own. The rest are the latest."""
        grid, d, (potential, growth_rate) = self._grid, self._grid.dimension, self._derived[:2]
        face_density, stiffness = grid.zeros(d), grid.zeros()
        whole = state.density, face_density, state.momentum, growth_rate, potential
        flow = Flow(
            state,
            face_density,
            stiffness,
            viscosity=self._viscosity.new(),
            potential=potential,
            growth_rate=growth_rate,
            velocity=self._derived[2 : 2 + d],
            second_viscosity=self._fluxes[0],
            stress=self._fluxes[1 : 1 + d + edge_count(d)],
            acoustic_stiffness=stiffness,
            components=[Component(*whole)],
            mass_flux=state.momentum,
        )
        for scalar in self.scalars:
            scalar.join(flow)
        return flow

    def add_losses(self, fluid: LocalState, factor: float, diagonal: Array) -> None:
        for scalar in self.scalars:
            scalar.add_losses(fluid, factor, diagonal)

    def _phase(self, name: str, *arguments: Any) -> None:
        for term in self.terms:
            method = getattr(term, name)
            (method if isinstance(term, KernelTerm) else live(method))(*arguments)

    def derive(self, flow: Flow) -> None:
        """Work out the rest of a flow whose state has its ghosts. It may be replayed."""
        self._viscosity.update(flow.state.local, flow.viscosity)
        for slab in self._wider_slabs:
            self._phase("derive", slab, flow)
        for side in self._boundaries.permeable:
            side.set_velocity(flow)
        self._derived_halo.fill(self._derived)
        self._boundaries.slide(flow)
        for slab in self._wider_slabs:
            self._phase("set_fluxes", slab, flow)
        self._flux_halo.fill(self._fluxes)

    def set_stage(self, stage: Stage) -> None:
        for side in self._boundaries.permeable:
            side.set_stage(stage)
        for term in self.terms:
            term.set_stage(stage)

    def rates(
        self, flow: Flow, stage: Stage | None, out: State, start: Multiple | None = None
    ) -> None:
        """Once, of the latest flow; by default at the last stage. Those on a wall mean nothing."""
        if stage:
            self.set_stage(stage)
        self._replays.run(self._rates, flow, out, start)

    def _rates(self, flow: Flow, out: State, start: Multiple | None) -> None:
        factor, rows = (start.factor, start.state.rows) if start else (0.0, None)
        self._phase("add_fluxes", flow)
        for slab in self._slabs:
            _start(slab.span, factor, rows, out.rows)
            self._phase("add_rates", slab, flow, out)
        self._phase("add_surface_rates", flow, out)
        for side in self._boundaries.permeable:
            side.add_rates(flow, out)
        # Outside the fluid a formula may even have given NaN.
        if (metric := self._loop.metric).gradient is not None:
            for rate, is_open in zip(out.momentum, metric.gradient, strict=True):
                _clear_where_zero(self._loop.span, is_open, rate)
            for field in (field for field in out.fields[1:] if field.is_scalar):
                own = self._grid.heat_metric if field.is_conducted else metric
                _clear_where_zero(self._loop.span, own.fluid, out.named[field.name])


@kernel
def _start(span: Span, factor: float, rows: Array | None, rates: Array) -> None:
    for row in range(len(rates)):
        out = raw(rates[row])
        for i in range(*span):
            out[i] = 0.0 if rows is None else factor * raw(rows)[row * rates.shape[1] + i]


@kernel
def _clear_where_zero(span: Span, mask: Any, rate: Array) -> None:
    out = raw(rate)
    for i in range(*span):
        out[i] = out[i] if raw(mask)[i] > 0 else 0.0
