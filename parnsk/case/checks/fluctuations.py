"""The rules for thermal noise, and how strong it will be."""

import math
from collections.abc import Iterator

import numpy as np

from parnsk.case.schema.fluid import eos_is_lost
from parnsk.case.schema.root import CaseTables
from parnsk.spelling import mistake

#: In J/K.
BOLTZMANN = 1.380649e-23
#: Beyond this spread of a cell's density, a long run meets a draw that would empty it.
_MOST_SPREAD = 0.2
_WAVES = 32


def noise_defaults(case: CaseTables) -> dict[str, float | None]:
    """In SI units a depth of 1 would silence the noise."""
    is_named = bool(case.fluid.name)
    lengths = (high - low for low, high in zip(case.domain.lower, case.domain.upper, strict=False))
    depth = min(lengths) if is_named else 1.0
    return {
        "boltzmann": BOLTZMANN if is_named else None,
        "depth": depth if case.domain.dimension < 3 else None,
    }


def of_noise(case: CaseTables) -> Iterator[str]:
    if (noise := case.fluctuations) is None:
        return
    if noise.boltzmann is None:
        yield f"fluctuations.boltzmann is missing: give k_B in the case's units; in SI, {BOLTZMANN}"
    if noise.depth and case.domain.dimension == 3:
        yield mistake("fluctuations.depth", noise.depth, "a 3D cell has its own; remove the key")
    if temperature_of(case) is None and not (eos_is_lost(case.fluid) or case.heat):
        yield "fluid.temperature is missing: this fluid has none of its own, and noise needs one"


def temperature_of(case: CaseTables) -> float | None:
    return getattr(case.fluid.eos, "temperature", case.fluid.temperature)


def thermal_energy(case: CaseTables) -> float:
    assert case.fluctuations and case.fluctuations.boltzmann
    return case.fluctuations.boltzmann * (temperature_of(case) or math.nan)


def noise_volume(case: CaseTables) -> float:
    assert case.fluctuations
    depth = case.fluctuations.depth or 1.0
    return float(math.prod(case.domain.spacing) * depth ** (3 - case.domain.dimension))


def density_spreads(case: CaseTables) -> dict[str, float]:
    """Of one cell's density over its mean, by phase. A mode has k_B T/(V (W″ + κk²))."""
    material, domain, start = case.material, case.domain, case.initial.density
    densities = {"fluid": start if isinstance(start, float) else material.eos.density_scale}
    if phases := material.coexistence:
        densities = {"liquid": phases.liquid, "vapour": phases.vapour}
    waves = np.sin(np.pi * (np.arange(_WAVES) + 0.5) / (2 * _WAVES)) ** 2
    along = [4 * waves / h**2 * (n > 1) for h, n in zip(domain.spacing, domain.cells, strict=True)]
    capillary = material.capillarity * sum(np.ix_(*along))
    capillary = capillary / (1 + material.relaxation * capillary)
    spreads, energy = {}, thermal_energy(case) / noise_volume(case)
    for name, rho in densities.items():
        stiffness = np.maximum(material.eos.pressure_slope(rho) / rho + capillary, 1e-300)
        spreads[name] = math.sqrt(energy * np.mean(1 / stiffness)) / rho
    return spreads


def cautions_of_noise(case: CaseTables) -> Iterator[str]:
    if case.fluctuations is None:
        return
    name, spread = max(density_spreads(case).items(), key=lambda pair: pair[1])
    if spread > _MOST_SPREAD:
        remedy = "larger cells" + " or a greater fluctuations.depth" * (case.domain.dimension < 3)
        yield (
            f"The cells are so small that thermal noise would empty them: in the {name} it moves "
            f"the density by {100 * spread:.3g}%. For under {_MOST_SPREAD:.0%} they need "
            f"{(spread / _MOST_SPREAD) ** 2:.3g} times the volume; use {remedy}."
        )
    material, thermal = case.material, case.material.thermal
    losses = [material.liquid_viscosity, material.vapour_viscosity, material.bulk_viscosity]
    losses += [thermal.liquid_conductivity, thermal.vapour_conductivity] if thermal else []
    if not any(losses):
        yield "Thermal noise comes with friction, so with fluid.viscosity = 0 there is none."
