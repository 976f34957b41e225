"""Coefficients such as η(ρ) that are linear between the two phases, and constant beyond them.

Where there is a gas, the vapour's value goes over into the gas's with its mole fraction.
"""

from typing import NamedTuple, Self

import numpy as np

from parnsk.fields.state import Composition
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, is_field, raw
from parnsk.jit.types import Array, Coefficient, Factor
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material


class PhaseLaw(NamedTuple):
    #: The vapour's density, and the inverse of the gap to the liquid's.
    origin: float
    per_density: float
    #: The coefficient in each phase.
    vapour: float
    liquid: float
    gas: float
    #: The gas's molar mass over the substance's.
    heavier: float

    @classmethod
    def of(cls, material: Material, values: tuple[float, float, float]) -> Self:
        law = material.gas_law
        heavier = law.vapour_constant / law.gas_constant if material.mixture else 1.0
        if (phases := material.coexistence) is None:
            return cls(0.0, 0.0, *values, heavier)
        return cls(phases.vapour, 1 / (phases.liquid - phases.vapour), *values, heavier)

    @property
    def values(self) -> tuple[float, float, float]:
        return self.vapour, self.liquid, self.gas

    @property
    def is_constant(self) -> bool:
        return len(set(self.values)) == 1


def phases_of(material: Material) -> PhaseLaw:
    """For `liquid_fraction`."""
    return PhaseLaw.of(material, (0.0, 1.0, 0.0))


@inlined
def liquid_fraction(law: PhaseLaw, rho: float) -> float:
    return min(max((rho - law.origin) * law.per_density, 0.0), 1.0)


@inlined
def coefficient(law: PhaseLaw, fluid: Composition, i: int) -> float:
    a, thin = at(fluid.substance, i), law.vapour
    if is_field(fluid.gas):
        g = at(fluid.gas, i)
        thin += (law.gas - thin) * g / (g + law.heavier * a)
    return thin + liquid_fraction(law, a) * (law.liquid - thin)


class Viscosity:
    """η, which is zero outside the fluid."""

    def __init__(self, grid: Grid, material: Material) -> None:
        self._grid = grid
        self.law = PhaseLaw.of(material, material.viscosities)
        is_plain = grid.metric.fluid is None
        self.is_uniform = self.law.is_constant and is_plain
        #: A wide mean overshoots at an interface, and must not fall below this.
        self.least = min(self.law.values) * is_plain

    def new(self) -> Coefficient:
        """A number, or a field for `update`."""
        if self.is_uniform:
            return self.law.liquid
        values, fluid = self._grid.zeros(), self._grid.metric.fluid
        return values if fluid is None else np.multiply(fluid, self.law.liquid, values, dtype=float)

    def update(self, fluid: Composition, values: Coefficient) -> None:
        if isinstance(values, np.ndarray) and not self.law.is_constant:
            _set_coefficient(self.law, fluid, self._grid.metric.fluid, values)


@kernel
def _set_coefficient(law: PhaseLaw, fluid: Composition, mask: Factor, result: Array) -> None:
    for i in range(len(result)):
        raw(result)[i] = coefficient(law, fluid, i) * at(mask, i)
