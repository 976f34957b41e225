"""The heat that a wall lets in: a given flux q, or q = k (T_wall − T)/(h/2).

At order 2 it goes to the cell at the wall. Wide differences of the mirrored T see a kink there, so
they need it shared among the first few cells, in just the way that keeps a straight profile steady.
"""

from typing import NamedTuple

import numpy as np

from parnsk.case import Solid, Wall
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets
from parnsk.physics.material import Material
from parnsk.schemes.balanced.conductivity import Conductivity, conductivity_of, in_cell
from parnsk.schemes.balanced.differences import Order, slope_of_height
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.staged_formula import StagedFormula
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State
from parnsk.schemes.terrain import Surface


class _Contact(NamedTuple):
    facets: Facets
    #: On each: the wall's temperature, or else its flux.
    values: Array
    is_temperature: bool
    k: Conductivity
    #: Of the heat, for each cell in the row that leads away from the wall.
    shares: Array
    #: What thermal noise adds to each flux.
    random_flux: Array


class HeatedWall(Term):
    def __init__(self, material: Material, grid: Grid, order: Order, surface: Surface) -> None:
        _, given, facets = surface
        formula = given.temperature or given.heat_flux or 0.0
        self._formula = StagedFormula(material, formula, facets.points)
        depth = grid.cells[facets.axes[0]] if facets.axes.size else 1
        self.facets, self.holds_temperature = facets, bool(given.temperature)
        self.random_flux = np.zeros(facets.cells.size)
        self._contact = _Contact(
            facets,
            self._formula.values,
            self.holds_temperature,
            conductivity_of(material),
            _shares(depth, order),
            self.random_flux,
        )
        self._add_heat, self._sum_flux = pinned(_add_heat), pinned(_sum_flux)
        self._add_leak = pinned(_add_leak)

    def set_stage(self, stage: Stage) -> None:
        self._formula.set_stage(stage)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        assert flow.heat
        self._add_heat(self._contact, flow.density, flow.heat, rates.warmth)

    def heat_flow(self, state: State) -> float:
        """This rank's share."""
        self._formula.set_time(state.time)
        return self._sum_flux(self._contact, state.density, state.warmth)

    def add_leak(self, density: Array, factor: float, diagonal: Array) -> None:
        """Add `factor` times the heat per volume that a cell loses for each degree."""
        if self._contact.is_temperature:
            self._add_leak(self._contact, density, factor, diagonal)


def is_heated(conditions: Wall | Solid) -> bool:
    """An open side's temperature is only that of what flows in."""
    return bool(conditions.temperature or conditions.heat_flux) and conditions.kind != "open"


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
def _conductance(contact: _Contact, n: int, density: Array) -> float:
    return contact.facets.nearness[n] * in_cell(contact.k, density[contact.facets.cells[n]])


@inlined
def _flux(contact: _Contact, n: int, density: Array, temperature: Array) -> float:
    given = contact.values[n]
    if not contact.is_temperature:
        return given * contact.facets.slant[n]
    excess = given - temperature[contact.facets.cells[n]]
    return _conductance(contact, n, density) * excess if given > 0.0 else np.nan


@kernel
def _add_heat(contact: _Contact, density: Array, heat: HeatFields, rate: Array) -> None:
    facets = contact.facets
    for n in range(len(facets.cells)):
        flux = _flux(contact, n, density, heat.temperature) + contact.random_flux[n]
        power = flux * facets.per_width[n]
        for depth in range(len(contact.shares)):
            i = facets.cells[n] + depth * (facets.cells[n] - facets.beyond[n])
            rate[i] += power * contact.shares[depth] * heat.per_capacity[i]


@kernel
def _sum_flux(contact: _Contact, density: Array, temperature: Array) -> float:
    total = 0.0
    for n in range(len(contact.values)):
        total += contact.facets.areas[n] * _flux(contact, n, density, temperature)
    return total


@kernel
def _add_leak(contact: _Contact, density: Array, factor: float, diagonal: Array) -> None:
    facets = contact.facets
    for n in range(len(facets.cells)):
        diagonal[facets.cells[n]] += (
            factor * facets.per_width[n] * _conductance(contact, n, density)
        )
