"""Real gases, and how they dissolve and diffuse in water. All is in SI units.

Henry's constant is that of the IAPWS guideline G7-04. The diffusivity in water is from Jähne,
Heinz and Dietrich (1987), and for N₂ and O₂ from Ferrell and Himmelblau (1967), in Hamme's fits.
That in the gas is by Fuller's method. The properties of the pure gases are CoolProp's.
"""

import math
from typing import Any, NamedTuple

from parnsk.physics.gas import FULLER_EXPONENT

MOLAR_GAS_CONSTANT, ATMOSPHERE = 8.314462618, 101325.0
_WATER_MOLAR_MASS, _WATER_VOLUME, _WATER_CRITICAL = 18.015268e-3, 13.1, 647.096
#: The pure gas's properties are given at the first, and go with a power of T to the second.
_COLD, _HOT = 300.0, 600.0


class _Solute(NamedTuple):
    #: A, B and C of Henry's constant.
    henry: tuple[float, float, float]
    #: The diffusivity is the first times exp(−the second/RT).
    arrhenius: tuple[float, float]


_NITROGEN = _Solute((-9.67578, 4.72162, 11.70585), (3.412e-6, 18500.0))
_OXYGEN = _Solute((-9.44833, 4.43822, 11.42005), (4.286e-6, 18700.0))
_ARGON = _Solute((-8.40954, 4.29587, 10.52779), (2.227e-6, 16680.0))
_HELIUM = _Solute((-3.52839, 7.12983, 4.47770), (0.818e-6, 11700.0))
_HYDROGEN = _Solute((-4.73284, 6.08954, 6.06066), (3.338e-6, 16060.0))
_CARBON_DIOXIDE = _Solute((-8.55445, 4.01195, 9.52345), (5.019e-6, 19510.0))


class RealGas(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    molar_mass: float
    #: T and p at its critical point.
    critical: tuple[float, float]
    #: Fuller's, of a molecule.
    diffusion_volume: float
    #: At the two temperatures. The first is the ideal c_v.
    capacities: tuple[float, float]
    viscosities: tuple[float, float]
    conductivities: tuple[float, float]
    #: With their mole fractions.
    solutes: dict[_Solute, float]

    @property
    def gas_constant(self) -> float:
        return MOLAR_GAS_CONSTANT / self.molar_mass

    @property
    def covolume(self) -> float:
        """Van der Waals's."""
        return self.gas_constant * self.critical[0] / (8 * self.critical[1])

    def _dissolved(self, t: float) -> dict[_Solute, float]:
        """Each solute's mole fraction in water, under this gas at the vapour's pressure."""
        reduced, tau = t / _WATER_CRITICAL, 1 - t / _WATER_CRITICAL
        terms = 1 / reduced, tau**0.355 / reduced, reduced**-0.41 * math.exp(tau)
        return {
            solute: share * math.exp(-sum(x * y for x, y in zip(solute.henry, terms, strict=True)))
            for solute, share in self.solutes.items()
        }

    def solubility(self, t: float, saturation_pressure: float, liquid_density: float) -> float:
        """Ostwald's, in water."""
        ideal = liquid_density * MOLAR_GAS_CONSTANT * t / _WATER_MOLAR_MASS
        return sum(self._dissolved(t).values()) * ideal / saturation_pressure

    def diffusivity_in_water(self, t: float) -> float:
        dissolved = self._dissolved(t)
        fluxes = (
            share * x.arrhenius[0] * math.exp(-x.arrhenius[1] / (MOLAR_GAS_CONSTANT * t))
            for x, share in dissolved.items()
        )
        return sum(fluxes) / sum(dissolved.values())

    def diffusivity_of_vapour(self, t: float) -> float:
        """Of water's, in this gas at one atmosphere. The formula counts in grams and bars."""
        mass = 2e3 / (1 / self.molar_mass + 1 / _WATER_MOLAR_MASS)
        size = (self.diffusion_volume ** (1 / 3) + _WATER_VOLUME ** (1 / 3)) ** 2
        return float(1.43e-7 * t**FULLER_EXPONENT / (1e-5 * ATMOSPHERE * math.sqrt(mass) * size))


def at_temperature(values: tuple[float, float], t: Any) -> Any:
    """Of one of a gas's pairs, by the power of T that joins them."""
    return values[0] * (t / _COLD) ** math.log(values[1] / values[0], _HOT / _COLD)


REAL_GASES = (
    RealGas(
        "air", (), 0.0289655, (132.53, 3.786e6), 19.7,
        (717.7, 763.8), (1.854e-05, 3.077e-05), (0.02638, 0.04601),
        {_NITROGEN: 0.7812, _OXYGEN: 0.2095, _ARGON: 0.0093},
    ),
    RealGas(
        "nitrogen", ("N2",), 0.0280135, (126.19, 3.396e6), 18.5,
        (742.9, 778.0), (1.785e-05, 2.942e-05), (0.02597, 0.04511),
        {_NITROGEN: 1.0},
    ),
    RealGas(
        "oxygen", ("O2",), 0.0319988, (154.6, 5.046e6), 16.3,
        (658.5, 743.1), (2.065e-05, 3.473e-05), (0.02649, 0.04766),
        {_OXYGEN: 1.0},
    ),
    RealGas(
        "argon", ("Ar",), 0.039948, (150.69, 4.863e6), 16.2,
        (312.2, 312.2), (2.274e-05, 3.9e-05), (0.01784, 0.03057),
        {_ARGON: 1.0},
    ),
    RealGas(
        "helium", ("He",), 0.0040026, (5.1953, 0.2283e6), 2.67,
        (3116.0, 3116.0), (1.993e-05, 3.222e-05), (0.156, 0.2524),
        {_HELIUM: 1.0},
    ),
    RealGas(
        "hydrogen", ("H2",), 0.00201588, (33.144, 1.296e6), 6.12,
        (10190.0, 10420.0), (8.938e-06, 1.447e-05), (0.1867, 0.309),
        {_HYDROGEN: 1.0},
    ),
    RealGas(
        "carbon dioxide", ("CO2",), 0.0440098, (304.13, 7.377e6), 26.9,
        (656.9, 886.5), (1.5e-05, 2.788e-05), (0.01677, 0.04096),
        {_CARBON_DIOXIDE: 1.0},
    ),
)  # fmt: skip
