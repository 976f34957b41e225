"""An inflow side: a wall whose faces have a given velocity, and carry a given density in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Side
from parnsk.boundaries.permeable import MASS_ENTERED, PermeableSide, inward
from parnsk.case import Case
from parnsk.fields.forcing import FacetFormula, Stage
from parnsk.fields.state import Flow, State
from parnsk.geometry.facets import Facets, facet_widths
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.replay import live
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule


class Inlet(NamedTuple):
    facets: Facets
    #: On each: the velocity across it, and the density of what enters.
    speed: Array
    density: Array
    #: Without one, what enters is as dense as the cell.
    has_density: bool
    max_density: float


class Inflow(PermeableSide):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        super().__init__(case, grid, side, rules)
        given, facets, material = self.conditions, self.facets, case.material
        self._velocity = []
        for axis, formula in enumerate(given.velocity or ()):
            points, places = facets.points.copy(), facets.faces
            widths = facet_widths(grid, facets) * (axis == side[0])
            if axis != side[0]:
                points[axis] = grid.position(axis, grid.numbers(facets.cells)[axis] + 1)
                places = facets.beyond
            self._velocity.append((places, FacetFormula(material, formula, points, widths)))
        self._speed = self._velocity[side[0]][1]
        self._density = FacetFormula(material, given.density or 0.0, facets.points)
        self.inlet = Inlet(
            facets,
            self._speed.values,
            self._density.values,
            given.density is not None,
            material.eos.max_density,
        )

    @live
    def set_momentum(self, state: State) -> None:
        for formula in (self._density, *(formula for _, formula in self._velocity)):
            formula.set_time(state.time)
        _set_momentum(self.inlet, state.density, state.momentum)

    @live
    def set_velocity(self, flow: Flow) -> None:
        for component, (places, formula) in zip(flow.velocity, self._velocity, strict=True):
            component[places] = formula.values

    def set_stage(self, stage: Stage) -> None:
        self._speed.set_stage(stage)
        self._density.set_stage(stage)

    def add_rates(self, flow: Flow, rates: State) -> None:
        state, entered = flow.state, rates.named[MASS_ENTERED.name]
        _add_mass(self.inlet, state.density, state.momentum, rates.density, entered)


@inlined
def carried_density(inlet: Inlet, n: int, density: Array) -> float:
    if inlet.has_density and inlet.speed[n] * inlet.facets.outwards[n] < 0.0:
        return inlet.density[n] if 0.0 < inlet.density[n] < inlet.max_density else np.nan
    return density[inlet.facets.cells[n]]


@inlined
def entering(inlet: Inlet, n: int, density: Array, momentum: Array) -> tuple[float, float]:
    """The stage's flux of mass, and the density's rate from what the face lacks of it."""
    flux = -inlet.facets.outwards[n] * inlet.speed[n] * carried_density(inlet, n, density)
    return flux, (flux - inward(inlet.facets, n, momentum)) * inlet.facets.per_width[n]


@kernel
def _set_momentum(inlet: Inlet, density: Array, momentum: Array) -> None:
    facets = inlet.facets
    for n in range(len(facets.cells)):
        flux = inlet.speed[n] * carried_density(inlet, n, density)
        momentum[facets.axes[n], facets.faces[n]] = flux


@kernel
def _add_mass(inlet: Inlet, density: Array, momentum: Array, rate: Array, entered: Array) -> None:
    facets = inlet.facets
    for n in range(len(facets.cells)):
        flux, growth = entering(inlet, n, density, momentum)
        rate[facets.cells[n]] += growth
        entered[facets.beyond[n]] += facets.areas[n] * flux
