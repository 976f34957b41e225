"""Ω = F − μM as a function of the minimiser's unknowns, with its gradient V(φ + U − μ).

The unknowns change tan(u/2) in each cell, where ρ = ρ_max sin²u. That keeps ρ in range, and makes a
thin vapour about as stiff as its liquid. To keep the mass, all densities are scaled to it. Energies
and volumes here count in plain cells.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.wetting import wetting
from parnsk.fields.transport import PhaseLaw
from parnsk.jit.blocks import masked
from parnsk.jit.decorators import inlined, kernel, summing_kernel
from parnsk.jit.primitives import at, bits, from_bits, raw, root
from parnsk.jit.types import Array, Coefficient, Span, Volume
from parnsk.models.equilibrium.scheme import Resting
from parnsk.models.equilibrium.unknowns import Unknowns
from parnsk.models.scheme import Scheme
from parnsk.parallel.reduction import reduce
from parnsk.physics.gas import TRACE
from parnsk.solvers.minimiser import minimise
from parnsk.solvers.solver import LinearSolver

#: Of the energy's terms: a change under this may be round-off.
_ROUND_OFF = 3e-14
#: For a fluid that has no highest density, in its own scale.
_DENSEST = 1e3


class Reservoir(NamedTuple):
    """The potentials of the substance and of the gas."""

    substance: float
    gas: float


class Spring(NamedTuple):
    """It draws a nucleus's volume towards its end."""

    stiffness: float = 0.0
    end: float = 0.0


class Reading(NamedTuple):
    """Of the state that was evaluated last. All ranks have the same."""

    free_energy: float
    potentials: Reservoir
    #: Of the substance and of the gas.
    masses: tuple[float, float]
    #: The nucleus's volume, and the pressure with which it strains to grow.
    volume: float
    pull: float
    #: The greatest |φ + U − μ| over p_c/ρ_c: with the spring's force, and without it.
    held_residual: float
    residual: float

    @property
    def grand_potential(self) -> float:
        return self.free_energy - float(np.dot(self.potentials, self.masses))


class _Cells(NamedTuple):
    span: Span
    is_fluid: Array
    volume: Volume
    #: The density at u = π/2.
    top: float
    limits: tuple[float, float]


class _Forces(NamedTuple):
    potential: Array
    per_mass: Coefficient
    #: The nucleus fills `offset` + `sign` × the law's `wetting` of a cell.
    law: PhaseLaw
    offset: float
    sign: float


