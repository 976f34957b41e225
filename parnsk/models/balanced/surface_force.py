"""The force that `balanced` puts on a side or a solid. ρ∇φ is the divergence of Korteweg's stress

    Π = (ρφ − f − κ|∇c|²/2 − α²(κLc)²/2) I + κ∇c ⊗ ∇c

On the wall of a plain box, at any order, friction is what the stencil of ∇·T lets through. A
contact angle kinks the density there. So Π's normal part is taken a few cells inside, and carried
out by the scheme's own force ρ_f Gφ. Along the wall, Π gives the gradient of the wall's energy.

A staircase has no such row of cells. There the force is the momentum that the fluid's own faces
lose to the shut ones. With g the differences of c on a cell's two faces, and 0 on a shut one,

    Π_aa = ρφ − f − α²(κLc)²/2 + κ g₊g₋/2 − κ Σ_b (g₊² + g₋²)/4

and its shear part reaches a surface only at an outer corner. Both add the last half cell's weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Boundary
from parnsk.boundaries.wetting import WallPhases, adhesion, wetting_in
from parnsk.case import Case
from parnsk.case.live_formula import LiveFormula
from parnsk.case.schema.domain import side_position
from parnsk.case.schema.formulas import fixed_names
from parnsk.fields.forcing import FacetFormula
from parnsk.fields.state import Composition, Flow, State
from parnsk.geometry.facets import Facets, SurfaceIntegral, WallLayer, joined, wall_layer
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import gas_pressure, state_address, state_at
from parnsk.jit.primitives import at, axis_factor, raw, rotated
from parnsk.jit.types import Array, LoopRange, Pointer
from parnsk.models.balanced.terms.pressure import Potentials, potentials_of, pressure_rise
from parnsk.operators.capillarity import (
    CapillaryStencil,
    capillary_potential,
    capillary_stencil,
    energy_along_wall,
)
from parnsk.operators.metric import is_fluid, is_live
from parnsk.operators.staggered import ORDERS, TWO_POINT, Order, inner_gradient
from parnsk.operators.strain import edges_of
from parnsk.parallel.grid import Grid
from parnsk.physics.gas import GasLaw


class _Fields(NamedTuple):
    density: Array
    composition: Composition
    order_parameter: Array
    #: Of each component, the substance first.
    potentials: tuple[Potentials, ...]
    face_densities: tuple[Array, ...]
    stress: Array
    gas: GasLaw


def _fields_of(flow: Flow, gas: GasLaw) -> _Fields:
    state = flow.state
    potentials = tuple(potentials_of(part, state) for part in flow.components)
    on_faces = tuple(part.face_density for part in flow.components)
    scalars = state.density, state.composition, state.order_parameter
    return _Fields(*scalars, potentials, on_faces, flow.stress, gas)


def surface_force(
    case: Case,
    grid: Grid,
    surfaces: Sequence[Boundary],
    phases: WallPhases,
    flows: dict[State, Flow],
) -> SurfaceIntegral:
    if grid.metric.fluid is None:
        return _on_wall(case, grid, wall_layer(grid, surfaces[0].name), phases, flows)
    return _on_facets(case, grid, surfaces, phases, flows)


class _WallTerms(NamedTuple):
    #: The fluid's `state_address`.
    fluid: int
    stencil: CapillaryStencil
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
    phases: WallPhases


def _on_wall(
    case: Case, grid: Grid, wall: WallLayer, phases: WallPhases, flows: dict[State, Flow]
) -> SurfaceIntegral:
    material, order, numbers = case.material, ORDERS[case.solver.order], grid.numbers(wall.cells)
    moves = [grid.periodic[a] | (numbers[a] < grid.cells[a] - 1) for a in grid.axes]
    terms = _WallTerms(
        state_address(material),
        capillary_stencil(grid, material, order.differences),
        _depth(grid, order, wall.axis),
        material.capillarity * grid.per_h[wall.axis] ** 2,
        dispersion=1 / 12 if order.pairs == 1 else 0.0,
        fall=np.zeros(wall.cells.size),
        moves=np.array(moves),
        adhesion=np.array([_adhesion(case, grid, wall, numbers, a) for a in grid.axes]),
        phases=phases,
    )
    gravity = LiveFormula(
        material.gravity[wall.axis], fixed_names(material, _centres(grid, numbers)), {"t": ()}
    )
    half_cell = wall.outward * grid.spacing[wall.axis] / 2
    loop = grid.loop()

    def measure(state: State, time: float, force: Array) -> None:
        terms.fall[:] = gravity({"t": time}) * half_cell
        _sum_on_wall(loop, order, _fields_of(flows[state], material.gas_law), wall, terms, force)

    return measure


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
        points[wall.axis] = np.asarray(side_position(case.domain, *side))
    middle = (
        sum(adhesion(case.material, case.boundary.side(*side), points) for points in either) / 2
    )
    depth = _depth(grid, ORDERS[case.solver.order], axis)
    clear = (numbers[axis] >= depth) & (neighbours[axis] < grid.cells[axis] - depth)
    return np.where(clear | grid.periodic[axis], middle / grid.spacing[axis], 0.0)


@inlined
def _let_through(q: Pointer, i: int, stride: int, order: Order) -> float:
    """What is left at place i of a sum of differences of q that ends there."""
    total, span = order.differences[0] * q[i], q[i]
    for j in range(1, len(order.differences)):
        span += q[i + j * stride] + q[i - j * stride]
        total += order.differences[j] * span
    return total


@inlined
def _energy_across(c: Pointer, i: int, s: int, terms: _WallTerms) -> float:
    """κ(∂c/∂n)²/2, as the first integral of the scheme's own L has it, to fourth order."""
    first, second = 0.5 * (c[i + s] - c[i - s]), (c[i + s] + c[i - s]) - 2.0 * c[i]
    third = 0.5 * (c[i + 2 * s] - c[i - 2 * s]) - 2.0 * first
    exact = 0.5 * (first - third / 6) ** 2
    return terms.capillarity * (exact + terms.dispersion * (first * third - 0.5 * second * second))


