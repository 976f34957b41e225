"""Open and inflow sides of a fluid with a gas. What lies beyond each has a fixed composition.

On an open side the pressure's rise is Σ K q (exp(Δμ/K) − 1) over the components q, with K = ∂p/∂q:
that to the state of the cell's own phase which has the reservoir's potentials. The gas diffuses
through the side. Where fluid enters, its diffusivity gains |v|h/2, which makes the flux upwind.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Side
from parnsk.boundaries.inflow import Inflow, Inlet, carried_density, entering
from parnsk.boundaries.open_side import OpenSide, Reservoir
from parnsk.boundaries.permeable import PermeableSide, inward
from parnsk.case import Case
from parnsk.fields.forcing import FacetFormula, Stage
from parnsk.fields.state import Component, Field, Flow, State
from parnsk.fields.transport import PhaseLaw, liquid_fraction, phases_of
from parnsk.geometry.facets import Facets
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import state_address, state_at
from parnsk.jit.primitives import at, is_field, root
from parnsk.jit.types import Array, Coefficient
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule
from parnsk.physics.gas import (
    TRACE,
    DiffusionLaw,
    GasLaw,
    bulk_modulus,
    gas_state,
    least_modulus,
    log_diffusivity,
    mobility,
    pressure_slopes,
)
from parnsk.physics.material import Material
from parnsk.physics.thermal import adiabatic_modulus

#: In each pad: the gas that has entered through its face.
GAS_ENTERED = Field("gas_entered", scale=math.inf, is_on_sides=True, is_amount=True)
_MOST_ITERATIONS = 200


class _Supply(NamedTuple):
    #: The fluid's `state_address`.
    fluid: int
    gas: GasLaw
    diffusion: DiffusionLaw
    phases: PhaseLaw
    max_density: float
    #: Of the mass: the substance's and the gas's.
    shares: tuple[float, float]


def _supply_of(material: Material, fraction: float | None) -> _Supply:
    assert material.mixture
    laws = material.gas_law, material.mixture.diffusion, phases_of(material)
    shares = max(1.0 - (fraction or 0.0), TRACE), max(fraction or 0.0, TRACE)
    return _Supply(state_address(material), *laws, material.eos.max_density, shares)


class _Cells(NamedTuple):
    components: tuple[Component, ...]
    temperature: Coefficient
    stiffness: Array
    per_capacity: Coefficient


def _cells_of(flow: Flow) -> _Cells:
    per_capacity = flow.heat.per_capacity if flow.heat else 0.0
    return _Cells(tuple(flow.components), flow.state.temperature, flow.stiffness, per_capacity)


class _Passing(NamedTuple):
    """Into the fluid, on each facet and per area."""

    gas: Array
    #: What each component gains beside the flux that its face has, and the heat beside theirs.
    substance_gain: Array
    gas_gain: Array
    heating: Array


class _Rates(NamedTuple):
    substance: Array
    gas: Array
    #: Any array, without heat.
    temperature: Array
    entered: Array


class MixtureSide(PermeableSide):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        self._supply = _supply_of(case.material, case.boundary.side(*side).gas_fraction)
        super().__init__(case, grid, side, rules)
        self._passing = _Passing(*np.zeros((4, self.facets.cells.size)))
        self._flows: dict[State, Flow] = {}

    def _set_inflow(self, flow: Flow) -> None:
        raise NotImplementedError

    def _add_inflow(self, flow: Flow, rates: State) -> None:
        own = rates.substance, rates.named["gas"], rates.named.get("temperature", rates.density)
        results = _Rates(*own, rates.named[GAS_ENTERED.name])
        _add_inflow(self.facets, _cells_of(flow), self._passing, results)

    def set_velocity(self, flow: Flow) -> None:
        super().set_velocity(flow)
        self._flows[flow.state] = flow

    def gas_flow(self, state: State) -> tuple[float, float]:
        """This rank's share of the rate at which gas enters, and of all that has."""
        self.set_stage(Stage(state.time, state.time))
        self._set_inflow(self._flows[state])
        entered = state.named[GAS_ENTERED.name][self.facets.beyond]
        return float(self._passing.gas @ self.facets.areas), float(entered.sum())


