"""The free energy of the Navier-Stokes-Korteweg equations, as a sum of parts.

Each part gives its energy, its share of the chemical potential φ = δF/δρ, and its share of φ's
derivative. The force, the history's energy and the plate's coefficients all come from here.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.wetting import WallPhases, Wetting, adhesion, wetting_in
from parnsk.fields.diagnostics import StateDiagnostics, extremes
from parnsk.fields.state import State
from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.eos import method_address
from parnsk.jit.primitives import CHUNK, at, evaluate, raw, scratch, shifted
from parnsk.jit.types import Array, LoopRange, Span, Volume
from parnsk.operators.capillarity import CapillaryStencil, capillary_potential
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.physics.material import Material


class EnergyPart(ABC):
    """Each method takes one slab of the grid, and a state that has its ghosts."""

    @abstractmethod
    def energy(self, loop: LoopRange, state: State) -> float:
        """Over this rank's cells, in units of a plain cell's volume."""

    @abstractmethod
    def add_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        """Add to φ, and to S, which is the derivative of φ's local parts by ρ."""


class Bulk:
    """W(ρ), to which the other parts add. A density out of range gives NaN."""

    def __init__(self, material: Material, pressure_slope: Array | None = None) -> None:
        """The energy also leaves p′, which comes for free, if there is a field for it."""
        self._eos, self._pressure_slope = material.eos, pressure_slope

    # Each is compiled only for a scheme that asks for it.
    @cached_property
    def _potential_address(self) -> int:
        return method_address(self._eos, "chemical_potential")

    @cached_property
    def _energy_address(self) -> int:
        return method_address(self._eos, "free_energy")

    def set_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        address, densest = self._potential_address, self._eos.max_density
        _set_bulk_potential(loop.span, address, densest, state.substance, phi, stiffness)

    def add_totals(self, loop: LoopRange, state: State, diagnostics: StateDiagnostics) -> None:
        address, volume = self._energy_address, loop.metric.volume
        found = _bulk_energy(
            loop.span, loop.owned, volume, address, state.substance, self._pressure_slope
        )
        diagnostics.add("energy", found)

    def undefined(self, state: State) -> dict[str, Array]:
        """Masks of the cells whose fields are in range and still no fluid, by what is wrong."""
        return {}


class Capillarity(EnergyPart):
    """Korteweg's energy κ|∇c|²/2 + κ²α²(Δc)²/2. Summed by parts, it is ρκLc/2.

    Its derivative κL is not local, so the plate takes it as this `stencil`.
    """

    def __init__(self, material: Material, stencil: CapillaryStencil) -> None:
        self.stencil, self._typical = stencil, material.threshold

    def energy(self, loop: LoopRange, state: State) -> float:
        fields = state.substance, state.order_parameter
        return _capillary_energy(loop.span, loop.owned, self.stencil, self._typical, *fields)

    def add_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        _add_capillary_potential(loop.span, self.stencil, state.order_parameter, phi)


class _WetCells(NamedTuple):
    cells: Array
    #: σ cos θ times the area: over the cell's own volume, and over the plain one if it is owned.
    strengths: Array
    weights: Array


class WallEnergy(EnergyPart):
    """−σ cos θ (3x² − 2x³) per area of a wall or a solid, where x is the liquid fraction."""

    def __init__(self, material: Material, grid: Grid, wetting: Wetting) -> None:
        strength = grid.zeros()
        for surface in wetting.surfaces:
            facets = surface.facets
            per_area = adhesion(material, surface.conditions, list(facets.points))
            np.add.at(strength, facets.cells, per_area * facets.area_ratio * facets.per_width)
        # With its ghosts, S stays mirrored at the wall and whole between ranks.
        Halo(grid, [GhostRule(depth=1)]).fill(strength)
        cells, volume = np.flatnonzero(strength), grid.metric.volume
        weights = strength[cells] * grid.is_owned[cells] * (1 if volume is None else volume[cells])
        self._wet, self._phases = _WetCells(cells, strength[cells], weights), wetting.phases
        self._parts: dict[Span, _WetCells] = {}

    def _within(self, span: Span) -> _WetCells:
        if span not in self._parts:
            own = slice(*np.searchsorted(self._wet.cells, span))
            self._parts[span] = _WetCells(*(part[own] for part in self._wet))
        return self._parts[span]

    def energy(self, loop: LoopRange, state: State) -> float:
        return _wall_energy(self._within(loop.span), self._phases, state.substance)

    def add_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        _add_wall_potential(self._within(loop.span), self._phases, state.substance, phi, stiffness)


class PotentialEnergy(EnergyPart):
    """ρU, where U is −g·x and the attraction of surfaces.

    Gravity has no potential along a periodic axis, nor as a formula.
    """

    def __init__(self, grid: Grid, gravity: Mapping[int, float], attraction: Array | None) -> None:
        self.per_mass = grid.zeros() if attraction is None else attraction
        self._places, self._gravity = grid.places, gravity
        if gravity and attraction is not None:
            self.per_mass = attraction.copy()
        for axis, g in gravity.items():
            grid.owned(self.per_mass)[...] -= g * grid.along(axis, grid.centres(axis))

    def energy(self, loop: LoopRange, state: State) -> float:
        volume = loop.metric.volume
        if self._places is not None:
            np.multiply(self._places[0], -self._gravity[0], self.per_mass)
        return _potential_energy(loop.span, loop.owned, volume, self.per_mass, state.density)

    def add_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        phi[slice(*loop.span)] += self.per_mass[slice(*loop.span)]