@inlined
def _isotropic_stress(fluid: int, flow: _Fields, stencil: CapillaryStencil, i: int) -> float:
    """The part of Π that has no first derivatives."""
    (substance, gas), given, c = flow.composition, flow.potentials[0], raw(flow.order_parameter)
    a, t = substance[i], at(given.temperature, i)
    bulk = state_at(fluid, a, t)
    push = bulk.pressure + a * (given.chemical[i] - bulk.potential)
    push += gas_pressure(flow.gas, 0.0, gas, t, i)  # φ holds what the two do to each other.
    return push - 0.5 * stencil.relaxation * capillary_potential(c, i, stencil) ** 2


@kernel
def _sum_on_wall(
    loop: LoopRange, order: Order, flow: _Fields, wall: WallLayer, terms: _WallTerms, force: Array
) -> None:
    axis, d, s = wall.axis, len(loop.strides), rotated(loop.strides, wall.axis)
    rho, c = raw(flow.composition.substance), raw(flow.order_parameter)
    normal, shear = raw(flow.stress[axis]), edges_of(flow.stress[d:], axis)
    out, stencil = wall.outward * s[0], terms.stencil
    for a in range(d):
        force[a] = 0.0
    for n in range(len(wall.cells)):
        i = wall.cells[n]
        k = i - terms.depth * out
        push = _isotropic_stress(terms.fluid, flow, stencil, k)
        push += _energy_across(c, k, s[0], terms) - energy_along_wall(c, k, stencil, axis)
        for _ in range(terms.depth):
            for part in range(len(flow.potentials)):
                on_face = flow.face_densities[part][axis, min(k, k + out)]
                push += on_face * pressure_rise(flow.potentials[part], k, out, TWO_POINT)
            k += out
        push += flow.density[i] * terms.fall[n] - _let_through(normal, i, s[0], order)
        force[axis] += wall.area * wall.outward * push
        for other in range(1, d):
            a = (axis + other) % d
            if terms.moves[a, n]:
                drag = -wall.outward * _let_through(shear[other - 1], min(i, i + out), s[0], order)
                rise = 0.0
                for k in (i, i + s[other]):
                    rise += 0.5 * wetting_in(terms.phases, k, rho[i + s[other]])[0]
                    rise -= 0.5 * wetting_in(terms.phases, k, rho[i])[0]
                force[a] += wall.area * (drag + terms.adhesion[a, n] * rise)


