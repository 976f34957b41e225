"""The heat that a wall lets in: a given flux q, or q = k (T_wall − T)/(h/2).

At order 2 it goes to the cell at the wall. Wide differences of the mirrored T see a kink there, so
they need it shared among the first few cells, in just the way that keeps a straight profile steady.
"""

from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.schema.formulas import fixed_names
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.conductivity import Conductivity, conductivity_of, in_cell
from parnsk.schemes.balanced.differences import Order, slope_of_height
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State
from parnsk.schemes.wall_layer import points_on_wall, wall_layer
from parnsk.setup.live_formula import LiveFormula


class _Contact(NamedTuple):
    cells: Array
    #: At each: the wall's temperature, or its flux.
    values: Array
    #: The inverse of the distance to the wall; 0 if the flux is given.
    nearness: float
    k: Conductivity
    #: The stride away from the wall, and each cell's share of the heat over its width.
    inwards: int
    shares: Array


class HeatedWall(Term):
    def __init__(self, case: Case, grid: Grid, order: Order, axis: int, upper: bool) -> None:
        wall, layer = case.boundary.side(axis, upper), wall_layer(grid, axis, upper)
        names = fixed_names(case.material, points_on_wall(grid, layer))
        self._formula = LiveFormula(wall.temperature or wall.heat_flux or 0.0, names, {"t": ()})
        self._area, h = layer.area, grid.spacing[axis]
        self._contact = _Contact(
            layer.cells,
            np.full(layer.cells.size, self._formula({"t": 0.0})),
            2 / h if wall.temperature else 0.0,
            conductivity_of(case.material),
            -layer.outward * grid.strides[axis],
            _shares(grid.cells[axis], order) / h,
        )
        self._per_width = 1 / h
        self._add_heat, self._sum_flux = pinned(_add_heat), pinned(_sum_flux)
        self._add_leak = pinned(_add_leak)

    def set_stage(self, stage: Stage) -> None:
        if self._formula.varies:
            values = self._contact.values
            values[:] = self._formula({"t": stage.time})
            values *= 1 / stage.weight - 1
            values += self._formula({"t": stage.other})
            values *= stage.weight

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        assert flow.heat
        self._add_heat(sweep, self._contact, flow.density, flow.heat, rates.warmth)

    def heat_flow(self, state: State) -> float:
        """This rank's share."""
        self._contact.values[:] = self._formula({"t": state.time})
        return self._area * self._sum_flux(self._contact, state.density, state.warmth)

    def add_leak(self, density: Array, factor: float, diagonal: Array) -> None:
        """Add `factor` times the heat per volume that a cell loses for each degree."""
        if self._contact.nearness:
            self._add_leak(self._contact, density, factor * self._per_width, diagonal)


def _shares(cells: int, order: Order) -> Array:
    """The divergence of the mirrored height's slope, if that fits between the walls."""
    reach = 2 * order.pairs - 1
    if cells < reach:
        return np.ones(1)
    slope = slope_of_height(3 * reach, order)
    on_faces = np.concatenate([-slope[::-1], [0.0], slope])
    lower = slope.size + np.arange(reach)
    pairs = enumerate(order.differences)
    return np.sum([w * (on_faces[lower + 1 + j] - on_faces[lower - j]) for j, w in pairs], axis=0)


@inlined
def _flux(contact: _Contact, n: int, density: Array, temperature: Array) -> float:
    i, given = contact.cells[n], contact.values[n]
    if not contact.nearness:
        return given
    conductance = contact.nearness * in_cell(contact.k, density[i])
    return conductance * (given - temperature[i]) if given > 0.0 else np.nan


@kernel
def _add_heat(
    sweep: Sweep, contact: _Contact, density: Array, heat: HeatFields, rate: Array
) -> None:
    for n in range(len(contact.cells)):
        for depth in range(len(contact.shares)):
            i = contact.cells[n] + depth * contact.inwards
            if sweep.span[0] <= i < sweep.span[1]:
                flux = _flux(contact, n, density, heat.temperature)
                rate[i] += flux * contact.shares[depth] * heat.per_capacity[i]


@kernel
def _sum_flux(contact: _Contact, density: Array, temperature: Array) -> float:
    total = 0.0
    for n in range(len(contact.cells)):
        total += _flux(contact, n, density, temperature)
    return total


@kernel
def _add_leak(contact: _Contact, density: Array, factor: float, diagonal: Array) -> None:
    for n in range(len(contact.cells)):
        i = contact.cells[n]
        diagonal[i] += factor * contact.nearness * in_cell(contact.k, density[i])
