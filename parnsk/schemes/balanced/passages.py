"""The sides that fluid passes: their terms, and the pads beyond them."""

import numpy as np

from parnsk.case import Case
from parnsk.case.schema.domain import passable_sides
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.inflow import Inflow
from parnsk.schemes.balanced.terms.open_side import OpenSide
from parnsk.schemes.state import Field, State


class Passages:
    def __init__(self, case: Case, grid: Grid, fields: tuple[Field, ...]) -> None:
        self.inflows: list[Inflow] = []
        self.outlets: list[OpenSide] = []
        self._pads, self._copy = [], pinned(_copy)
        for axis, upper in passable_sides(case.boundary, grid.dimension):
            if case.boundary.side(axis, upper).kind == "open":
                self.outlets.append(OpenSide(case, grid, axis, upper))
            else:
                self.inflows.append(Inflow(case, grid, axis, upper))
            rows = [n for n, f in enumerate(fields) if f.rule.axis != axis and not f.is_on_sides]
            pad = np.flatnonzero(grid.layer(axis, grid.cells[axis] - 1 if upper else 0))
            self._pads.append((np.array(rows), pad, grid.strides[axis] * (-1 if upper else 1)))

    @property
    def sides(self) -> list[Inflow | OpenSide]:
        return [*self.inflows, *self.outlets]

    def fill_pads(self, state: State) -> None:
        """A pad copies the cell within, but for the momentum across the side."""
        for inflow in self.inflows:
            inflow.set_momentum(state)
        for pad in self._pads:
            self._copy(state.rows, *pad)

    def take_as_mean(self, flow: Flow) -> None:
        """So that an absorbing side does not resist a flow that has just been set."""
        for facets in (side.facets for side in self.outlets if side.absorbs):
            across = flow.momentum[facets.axes, facets.faces] / flow.density[facets.cells]
            flow.mean_outflow[facets.beyond] = facets.outwards * across


@kernel
def _copy(values: Array, rows: Array, pad: Array, inwards: int) -> None:
    for row in rows:
        for i in pad:
            values[row, i] = values[row, i + inwards]
