"""Equilibrium thermodynamics from a pressure law alone. Shares nothing with parnsk."""

from functools import cache, cached_property

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar


def derivative(function, x):
    """The complex-step derivative, which is exact to round-off."""
    return np.imag(function(x + 1e-30j)) / 1e-30


class Isotherm:
    """A pressure law in reduced units, for densities from 0 to `densest`."""

    def __init__(self, pressure, densest):
        self.pressure = pressure
        self.densest = densest

    def slope(self, rho):
        return derivative(self.pressure, rho)

    def free_energy(self, rho):
        """W = ρ ∫ p/ρ² dρ from 1, by Gauss's rule in log ρ."""
        nodes, weights = np.polynomial.legendre.leggauss(80)
        span = np.log(rho)
        inner = np.exp(np.multiply.outer(span, (nodes + 1) / 2))
        return rho * span / 2 * ((self.pressure(inner) / inner) @ weights)

    def potential(self, rho):
        return (self.free_energy(rho) + self.pressure(rho)) / rho

    def phases(self, jump=0.0):
        """Vapour and liquid densities of equal potential, the vapour's pressure `jump` higher."""
        top = 0.97 * self.densest
        vapour_limit, liquid_limit = brentq(self.slope, 1e-9, 1), brentq(self.slope, 1, top)

        def liquid_beside(vapour):
            level = self.pressure(vapour) - jump
            if level <= self.pressure(liquid_limit):
                return liquid_limit
            return brentq(lambda rho: self.pressure(rho) - level, liquid_limit, top, xtol=1e-14)

        def imbalance(vapour):
            return self.potential(vapour) - self.potential(liquid_beside(vapour))

        vapour = brentq(imbalance, 1e-6, vapour_limit, xtol=1e-15)
        return vapour, liquid_beside(vapour)

    @cached_property
    def maxwell(self):
        return self.phases()

    def excess(self, rho):
        """The height of W above its common tangent."""
        vapour = self.maxwell[0]
        return self.free_energy(rho) - self.potential(vapour) * rho + self.pressure(vapour)

    def tension(self, capillarity):
        area, _ = quad(lambda rho: np.sqrt(max(self.excess(rho), 0)), *self.maxwell)
        return np.sqrt(2 * capillarity) * area

    def capillarity(self, width):
        """The κ at which a flat interface's density jump over its steepest slope is `width`."""
        vapour, liquid = self.maxwell
        peak = minimize_scalar(lambda rho: -self.excess(rho), bounds=self.maxwell, method="bounded")
        return float(-2 * peak.fun * (width / (liquid - vapour)) ** 2)

    def viscosity(self, rho, liquid, vapour):
        return np.interp(rho, self.maxwell, [vapour, liquid])


@cache
def van_der_waals(temperature=0.85):
    return Isotherm(lambda rho: 8 * temperature * rho / (3 - rho) - 3 * rho**2, 3.0)


def peng_robinson(temperature, acentric_factor):
    m = 0.37464 + 1.54226 * acentric_factor - 0.26992 * acentric_factor**2

    def law(rho, t, gas, attraction, b):
        attraction = attraction * (1 + m * (1 - np.sqrt(t))) ** 2
        y = b * rho
        return gas * t * rho / (1 - y) - attraction * rho**2 / (1 + 2 * y - y**2)

    return _with_critical_point_at_one(law, temperature, guess=(3, 5, 0.25))


def carnahan_starling(temperature):
    def law(rho, t, gas, attraction, b):
        y = b * rho
        return gas * t * rho * (1 + y + y**2 - y**3) / (1 - y) ** 3 - attraction * rho**2

    return _with_critical_point_at_one(law, temperature, guess=(3, 4, 0.13))


def _with_critical_point_at_one(law, temperature, guess):
    """Fit the law's three constants to p = 1 and p' = p'' = 0 at ρ = T = 1."""

    def conditions(constants):
        critical = Isotherm(lambda rho: law(rho, 1.0, *constants), np.inf)
        curvature = (critical.slope(1 + 1e-5) - critical.slope(1 - 1e-5)) / 2e-5
        return critical.pressure(1.0) - 1, critical.slope(1.0), curvature

    constants = fsolve(conditions, guess)
    return Isotherm(lambda rho: law(rho, temperature, *constants), 1 / constants[2])


def wave_rate(fluid, density, wavenumber, capillarity, relaxation, viscosity):
    """The least damped s of a small wave exp(st + ikx), with ξ = `viscosity`."""
    k2 = wavenumber**2
    capillary = capillarity * density * k2 / (1 + capillarity * relaxation * k2)
    roots = np.roots([1, viscosity * k2 / density, k2 * (fluid.slope(density) + capillary)])
    return complex(max(roots, key=lambda s: (round(s.real, 9), s.imag)))


def rayleigh_plesset(material, radius, far, inside, times):
    """The radius at these times of a bubble in an incompressible liquid, whose pressure is
    `inside(t)`. `material` gives only the coefficients."""
    rho, eta, sigma = (
        material.coexistence.liquid,
        material.liquid_viscosity,
        material.surface_tension,
    )

    def rates(t, state):
        r, u = state
        return u, ((inside(t) - far - (2 * sigma + 4 * eta * u) / r) / rho - 1.5 * u * u) / r

    found = solve_ivp(
        rates, times[[0, -1]], [radius, 0], t_eval=times, rtol=1e-8, atol=1e-9 * radius
    )
    return found.y[0]
