"""All columns of one surface's monitor: the force, the heat flow, and the mass that passes."""

from parnsk.case import Case
from parnsk.case.schema.domain import PASSABLE
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets
from parnsk.schemes.balanced.differences import ORDERS
from parnsk.schemes.balanced.facet_stress import facet_stress
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.wall_stress import wall_stress
from parnsk.schemes.state import State
from parnsk.schemes.terrain import Terrain, alike_joined
from parnsk.schemes.wall_layer import Gauge, wall_layer


def surface_gauge(
    case: Case, grid: Grid, terrain: Terrain, name: str, flows: dict[State, Flow]
) -> Gauge:
    parts, heated = [surface for surface in terrain.surfaces() if surface.name == name], []
    if terrain.is_plain:
        force = wall_stress(case, grid, wall_layer(grid, name), flows)
    else:
        force = facet_stress(case, grid, parts, flows)
    if case.heat:
        from parnsk.schemes.balanced.terms.heated_wall import HeatedWall, is_heated

        walls, order = (
            [part for part in parts if is_heated(part.conditions)],
            ORDERS[case.solver.order],
        )
        heated = [HeatedWall(case.material, grid, order, wall) for wall in alike_joined(walls)]
    is_passable, sum_mass = parts[0].conditions.kind in PASSABLE, pinned(_sum_mass)

    def measure(state: State, time: float, shares: Array) -> None:
        force(state, time, shares)
        if case.heat:
            shares[grid.dimension] = sum(wall.heat_flow(state) for wall in heated)
        if is_passable:
            shares[-2:] = sum_mass(parts[0].facets, state.momentum, state.named["mass_entered"])

    return measure


@kernel
def _sum_mass(facets: Facets, momentum: Array, entered: Array) -> tuple[float, float]:
    flow, total = 0.0, 0.0
    for n in range(len(facets.cells)):
        flow -= facets.outwards[n] * facets.areas[n] * momentum[facets.axes[n], facets.faces[n]]
        total += entered[facets.beyond[n]]
    return flow, total
