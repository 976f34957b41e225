"""An open side: a reservoir half a cell from the last centre. With v outwards, its faces gain

    f_m −= ρ (φ_res − φ + v v_c/2 + c (v − v̄))/(h/2)

v_c is v where fluid leaves. Where it enters faster than the reservoir moves, and than viscosity can
smooth, v_c stops growing, or the side would feed the flow with kinetic energy. The last term
absorbs sound, and v̄ follows v slowly, so that a steady flow feels the reservoir's own pressure.

Round a sphere, the reservoir's pressure is that far away, and its change Δp must not come in as a
wave that focuses. So there v̄ has a part Δp/(ρc) that follows at once, and the state holds the rest.

In the Jacobian, an absorbing face's row is divided by 1 + τc/(h/2), and is then like any other.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Side
from parnsk.boundaries.permeable import MASS_ENTERED, PermeableSide, inward
from parnsk.case import Case, Wall
from parnsk.case.checks.drivers import reservoir_phase
from parnsk.case.schema.domain import angular_dimensions
from parnsk.case.schema.root import start_of
from parnsk.fields.forcing import FacetFormula, Stage
from parnsk.fields.state import Field, Flow, State
from parnsk.geometry.facets import Facets
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import state_address, state_at
from parnsk.jit.primitives import at, raw, root
from parnsk.jit.types import Array, Coefficient, Number, Strides
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.physics.thermal import adiabatic_modulus, isobaric_capacity

#: v̄, in the pads of absorbing sides.
MEAN_OUTFLOW = Field("mean_outflow", scale=math.inf, is_on_sides=True)
_MOST_ITERATIONS = 200


class Reservoir(NamedTuple):
    """The fluid beyond each facet. NaN where its phase cannot have the pressure."""

    pressure: Array
    temperature: Array
    potential: Array
    #: c_p, per mass.
    capacity: Array
    sound: Array


class Phase(NamedTuple):
    #: The fluid's `state_address`.
    fluid: int
    #: The densities at the start. To start from the last ones would spoil a resume's bits.
    first: Array
    is_liquid: bool
    max_density: float


class _Damped(NamedTuple):
    """Flat places in a field with rows, ghosts included, and the rate that divides each."""

    places: Array
    rates: Array


class _Absorber(NamedTuple):
    #: c, and the rate at which v̄ follows v.
    sound: Array
    following: Array
    first_pressure: Array
    #: 1/(ρc) round a sphere, and else 0.
    admittance: Array


class OpenSide(PermeableSide):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        super().__init__(case, grid, side, rules)
        given, facets, material = self.conditions, self.facets, case.material
        self._formulas = [
            FacetFormula(material, formula, facets.points)
            for formula in (given.pressure or 0.0, given.temperature or material.temperature)
        ]
        for formula in self._formulas:
            formula.set_time(start_of(case))
        pressure, temperature = (formula.values for formula in self._formulas)
        self._material, self._velocity = (
            material,
            np.array(given.velocity or [0.0] * grid.dimension),
        )
        self.reservoir = Reservoir(pressure, temperature, *np.zeros((3, pressure.size)))
        phase = reservoir_phase(case, side)
        first = self._first_density(phase, pressure, temperature) if pressure.size else pressure
        self.phase = Phase(
            state_address(material), first, phase == "liquid", material.eos.max_density
        )
        self._update_reservoir()
        if given.absorbing:
            self._sound, domain, (axis, upper) = self.reservoir.sound.copy(), case.domain, side
            # On a sphere, c/r is exact for the outgoing wave and for the liquid's inertia beyond.
            is_outer = angular_dimensions(domain) and axis == 0 and upper
            length = domain.upper[0] if is_outer else domain.lengths[axis]
            self._means = _Damped(facets.beyond, self._sound / length)
            self._surrounds = bool(is_outer) and domain.geometry == "spherical"
            admittance = self._surrounds / (first * self._sound)
            self._absorber = _Absorber(self._sound, self._means.rates, pressure.copy(), admittance)
            rates = grid.zeros(grid.dimension)
            rates[facets.axes, facets.faces] = facets.per_distance * self._sound
            Halo(grid, [GhostRule(staggered=(a,)) for a in grid.axes]).fill(rates)
            self._faces = _Damped(np.flatnonzero(rates), rates[rates != 0])

    def _first_density(self, phase: str, pressure: Array, temperature: Array) -> Array:
        return self._material.phase_density(phase, pressure, temperature)

    def _update_reservoir(self) -> None:
        _set_reservoir(self.phase, self.reservoir)

    @staticmethod
    def fields(conditions: Wall) -> list[Field]:
        return [MASS_ENTERED, *[MEAN_OUTFLOW] * bool(conditions.absorbing)]

    def follow(self, flow: Flow, before: Array) -> None:
        """An absorbing side is not to resist the change, and goes on with the wave that it had."""
        if self.conditions.absorbing:
            facets, state = self.facets, flow.state
            across = state.momentum[facets.axes, facets.faces] / state.density[facets.cells]
            state.named[MEAN_OUTFLOW.name][facets.beyond] += facets.outwards * (across - before)

    def start_from(self, state: State) -> None:
        """A pressure that differs from the fluid's at the start is a change too."""
        if self.conditions.absorbing and self._surrounds:
            scalars = *state.composition, state.temperature
            cells = self.facets.cells
            inside = self._material.pressure(*(x[cells] if np.ndim(x) else x for x in scalars))  # type: ignore[index]
            lead = self._absorber.admittance * (self._absorber.first_pressure - inside)
            state.named[MEAN_OUTFLOW.name][self.facets.beyond] += lead

    def set_stage(self, stage: Stage) -> None:
        for formula in self._formulas:
            formula.set_stage(stage)
        if any(formula.varies for formula in self._formulas):
            self._update_reservoir()

    def add_rates(self, flow: Flow, rates: State) -> None:
        self._add_force(flow, flow.potential, rates)

    def _add_force(self, flow: Flow, potential: Coefficient, rates: State) -> None:
        """`potential` is the cells', to be held against the reservoir's."""
        state, facets = flow.state, self.facets
        _add_force(
            facets,
            self._grid.strides,
            (self.reservoir.potential, self._velocity),
            (state.density, flow.growth_rate),
            potential,
            (state.momentum, flow.velocity),
            flow.viscosity,
            rates.momentum,
            rates.named[MASS_ENTERED.name],
        )
        if self.conditions.absorbing:
            means = state.named[MEAN_OUTFLOW.name], rates.named[MEAN_OUTFLOW.name]
            given = state.density, flow.velocity, self.reservoir.pressure
            _absorb(facets, self._absorber, given, means, rates.momentum)

    def linearise(self, tau: float, gradient: Array) -> None:
        if self.conditions.absorbing:
            _divide(self._faces, tau, self._grid.metric.gradient, gradient)

    def begin_solve(self, rates: State, slope: State, tau: Number) -> None:
        if self.conditions.absorbing:
            _divide(self._faces, tau, rates.momentum, rates.momentum)
            _divide(self._means, tau, *(x.named[MEAN_OUTFLOW.name] for x in (rates, slope)))


