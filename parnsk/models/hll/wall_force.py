"""The momentum that `hll` lets through a wall.

Summed over the cells, each of its terms leaves only a flux at the walls. That of ρ∇κLc is
α²(κLc)²/2 + cκL_t c/2 + κ(3c₀² − 2c₀c₂ − c₁²)/8h², where L_t lies along the wall and the cells
count from it. The slow and the fast part's aρ²/2 cancel.
"""

from typing import NamedTuple

import numpy as np

from parnsk.fields.state import State
from parnsk.geometry.facets import SurfaceIntegral, WallLayer
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import components, evaluate, raw, rotated, scratch, shifted
from parnsk.jit.types import Array, LoopRange
from parnsk.models.hll.central import Forces, central_normal_stress, central_shear_stress
from parnsk.models.hll.flux import Waves, fan, reconstructed
from parnsk.operators.capillarity import CapillaryStencil, capillary_potential, energy_along_wall
from parnsk.parallel.grid import Grid


class _Terms(NamedTuple):
    waves: Waves
    forces: Forces
    stencil: CapillaryStencil
    #: The cells whose velocities the stresses on both sides of the wall read.
    near: Array


def wall_force(
    grid: Grid, wall: WallLayer, waves: Waves, forces: Forces, stencil: CapillaryStencil
) -> SurfaceIntegral:
    both_sides = np.add.outer(wall.cells, [0, wall.outward * grid.strides[wall.axis]])
    near = np.unique(np.add.outer(both_sides, [*grid.strides, *(-s for s in grid.strides)]))
    central = grid.loop()._replace(per_h=tuple(x / 2 for x in grid.per_h))
    terms = _Terms(waves, forces, stencil, near)

    def measure(state: State, time: float, force: Array) -> None:
        fields = (state.density, state.order_parameter)
        _sum_flux(central, wall, terms, fields, state.momentum, force)

    return measure


@kernel
def _sum_flux(
    central: LoopRange,
    wall: WallLayer,
    terms: _Terms,
    scalars: tuple[Array, Array],
    momentum: Array,
    force: Array,
) -> None:
    axis, d, waves, stencil = wall.axis, len(central.strides), terms.waves, terms.stencil
    s, h = rotated(central.strides, axis), rotated(central.per_h, axis)
    rho, c, m = raw(scalars[0]), raw(scalars[1]), rotated(components(momentum, s), axis)
    v, eta = rotated(components(terms.forces.velocity, s), axis), terms.forces.viscosity
    out, bulk, half_theta = wall.outward * s[0], terms.forces.bulk_viscosity, 0.5 * waves.theta
    pressure, slope = scratch(), scratch()
    for n in range(len(terms.near)):
        i = terms.near[n]
        for a in range(d):
            v[a][i] = m[a][i] / rho[i]
    for a in range(d):
        force[a] = 0.0
    for n in range(len(wall.cells)):
        i = wall.cells[n]
        # The two sides of a wall mirror each other, which leaves little of the HLL flux.
        evaluate(waves.pressure, shifted(rho, i), pressure, slope, 1)
        arriving = wall.outward * reconstructed(m[0], i, out, half_theta)[0]
        u = arriving / rho[i]
        carry = u + abs(u) + fan(u, slope[0] + waves.shift * rho[i], waves.beta)
        push = pressure[0] + carry * arriving
        push += 0.5 * stencil.relaxation * capillary_potential(c, i, stencil) ** 2
        push += energy_along_wall(c, i, stencil, axis)
        across = 2.0 * c[i] * (c[i] - c[i - 2 * out]) + (c[i] - c[i - out]) * (c[i] + c[i - out])
        push += 0.5 * stencil.weights[axis][0] * across
        push -= 0.5 * central_normal_stress(v, i, s, h, eta, bulk)
        push -= 0.5 * central_normal_stress(v, i + out, s, h, eta, bulk)
        force[axis] += wall.area * wall.outward * push
        for other in range(1, d):
            inside, beyond = reconstructed(m[other], i, out, half_theta)
            shear = central_shear_stress(v, i, other, s, h, eta)
            shear += central_shear_stress(v, i + out, other, s, h, eta)
            drag = carry * (inside - beyond) - wall.outward * shear
            force[(axis + other) % d] += 0.5 * wall.area * drag
