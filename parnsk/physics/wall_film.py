"""The contact angle on a flat wall that attracts, by Young's law, from its two profiles at rest."""

import math
from collections.abc import Callable

import numpy as np

from parnsk.physics.eos import Values
from parnsk.physics.material import Material

_CELLS_PER_WIDTH = 24
#: In widths: how far the profiles go. A film of half that thickness would grow without end.
_LENGTH = 24


def wetted_share(x: Values) -> tuple[Values, Values]:
    """3x² − 2x³ of the liquid fraction x, and its derivative. A wall's energy goes with it."""
    return x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x)


def young_cosine(
    material: Material, potential_beyond: Callable[[np.ndarray], np.ndarray], adhesion: float
) -> float:
    """1 or more if the wall wets completely, and −1 or less if it stays dry.

    `potential_beyond` is the integral of the wall's potential from a distance on. `adhesion` is
    σ cos θ of the wall's own energy.
    """
    from scipy.optimize import minimize

    eos, phases = material.eos, material.coexistence
    tension, width = material.surface_tension, material.interface_width
    assert phases and tension and width
    h, gap = width / _CELLS_PER_WIDTH, phases.liquid - phases.vapour
    beyond = potential_beyond(h * np.arange(_CELLS_PER_WIDTH * _LENGTH + 1))
    per_mass, mu = -np.diff(beyond) / h, eos.chemical_potential(phases.vapour)
    top = min(eos.max_density, 4 * phases.liquid)

    def densities(u: np.ndarray) -> np.ndarray:
        return np.clip(top * np.sin(u) ** 2, 1e-9 * phases.vapour, top * (1 - 1e-9))

    def excess(u: np.ndarray, bulk: float) -> tuple[float, np.ndarray]:
        rho = densities(u)
        steps = np.diff(rho, prepend=rho[0], append=bulk) / h
        share, rise = wetted_share(np.clip((rho[0] - phases.vapour) / gap, 0, 1))
        local = eos.free_energy(rho) + (per_mass - mu) * rho + phases.pressure
        energy = h * (local.sum() + material.capillarity * (steps @ steps) / 2) + bulk * beyond[-1]
        slope = h * (eos.chemical_potential(rho) + per_mass - mu) - material.capillarity * np.diff(
            steps
        )
        energy -= adhesion * share
        slope[0] -= adhesion * rise / gap
        return energy / tension, slope * top * np.sin(2 * u) / tension

    def relaxed(bulk: float) -> tuple[float, float]:
        """The wall's tension beside a phase over σ, and the liquid's share of the profile."""
        start = np.full(per_mass.size, math.asin(math.sqrt(bulk / top)))
        options = {"maxiter": 20_000, "maxfun": 20_000, "ftol": 1e-13, "gtol": 1e-9}
        found = minimize(excess, start, (bulk,), "L-BFGS-B", jac=True, options=options)
        return float(found.fun), float(np.mean(densities(found.x) > material.threshold))

    (dry, film), (wet, _) = relaxed(phases.vapour), relaxed(phases.liquid)
    return max(dry - wet, 1.0) if film > 0.5 else dry - wet
