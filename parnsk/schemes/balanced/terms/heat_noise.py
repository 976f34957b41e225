"""The random heat flux: on each face it has the variance 2 k_B k T²/(V Δt)."""

from collections.abc import Iterable

from parnsk.case import Case
from parnsk.compiled.draws import normal
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.primitives import axis_factor, components, raw, root, single
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets
from parnsk.grid.halo import Halo, WallRule
from parnsk.schemes.balanced.conductivity import Conductivity, conductivity_of, in_cell, on_face
from parnsk.schemes.balanced.differences import Order, outflow
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.terms.heated_wall import HeatedWall
from parnsk.schemes.balanced.terms.noise import Draw, stream_of
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State
from parnsk.schemes.walls import EVEN, ODD

#: The streams before these are the stress's.
_FIRST_FLUX, _FIRST_WALL = 6, 9


class RandomHeatFlux(Term):
    def __init__(self, case: Case, grid: Grid, order: Order, walls: Iterable[HeatedWall]) -> None:
        self._order, self._sweep, self._k = order, grid.sweep(), conductivity_of(case.material)
        self._walls = [wall for wall in walls if wall.holds_temperature]
        self._flux = grid.zeros(grid.dimension, single)
        rules = [
            WallRule([(ODD, ODD) if a == axis else (EVEN, EVEN) for a in grid.axes], axis, (axis,))
            for axis in grid.axes
        ]
        self._halo = Halo(grid, rules)
        self._unit = case.material.eos.pressure_scale * case.material.speed_scale
        self._set_flux, self._add = pinned(_set_flux), pinned(_add_gain)
        self._set_wall_flux = pinned(_set_wall_flux)

    def draw(self, flow: Flow, draw: Draw) -> None:
        assert flow.heat
        scaled = draw._replace(strength=draw.strength / self._unit**2)
        self._set_flux(self._sweep, self._order, self._k, flow, flow.heat, scaled, self._flux)
        self._halo.fill(self._flux)
        for wall in self._walls:
            self._set_wall_flux(wall.facets, self._k, flow, flow.heat, draw, wall.random_flux)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        assert flow.heat
        self._add(sweep, self._order, self._flux, self._unit, flow.heat, rates.warmth)


@kernel
def _set_flux(
    sweep: Sweep, order: Order, k: Conductivity, flow: Flow, heat: HeatFields, draw: Draw, q: Array
) -> None:
    rho, t, cells = raw(flow.density), raw(heat.temperature), raw(draw.cells)
    for axis in range(len(sweep.strides)):
        out, s, stream = raw(q[axis]), sweep.strides[axis], stream_of(draw, _FIRST_FLUX + axis)
        for i in range(*sweep.span):
            conductivity = on_face(k, rho, i, s, order) * axis_factor(sweep.metric.inner, axis, i)
            out[i] = root(draw.strength * conductivity * t[i] * t[i + s]) * normal(stream, cells[i])


@kernel
def _set_wall_flux(
    facets: Facets, k: Conductivity, flow: Flow, heat: HeatFields, draw: Draw, q: Array
) -> None:
    """The wall is half a cell away, which doubles the variance."""
    for n in range(len(q)):
        i, side = facets.cells[n], 2 * facets.axes[n] + (facets.outwards[n] > 0)
        variance = 2.0 * draw.strength * in_cell(k, flow.density[i]) * heat.temperature[i] ** 2
        q[n] = root(variance) * normal(stream_of(draw, _FIRST_WALL + side), draw.cells[i])


@kernel
def _add_gain(
    sweep: Sweep, order: Order, flux: Array, unit: float, heat: HeatFields, rate: Array
) -> None:
    q, out = components(flux, sweep.strides), raw(rate)
    for i in range(*sweep.span):
        loss = 0.0
        for axis in range(len(q)):
            s = sweep.strides[axis]
            loss += sweep.per_h[axis] * outflow(q[axis], i, s, order, sweep.metric, axis)
        out[i] -= unit * loss * raw(heat.per_capacity)[i]
