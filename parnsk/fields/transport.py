"""Coefficients such as η(ρ) that are linear between the two phases, and constant beyond them."""

from typing import NamedTuple, Self

import numpy as np

from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, raw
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

    @classmethod
    def of(cls, material: Material, vapour: float, liquid: float) -> Self:
        if (phases := material.coexistence) is None:
            return cls(0.0, 0.0, vapour, liquid)
        return cls(phases.vapour, 1 / (phases.liquid - phases.vapour), vapour, liquid)

    @property
    def is_constant(self) -> bool:
        return self.vapour == self.liquid


@inlined
def liquid_fraction(law: PhaseLaw, rho: float) -> float:
    return min(max((rho - law.origin) * law.per_density, 0.0), 1.0)


@inlined
def coefficient(law: PhaseLaw, rho: float) -> float:
    return law.vapour + liquid_fraction(law, rho) * (law.liquid - law.vapour)


class Viscosity:
    """η, which is zero outside the fluid."""

    def __init__(self, grid: Grid, material: Material) -> None:
        self._grid = grid
        self.law = PhaseLaw.of(material, material.vapour_viscosity, material.liquid_viscosity)
        is_plain = grid.metric.fluid is None
        self.is_uniform = self.law.is_constant and is_plain
        #: A wide mean overshoots at an interface, and must not fall below this.
        self.least = min(self.law.vapour, self.law.liquid) * is_plain

    def new(self) -> Coefficient:
        """A number, or a field for `update`."""
        if self.is_uniform:
            return self.law.liquid
        values, fluid = self._grid.zeros(), self._grid.metric.fluid
        return values if fluid is None else np.multiply(fluid, self.law.liquid, values, dtype=float)

    def update(self, density: Array, values: Coefficient) -> None:
        if isinstance(values, np.ndarray) and not self.law.is_constant:
            _set_coefficient(self.law, density, self._grid.metric.fluid, values)


@kernel
def _set_coefficient(law: PhaseLaw, density: Array, fluid: Factor, result: Array) -> None:
    rho, out = raw(density), raw(result)
    for i in range(len(density)):
        out[i] = coefficient(law, rho[i]) * at(fluid, i)