class MixtureOpenSide(MixtureSide, OpenSide):
    @cached_property
    def _density(self) -> Array:
        """The reservoir's."""
        return np.zeros(self.facets.cells.size)

    def _first_density(self, phase: str, pressure: Array, temperature: Array) -> Array:
        assert self._material.mixture
        fraction = self._supply.shares[1]
        return np.array(self._material.mixture.at_fraction(fraction, phase, pressure, temperature))

    def _update_reservoir(self) -> None:
        _set_reservoir(self._supply, self.phase.first, self.reservoir, self._density)

    def _set_inflow(self, flow: Flow) -> None:
        beyond = self.reservoir, self._density
        _exchange(self.facets, self._supply, beyond, _cells_of(flow), flow.velocity, self._passing)

    def add_rates(self, flow: Flow, rates: State) -> None:
        self._set_inflow(flow)
        self._add_force(flow, 0.0, rates)
        self._add_inflow(flow, rates)


class MixtureInflow(MixtureSide, Inflow):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        super().__init__(case, grid, side, rules)
        given = self.conditions.temperature or case.material.temperature
        self._temperature = FacetFormula(case.material, given, self.facets.points)

    def set_stage(self, stage: Stage) -> None:
        super().set_stage(stage)
        self._temperature.set_stage(stage)

    def _set_inflow(self, flow: Flow) -> None:
        given = self._temperature.values, flow.state.density, flow.state.momentum
        _bring_in(self.inlet, self._supply, given, _cells_of(flow), self._passing)

    def add_rates(self, flow: Flow, rates: State) -> None:
        super().add_rates(flow, rates)
        self._set_inflow(flow)
        self._add_inflow(flow, rates)


class _Mixed(NamedTuple):
    pressure: float
    #: The isothermal bulk modulus, and how far the adiabatic one exceeds it.
    modulus: float
    adiabatic: float
    #: c_p, per mass.
    capacity: float
    #: Of each component q: its potential, and the internal energy's derivative by q.
    potentials: tuple[float, float]
    energies: tuple[float, float]
    #: T p_T.
    expansion: float


@inlined
def _mixed(supply: _Supply, a: float, g: float, t: float) -> _Mixed:
    pure, gas, law = state_at(supply.fluid, a, t), gas_state(supply.gas, a, g, t), supply.gas
    modulus, capacity = bulk_modulus(gas, a, g, pure.stiffness), pure.capacity + law.capacity * g
    expansion = pure.expansion + gas.expansion
    adiabatic = adiabatic_modulus(expansion, 1.0 / capacity, t)
    isobaric = capacity * (1.0 + adiabatic / max(modulus, least_modulus(law, a, g, t))) / (a + g)
    phi = pure.potential + gas.interaction * g
    slope = pure.entropy - pure.expansion / a - law.interaction_slope * g
    energies = phi + t * slope, gas.potential + t * gas.entropy_slope
    pressure = pure.pressure + gas.pressure
    return _Mixed(
        pressure, modulus, adiabatic, isobaric, (phi, gas.potential), energies, t * expansion
    )


@inlined
def _supplied(supply: _Supply, rho: float, t: float) -> _Mixed:
    return _mixed(supply, supply.shares[0] * rho, supply.shares[1] * rho, t)


@inlined
def _density_at(supply: _Supply, rho: float, t: float, pressure: float) -> float:
    """By Newton's method, in steps too short to change the phase. NaN if that has no such state."""
    for _ in range(_MOST_ITERATIONS):
        here = _supplied(supply, rho, t)
        if not here.modulus > 0.0:
            break
        step = (pressure - here.pressure) / here.modulus
        if abs(step) <= 1e-10:
            return rho + rho * step
        room = 0.5 * (supply.max_density / (supply.shares[0] * rho) - 1.0)
        rho += rho * min(max(step, -0.1), min(0.1, room))
    return np.nan


@kernel
def _set_reservoir(supply: _Supply, first: Array, reservoir: Reservoir, density: Array) -> None:
    for n in range(len(first)):
        t = reservoir.temperature[n]
        density[n] = _density_at(supply, first[n], t, reservoir.pressure[n])
        here = _supplied(supply, density[n], t)
        reservoir.capacity[n] = here.capacity
        reservoir.sound[n] = root((here.modulus + here.adiabatic) / density[n])


@inlined
def _rises(supply: _Supply, beyond: Any, n: int, cells: _Cells, i: int) -> tuple[float, float]:
    """Of both potentials, from cell i to the reservoir as that would be at the cell's temperature.

    In the reservoir's own phase that lies on its isobar. In the other, c_p is taken as constant.
    """
    (reservoir, density), (substance, gas), t = beyond, cells.components, at(cells.temperature, i)
    outside = reservoir.temperature[n]
    there = _supplied(supply, density[n], outside).potentials
    first, second = there[0] - substance.potential[i], there[1] - gas.potential[i]
    if not is_field(cells.temperature):
        return first, second
    c_p = _mixed(supply, substance.density[i], gas.density[i], t).capacity
    bend = c_p * (outside * math.log(outside / t) - (outside - t))
    first += at(substance.entropy, i) * (outside - t) + bend
    second += at(gas.entropy, i) * (outside - t) + bend
    found = _density_at(supply, density[n], t, reservoir.pressure[n])
    apart = abs(supply.shares[0] * found - substance.density[i]) * supply.phases.per_density
    if not apart < 0.5:
        return first, second
    exact, fit = _supplied(supply, found, t).potentials, min(2.0 - 4.0 * apart, 1.0)
    first += fit * (exact[0] - substance.potential[i] - first)
    return first, second + fit * (exact[1] - gas.potential[i] - second)


