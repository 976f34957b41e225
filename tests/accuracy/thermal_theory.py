"""Van der Waals's fluid with heat, in reduced units, from its textbook formulas."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve

CAPACITY = 4.0


def pressure(rho, t):
    return 8 * t * rho / (3 - rho) - 3 * rho**2


def by_density(rho, t):
    return 24 * t / (3 - rho) ** 2 - 6 * rho


def by_temperature(rho):
    return 8 * rho / (3 - rho)


def energy(rho, t):
    """Per mass."""
    return CAPACITY * t - 3 * rho


def expansivity(rho, t):
    return by_temperature(rho) / (rho * by_density(rho, t))


def isobaric_capacity(rho, t):
    return CAPACITY + t * by_temperature(rho) * expansivity(rho, t) / rho


def maxwell(t):
    """The vapour's and the liquid's density, for t near 0.85."""

    def potential(rho):
        return 8 * t / 3 * (np.log(rho / (3 - rho)) + 3 / (3 - rho)) - 6 * rho

    def gaps(rho):
        return [*np.diff(pressure(rho, t)), *np.diff(potential(rho))]

    return fsolve(gaps, [0.32, 1.8], xtol=1e-12)


def latent_heat(t):
    vapour, liquid = maxwell(t)
    return 3 * (liquid - vapour) + pressure(vapour, t) * (1 / vapour - 1 / liquid)


def hugoniot(rho, t, ratio):
    """Behind a shock of this pressure ratio: ρ, T, and the jump in speed; and the shock's speed."""
    ahead, behind = pressure(rho, t), ratio * pressure(rho, t)

    def temperature(dense):
        return (behind + 3 * dense**2) * (3 - dense) / (8 * dense)

    def imbalance(dense):
        work = (ahead + behind) / 2 * (1 / rho - 1 / dense)
        return energy(dense, temperature(dense)) - energy(rho, t) - work

    dense = brentq(imbalance, 1.01 * rho, 2.9)
    jump = np.sqrt((behind - ahead) * (1 / rho - 1 / dense))
    return dense, temperature(dense), jump, jump * dense / (dense - rho)


def scriven_integral(beta, thinning, start=0.0):
    """Scriven (1959), eq. 46, with s = 1 − R/r. `thinning` is 1 less the ratio of the densities."""

    def integrand(s):
        return np.exp(-beta * beta * ((1 - s) ** -2 - 2 * thinning * s - 1))

    return quad(integrand, start, 1)[0]
