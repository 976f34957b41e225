"""The heat that enters through a wall or a solid, and with the fluid that passes a side."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Boundary
from parnsk.boundaries.inflow import Inflow, Inlet, carried_density, entering
from parnsk.boundaries.open_side import OpenSide, density_at
from parnsk.boundaries.permeable import PermeableSide, inward
from parnsk.case import Solid
from parnsk.fields.forcing import FacetFormula, Stage
from parnsk.fields.state import Flow, HeatFields, LocalState, State
from parnsk.fields.transport import PhaseLaw, coefficient, conductivity_law
from parnsk.geometry.facets import Facets, facet_widths, joined
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import state_address, state_at
from parnsk.jit.primitives import at, is_field
from parnsk.jit.types import Array, Volume
from parnsk.models.balanced.terms.term import KernelTerm, Term
from parnsk.operators.staggered import Order, slope_of_height
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material


class Contact(NamedTuple):
    facets: Facets
    #: On each: the wall's temperature, or else its flux.
    values: Array
    is_temperature: bool
    k: PhaseLaw
    #: If solids conduct: their k, which is zero in the fluid.
    of_solids: Volume


class HeatedWall(KernelTerm):
    """It lets in a given flux q, or q = k (T_wall − T)/(h/2).

    At order 2 that goes to the cell at the wall. Wide differences of the mirrored T see a kink
    there, so they need it shared among the first cells, just so that a straight profile is steady.
    """

    def __init__(
        self,
        material: Material,
        grid: Grid,
        order: Order,
        fields: HeatFields,
        surfaces: Sequence[Boundary],
        of_solids: Array | None,
    ) -> None:
        given = surfaces[0].conditions
        self.facets = facets = joined(
            [part for x in surfaces for part in (x.facets, x.buried) if part is not None]
        )
        formula = given.temperature or given.heat_flux or 0.0
        widths = facet_widths(grid, facets) if given.heat_flux else ()
        self._formula = FacetFormula(material, formula, facets.points, widths)
        self.holds_temperature, self._per_capacity = bool(given.temperature), fields.per_capacity
        k = conductivity_law(material), of_solids
        self.contact = Contact(facets, self._formula.values, self.holds_temperature, *k)
        self._shares = _shares(grid.cells[facets.axes[0]] if facets.axes.size else 1, order)
        self._flux = np.zeros(facets.cells.size)

    def set_stage(self, stage: Stage) -> None:
        self._formula.set_stage(stage)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        _set_flux(self.contact, flow.state.local, self._flux)
        self.add_heat(self._flux, rates)

    def add_heat(self, flux: Array, rates: State) -> None:
        _add_heat(self.facets, flux, self._shares, self._per_capacity, rates.temperature)

    def heat_flow(self, state: State) -> float:
        """This rank's share."""
        self._formula.set_time(state.time)
        _set_flux(self.contact, state.local, self._flux)
        return float(self._flux @ self.facets.areas)

    def add_conductance(self, fluid: LocalState, factor: float, diagonal: Array) -> None:
        """Add `factor` times the heat per volume that a cell loses for each degree."""
        if self.holds_temperature:
            _add_conductance(self.contact, fluid, factor, diagonal)


def heated_walls(
    material: Material,
    grid: Grid,
    order: Order,
    fields: HeatFields,
    surfaces: Iterable[Boundary],
    of_solids: Array | None,
) -> list[HeatedWall]:
    """Solids with the same condition are one, so that a step's cost is not in their number."""
    groups = defaultdict(list)
    for surface in surfaces:
        given = surface.conditions
        # Where fluid passes, the temperature is only that of what flows in.
        if (given.temperature or given.heat_flux) and not isinstance(surface, PermeableSide):
            key = (given.temperature, given.heat_flux) if isinstance(given, Solid) else surface.name
            groups[key].append(surface)
    return [
        HeatedWall(material, grid, order, fields, group, of_solids) for group in groups.values()
    ]


class _InflowHeat(KernelTerm):
    """What enters brings the entropy that it has at the side's temperature."""

    def __init__(self, material: Material, side: Inflow, fields: HeatFields) -> None:
        self._inlet, self._fields, self._fluid = side.inlet, fields, state_address(material)
        given = side.conditions.temperature or material.temperature
        self._temperature = FacetFormula(material, given, side.facets.points)

    def set_stage(self, stage: Stage) -> None:
        self._temperature.set_stage(stage)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        state, outside = flow.state, self._temperature.values
        inside = state.density, state.momentum, state.temperature
        _add_inflow(self._inlet, outside, self._fluid, inside, self._fields, rates.temperature)


class _PhaseLimits(NamedTuple):
    #: The density between the phases, how far apart they are, and the critical temperature.
    threshold: float
    gap: float
    critical: float


class _OpenSideHeat(KernelTerm):
    """What enters has the reservoir's temperature. Its φ is carried to that of the cell.

    That goes along the isobar of the cell's own phase, so that the side holds its pressure. For the
    other phase, the isobar is the one that has the reservoir's φ.
    """

    def __init__(self, material: Material, side: OpenSide, fields: HeatFields) -> None:
        assert material.thermal
        self._side, self._fields = side, fields
        self._limits = _PhaseLimits(0.0, math.inf, 0.0)
        if phases := material.coexistence:
            critical = material.thermal.critical_temperature
            self._limits = _PhaseLimits(material.threshold, phases.liquid - phases.vapour, critical)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        state, side = flow.state, self._side
        inside = state.density, state.momentum, state.temperature
        outside = side.reservoir, side.phase, self._limits
        _add_exchange(side.facets, outside, inside, self._fields, rates.momentum, rates.temperature)


