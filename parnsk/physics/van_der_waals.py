"""The van der Waals fluid."""

from dataclasses import dataclass

from parnsk.physics.eos import CriticalPointFluid, Derivatives, Values, log


@dataclass(frozen=True)
class VanDerWaals(CriticalPointFluid):
    """p = RTρ/(1 − bρ) − aρ²."""

    reduced_max_density = 3.0
    critical_compressibility = 3 / 8

    @property
    def attraction(self) -> float:
        return 3 * self.critical_pressure / self.critical_density**2

    def free_energy(self, rho: Values) -> Values:
        free = 1.0 / (1.0 - self.covolume * rho)
        return rho * (self.rt * log(self.covolume * rho * free) - self.attraction * rho)

    def chemical_potential(self, rho: Values) -> Values:
        free = 1.0 / (1.0 - self.covolume * rho)
        return self.rt * (log(self.covolume * rho * free) + free) - 2.0 * self.attraction * rho

    def pressure(self, rho: Values) -> Values:
        free = 1.0 / (1.0 - self.covolume * rho)
        return rho * (self.rt * free - self.attraction * rho)

    def pressure_slope(self, rho: Values) -> Values:
        free = 1.0 / (1.0 - self.covolume * rho)
        return self.rt * free * free - 2.0 * self.attraction * rho

    def free_energy_derivatives(self, rho: Values, temperature: Values) -> Derivatives:
        both = 1.0 / (rho * (1.0 - self.covolume * rho))
        free, r, pull = rho * both, self.gas_constant, self.attraction * rho
        crowding = r * log(self.covolume * rho * free)
        return (
            rho * (temperature * crowding - pull),
            temperature * (crowding + r * free) - 2.0 * pull,
            temperature * r * free * both - 2.0 * self.attraction,
            rho * crowding,
            crowding + r * free,
            0.0,
        )
