"""Critical nuclei of the continuous equations, and the pressures of classical theory."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def bulk_density(material, phase, function, value):
    """Where a phase's pressure or chemical potential has that value."""
    low, high = material.spinodal
    ends = (high, 0.999 * material.eos.max_density) if phase == "liquid" else (1e-30 * low, low)
    return np.exp(brentq(lambda x: function(np.exp(x)) - value, *np.log(ends), xtol=1e-15))


def pressure_with_gap(material, phase, gap):
    """That of a phase, when the other has the same chemical potential and `gap` more pressure."""
    eos, other = material.eos, "vapour" if phase == "liquid" else "liquid"

    def miss(rho):
        inside = bulk_density(material, other, eos.chemical_potential, eos.chemical_potential(rho))
        return eos.pressure(inside) - eos.pressure(rho) - gap

    phases, (low, high) = material.coexistence, material.spinodal
    ends = (phases.vapour, low) if phase == "vapour" else (high, phases.liquid)
    if gap < 0:
        ends = (0.85 * phases.vapour, phases.vapour)
    return float(eos.pressure(brentq(miss, *ends)))


def shot_barrier(material, phase, pressure):
    """By shooting on κ(ρ″ + 2ρ′/r) = W′(ρ) − μ inwards, from where the far tail begins.

    At a stationary point a change of scale leaves Ω alone, so the barrier is ∫κρ′²/3 dV.
    """
    eos, width = material.eos, material.interface_width
    far = bulk_density(material, phase, eos.pressure, pressure)
    mu, sign = eos.chemical_potential(far), 1 if phase == "liquid" else -1
    unit = width**2 / (material.capillarity * far)
    decay = np.sqrt(unit * eos.pressure_slope(far))
    last = 1e-12 if phase == "liquid" else 0.99 * eos.max_density / far

    def slopes(r, y):
        rho = np.clip(y[0] * far, 1e-30 * far, 0.999 * eos.max_density)
        return y[1], unit * (eos.chemical_potential(rho) - mu) - 2 * y[1] / r, -((r * y[1]) ** 2)

    def turns(r, y):
        return y[1]

    def overshoots(r, y):
        return y[0] - last

    turns.terminal = overshoots.terminal = True
    low, high = 0.1, 100.0
    for _ in range(26):
        r = (low + high) / 2
        start = 1 - sign * 1e-4, sign * 1e-4 * (decay + 1 / r), 0.0
        shot = solve_ivp(
            slopes, (r, 1e-3), start, "DOP853", events=(turns, overshoots), rtol=1e-7, atol=1e-11
        )
        if shot.t_events[0].size:
            high, integral = r, shot.y[2, -1]
        else:
            low = r
    return 4 * np.pi / 3 * material.capillarity * far**2 * width * integral