class _FacetTerms(NamedTuple):
    #: The fluid's `state_address`.
    fluid: int
    stencil: CapillaryStencil
    capillarity: float
    #: On each facet: each component of gravity, and σ cos θ times its area ratio.
    gravity: tuple[Array, ...]
    adhesion: Array
    phases: WallPhases


def _on_facets(
    case: Case, grid: Grid, parts: Sequence[Boundary], phases: WallPhases, flows: dict[State, Flow]
) -> SurfaceIntegral:
    material, facets = case.material, joined([part.facets for part in parts])
    gravity = [FacetFormula(material, g, facets.points) for g in material.gravity]
    pulls = [adhesion(material, x.conditions, list(x.facets.points)) for x in parts]
    terms = _FacetTerms(
        state_address(material),
        capillary_stencil(grid, material),
        material.capillarity,
        tuple(g.values for g in gravity),
        np.concatenate([pull * x.facets.area_ratio for pull, x in zip(pulls, parts, strict=True)]),
        phases,
    )
    loop = grid.loop()

    def measure(state: State, time: float, force: Array) -> None:
        for g in gravity:
            g.set_time(time)
        _sum_on_facets(loop, _fields_of(flows[state], material.gas_law), facets, terms, force)

    return measure


@inlined
def _tangential(
    loop: LoopRange, flow: _Fields, facets: Facets, n: int, a: int, capillarity: float
) -> float:
    """The flux of the component a through facet n, from the edges at its two ends along a."""
    i, b, out, s = facets.cells[n], facets.axes[n], facets.outwards[n], loop.strides[a]
    d, c, total = len(loop.strides), raw(flow.order_parameter), 0.0
    shear = flow.stress[d + (0 if d == 2 else a if (a + 1) % d == b else b)]
    for face, neighbour in ((i, i + s), (i - s, i - s)):
        edge, beside = face + facets.faces[n] - i, neighbour + facets.faces[n] - i
        # Two facets share an edge, unless it is an outer corner.
        is_corner = (
            is_fluid(loop.metric, neighbour) and axis_factor(loop.metric.inner, b, beside) > 0
        )
        low, high = (
            inner_gradient(c, edge, loop, b, TWO_POINT),
            inner_gradient(c, edge + s, loop, b, TWO_POINT),
        )
        bent = (low + high) * (
            0.5 * inner_gradient(c, face, loop, a, TWO_POINT) + 0.25 * out * (high - low)
        )
        if is_live(loop, a, face):
            total += (1.0 if is_corner else 0.5) * (capillarity * bent - shear[edge])
    return total


@kernel
def _sum_on_facets(
    loop: LoopRange, flow: _Fields, facets: Facets, terms: _FacetTerms, force: Array
) -> None:
    rho, c = raw(flow.composition.substance), raw(flow.order_parameter)
    for a in range(len(loop.strides)):
        force[a] = 0.0
    for n in range(len(facets.cells)):
        i, axis, out, area = facets.cells[n], facets.axes[n], facets.outwards[n], facets.areas[n]
        push = _isotropic_stress(terms.fluid, flow, terms.stencil, i) - flow.stress[axis, i]
        push += flow.density[i] * terms.gravity[axis][n] * out / facets.per_distance[n]
        pull = 0.5 * terms.adhesion[n] * wetting_in(terms.phases, i, rho[i])[1]
        for a in range(len(loop.strides)):
            below = i - loop.strides[a]
            force[a] += (
                area
                * pull
                * (
                    inner_gradient(rho, i, loop, a, TWO_POINT)
                    + inner_gradient(rho, below, loop, a, TWO_POINT)
                )
            )
            if a != axis:
                force[a] += area * out * _tangential(loop, flow, facets, n, a, terms.capillarity)
                squares = (
                    inner_gradient(c, i, loop, a, TWO_POINT) ** 2
                    + inner_gradient(c, below, loop, a, TWO_POINT) ** 2
                )
                push -= 0.25 * terms.capillarity * squares
        force[axis] += area * out * push
