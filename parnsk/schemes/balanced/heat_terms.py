"""The terms of the energy equation. An isothermal run never loads them."""

from parnsk.case import Case
from parnsk.case.schema.domain import sides_of
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.conductivity import conductivity_of
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.terms.compression import Compression
from parnsk.schemes.balanced.terms.conduction import Conduction
from parnsk.schemes.balanced.terms.dissipation import Dissipation
from parnsk.schemes.balanced.terms.heat_source import HeatSource
from parnsk.schemes.balanced.terms.heated_wall import HeatedWall
from parnsk.schemes.balanced.terms.term import Term


class HeatTerms:
    def __init__(self, case: Case, grid: Grid, order: Order) -> None:
        assert case.heat
        #: By their axis, and whether they are the upper side.
        self.walls = {
            side: HeatedWall(case, grid, order, *side)
            for side in sides_of(grid.dimension)
            if case.boundary.side(*side).temperature or case.boundary.side(*side).heat_flux
        }
        self.all: list[Term] = [
            Compression(order),
            Conduction(conductivity_of(case.material), order),
            Dissipation(grid, order),
            *self.walls.values(),
        ]
        if case.heat.source:
            self.all.append(HeatSource(grid, case.material, case.heat.source))
