"""An open side: a reservoir half a cell from the last centre. With v outwards, its faces gain

    f_m −= ρ (φ_res − φ + v v_c/2 + c (v − v̄))/(h/2)

v_c is v where fluid leaves. Where it enters faster than viscosity can smooth, v_c stops growing, or
the side would feed the flow with kinetic energy. The last term absorbs sound, and v̄ follows v
slowly, so that a steady flow feels the reservoir's own pressure.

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
from parnsk.fields.forcing import FacetFormula, Stage
from parnsk.fields.state import Field, Flow, State
from parnsk.geometry.facets import Facets
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import state_address, state_at
from parnsk.jit.primitives import at, raw, root
from parnsk.jit.types import Array, Coefficient, Strides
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


class _Phase(NamedTuple):
    #: The fluid's `state_address`.
    fluid: int
    #: The densities at time 0. To start from the last ones would spoil a resume's bits.
    first: Array
    is_liquid: bool
    max_density: float


class _Damped(NamedTuple):
    """Flat places in a field with rows, ghosts included, and the rate that divides each."""

    places: Array
    rates: Array


class OpenSide(PermeableSide):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        super().__init__(case, grid, side, rules)
        given, facets, material = self.conditions, self.facets, case.material
        self._formulas = [
            FacetFormula(material, formula, facets.points)
            for formula in (given.pressure or 0.0, given.temperature or material.temperature)
        ]
        pressure, temperature = (formula.values for formula in self._formulas)
        self.reservoir = Reservoir(pressure, temperature, *np.zeros((3, pressure.size)))
        phase = reservoir_phase(case, side)
        first = material.phase_density(phase, pressure, temperature) if pressure.size else pressure
        self._phase = _Phase(
            state_address(material), first, phase == "liquid", material.eos.max_density
        )
        _set_reservoir(self._phase, self.reservoir)
        if given.absorbing:
            self._sound, domain, (axis, upper) = self.reservoir.sound.copy(), case.domain, side
            # On a sphere, c/r is exact for the outgoing wave and for the liquid's inertia beyond.
            is_outer = angular_dimensions(domain) and axis == 0 and upper
            length = domain.upper[0] if is_outer else domain.lengths[axis]
            self._means = _Damped(facets.beyond, self._sound / length)
            rates = grid.zeros(grid.dimension)
            rates[facets.axes, facets.faces] = facets.per_distance * self._sound
            Halo(grid, [GhostRule(staggered=(a,)) for a in grid.axes]).fill(rates)
            self._faces = _Damped(np.flatnonzero(rates), rates[rates != 0])

    @staticmethod
    def fields(conditions: Wall) -> list[Field]:
        return [MASS_ENTERED, *[MEAN_OUTFLOW] * bool(conditions.absorbing)]

    def start_from(self, flow: Flow) -> None:
        """An absorbing side is not to resist it."""
        if self.conditions.absorbing:
            facets, state = self.facets, flow.state
            across = state.momentum[facets.axes, facets.faces] / state.density[facets.cells]
            state.named[MEAN_OUTFLOW.name][facets.beyond] = facets.outwards * across

    def set_stage(self, stage: Stage) -> None:
        for formula in self._formulas:
            formula.set_stage(stage)
        if any(formula.varies for formula in self._formulas):
            _set_reservoir(self._phase, self.reservoir)

    def add_rates(self, flow: Flow, rates: State) -> None:
        state, facets = flow.state, self.facets
        _add_force(
            facets,
            self._grid.strides,
            self.reservoir.potential,
            (state.density, flow.potential, flow.growth_rate),
            (state.momentum, flow.velocity),
            flow.viscosity,
            rates.momentum,
            rates.named[MASS_ENTERED.name],
        )
        if self.conditions.absorbing:
            means = state.named[MEAN_OUTFLOW.name], rates.named[MEAN_OUTFLOW.name]
            speeds = self._sound, self._means.rates
            _absorb(facets, speeds, state.density, flow.velocity, means, rates.momentum)

    def linearise(self, tau: float, gradient: Array) -> None:
        if self.conditions.absorbing:
            _divide(self._faces, tau, self._grid.metric.gradient, gradient)

    def begin_solve(self, rates: State, slope: State, tau: float) -> None:
        if self.conditions.absorbing:
            _divide(self._faces, tau, rates.momentum, rates.momentum)
            _divide(self._means, tau, *(x.named[MEAN_OUTFLOW.name] for x in (rates, slope)))


@inlined
def _density_at(phase: _Phase, rho: float, pressure: float, temperature: float) -> float:
    """By Newton's method, in steps too short to leap to the other phase."""
    for _ in range(_MOST_ITERATIONS):
        here = state_at(phase.fluid, rho, temperature)
        step = (pressure - here.pressure) / (rho * here.stiffness)
        if not here.stiffness > 0.0:
            step = rho if phase.is_liquid else -rho
        if abs(step) <= 1e-10 * rho:
            return rho + step
        longest = min(0.1 * rho, 0.5 * (phase.max_density - rho))
        rho += min(max(step, -rho * (0.1 if phase.is_liquid else 0.5)), longest)
    return np.nan