class FreeEnergy:
    def __init__(
        self,
        material: Material,
        grid: Grid,
        bulk: Bulk,
        stencil: CapillaryStencil,
        wetting: Wetting,
        further: Sequence[EnergyPart] = (),
        attraction: Array | None = None,
    ) -> None:
        """The `further` parts come last, and may read what the others have added."""
        self._slabs, self._threshold = grid.slabs(), material.threshold
        self.bulk, self.capillarity = bulk, Capillarity(material, stencil)
        self._internal: list[EnergyPart] = [self.capillarity]
        if wetting.surfaces:
            self._internal.append(WallEnergy(material, grid, wetting))
        self._internal += further
        gravity = dict(enumerate(material.uniform_gravity))
        gravity = {axis: g for axis, g in gravity.items() if g and not grid.periodic[axis]}
        #: The schemes apply these as body forces, which need no potential. So φ leaves them out.
        self.external: list[PotentialEnergy] = []
        if gravity or attraction is not None:
            self.external.append(PotentialEnergy(grid, gravity, attraction))
        #: U, unless it is zero.
        self.per_mass = next((part.per_mass for part in self.external), None)

    def set_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        self.bulk.set_potential(loop, state, phi, stiffness)
        for part in self._internal:
            part.add_potential(loop, state, phi, stiffness)

    def add_energy(self, loop: LoopRange, state: State, diagnostics: StateDiagnostics) -> None:
        self.bulk.add_totals(loop, state, diagnostics)
        for part in (*self._internal, *self.external):
            diagnostics.add("energy", part.energy(loop, state))

    def add_totals(self, state: State, diagnostics: StateDiagnostics) -> None:
        """The energy, and all else that the scalars alone tell."""
        for slab in self._slabs:
            self.add_energy(slab, state, diagnostics)
            mass, vapour = _mass_and_vapour(
                slab.span,
                slab.owned,
                slab.metric.volume,
                self._threshold,
                state.density,
                state.substance,
            )
            diagnostics.add("mass", mass)
            diagnostics.add("vapour_volume", vapour)
            diagnostics.cover("density", *extremes(slab, state.density))


@kernel
def _set_bulk_potential(
    span: Span, fluid: int, max_density: float, density: Array, potential: Array, stiffness: Array
) -> None:
    rho, phi, S, bulk, slope = raw(density), raw(potential), raw(stiffness), scratch(), scratch()
    for first in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        evaluate(fluid, shifted(rho, first), bulk, slope, count)
        for j in range(count):
            i = first + j
            phi[i] = bulk[j] if (rho[i] > 0.0) & (rho[i] < max_density) else np.nan
            S[i] = slope[j] / rho[i]


@summing_kernel
def _bulk_energy(
    span: Span, owned: Array, volume: Volume, fluid: int, density: Array, slopes: Array | None
) -> float:
    bulk, unwanted, counts, total = scratch(), scratch(), raw(owned), 0.0
    for first in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        slope = unwanted if slopes is None else shifted(slopes, first)
        evaluate(fluid, shifted(density, first), bulk, slope, count)
        for j in range(count):
            total += masked(bulk[j] * at(volume, first + j), counts[first + j])
    return total


@summing_kernel
def _mass_and_vapour(
    span: Span, owned: Array, volume: Volume, threshold: float, density: Array, substance: Array
) -> tuple[float, float]:
    rho, counts, mass, vapour = raw(density), raw(owned), 0.0, 0.0
    for i in range(*span):
        mass += masked(rho[i] * at(volume, i), counts[i])
        vapour += masked(at(volume, i), counts[i] & (at(substance, i) < threshold))
    return mass, vapour


@kernel
def _add_capillary_potential(
    span: Span, stencil: CapillaryStencil, order_parameter: Array, potential: Array
) -> None:
    c, phi = raw(order_parameter), raw(potential)
    for i in range(*span):
        phi[i] += capillary_potential(c, i, stencil)


@summing_kernel
def _capillary_energy(
    span: Span, owned: Array, stencil: CapillaryStencil, typical: float, density: Array, c: Array
) -> float:
    """A constant in ρ adds nothing to the sum, and taking it out saves digits."""
    rho, counts, total = raw(density), raw(owned), 0.0
    for i in range(*span):
        twice = (rho[i] - typical) * capillary_potential(raw(c), i, stencil)
        total += masked(twice * at(stencil.metric.volume, i), counts[i])
    return 0.5 * total


@kernel
def _add_wall_potential(
    wet: _WetCells, phases: WallPhases, density: Array, potential: Array, stiffness: Array
) -> None:
    for n in range(len(wet.cells)):
        i = wet.cells[n]
        _, first, second = wetting_in(phases, i, density[i])
        potential[i] -= wet.strengths[n] * first
        stiffness[i] -= wet.strengths[n] * second


@kernel
def _wall_energy(wet: _WetCells, phases: WallPhases, density: Array) -> float:
    total = 0.0
    for n in range(len(wet.cells)):
        i = wet.cells[n]
        total -= wet.weights[n] * wetting_in(phases, i, density[i])[0]
    return total


@summing_kernel
def _potential_energy(
    span: Span, owned: Array, volume: Volume, per_mass: Array, density: Array
) -> float:
    total = 0.0
    for i in range(*span):
        total += masked(raw(density)[i] * raw(per_mass)[i] * at(volume, i), raw(owned)[i])
    return total