@inlined
def _on_the_way(density: float, log_ratio: float) -> float:
    """The logarithmic mean of a density and the one that is so much greater."""
    return density * (math.expm1(log_ratio) / log_ratio if log_ratio else 1.0)


@kernel
def _exchange(
    facets: Facets, supply: _Supply, beyond: Any, cells: _Cells, velocity: Array, results: _Passing
) -> None:
    """The reservoir's `potential` becomes the pressure's rise to it, over the cell's density."""
    (substance, gas), law, reservoir = cells.components, supply.gas, beyond[0]
    inflow, substance_gain, gas_gain, heating = results
    for n in range(len(facets.cells)):
        i, near, v = facets.cells[n], facets.per_distance[n], inward(facets, n, velocity)
        a, g, t = substance.density[i], gas.density[i], at(cells.temperature, i)
        rises, here = _rises(supply, beyond, n, cells, i), gas_state(law, a, g, t)
        slope = max(pressure_slopes(here, a, 0.0, cells.stiffness[i])[0], law.vapour_constant * t)
        means = _on_the_way(a, rises[0] / slope), _on_the_way(g, rises[1] / (g * here.stiffness))
        reservoir.potential[n] = (means[0] * rises[0] + means[1] * rises[1]) / (a + g)
        share = liquid_fraction(supply.phases, a)
        transfer = near * math.exp(log_diffusivity(supply.diffusion, law, share, a, g, t))
        diffused = (transfer + max(v, 0.0)) * mobility(law, *means, t) * (rises[1] - rises[0])
        inflow[n], substance_gain[n], gas_gain[n] = g * v + diffused, -diffused, diffused
        warming = t * reservoir.capacity[n] * math.log(reservoir.temperature[n] / t)
        heating[n] = max(v, 0.0) * (a + g) * warming


@kernel
def _bring_in(inlet: Inlet, supply: _Supply, given: Any, cells: _Cells, results: _Passing) -> None:
    """What enters brings its own energy, and the cell's pressure does work on it."""
    (outside, density, momentum), (substance, gas), facets = given, cells.components, inlet.facets
    inflow, substance_gain, gas_gain, heating = results
    for n in range(len(facets.cells)):
        i, flux = facets.cells[n], entering(inlet, n, density, momentum)[0]
        a, g, t = substance.density[i], gas.density[i], at(cells.temperature, i)
        shares = supply.shares if flux > 0.0 else (a / density[i], g / density[i])
        substance_gain[n] = shares[0] * flux - inward(facets, n, substance.flux)
        gas_gain[n] = shares[1] * flux - inward(facets, n, gas.flux)
        inflow[n], heating[n] = shares[1] * flux, 0.0
        if is_field(cells.temperature) and flux > 0.0:
            rho, here = carried_density(inlet, n, density), _mixed(supply, a, g, t)
            there = _supplied(supply, rho, outside[n])
            heat = (there.expansion - there.pressure + here.pressure) / rho
            heat += shares[0] * (there.energies[0] - here.energies[0])
            heat += shares[1] * (there.energies[1] - here.energies[1])
            heat -= t * (
                shares[0] * at(substance.expansion, i) / a + shares[1] * at(gas.expansion, i) / g
            )
            heating[n] = flux * heat


@kernel
def _add_inflow(facets: Facets, cells: _Cells, given: _Passing, rates: _Rates) -> None:
    (substance, gas), (inflow, substance_gain, gas_gain, heating) = cells.components, given
    for n in range(len(facets.cells)):
        i, per_width = facets.cells[n], facets.per_width[n]
        rates.substance[i] += per_width * substance_gain[n]
        rates.gas[i] += per_width * gas_gain[n]
        rates.entered[facets.beyond[n]] += facets.areas[n] * inflow[n]
        if is_field(cells.temperature):
            compression = substance_gain[n] * at(substance.expansion, i) / substance.density[i]
            compression += gas_gain[n] * at(gas.expansion, i) / gas.density[i]
            power = heating[n] + at(cells.temperature, i) * compression
            rates.temperature[i] += per_width * power * at(cells.per_capacity, i)
