"""A state as all ranks see it: its diagnostics, the next step's limits and the ranks' vote."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.compiled.fluid_sweeps import sweep_address, tabulated, thermal_address
from parnsk.compiled.jit import pinned, summing_kernel
from parnsk.compiled.masking import masked
from parnsk.compiled.metric_terms import is_fluid
from parnsk.compiled.primitives import (
    CHUNK,
    bits,
    double,
    evaluate,
    factor,
    from_bits,
    raw,
    scratch,
    scratch_table,
    shifted,
)
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.mpi.reduction import reduce
from parnsk.physics.material import Material
from parnsk.schemes.bending import Bending, curvature
from parnsk.schemes.state import State


class HeatSummary(NamedTuple):
    """The further columns of a history with heat."""

    entropy: float
    min_temperature: float
    max_temperature: float


class Matter(NamedTuple):
    """What the scalars alone tell, on one rank. Sums are in units of a plain cell's volume."""

    mass: float
    energy: float
    vapour_cells: float
    least: float
    most: float
    heat: HeatSummary | None


class Motion(NamedTuple):
    """What a scheme measures in its own way, on one rank."""

    kinetic_energy: float
    max_speed_squared: float
    #: Maxima from which it takes the next step's size and its operators' spectra.
    bounds: Sequence[float]
    #: Of terms that only this scheme has.
    other_energy: float = 0.0


class Readings(NamedTuple):
    """What the monitors add to the reduction: one rank's shares before it, the results after."""

    sums: Sequence[float] = ()
    maxima: Sequence[float] = ()


class Survey(NamedTuple):
    mass: float
    energy: float
    kinetic_energy: float
    max_speed: float
    min_density: float
    max_density: float
    vapour_fraction: float
    bounds: Sequence[float]
    #: Of the step that led here, in units of the tolerance.
    error: float
    vote: float
    readings: Readings
    heat: HeatSummary | None

    def is_sound(self, material: Material) -> bool:
        """Whether every value is finite, and within the fluid's range."""
        if self.heat and not (self.heat.min_temperature > 0 and math.isfinite(sum(self.heat))):
            return False
        in_range = self.min_density > 0 and self.max_density < material.eos.max_density
        return in_range and math.isfinite(self.energy + self.max_speed + sum(self.bounds))


class _Energy(NamedTuple):
    #: The address of the fluid's sweep.
    fluid: int
    bending: Bending
    #: The density and the temperature that part vapour from liquid.
    threshold: float
    critical: float


