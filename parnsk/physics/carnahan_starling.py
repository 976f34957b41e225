"""Hard spheres after Carnahan and Starling (1969), with van der Waals attraction."""

from dataclasses import dataclass

import numpy as np

from parnsk.physics.eos import CriticalPointFluid, Derivatives, Values, log

# The packing fraction y where p′ = p″ = 0, and there aρ/(RT) and p/(ρRT).
_Y = float(min(y.real for y in np.roots([-1, 5, -4, -20, -5, 1]) if y.real > 0))
_ATTRACTION = (1 + 4 * _Y + 4 * _Y**2 - 4 * _Y**3 + _Y**4) / (2 * (1 - _Y) ** 4)
_COMPRESSIBILITY = (1 + _Y + _Y**2 - _Y**3) / (1 - _Y) ** 3 - _ATTRACTION


@dataclass(frozen=True)
class CarnahanStarling(CriticalPointFluid):
    """p = RTρ(1 + y + y² − y³)/(1 − y)³ − aρ², with the packing fraction y ∝ ρ."""

    reduced_max_density = 1 / _Y
    critical_compressibility = _COMPRESSIBILITY

    @property
    def attraction(self) -> float:
        return _ATTRACTION * self.critical_pressure / (_COMPRESSIBILITY * self.critical_density**2)

    def free_energy(self, rho: Values) -> Values:
        y = self.covolume * rho
        free = 1.0 / (1.0 - y)
        excess = y * (4.0 - 3.0 * y) * free * free
        return rho * (self.rt * (log(y) + excess) - self.attraction * rho)

    def chemical_potential(self, rho: Values) -> Values:
        y = self.covolume * rho
        free = 1.0 / (1.0 - y)
        excess = y * (8.0 - y * (9.0 - 3.0 * y)) * free * free * free
        return self.rt * (log(y) + 1.0 + excess) - 2.0 * self.attraction * rho

    def pressure(self, rho: Values) -> Values:
        y = self.covolume * rho
        free = 1.0 / (1.0 - y)
        repulsion = (1.0 + y * (1.0 + y * (1.0 - y))) * free * free * free
        return rho * (self.rt * repulsion - self.attraction * rho)

    def pressure_slope(self, rho: Values) -> Values:
        y = self.covolume * rho
        free = 1.0 / (1.0 - y)
        repulsion = (1.0 + y * (4.0 + y * (4.0 - y * (4.0 - y)))) * (free * free) * (free * free)
        return self.rt * repulsion - 2.0 * self.attraction * rho

    def free_energy_derivatives(self, rho: Values, temperature: Values) -> Derivatives:
        y, r, pull = self.covolume * rho, self.gas_constant, self.attraction * rho
        free, log_y = 1.0 / (1.0 - y), log(y)
        crowding = r * (log_y + y * (4.0 - 3.0 * y) * free * free)
        potential = r * (log_y + 1.0 + y * (8.0 - y * (9.0 - 3.0 * y)) * free * free * free)
        repulsion = (1.0 + y * (4.0 + y * (4.0 - y * (4.0 - y)))) * (free * free) * (free * free)
        return (
            rho * (temperature * crowding - pull),
            temperature * potential - 2.0 * pull,
            temperature * r * repulsion / rho - 2.0 * self.attraction,
            rho * crowding,
            potential,
            0.0,
        )
