"""Sharp-interface theories of bubbles and drops with a gas. They share nothing with parnsk."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve


def vapour_beside(fluid, liquid_pressure):
    """The densities of a liquid at that pressure, and of the vapour that has its potential."""
    lowest = brentq(fluid.slope, 1, 0.97 * fluid.densest)
    liquid = brentq(lambda x: fluid.pressure(x) - liquid_pressure, lowest, 0.99 * fluid.densest)
    densest = brentq(fluid.slope, 1e-9, 1)
    potential = fluid.potential(liquid)
    return liquid, brentq(lambda x: fluid.potential(x) - potential, 1e-9, densest, xtol=1e-16)


def keller_miksis(times, radius, inside, far, *, density, sound, tension, viscosity):
    """The radius at these times, from rest. `inside(R)` and `far(t)` are pressures."""

    def wall(r, u):
        return inside(r) - (2 * tension + 4 * viscosity * u) / r

    def rates(t, state):
        (r, u), tiny = state, 1e-6 * radius
        by_radius = (wall(r + tiny, u) - wall(r - tiny, u)) / (2 * tiny)
        lag = r / sound
        drive = (1 + u / sound) * (wall(r, u) - far(t + lag)) + lag * by_radius * u
        inertia = (1 - u / sound) * r + 4 * viscosity / (density * sound)
        return u, (drive / density - 1.5 * (1 - u / (3 * sound)) * u * u) / inertia

    longest = (times[-1] - times[0]) / 500
    found = solve_ivp(
        rates, times[[0, -1]], [radius, 0], t_eval=times, rtol=1e-9, atol=1e-12 * radius,
        max_step=longest,
    )  # fmt: skip
    return found.y[0]


def epstein_plesset(times, radius, diffusivity, excess, gas_density):
    """`excess(R)` is the surface's concentration over that far away, and `gas_density(R)` is the
    bubble's. In the square root of time the first instant is regular."""

    def rate(root, state):
        r, tiny = state[0], 1e-6 * radius
        content = (gas_density(r + tiny) * (r + tiny) ** 3 - gas_density(r) * r**3) / tiny
        flux = diffusivity * excess(r) * (2 * root / r + 2 / np.sqrt(np.pi * diffusivity))
        return [-3 * r * r * flux / content]

    roots = np.sqrt(times)
    return solve_ivp(rate, (0, roots[-1]), [radius], t_eval=roots, rtol=1e-9).y[0]


def stefan_flux(vapour_constant, pressure, diffusivity, surface, top):
    """Of the vapour's mass through a gas at rest, times the length. `vapour_constant` is its RT,
    and the last two are its partial pressures."""
    return (
        pressure * diffusivity / vapour_constant * np.log((pressure - top) / (pressure - surface))
    )


def phases_under_gas(fluid, gas_constant, solubility, gas):
    """The substance's density in each phase, and the dissolved gas's, where the gas phase has the
    density `gas`. `gas_constant` is RT. The free energy gains RT g (ln g − 1) + χ a g."""
    chi = -gas_constant * np.log(solubility) / np.ptp(fluid.maxwell)

    def intensive(a, g):
        potentials = fluid.potential(a) + chi * g, gas_constant * np.log(g) + chi * a
        return np.array([*potentials, fluid.pressure(a) + g * (gas_constant + chi * a)])

    def imbalance(logarithms):
        vapour, liquid, dissolved = np.exp(logarithms)
        return intensive(vapour, gas) - intensive(liquid, dissolved)

    return np.exp(fsolve(imbalance, np.log([*fluid.maxwell, solubility * gas])))


def prosperetti(radius, inside, *, density, sound, tension, viscosity, exponent, diffusivity):
    """The rate s of a bubble's free oscillation exp(st), by the linear theory of 1977; and the part
    of its damping that heat makes. `diffusivity` is the gas's k/(ρ c_p)."""

    def stiffness(s):
        q = radius * np.sqrt(s / diffusivity)
        return 3 * exponent * inside / (1 + 3 * (exponent - 1) * (q / np.tanh(q) - 1) / q**2)

    def rate(restoring):
        def imbalance(s):
            inertia = density * (radius * s) ** 2 / (1 + s * radius / sound)
            return (inertia + 4 * viscosity * s + restoring(s) - 2 * tension / radius) / inside

        s = 1j * np.sqrt(3 * inside / density) / radius
        for _ in range(30):
            s -= imbalance(s) * 1e-6 * s / (imbalance(s * (1 + 1e-6)) - imbalance(s))
        return s

    whole = rate(stiffness)
    return whole, rate(lambda s: stiffness(1j * whole.imag).real).real - whole.real


def wet_bulb(saturation, latent_heat, conductivity, far, flux):
    """The temperature of a drop at which conduction from dry air pays for what evaporates.

    `flux(p, T)` is the vapour's, times the radius, from a surface where it has the pressure p.
    """
    return brentq(
        lambda t: conductivity * (far - t) - latent_heat * flux(saturation(t), t), far - 19, far
    )