class Surveyor:
    def __init__(self, grid: Grid, material: Material, bending: Bending) -> None:
        self._grid, self._sweep, self._gravity = grid, grid.sweep(), material.uniform_gravity
        phases = material.coexistence
        threshold = (phases.vapour + phases.liquid) / 2 if phases else 0.0
        if thermal := material.thermal:
            critical = thermal.critical_temperature if phases else math.inf
            self._energy = _Energy(thermal_address(thermal), bending, threshold, critical)
        else:
            address = sweep_address(material.eos, "free_energy")
            self._energy = _Energy(address, bending, threshold, math.inf)
        self._weigh = pinned(_weigh)

    def weigh(self, state: State, pressure_slope: Array | None = None) -> Matter:
        """Without heat it also leaves p′, which comes for free, if there is a field for it."""
        fields = (state.density, state.order_parameter)
        mass, energy, vapour, least, most, *heat = self._weigh(
            self._sweep, fields, state.temperature, self._energy, pressure_slope
        )
        energy += self._potential_energy(state.density)
        warmth = None if state.temperature is None else HeatSummary(*heat)
        return Matter(mass, energy, vapour, least, most, warmth)

    def agree(
        self, matter: Matter, motion: Motion, error: float, vote: float, readings: Readings
    ) -> Survey:
        """The step's one reduction."""
        grid = self._grid
        energy = matter.energy + motion.kinetic_energy + motion.other_energy
        speed = math.sqrt(motion.max_speed_squared)
        sums = [matter.mass, energy, motion.kinetic_energy, matter.vapour_cells, *readings.sums]
        maxima = [speed, -matter.least, matter.most, error, vote, *motion.bounds, *readings.maxima]
        if heat := matter.heat:
            sums.append(heat.entropy)
            maxima += [heat.max_temperature, -heat.min_temperature]
        sums, maxima = reduce(grid.comm, sums, maxima)
        if heat:
            heat = HeatSummary(sums.pop() * grid.cell_volume, -maxima.pop(), maxima.pop())
        mass, energy, kinetic = (total * grid.cell_volume for total in sums[:3])
        speed, least, most, error, vote = maxima[:5]
        fraction = sums[3] / grid.fluid_volume
        end = 5 + len(motion.bounds)
        bounds, readings = maxima[5:end], Readings(sums[4:], maxima[end:])
        return Survey(
            mass,
            energy,
            kinetic,
            speed,
            -least,
            most,
            fraction,
            bounds,
            error,
            vote,
            readings,
            heat,
        )

    def _potential_energy(self, density: Array) -> float:
        """−Σ ρ g·x. Gravity has no potential along a periodic axis, nor as a formula."""
        grid, total = self._grid, 0.0
        for axis, g in enumerate(self._gravity):
            if g and not grid.periodic[axis]:
                indices, volume = list(grid.axes), grid.metric.volume
                weights = () if volume is None else (grid.owned(volume), indices)
                layers = np.einsum(grid.owned(density), indices, *weights, [indices[-1 - axis]])
                total -= g * float(layers @ grid.centres(axis))
        return total


@summing_kernel
def _weigh(
    sweep: Sweep,
    fields: tuple[Array, Array],
    temperature: Array | None,
    terms: _Energy,
    slopes: Array | None,
) -> tuple[float, ...]:
    rho, c, t, counts = raw(fields[0]), raw(fields[1]), raw(temperature), raw(sweep.owned)
    table, unwanted, threshold = scratch_table(), scratch(), terms.threshold
    mass, energy, entropy, vapour = 0.0, 0.0, 0.0, 0.0
    least, most, coldest, hottest = bits(1e300), 0, bits(1e300), 0
    start, stop = sweep.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        if temperature is None:
            slope = unwanted if slopes is None else shifted(raw(slopes), first)
            evaluate(terms.fluid, shifted(rho, first), table, slope, count)
        else:
            evaluate(terms.fluid, shifted(rho, first), shifted(t, first), table, count)
        for j in range(count):
            i = first + j
            bulk, is_vapour = table[j], rho[i] < threshold
            # Ghosts are copies of real cells, so they cannot change an extreme. Solids could.
            volume, is_real = factor(sweep.metric.volume, i), is_fluid(sweep.metric, i)
            if temperature is not None:
                here = tabulated(table, j)
                bulk, is_vapour = here.energy, is_vapour | (t[i] > terms.critical)
                entropy += masked(rho[i] * here.entropy * volume, counts[i])
                coldest = min(coldest, bits(t[i] if is_real else 1e300))
                hottest = max(hottest, bits(t[i] if is_real else 0.0))
            # Summed by parts, κ|∇c|²/2 + κ²α²(Δc)²/2 is ρκLc/2. A constant adds nothing to it.
            cell_energy = bulk + 0.5 * (rho[i] - threshold) * curvature(c, i, terms.bending)
            mass += masked(rho[i] * volume, counts[i])
            energy += masked(cell_energy * volume, counts[i])
            vapour += masked(double(volume), counts[i] & is_vapour)
            least = min(least, bits(rho[i] if is_real else 1e300))
            most = max(most, bits(rho[i] if is_real else 0.0))
    extremes = from_bits(least), from_bits(most)
    return (mass, energy, vapour, *extremes, entropy, from_bits(coldest), from_bits(hottest))
