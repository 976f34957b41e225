"""An inflow side: a wall whose faces have a given velocity, and carry a given density in."""

from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.compiled.fluid_sweeps import tabulated, thermal_address
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import evaluate, scratch, scratch_table
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets, side_facets
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.staged_formula import StagedFormula
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State


class _Inlet(NamedTuple):
    facets: Facets
    #: On each: the velocity across it, and the density and the temperature of what enters.
    speed: Array
    density: Array
    temperature: Array
    #: Without one, what enters is as dense as the cell.
    has_density: bool
    max_density: float


class Inflow(Term):
    def __init__(self, case: Case, grid: Grid, axis: int, upper: bool) -> None:
        wall, material, thermal = (
            case.boundary.side(axis, upper),
            case.material,
            case.material.thermal,
        )
        self.facets = facets = side_facets(grid, axis, upper)
        self._velocity = []
        for component, formula in enumerate(wall.velocity or ()):
            points = facets.points.copy()
            if component != axis:
                points[component] = grid.position(
                    component, grid.numbers(facets.cells)[component] + 1
                )
            places = facets.faces if component == axis else facets.beyond
            self._velocity.append((places, StagedFormula(material, formula, points)))
        warmth = (wall.temperature or thermal.reference) if thermal else 1.0
        scalars = [StagedFormula(material, x, facets.points) for x in (wall.density or 0.0, warmth)]
        self._flux = [self._velocity[axis][1], *scalars]
        speed, density, temperature = (formula.values for formula in self._flux)
        has_density, densest = wall.density is not None, material.eos.max_density
        self._inlet = _Inlet(facets, speed, density, temperature, has_density, densest)
        self._fluid = thermal_address(thermal) if thermal else 0
        self._set_momentum = pinned(_set_momentum)
        self._feed, self._warm = pinned(_feed), pinned(_warm)

    def set_momentum(self, state: State) -> None:
        for formula in (*self._flux[1:], *(formula for _, formula in self._velocity)):
            formula.set_time(state.time)
        self._set_momentum(self._inlet, state.density, state.momentum)

    def derive_at_surfaces(self, flow: Flow) -> None:
        for component, (places, formula) in zip(flow.velocity, self._velocity, strict=True):
            component[places] = formula.values

    def set_stage(self, stage: Stage) -> None:
        for formula in self._flux:
            formula.set_stage(stage)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        self._feed(self._inlet, flow, rates.density, rates.named["mass_entered"])
        if flow.heat:
            self._warm(self._inlet, flow, flow.heat, self._fluid, rates.warmth)


@inlined
def _carried(inlet: _Inlet, n: int, density: Array) -> float:
    if inlet.has_density and inlet.speed[n] * inlet.facets.outwards[n] < 0.0:
        return inlet.density[n] if 0.0 < inlet.density[n] < inlet.max_density else np.nan
    return density[inlet.facets.cells[n]]


@inlined
def _entering(inlet: _Inlet, n: int, flow: Flow) -> tuple[float, float]:
    """The stage's flux of mass, and the density's rate from what the face lacks of it."""
    facets = inlet.facets
    flux = -facets.outwards[n] * inlet.speed[n] * _carried(inlet, n, flow.density)
    lack = flux + facets.outwards[n] * flow.momentum[facets.axes[n], facets.faces[n]]
    return flux, lack * facets.per_width[n]


@kernel
def _set_momentum(inlet: _Inlet, density: Array, momentum: Array) -> None:
    facets = inlet.facets
    for n in range(len(facets.cells)):
        momentum[facets.axes[n], facets.faces[n]] = inlet.speed[n] * _carried(inlet, n, density)


@kernel
def _feed(inlet: _Inlet, flow: Flow, rate: Array, entry: Array) -> None:
    facets = inlet.facets
    for n in range(len(facets.cells)):
        flux, growth = _entering(inlet, n, flow)
        rate[facets.cells[n]] += growth
        entry[facets.beyond[n]] = facets.areas[n] * flux


@kernel
def _warm(inlet: _Inlet, flow: Flow, heat: HeatFields, fluid: int, rate: Array) -> None:
    facets, rho, t, table = inlet.facets, scratch(), scratch(), scratch_table()
    for n in range(len(facets.cells)):
        i, (flux, growth) = facets.cells[n], _entering(inlet, n, flow)
        rho[0], t[0] = _carried(inlet, n, flow.density), inlet.temperature[n]
        evaluate(fluid, rho, t, table, 1)
        gain = (
            max(flux, 0.0) * facets.per_width[n] * (tabulated(table, 0).entropy - heat.entropy[i])
        )
        gain += heat.expansion[i] * growth / flow.density[i]
        rate[i] += heat.temperature[i] * heat.per_capacity[i] * gain