def convected_heat(material: Material, side: PermeableSide, fields: HeatFields) -> Term:
    if isinstance(side, Inflow):
        return _InflowHeat(material, side, fields)
    assert isinstance(side, OpenSide)
    return _OpenSideHeat(material, side, fields)


def _shares(cells: int, order: Order) -> Array:
    """Of a wall's heat, for each cell in the row that leads away from it.

    They are the divergence of the mirrored height's slope, if that fits between the walls.
    """
    reach = 2 * order.pairs - 1
    if cells < reach:
        return np.ones(1)
    slope = slope_of_height(3 * reach, order)
    on_faces = np.concatenate([-slope[::-1], [0.0], slope])
    lower = slope.size + np.arange(reach)
    pairs = enumerate(order.differences)
    return np.sum([w * (on_faces[lower + 1 + j] - on_faces[lower - j]) for j, w in pairs], axis=0)


@inlined
def conductivity_at(contact: Contact, n: int, fluid: LocalState) -> float:
    """Of the cell at facet n."""
    i = contact.facets.cells[n]
    if is_field(contact.of_solids) and at(contact.of_solids, i) > 0.0:
        return at(contact.of_solids, i)
    return coefficient(contact.k, fluid, i)


@inlined
def _conductance(contact: Contact, n: int, fluid: LocalState) -> float:
    return contact.facets.per_distance[n] * conductivity_at(contact, n, fluid)


@kernel
def _set_flux(contact: Contact, fluid: LocalState, flux: Array) -> None:
    for n in range(len(flux)):
        given = contact.values[n]
        if contact.is_temperature:
            excess = given - at(fluid.temperature, contact.facets.cells[n])
            flux[n] = _conductance(contact, n, fluid) * excess if given > 0.0 else np.nan
        else:
            flux[n] = given * contact.facets.area_ratio[n]


@kernel
def _add_heat(facets: Facets, flux: Array, shares: Array, per_capacity: Array, rate: Any) -> None:
    for n in range(len(flux)):
        for depth in range(len(shares)):
            i = facets.cells[n] + depth * (facets.cells[n] - facets.beyond[n])
            rate[i] += flux[n] * facets.per_width[n] * shares[depth] * per_capacity[i]


@kernel
def _add_conductance(contact: Contact, fluid: LocalState, factor: float, diagonal: Array) -> None:
    facets = contact.facets
    for n in range(len(facets.cells)):
        diagonal[facets.cells[n]] += factor * facets.per_width[n] * _conductance(contact, n, fluid)


@kernel
def _add_inflow(
    inlet: Inlet, outside: Array, fluid: int, inside: Any, heat: HeatFields, rate: Any
) -> None:
    facets, (density, momentum, temperature) = inlet.facets, inside
    for n in range(len(facets.cells)):
        i, (flux, growth) = facets.cells[n], entering(inlet, n, density, momentum)
        entropy = state_at(fluid, carried_density(inlet, n, density), outside[n]).entropy
        gain = max(flux, 0.0) * facets.per_width[n] * (entropy - heat.entropy[i])
        gain += heat.expansion[i] * growth / density[i]
        rate[i] += temperature[i] * heat.per_capacity[i] * gain


@inlined
def _on_isobar(beyond: Any, n: int, rho: float, t: float) -> tuple[float, float]:
    """φ's rise from the reservoir to the cell's temperature, and how well the cell fits it."""
    reservoir, phase, limits = beyond
    pressure, is_liquid = reservoir.pressure[n], phase.is_liquid
    if t < limits.critical and (rho > limits.threshold) != is_liquid:
        is_liquid, outside = not is_liquid, reservoir.temperature[n]
        start = limits.threshold + limits.gap * (0.5 if is_liquid else -0.5)
        other = density_at(phase, is_liquid, start, outside, reservoir.potential[n], False)
        if not abs(other - start) < 0.5 * limits.gap:
            return 0.0, 0.0
        pressure = state_at(phase.fluid, other, outside).pressure
    found = density_at(phase, is_liquid, rho, t, pressure, True)
    fit = 1.0 if t >= limits.critical else min(2.0 - 4.0 * abs(rho - found) / limits.gap, 1.0)
    if not (fit > 0.0 and found > 0.0):
        return 0.0, 0.0
    return state_at(phase.fluid, found, t).potential - reservoir.potential[n], fit


@kernel
def _add_exchange(
    facets: Facets, beyond: Any, inside: Any, heat: HeatFields, force: Array, rate: Any
) -> None:
    (density, momentum, temperature), reservoir = inside, beyond[0]
    for n in range(len(facets.cells)):
        i, outside, c_p = facets.cells[n], reservoir.temperature[n], reservoir.capacity[n]
        t = temperature[i]
        entropy = c_p * math.log(outside / t)
        # An interface lies on no isobar, so there c_p is taken as constant.
        rise = (heat.entropy[i] - c_p) * (outside - t) + outside * entropy
        exact, fit = _on_isobar(beyond, n, density[i], t)
        rise += fit * (exact - rise)
        push = facets.per_distance[n] * density[i] * rise
        force[facets.axes[n], facets.faces[n]] -= facets.outwards[n] * push
        inflow = max(inward(facets, n, momentum), 0.0) * facets.per_width[n]
        rate[i] += t * heat.per_capacity[i] * inflow * entropy
