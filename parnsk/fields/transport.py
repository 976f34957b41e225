"""Coefficients such as η(ρ) that are linear between the two phases, and constant beyond them.

Where there is a gas, the vapour's value goes over into the gas's with its mole fraction. Each
phase's value may vary with the temperature.
"""

from typing import NamedTuple, Self

import numpy as np

from parnsk.fields.state import LocalState
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, axis_factor, bits, is_field, raw
from parnsk.jit.types import Array, Coefficient, Factor, Volume
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material
from parnsk.physics.transport_table import (
    COLDEST,
    FIRST_NODE,
    FRACTION_BITS,
    HOTTEST,
    TransportTable,
)

_FRACTION, _ALMOST_HOTTEST = (1 << FRACTION_BITS) - 1, HOTTEST * (1 - 1e-12)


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
    #: If they vary with the temperature: the rows of a `TransportTable`, and 1/T₀.
    table: Volume = None
    per_reference: float = 1.0

    @classmethod
    def of(
        cls,
        material: Material,
        values: tuple[float, float, float],
        table: TransportTable | None = None,
    ) -> Self:
        law = material.gas_law
        heavier = law.vapour_constant / law.gas_constant if material.mixture else 1.0
        rest = *values, heavier, table.rows if table else None, 1 / material.temperature
        if (phases := material.coexistence) is None:
            return cls(0.0, 0.0, *rest)
        return cls(phases.vapour, 1 / (phases.liquid - phases.vapour), *rest)

    @property
    def values(self) -> tuple[float, float, float]:
        return self.vapour, self.liquid, self.gas

    @property
    def is_constant(self) -> bool:
        return len(set(self.values)) == 1 and self.table is None

    @property
    def least(self) -> float:
        return min(self.values) if self.table is None else float(self.table.min())


def phases_of(material: Material) -> PhaseLaw:
    """For `liquid_fraction`."""
    return PhaseLaw.of(material, (0.0, 1.0, 0.0))


@inlined
def liquid_fraction(law: PhaseLaw, rho: float) -> float:
    return min(max((rho - law.origin) * law.per_density, 0.0), 1.0)


def conductivity_law(material: Material) -> PhaseLaw:
    return PhaseLaw.of(material, material.conductivities, material.conductivity_table)


@inlined
def _in_table(law: PhaseLaw, row: int, t: float) -> float:
    ratio = t * law.per_reference
    # Whatever a ghost or a failed step holds, NaN too, must stay within the table.
    place = bits(min(ratio, _ALMOST_HOTTEST) if ratio > COLDEST else COLDEST)
    node, share = (place >> FRACTION_BITS) - FIRST_NODE, (place & _FRACTION) / (_FRACTION + 1)
    low = axis_factor(law.table, row, node)
    return low + share * (axis_factor(law.table, row, node + 1) - low)


@inlined
def coefficient(law: PhaseLaw, fluid: LocalState, i: int) -> float:
    (substance, gas), t = fluid.composition, at(fluid.temperature, i)
    a, thin, liquid, of_gas = at(substance, i), law.vapour, law.liquid, law.gas
    if is_field(law.table):
        thin, liquid, of_gas = _in_table(law, 0, t), _in_table(law, 1, t), _in_table(law, 2, t)
    if is_field(gas):
        thin += (of_gas - thin) * at(gas, i) / (at(gas, i) + law.heavier * a)
    return thin + liquid_fraction(law, a) * (liquid - thin)


class Viscosity:
    """η, which is zero outside the fluid."""

    def __init__(self, grid: Grid, material: Material) -> None:
        self._grid = grid
        self.law = PhaseLaw.of(material, material.viscosities, material.viscosity_table)
        is_plain = grid.metric.fluid is None
        self.is_uniform = self.law.is_constant and is_plain
        #: A wide mean overshoots at an interface, and must not fall below this.
        self.least = self.law.least * is_plain

    def new(self) -> Coefficient:
        """A number, or a field for `update`."""
        if self.is_uniform:
            return self.law.liquid
        values, fluid = self._grid.zeros(), self._grid.metric.fluid
        return values if fluid is None else np.multiply(fluid, self.law.liquid, values, dtype=float)

    def update(self, fluid: LocalState, values: Coefficient) -> None:
        if isinstance(values, np.ndarray) and not self.law.is_constant:
            _set_coefficient(self.law, fluid, self._grid.metric.fluid, values)


@kernel
def _set_coefficient(law: PhaseLaw, fluid: LocalState, mask: Factor, result: Array) -> None:
    for i in range(len(result)):
        raw(result)[i] = coefficient(law, fluid, i) * at(mask, i)
