"""The density across a flat interface at rest, from κρ′²/2 = ΔW, and how it resists evaporation."""

import math

import numpy as np

from parnsk.physics.material import Material
from parnsk.physics.phases import MAX_DENSITY_RATIO

_SAMPLES = 4000
#: The profile is traced until its gap to each phase is e to minus this of that phase's density.
_TAIL = 16.0


def flat_profile(material: Material, liquid: float, t: float) -> tuple[np.ndarray, np.ndarray]:
    """Places and the pure substance's densities, from the vapour that has this liquid's potential.

    It passes the threshold at the place 0. The two phases need only be near coexistence.
    """

    def potential_and_pressure(rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if material.thermal:
            state = material.thermal.state(rho, t)
            return state.potential, state.pressure
        return material.eos.chemical_potential(rho), material.eos.pressure(rho)

    def grand(rho: np.ndarray) -> np.ndarray:
        potential, pressure = potential_and_pressure(rho)
        return rho * (potential - own) - pressure

    own = potential_and_pressure(np.array(liquid))[0]
    thin = np.geomspace(liquid / MAX_DENSITY_RATIO, material.threshold, _SAMPLES)
    least = int(np.argmin(grand(thin)).clip(1, _SAMPLES - 2))
    thin = np.linspace(thin[least - 1], thin[least + 1], _SAMPLES)
    vapour = thin[np.argmin(grand(thin))]
    odds = np.linspace(-_TAIL + np.log(vapour / liquid), _TAIL, _SAMPLES)
    share = 1 / (1 + np.exp(-odds))
    rho, gap = vapour + (liquid - vapour) * share, liquid - vapour
    ends = grand(np.array([vapour, liquid]))
    excess = grand(rho) - ends[0] - (ends[1] - ends[0]) * share**2 * (3 - 2 * share)
    # In the tails round-off takes over. There, no length of decay exceeds the width.
    rise = np.sqrt(2 * np.maximum(excess, 0) / material.capillarity) / (gap * share * (1 - share))
    x = np.cumsum((odds[1] - odds[0]) / np.maximum(rise, 1 / (material.interface_width or 1.0)))
    return x - np.interp(material.threshold, rho, x), rho


def accommodation(material: Material) -> float:
    """The α with which Hertz and Knudsen's flux, α Δp/√(2πRT), is that of the pure substance.

    A flux j changes its speed across the interface, and friction takes j ∫ξ (1/ρ)′² dx from φ.
    """
    phases = material.coexistence
    assert phases
    x, rho = flat_profile(material, phases.liquid, material.temperature)
    vapour, liquid, _ = material.viscosities
    eta = np.interp(rho[1:], (phases.vapour, phases.liquid), (vapour, liquid))
    friction = (4 / 3 * eta + material.bulk_viscosity) @ (np.diff(1 / rho) ** 2 / np.diff(x))
    thermal_speed = math.sqrt(2 * math.pi * material.eos.pressure_slope(phases.vapour))
    return thermal_speed / (phases.vapour * friction) if friction else math.inf
