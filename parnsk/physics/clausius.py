"""The fluid that is fitted to real ones: that of Clausius (1880), with another a(T)."""

from dataclasses import dataclass, replace
from functools import cached_property

from parnsk.physics.eos import Derivatives, EquationOfState, Values, exp, log


@dataclass(frozen=True)
class Clausius(EquationOfState):
    """p = RT/(v − b) − a(T)/(v + c)², with v = 1/ρ and a(T) = a (1 + n ((T₀/T)ᵐ − 1)/m).

    On each isotherm it is van der Waals's fluid with its volumes shifted, so it has a single loop.
    """

    temperature: float
    gas_constant: float
    attraction: float
    covolume: float
    #: c, n and m.
    shift: float
    fading: float
    bend: float

    @property
    def rt(self) -> float:
        return self.gas_constant * self.temperature

    @cached_property
    def critical_temperature(self) -> float:
        from scipy.optimize import brentq

        def excess(t: float) -> float:
            size = self.covolume + self.shift
            return 27 * size * self.gas_constant * t - 8 * self.isotherm(t).attraction

        return float(brentq(excess, self.temperature, 100 * self.temperature, rtol=1e-14))

    @property
    def density_scale(self) -> float:
        return 1 / (3 * self.covolume + 2 * self.shift)

    @property
    def pressure_scale(self) -> float:
        return self.gas_constant * self.critical_temperature / (8 * (self.covolume + self.shift))

    @property
    def max_density(self) -> float:
        return 1 / self.covolume

    def isotherm(self, temperature: float) -> "Clausius":
        """A fluid whose W is this one's f at that temperature."""
        change = ((self.temperature / temperature) ** self.bend - 1) * self.fading / self.bend
        return replace(self, temperature=temperature, attraction=self.attraction * (1 + change))

    def free_energy(self, rho: Values) -> Values:
        x = self.covolume * rho
        attractive = self.attraction * rho / (1.0 + self.shift * rho)
        return rho * (self.rt * log(x / (1.0 - x)) - attractive)

    def chemical_potential(self, rho: Values) -> Values:
        gap, reach = 1.0 - self.covolume * rho, 1.0 + self.shift * rho
        both = 1.0 / (gap * reach)
        free, near = both * reach, both * gap
        attractive = self.attraction * rho * near * (1.0 + near)
        return self.rt * (log(self.covolume * rho * free) + free) - attractive

    def pressure(self, rho: Values) -> Values:
        gap, reach = 1.0 - self.covolume * rho, 1.0 + self.shift * rho
        both = 1.0 / (gap * reach)
        free, near = both * reach, both * gap
        return rho * (self.rt * free - self.attraction * rho * near * near)

    def pressure_slope(self, rho: Values) -> Values:
        gap, reach = 1.0 - self.covolume * rho, 1.0 + self.shift * rho
        both = 1.0 / (gap * reach)
        free, near = both * reach, both * gap
        return self.rt * free * free - 2.0 * self.attraction * rho * near * near * near

    def free_energy_derivatives(self, rho: Values, temperature: Values) -> Derivatives:
        gap, reach = 1.0 - self.covolume * rho, 1.0 + self.shift * rho
        both, r = 1.0 / (gap * reach), self.gas_constant
        free, near, per_t = both * reach, both * gap, 1.0 / temperature
        crowding = r * log(self.covolume * rho * free)
        power = exp(self.bend * log(self.temperature * per_t))
        a = self.attraction * (1.0 + (power - 1.0) * (self.fading / self.bend))
        a_t = -self.attraction * self.fading * power * per_t
        return (
            rho * (temperature * crowding - a * rho * near),
            temperature * (crowding + r * free) - a * rho * near * (1.0 + near),
            temperature * r * free * free / rho - 2.0 * a * near * near * near,
            rho * (crowding - a_t * rho * near),
            crowding + r * free - a_t * rho * near * (1.0 + near),
            (self.bend + 1.0) * a_t * per_t * rho * rho * near,
        )
