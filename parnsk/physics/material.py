"""A fluid with all its coefficients, as the schemes use it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parnsk.physics.eos import EquationOfState, Values
from parnsk.physics.gas import GasLaw
from parnsk.physics.mixture import Mixture
from parnsk.physics.phases import Coexistence, least_curvature, phase_density, phases
from parnsk.physics.thermal import Thermal
from parnsk.physics.transport_table import TransportTable

#: A state's greatest density, and with heat its least and greatest temperature, by their columns.
Extremes = Mapping[str, float]


def vapour_excess(limits: tuple[float, float], substance: Values, temperature: Values) -> Values:
    """Positive in vapour, and zero on its edge. The limits are the threshold and the critical T.

    Hot vapour may be as dense as the liquid.
    """
    return np.maximum(limits[0] - substance, limits[0] * (temperature / limits[1] - 1))


@dataclass(frozen=True)
class Material:
    """Viscosity and conductivity are linear in ρ between the phases, and constant beyond them.

    Their numbers here are those at the reference temperature. What belongs to an interface is
    None for a fluid with one phase.
    """

    eos: EquationOfState
    capillarity: float
    relaxation: float
    liquid_viscosity: float
    vapour_viscosity: float
    bulk_viscosity: float
    #: An entry may be a formula in space and time.
    gravity: tuple[float | str, ...]
    #: None if the fluid is isothermal.
    thermal: Thermal | None = None
    #: None without a gas.
    mixture: Mixture | None = None
    #: None for a coefficient that does not vary with the temperature.
    viscosity_table: TransportTable | None = field(default=None, compare=False)
    conductivity_table: TransportTable | None = field(default=None, compare=False)

    @property
    def gas_law(self) -> GasLaw:
        return self.mixture.law if self.mixture else GasLaw()

    def pressure(self, substance: Values, gas: Values, temperature: Values) -> Values:
        if self.mixture:
            return self.mixture.pressure(substance, gas, temperature)
        if self.thermal:
            return self.thermal.state(substance, temperature).pressure
        return self.eos.pressure(substance)

    @property
    def uniform_gravity(self) -> tuple[float, ...]:
        """The entries that are numbers, and zero for the others."""
        return tuple(0.0 if isinstance(g, str) else g for g in self.gravity)

    @cached_property
    def speed_scale(self) -> float:
        """A speed typical of the fluid's sound."""
        return math.sqrt(self.eos.pressure_scale / self.eos.density_scale)

    @cached_property
    def slowest_sound(self) -> float:
        """At a critical point sound stops, but a step that follows it should stay finite."""
        return 0.1 * self.speed_scale

    @cached_property
    def coexistence(self) -> Coexistence | None:
        found = phases(self.eos)
        return found.coexistence if found else None

    @cached_property
    def threshold(self) -> float:
        """Below this density the fluid counts as vapour. With one phase, none of it does."""
        phases = self.coexistence
        return (phases.vapour + phases.liquid) / 2 if phases else 0.0

    @property
    def temperature(self) -> float:
        """That of the start and of what enters, by default. An isothermal fluid ignores it."""
        return self.thermal.reference if self.thermal else 1.0

    def phase_density(self, phase: str, pressure: Values, temperature: Values) -> np.ndarray:
        """NaN where that phase cannot have the pressure."""
        return phase_density(self.eos, phase, pressure, temperature if self.thermal else None)

    @property
    def viscosities(self) -> tuple[float, float, float]:
        """Of the vapour, the liquid and the gas."""
        gas = self.mixture.viscosity if self.mixture else self.vapour_viscosity
        return self.vapour_viscosity, self.liquid_viscosity, gas

    @property
    def conductivities(self) -> tuple[float, float, float]:
        """The same, with heat."""
        thermal = self.thermal
        assert thermal
        gas = self.mixture.conductivity if self.mixture else thermal.vapour_conductivity
        return thermal.vapour_conductivity, thermal.liquid_conductivity, gas

    def _least_per_density(
        self, values: tuple[float, float, float], table: TransportTable | None, extremes: Extremes
    ) -> float:
        if table:
            values = table.least(extremes["min_temperature"], extremes["max_temperature"])
        densest = extremes["max_density"]
        if self.mixture:  # Its gas may have any density.
            return min(values) / densest
        phases, (vapour, liquid, _) = self.coexistence, values
        return min(liquid / densest, vapour / phases.vapour if phases else math.inf)

    def least_viscosities(self, extremes: Extremes) -> tuple[float, float]:
        """Kinematic: that of a shear flow, and that of sound."""
        shear = self._least_per_density(self.viscosities, self.viscosity_table, extremes)
        return shear, 4 / 3 * shear + self.bulk_viscosity / extremes["max_density"]

    def least_conductivity(self, extremes: Extremes) -> float:
        """Over the density."""
        return self._least_per_density(self.conductivities, self.conductivity_table, extremes)

    @property
    def spinodal(self) -> tuple[float, float] | None:
        """The densities between which p′ < 0."""
        found = phases(self.eos)
        return found.spinodal if found else None

    @property
    def surface_tension(self) -> float | None:
        found = phases(self.eos)
        return found.unit_tension * math.sqrt(self.capillarity) if found else None

    @property
    def interface_width(self) -> float | None:
        found = phases(self.eos)
        return found.unit_width * math.sqrt(self.capillarity) if found else None

    @property
    def pressure_shift(self) -> float:
        """The least a ≥ 0 for which p + aρ²/2 never falls."""
        return max(0.0, -least_curvature(self.eos)[1])