class GrandPotential:
    """All its methods are collective. They change the scheme's state."""

    def __init__(self, scheme: Resting, phase: str | None) -> None:
        """A nucleus lies in that `phase`."""
        self.scheme, material, grid = scheme, scheme.material, scheme.grid
        eos, per_mass = material.eos, scheme.free_energy.per_mass
        top = eos.max_density if math.isfinite(eos.max_density) else _DENSEST * eos.density_scale
        limits = TRACE * eos.density_scale, top * (1 - 1e-9)
        self._cells = _Cells(grid.span(), grid.is_fluid, grid.metric.volume, top, limits)
        # Counted up to the phase's own density, the spring would stretch all of that phase.
        low, high, sign = 0.0, math.inf, -1.0 if phase == "liquid" else 1.0
        if material.coexistence and material.spinodal:
            low, high = material.spinodal[0], material.coexistence.liquid
            if phase == "liquid":
                low, high = material.coexistence.vapour, material.spinodal[1]
        law = PhaseLaw(low, 1 / (high - low), 0.0, 1.0, 0.0, 1.0)
        self._forces = _Forces(
            scheme.flow.potential, 0.0 if per_mass is None else per_mass, law, (1 - sign) / 2, sign
        )
        #: The greatest slope of the nucleus's share by ρ, over p_c/ρ_c.
        self.residual_per_pull = 1.5 * law.per_density / material.speed_scale**2
        self._unknowns = Unknowns(scheme)
        self._tangents = grid.zeros(), self._unknowns.field
        self._smoother = None
        if material.relaxation > 0:
            scheme.plate.update(scheme.state.substance, 0.0, 0.0, (0.0, 0.0))
            self._smoother = LinearSolver(scheme.plate, "initial", "chebyshev", 1e-14)
        #: With `masses` to keep, they follow from the state.
        self.potentials = Reservoir(0.0, 0.0)
        self.masses: tuple[float, float] | None = None
        self.spring = Spring()
        self._curvature, self._value, self._last_energy = 1.0, 0.0, math.nan

    def survey(self) -> tuple[float, float, float]:
        """The nucleus's volume and both masses, of the scheme's state as it is."""
        state = self.scheme.state
        shares = _sums(self._cells, self._forces, *state.composition)
        volume, mass, gas_mass = reduce(self.scheme.grid.comm, shares[:3])[0]
        return volume, mass, gas_mass

    def read(self) -> Reading:
        """Take the substance's density as it is now, and let all else follow."""
        self._restart()
        self._evaluate(self._unknowns.values, self._unknowns.last_gradient)
        return self.reading

    def lower(self, residual: float, share: float, most: int) -> int:
        """Return the iterations. They end at that residual, or that share of the spring's force."""
        comm, is_done = self.scheme.grid.comm, partial(self.is_lowered, residual, share)
        self._curvature = self._greatest_curvature()
        self._restart()
        iterations, is_sound = minimise(comm, self._unknowns.values, self._evaluate, is_done, most)
        if not is_sound:  # Its last evaluation was of a point that it gave up.
            self._evaluate(self._unknowns.values, self._unknowns.last_gradient)
        return iterations

    def is_lowered(self, residual: float, share: float) -> bool:
        force = abs(self.reading.pull) * self.residual_per_pull
        return self.reading.held_residual <= max(residual, share * force)

    def _restart(self) -> None:
        cells = self._cells
        _set_tangents(cells.span, cells.top, self.scheme.state.substance, self._tangents[0])
        self._unknowns.values.fill(0.0)
        self._value, self._last_energy = 0.0, math.nan

    def _greatest_curvature(self) -> float:
        scheme, top = self.scheme, self._cells.top
        material, known = scheme.material, scheme.diagnostics.values
        ends = [
            known[f"{end}_{'substance' if scheme.gas else 'density'}"] for end in ("min", "max")
        ]
        if phases := material.coexistence:
            ends += [phases.vapour, phases.liquid]
        rho = np.linspace(min(ends), max(ends), 64)
        capillarity = scheme.free_energy.capillarity.stencil.finest * scheme.grid.steepness
        stiffness = np.abs(material.eos.pressure_slope(rho) / rho) + capillarity / (
            1 + material.relaxation * capillarity
        )
        by_angle = 4 * rho * (top - rho) * stiffness
        return float(np.max(by_angle * (1 + np.sqrt(1 - rho / top)) ** 2))

    def _evaluate(self, unknowns: Array, gradient: Array) -> float:
        scheme, cells, forces, spring = self.scheme, self._cells, self._forces, self.spring
        state, comm, (mu, gas_mu) = scheme.state, scheme.grid.comm, self.potentials
        self._unknowns.spread(unknowns)
        factor, mass = 1.0, _set_density(cells, self._tangents, state.substance)
        if self.masses:
            factor = self.masses[0] / reduce(comm, [mass])[0][0]
            _scale_density(cells, factor, state.substance)
        if scheme.gas:
            gas_mass = self.masses and self.masses[1]
            gas_mu = scheme.gas.settle(state, forces.per_mass, gas_mu, gas_mass)
            scheme.gas.complete(state)
        scheme.scalar_halo.fill(state.substance)
        if self._smoother:
            unit = scheme.material.eos.density_scale
            self._smoother.solve(state.substance, unit, state.order_parameter)
        own_energy = scheme.set_potential_and_energy()

        shares = _sums(cells, forces, *state.composition)
        energy, volume, mass, gas_mass, by_mass, spring_by_mass = reduce(
            comm, [own_energy, *shares]
        )[0]
        pull = spring.stiffness * (volume - spring.end)
        held_mu = mu
        if self.masses:
            mu, held_mu = by_mass / mass, (by_mass + pull * spring_by_mass) / mass
            self.potentials = Reservoir(mu, gas_mu)

        numbers = pull, held_mu, mu, factor / self._curvature
        residuals = _set_slopes(cells, forces, state.substance, numbers, self._tangents)
        (rise,), worst = reduce(comm, [self._unknowns.collect(unknowns, gradient)], residuals)
        held, free = (x / scheme.material.speed_scale**2 for x in worst)
        self.reading = Reading(
            energy, Reservoir(mu, gas_mu), (mass, gas_mass), volume, pull, held, free
        )
        total = energy if self.masses else self.reading.grand_potential
        size = abs(energy) + mass * (abs(mu) + scheme.material.speed_scale**2)
        return self._advanced(total + pull * (volume - spring.end) / 2, rise, size)

    def _advanced(self, energy: float, rise: float, size: float) -> float:
        """Near a minimum round-off hides the energy's change, but not that of its gradient.

        So the line search gets the trapezoidal rule's `rise`, wherever the two agree.
        """
        per_energy = self._unknowns.scale**2 / self._curvature
        change = (energy - self._last_energy) * per_energy
        if not math.isnan(self._last_energy):
            is_close = abs(change - rise) < _ROUND_OFF * size * per_energy
            self._value += rise if is_close else change
        self._last_energy = energy
        return self._value


