"""The fluid that is fitted to real ones: that of Clausius (1880), with another a(T)."""

from dataclasses import dataclass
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
            return 1 - float(self.critical_ratio(t))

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

    def constants(self, temperature: Values) -> tuple[Values, Values]:
        """a and c."""
        change = ((self.temperature / temperature) ** self.bend - 1) * self.fading / self.bend
        return self.attraction * (1 + change), self.shift

    def critical_ratio(self, temperature: Values) -> Values:
        """T_c/T of the van der Waals fluid that has this isotherm. Above 1 it has two phases."""
        attraction, shift = self.constants(temperature)
        return 8 / 27 * attraction / ((self.covolume + shift) * self.gas_constant * temperature)

    def isotherm(self, temperature: float) -> "Clausius":
        """A fluid whose W is this one's f at that temperature."""
        attraction, shift = map(float, self.constants(temperature))
        rest = self.covolume, shift, self.fading, self.bend
        return Clausius(temperature, self.gas_constant, attraction, *rest)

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


@dataclass(frozen=True)
class WideClausius(Clausius):
    """Here ln a and ln(b + c) change by polynomials in z = tanh ln(T/T₀), which levels off."""

    #: Of z to z⁵: in ln a, and in ln(b + c).
    a1: float
    a2: float
    a3: float
    a4: float
    a5: float
    c1: float
    c2: float
    c3: float
    c4: float
    c5: float

    def constants(self, temperature: Values) -> tuple[Values, Values]:
        z = 1 - 2 / (1 + (temperature / self.temperature) ** 2)
        rise = z * (self.a1 + z * (self.a2 + z * (self.a3 + z * (self.a4 + z * self.a5))))
        growth = z * (self.c1 + z * (self.c2 + z * (self.c3 + z * (self.c4 + z * self.c5))))
        size = (self.covolume + self.shift) * exp(growth)
        return self.attraction * exp(rise), size - self.covolume

    def free_energy_derivatives(self, rho: Values, temperature: Values) -> Derivatives:
        t, square = temperature, self.temperature * self.temperature
        per_sum = 1.0 / (t * t + square)
        z, z_t = 1.0 - 2.0 * square * per_sum, 4.0 * square * t * per_sum * per_sum
        z_tt = 4.0 * square * per_sum * per_sum * (1.0 - 4.0 * t * t * per_sum)
        # Horner's rule, with the first derivative and half the second.
        p, p_z, p_zz = self.a5, 0.0, 0.0
        for term in (self.a4, self.a3, self.a2, self.a1, 0.0):
            p, p_z, p_zz = p * z + term, p_z * z + p, p_zz * z + p_z
        q, q_z, q_zz = self.c5, 0.0, 0.0
        for term in (self.c4, self.c3, self.c2, self.c1, 0.0):
            q, q_z, q_zz = q * z + term, q_z * z + q, q_zz * z + q_z
        a, size = self.attraction * exp(p), (self.covolume + self.shift) * exp(q)
        a_t, c_t = a * p_z * z_t, size * q_z * z_t
        a_tt = a * ((p_z * p_z + 2.0 * p_zz) * z_t * z_t + p_z * z_tt)
        c_tt = size * ((q_z * q_z + 2.0 * q_zz) * z_t * z_t + q_z * z_tt)

        gap, r = 1.0 - self.covolume * rho, self.gas_constant
        reach = gap + size * rho
        both = 1.0 / (gap * reach)
        free, near = both * reach, both * gap
        crowding, u = r * log(self.covolume * rho * free), rho * near
        pull = a * c_t * u
        return (
            rho * (t * crowding - a * u),
            t * (crowding + r * free) - a * u * (1.0 + near),
            t * r * free * free / rho - 2.0 * a * near * near * near,
            rho * (crowding - (a_t - pull) * u),
            crowding + r * free - u * (a_t * (1.0 + near) - pull * (1.0 + 2.0 * near)),
            rho * u * (u * (2.0 * c_t * (a_t - pull) + a * c_tt) - a_tt),
        )
