"""The fluid of Peng and Robinson (1976)."""

import math
from dataclasses import dataclass

import numpy as np

from parnsk.physics.eos import CriticalPointFluid, Derivatives, Values, log, sqrt

WATER_ACENTRIC_FACTOR = 0.344

# bρ, p/(ρRT) and ap/(RT)² where p′ = p″ = 0. The usual five digits would miss the critical point.
_PACKING = 1 / (1 + (4 - math.sqrt(8)) ** (1 / 3) + (4 + math.sqrt(8)) ** (1 / 3))
_COMPRESSIBILITY = 1 / (3 + _PACKING)
_ATTRACTION = (8 + 40 * _PACKING) / (49 - 37 * _PACKING)


@dataclass(frozen=True)
class PengRobinson(CriticalPointFluid):
    """p = RTρ/(1 − x) − a(T)ρ²/(1 + 2x − x²), with x = bρ.

    Far above the critical temperature a(T) reaches zero. It stays there, where theirs rises again.
    """

    acentric_factor: float = WATER_ACENTRIC_FACTOR

    reduced_max_density = 1 / _PACKING
    critical_compressibility = _COMPRESSIBILITY

    @property
    def fading(self) -> float:
        """How fast √a falls with √T."""
        return 0.37464 + 1.54226 * self.acentric_factor - 0.26992 * self.acentric_factor**2

    @property
    def critical_attraction(self) -> float:
        scale = self.critical_pressure / (_COMPRESSIBILITY * self.critical_density) ** 2
        return _ATTRACTION * scale

    @property
    def attraction(self) -> float:
        factor = max(1 + self.fading * (1 - math.sqrt(self.reduced_temperature)), 0.0)
        return self.critical_attraction * factor**2

    @property
    def cohesion(self) -> float:
        return self.attraction / (math.sqrt(8) * self.covolume)

    @property
    def root_two(self) -> float:
        return math.sqrt(2)

    def free_energy(self, rho: Values) -> Values:
        x = self.covolume * rho
        spread = (1.0 + x + self.root_two * x) / (1.0 + x - self.root_two * x)
        return rho * (self.rt * log(x / (1.0 - x)) - self.cohesion * log(spread))

    def chemical_potential(self, rho: Values) -> Values:
        x = self.covolume * rho
        gap, quadratic = 1.0 - x, 1.0 + x * (2.0 - x)
        both = 1.0 / (gap * quadratic)
        free, near = both * quadratic, both * gap
        root = 1.0 + x + self.root_two * x
        attractive = self.cohesion * log(root * root * near) + self.attraction * rho * near
        return self.rt * (log(x * free) + free) - attractive

    def pressure(self, rho: Values) -> Values:
        x = self.covolume * rho
        gap, quadratic = 1.0 - x, 1.0 + x * (2.0 - x)
        both = 1.0 / (gap * quadratic)
        return rho * both * (self.rt * quadratic - self.attraction * rho * gap)

    def pressure_slope(self, rho: Values) -> Values:
        x = self.covolume * rho
        gap, quadratic = 1.0 - x, 1.0 + x * (2.0 - x)
        both = 1.0 / (gap * quadratic)
        free, near = both * quadratic, both * gap
        return self.rt * free * free - 2.0 * self.attraction * rho * (1.0 + x) * near * near

    def free_energy_derivatives(self, rho: Values, temperature: Values) -> Derivatives:
        x, r, m = self.covolume * rho, self.gas_constant, self.fading
        gap, quadratic = 1.0 - x, 1.0 + x * (2.0 - x)
        both = 1.0 / (gap * quadratic)
        free, near, root = both * quadratic, both * gap, 1.0 + x + self.root_two * x
        crowding = r * log(x * free)
        # The attraction adds −a(T) ρ reach.
        reach = log(root * root * near) * (0.25 * self.root_two / self.covolume)
        per_mean = 1.0 / sqrt(temperature * self.critical_temperature)
        factor = np.maximum(1.0 + m * (1.0 - temperature * per_mean), 0.0)
        a = self.critical_attraction * factor * factor
        a_t = -self.critical_attraction * m * factor * per_mean
        bend = 0.5 * self.critical_attraction * m * (1.0 + m) * self.critical_temperature
        a_tt = bend * per_mean * per_mean * per_mean * (factor > 0.0)
        return (
            rho * (temperature * crowding - a * reach),
            temperature * (crowding + r * free) - a * (reach + rho * near),
            temperature * r * free * free / rho - 2.0 * a * (1.0 + x) * near * near,
            rho * (crowding - a_t * reach),
            crowding + r * free - a_t * (reach + rho * near),
            -a_tt * rho * reach,
        )
