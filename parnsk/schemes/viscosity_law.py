"""η(ρ): linear between the two phases, and constant beyond them."""

import numpy as np

from parnsk.compiled.jit import kernel
from parnsk.compiled.primitives import factor, raw
from parnsk.compiled.sweep import Array, Coefficient
from parnsk.grid.dmda import Grid
from parnsk.physics.material import Material

Pair = tuple[float, float]


def new_viscosity(grid: Grid, material: Material) -> Coefficient:
    """η if it is constant, else a field for `update_viscosity`. Outside the fluid it is zero."""
    if grid.metric.fluid is not None:
        return np.multiply(
            grid.metric.fluid, material.liquid_viscosity, out=grid.zeros(), dtype=float
        )
    constant = material.liquid_viscosity == material.vapour_viscosity
    return material.liquid_viscosity if constant else grid.zeros()


def update_viscosity(
    material: Material, density: Array, viscosity: Coefficient, fluid: Array | None = None
) -> None:
    ends, phases = (material.vapour_viscosity, material.liquid_viscosity), material.coexistence
    if ends[0] != ends[1] and phases and isinstance(viscosity, np.ndarray):
        _blend(density, (phases.vapour, phases.liquid), ends, fluid, viscosity)


@kernel
def _blend(density: Array, phases: Pair, ends: Pair, fluid: Array | None, result: Array) -> None:
    rho, out = raw(density), raw(result)
    per_density = 1 / (phases[1] - phases[0])
    for i in range(len(density)):
        liquid = min(max((rho[i] - phases[0]) * per_density, 0.0), 1.0)
        out[i] = (ends[0] + liquid * (ends[1] - ends[0])) * factor(fluid, i)