def dry_run_search(scheme: Scheme) -> None:
    assert isinstance(scheme, Resting) and scheme.case.equilibrium
    landscape = GrandPotential(scheme, None)
    landscape.masses = (1.0, 1.0) if scheme.case.equilibrium.pressure is None else None
    landscape.read()


@inlined
def _sine(t: float) -> tuple[float, float]:
    """sin u and its derivative, by t = tan(u/2)."""
    inverse = 1.0 / (1.0 + t * t)
    return 2.0 * t * inverse, 2.0 * (1.0 - t * t) * inverse * inverse


@kernel
def _set_tangents(span: Span, top: float, density: Array, tangents: Array) -> None:
    for i in range(*span):
        share = raw(density)[i] / top
        raw(tangents)[i] = root(share) / (1.0 + root(1.0 - share))


@summing_kernel
def _set_density(cells: _Cells, tangents: tuple[Array, Array], density: Array) -> float:
    """The tangents are those of the start, and their changes. Return the mass."""
    rho, counts, mass = raw(density), raw(cells.is_fluid), 0.0
    for i in range(*cells.span):
        sine, _ = _sine(raw(tangents[0])[i] + raw(tangents[1])[i])
        new = min(max(cells.top * sine * sine, cells.limits[0]), cells.limits[1])
        rho[i] = new if counts[i] else rho[i]
        mass += masked(new * at(cells.volume, i), counts[i])
    return mass


@kernel
def _scale_density(cells: _Cells, factor: float, density: Array) -> None:
    rho, counts = raw(density), raw(cells.is_fluid)
    for i in range(*cells.span):
        rho[i] = min(factor * rho[i], cells.limits[1]) if counts[i] else rho[i]


@summing_kernel
def _sums(
    cells: _Cells, forces: _Forces, density: Array, gas: Coefficient
) -> tuple[float, float, float, float, float]:
    """The nucleus's volume, both masses, and the integrals of ρ times each of the two forces."""
    nucleus, mass, gas_mass, by_mass, spring_by_mass = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(*cells.span):
        rho, volume, counts = raw(density)[i], at(cells.volume, i), raw(cells.is_fluid)[i]
        share, slope, _ = wetting(forces.law, rho)
        phi = raw(forces.potential)[i] + at(forces.per_mass, i)
        nucleus += masked(volume * (forces.offset + forces.sign * share), counts)
        mass += masked(volume * rho, counts)
        gas_mass += masked(volume * at(gas, i), counts)
        by_mass += masked(volume * rho * phi, counts)
        spring_by_mass += masked(volume * rho * forces.sign * slope, counts)
    return nucleus, mass, gas_mass, by_mass, spring_by_mass


@kernel
def _set_slopes(
    cells: _Cells,
    forces: _Forces,
    density: Array,
    numbers: tuple[float, float, float, float],
    tangents: tuple[Array, Array],
) -> tuple[float, float]:
    """Replace the tangents' changes by the derivatives per volume. Return both residuals."""
    pull, held_mu, mu, factor = numbers
    out, counts, held, free = raw(tangents[1]), raw(cells.is_fluid), 0, 0
    for i in range(*cells.span):
        phi = raw(forces.potential)[i] + at(forces.per_mass, i)
        force = phi - held_mu + pull * forces.sign * wetting(forces.law, raw(density)[i])[1]
        sine, slope = _sine(raw(tangents[0])[i] + out[i])
        out[i] = masked(factor * force * 2.0 * cells.top * sine * slope, counts[i])
        held = max(held, bits(masked(abs(force), counts[i])))
        free = max(free, bits(masked(abs(phi - mu), counts[i])))
    return from_bits(held), from_bits(free)
