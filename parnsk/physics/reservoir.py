"""An isothermal bulk phase: from its densities to its chemical potentials, and back."""

import math

import numpy as np

from parnsk.physics.gas import TRACE, gas_state
from parnsk.physics.material import Material
from parnsk.physics.mixture import Densities

_HALVINGS = 80


def potentials_of(material: Material, held: Densities) -> tuple[float, float]:
    """Of the substance, and of the gas if there is one."""
    own = float(material.eos.chemical_potential(held.substance))
    if material.mixture is None:
        return own, 0.0
    gas = gas_state(material.gas_law, *held, 1.0)
    return own + float(gas.interaction * held.gas), float(gas.potential)


def pressure_of(material: Material, phase: str, potential: float, gas_potential: float) -> float:
    """NaN if that phase cannot have these potentials."""
    eos, mixture, law = material.eos, material.mixture, material.gas_law

    def held(a: float) -> Densities:
        if mixture is None:
            return Densities(a, 0.0)
        activity = law.density_scale * np.exp(gas_potential / law.gas_constant)
        return Densities(a, mixture.gas_at(activity, a, 1.0))

    def excess(a: float) -> float:
        return potentials_of(material, held(a))[0] - potential

    low = TRACE**2 * eos.density_scale
    high = min(eos.max_density * (1 - 1e-12), eos.density_scale / TRACE)
    if spinodal := material.spinodal:
        low, high = (spinodal[1], high) if phase == "liquid" else (low, spinodal[0])
    if not excess(low) <= 0 <= excess(high):
        return math.nan
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if excess(middle) < 0 else (low, middle)
    return float(material.pressure(*held(high), 1.0))
