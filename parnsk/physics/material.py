"""A fluid with all its coefficients, as the schemes use it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parnsk.physics.eos import EquationOfState, Values
from parnsk.physics.phases import Coexistence, least_curvature, phase_density, phases
from parnsk.physics.thermal import Thermal


@dataclass(frozen=True)
class Material:
    """Viscosity and conductivity are linear in ρ between the phases, and constant beyond them.

    What belongs to an interface is None for a fluid with one phase.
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

    def least_per_density(self, liquid: float, vapour: float, densest: float) -> float:
        """Of a coefficient with those two values, such as the viscosity, over the density."""
        phases = self.coexistence
        return min(liquid / densest, vapour / phases.vapour if phases else math.inf)

    def least_viscosities(self, densest: float) -> tuple[float, float]:
        """Kinematic: that of a shear flow, and that of sound."""
        shear = self.least_per_density(self.liquid_viscosity, self.vapour_viscosity, densest)
        return shear, 4 / 3 * shear + self.bulk_viscosity / densest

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
