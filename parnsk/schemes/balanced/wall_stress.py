"""The force that `balanced` puts on a wall.

Friction is what the stencil of ∇·T lets through the wall. ρ∇φ is the divergence of

    Π = (ρφ − W − κ|∇c|²/2 − α²(κLc)²/2) I + κ∇c ⊗ ∇c

A contact angle kinks the density at the wall. So Π's normal part is taken a few cells inside, and
carried out by the scheme's own force ρ_f Gφ, and over the last half cell by the weight. Along the
wall, Π gives the gradient of the wall's energy. With heat, f(ρ, T) stands for W.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.schema.formulas import fixed_names
from parnsk.compiled.fluid_sweeps import sweep_address, tabulated, thermal_address
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import CHUNK, evaluate, raw, scratch_table, shifted, turned
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.physics.material import Material
from parnsk.schemes.balanced.differences import ORDERS, Order
from parnsk.schemes.balanced.flow import Flow, HeatFields, edges_of
from parnsk.schemes.balanced.terms.pressure import resistance
from parnsk.schemes.balanced.terms.wetting import Phases, adhesion, phases_of, wetted
from parnsk.schemes.bending import Bending, bending_of, curvature
from parnsk.schemes.state import State
from parnsk.schemes.wall_layer import Gauge, WallLayer, energy_along_wall
from parnsk.setup.live_formula import LiveFormula

_TWO_POINTS = ORDERS[2]


class _Terms(NamedTuple):
    #: The address of the fluid's sweep.
    fluid: int
    bending: Bending
    #: How many cells inside Π is taken.
    depth: int
    #: κ/h² across the wall.
    capillarity: float
    #: L is −Δ − this × h²∂⁴, up to higher orders.
    dispersion: float
    #: In each cell: gravity towards the wall, times h/2.
    fall: Array
    #: On each cell's upper face along each axis: whether it moves, and σ cos θ/h.
    moves: Array
    adhesion: Array
    phases: Phases


def wall_stress(case: Case, grid: Grid, wall: WallLayer, flows: dict[State, Flow]) -> Gauge:
    material, order, numbers = case.material, ORDERS[case.solver.order], grid.numbers(wall.cells)
    moves = [grid.periodic[a] | (numbers[a] < grid.cells[a] - 1) for a in grid.axes]
    terms = _Terms(
        energy_address(material),
        bending_of(grid, material, order.differences),
        _depth(grid, order, wall.axis),
        material.capillarity * grid.per_h[wall.axis] ** 2,
        dispersion=1 / 12 if order.pairs == 1 else 0.0,
        fall=np.zeros(wall.cells.size),
        moves=np.array(moves),
        adhesion=np.array([_adhesion(case, grid, wall, numbers, a) for a in grid.axes]),
        phases=phases_of(material),
    )
    gravity = LiveFormula(
        material.gravity[wall.axis], fixed_names(material, _centres(grid, numbers)), {"t": ()}
    )
    half_cell = wall.outward * grid.spacing[wall.axis] / 2
    sweep, sum_stress = grid.sweep(), pinned(_sum_stress)

    def measure(state: State, time: float, force: Array) -> None:
        terms.fall[:] = gravity({"t": time}) * half_cell
        sum_stress(sweep, order, flows[state], wall, terms, force)

    return measure


def energy_address(material: Material) -> int:
    thermal = material.thermal
    return thermal_address(thermal) if thermal else sweep_address(material.eos, "free_energy")


def _depth(grid: Grid, order: Order, axis: int) -> int:
    """Clear of the wall's kink, and within the thinnest block that a rank may have."""
    return min(2 if order.pairs == 1 else 3, (grid.cells[axis] - 1) // 2)


def _centres(grid: Grid, numbers: Sequence[Array]) -> list[Array]:
    return [grid.position(a, numbers[a] % grid.cells[a] + 0.5) for a in grid.axes]


def _adhesion(case: Case, grid: Grid, wall: WallLayer, numbers: list[Array], axis: int) -> Array:
    """The faces near another wall are left out, since that wall's force already holds them."""
    neighbours = [number + (a == axis) for a, number in enumerate(numbers)]
    side, either = (wall.axis, wall.outward > 0), [_centres(grid, n) for n in (numbers, neighbours)]
    for points in either:
        points[wall.axis] = np.asarray(case.domain._side_position(*side))
    mean = sum(adhesion(case.material, case.boundary.side(*side), points) for points in either) / 2
    depth = _depth(grid, ORDERS[case.solver.order], axis)
    clear = (numbers[axis] >= depth) & (neighbours[axis] < grid.cells[axis] - depth)
    return np.where(clear | grid.periodic[axis], mean / grid.spacing[axis], 0.0)


@inlined
def _let_through(q: Pointer, i: int, stride: int, order: Order) -> float:
    """What is left at place i of a sum of differences of q that ends there."""
    total, span = order.differences[0] * q[i], q[i]
    for j in range(1, len(order.differences)):
        span += q[i + j * stride] + q[i - j * stride]
        total += order.differences[j] * span
    return total


@inlined
def _energy_across(c: Pointer, i: int, s: int, terms: _Terms) -> float:
    """κ(∂c/∂n)²/2, as the first integral of the scheme's own L has it, to fourth order."""
    first, second = 0.5 * (c[i + s] - c[i - s]), (c[i + s] + c[i - s]) - 2.0 * c[i]
    third = 0.5 * (c[i + 2 * s] - c[i - 2 * s]) - 2.0 * first
    exact = 0.5 * (first - third / 6) ** 2
    return terms.capillarity * (exact + terms.dispersion * (first * third - 0.5 * second * second))


@inlined
def _free_energy(fluid: int, rho: Pointer, heat: HeatFields | None, i: int) -> float:
    table = scratch_table()
    if heat is None:
        evaluate(fluid, shifted(rho, i), table, shifted(table, CHUNK), 1)
        return table[0]
    evaluate(fluid, shifted(rho, i), shifted(raw(heat.temperature), i), table, 1)
    return rho[i] * tabulated(table, 0).potential - tabulated(table, 0).pressure


@inlined
def bulk_push(fluid: int, flow: Flow, bending: Bending, i: int) -> float:
    """The part of Π that has no first derivatives."""
    rho, c = raw(flow.density), raw(flow.order_parameter)
    push = rho[i] * raw(flow.potential)[i] - _free_energy(fluid, rho, flow.heat, i)
    return push - 0.5 * bending.relaxation * curvature(c, i, bending) ** 2


@kernel
def _sum_stress(
    sweep: Sweep, order: Order, flow: Flow, wall: WallLayer, terms: _Terms, force: Array
) -> None:
    axis, d, s = wall.axis, len(sweep.strides), turned(sweep.strides, wall.axis)
    rho, c, phi = raw(flow.density), raw(flow.order_parameter), raw(flow.potential)
    normal, shear = raw(flow.stress[axis]), edges_of(flow.stress[d:], axis)
    on_face, out, bending = raw(flow.face_density[axis]), wall.outward * s[0], terms.bending
    for a in range(d):
        force[a] = 0.0
    for n in range(len(wall.cells)):
        i = wall.cells[n]
        k = i - terms.depth * out
        push = bulk_push(terms.fluid, flow, bending, k)
        push += _energy_across(c, k, s[0], terms) - energy_along_wall(c, k, bending, axis)
        for _ in range(terms.depth):
            push += on_face[min(k, k + out)] * resistance(phi, flow.heat, k, out, _TWO_POINTS)
            k += out
        push += rho[i] * terms.fall[n] - _let_through(normal, i, s[0], order)
        force[axis] += wall.area * wall.outward * push
        for other in range(1, d):
            a = (axis + other) % d
            if terms.moves[a, n]:
                drag = -wall.outward * _let_through(shear[other - 1], min(i, i + out), s[0], order)
                wetting = wetted(rho[i + s[other]], terms.phases) - wetted(rho[i], terms.phases)
                force[a] += wall.area * (drag + terms.adhesion[a, n] * wetting)
