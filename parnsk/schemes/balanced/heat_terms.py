"""The terms of the energy equation. An isothermal run never loads them."""

from parnsk.case import Case
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.conductivity import conductivity_of
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.terms.compression import Compression
from parnsk.schemes.balanced.terms.conduction import Conduction
from parnsk.schemes.balanced.terms.dissipation import Dissipation
from parnsk.schemes.balanced.terms.heat_source import HeatSource
from parnsk.schemes.balanced.terms.heated_wall import HeatedWall, is_heated
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.terrain import Terrain, alike_joined


class HeatTerms:
    def __init__(self, case: Case, grid: Grid, order: Order, terrain: Terrain) -> None:
        assert case.heat
        heated = alike_joined(s for s in terrain.surfaces() if is_heated(s.conditions))
        self.walls = [HeatedWall(case.material, grid, order, surface) for surface in heated]
        self.all: list[Term] = [
            Compression(order),
            Conduction(conductivity_of(case.material), order),
            Dissipation(grid, order),
            *self.walls,
        ]
        if case.heat.source:
            self.all.append(HeatSource(grid, case.material, case.heat.source))