@inlined
def density_at(
    phase: Phase, is_liquid: bool, rho: float, temperature: float, wanted: float, is_pressure: bool
) -> float:
    """For a pressure or a potential. By Newton's method, in steps too short to change the phase."""
    for _ in range(_MOST_ITERATIONS):
        here = state_at(phase.fluid, rho, temperature)
        lack = (wanted - here.pressure) / rho if is_pressure else wanted - here.potential
        step = lack / here.stiffness
        if not here.stiffness > 0.0:
            step = rho if is_liquid else -rho
        if abs(step) <= 1e-10 * rho:
            return rho + step
        longest = min(0.1 * rho, 0.5 * (phase.max_density - rho))
        rho += min(max(step, -rho * (0.1 if is_liquid else 0.5)), longest)
    return np.nan


@kernel
def _set_reservoir(phase: Phase, reservoir: Reservoir) -> None:
    asked, found = (np.nan, np.nan, np.nan), (0.0, 0.0, 0.0)
    for n in range(len(phase.first)):
        now = (phase.first[n], reservoir.pressure[n], reservoir.temperature[n])
        if now[0] != asked[0] or now[1] != asked[1] or now[2] != asked[2]:  # Most are uniform.
            asked, t = now, now[2]
            rho = density_at(phase, phase.is_liquid, now[0], t, now[1], True)
            here = state_at(phase.fluid, rho, t)
            modulus = adiabatic_modulus(here.expansion, 1.0 / here.capacity, t)
            sound = root(rho * here.stiffness + modulus / rho)
            found = here.potential, isobaric_capacity(here, rho, t), sound
        reservoir.potential[n], reservoir.capacity[n], reservoir.sound[n] = found


@kernel
def _add_force(
    facets: Facets,
    strides: Strides,
    reservoir: tuple[Array, Array],
    scalars: tuple[Array, Array],
    potential: Coefficient,
    vectors: tuple[Array, Array],
    viscosity: Coefficient,
    rate: Array,
    entered: Array,
) -> None:
    (density, growth_rate), (m, velocity), (outside, drift) = scalars, vectors, reservoir
    for n in range(len(facets.cells)):
        i, face, axis, out = facets.cells[n], facets.faces[n], facets.axes[n], facets.outwards[n]
        rho, v, near = density[i], -inward(facets, n, velocity), facets.per_distance[n]
        carried = max(v, min(-near * at(viscosity, i) / rho, out * drift[axis]))
        rise = outside[n] - at(potential, i) + 0.5 * v * carried
        # Convection has taken the mean of the cell's growth and the pad's, which is zero.
        rate[axis, face] += out * (0.25 * v * growth_rate[i] - near * rho * rise)
        entered[facets.beyond[n]] += facets.areas[n] * inward(facets, n, m)
        for other in range(len(strides)):
            inflow = min(0.5 * out * (m[axis, face] + m[axis, face + strides[other]]), 0.0)
            if other != axis:  # Along the side, it brings the reservoir's own velocity.
                slip = velocity[other, i] - drift[other]
                rate[other, i] += 0.5 * facets.per_width[n] * inflow * slip


@kernel
def _absorb(
    facets: Facets, absorber: _Absorber, given: Any, means: tuple[Array, Array], rate: Array
) -> None:
    (density, velocity, pressure), (mean, mean_rate) = given, means
    sound, following, first_pressure, admittance = absorber
    for n in range(len(facets.cells)):
        pad, excess = facets.beyond[n], -inward(facets, n, velocity) - mean[facets.beyond[n]]
        excess -= admittance[n] * (pressure[n] - first_pressure[n])
        drag = facets.per_distance[n] * density[pad] * sound[n] * excess
        rate[facets.axes[n], facets.faces[n]] -= facets.outwards[n] * drag
        mean_rate[pad] += following[n] * excess


@kernel
def _divide(damped: _Damped, tau: Number, source: Any, result: Array) -> None:
    for n in range(len(damped.places)):
        i = damped.places[n]
        raw(result)[i] = raw(source)[i] / (1.0 + tau * damped.rates[n])