@kernel
def _set_reservoir(phase: _Phase, reservoir: Reservoir) -> None:
    asked, found = (np.nan, np.nan, np.nan), (0.0, 0.0, 0.0)
    for n in range(len(phase.first)):
        now = (phase.first[n], reservoir.pressure[n], reservoir.temperature[n])
        if now[0] != asked[0] or now[1] != asked[1] or now[2] != asked[2]:  # Most are uniform.
            asked, rho, t = now, _density_at(phase, now[0], now[1], now[2]), now[2]
            here = state_at(phase.fluid, rho, t)
            modulus = adiabatic_modulus(here.expansion, 1.0 / here.capacity, t)
            sound = root(rho * here.stiffness + modulus / rho)
            found = here.potential, isobaric_capacity(here, rho, t), sound
        reservoir.potential[n], reservoir.capacity[n], reservoir.sound[n] = found


@kernel
def _add_force(
    facets: Facets,
    strides: Strides,
    outside: Array,
    scalars: tuple[Array, Array, Array],
    vectors: tuple[Array, Array],
    viscosity: Coefficient,
    rate: Array,
    entered: Array,
) -> None:
    (density, potential, growth_rate), (m, velocity) = scalars, vectors
    for n in range(len(facets.cells)):
        i, face, axis, out = facets.cells[n], facets.faces[n], facets.axes[n], facets.outwards[n]
        rho, v, near = density[i], -inward(facets, n, velocity), facets.per_distance[n]
        carried = max(v, -near * at(viscosity, i) / rho)
        rise = outside[n] - potential[i] + 0.5 * v * carried
        # Convection has taken the mean of the cell's growth and the pad's, which is zero.
        rate[axis, face] += out * (0.25 * v * growth_rate[i] - near * rho * rise)
        entered[facets.beyond[n]] += facets.areas[n] * inward(facets, n, m)
        for other in range(len(strides)):
            inflow = min(0.5 * out * (m[axis, face] + m[axis, face + strides[other]]), 0.0)
            if other != axis:  # Nor does it bring kinetic energy along the side.
                rate[other, i] += 0.5 * facets.per_width[n] * inflow * velocity[other, i]


@kernel
def _absorb(
    facets: Facets,
    speeds: tuple[Array, Array],
    density: Array,
    velocity: Array,
    means: tuple[Array, Array],
    rate: Array,
) -> None:
    (sound, following), (mean, mean_rate) = speeds, means
    for n in range(len(facets.cells)):
        pad, excess = facets.beyond[n], -inward(facets, n, velocity) - mean[facets.beyond[n]]
        drag = facets.per_distance[n] * density[pad] * sound[n] * excess
        rate[facets.axes[n], facets.faces[n]] -= facets.outwards[n] * drag
        mean_rate[pad] += following[n] * excess


@kernel
def _divide(damped: _Damped, tau: float, source: Any, result: Array) -> None:
    for n in range(len(damped.places)):
        i = damped.places[n]
        raw(result)[i] = raw(source)[i] / (1.0 + tau * damped.rates[n])
