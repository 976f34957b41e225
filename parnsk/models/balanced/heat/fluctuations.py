"""The random heat flux: on each face it has the variance 2 k_B k T²/(V Δt)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from parnsk.boundaries.boundary import EVEN, ODD
from parnsk.fields.state import Flow, LocalState, State
from parnsk.jit.blocks import window
from parnsk.jit.decorators import kernel
from parnsk.jit.elementary import normal
from parnsk.jit.primitives import at, axis_factor, components, is_field, raw, root, single
from parnsk.jit.types import Array, LoopRange, Volume, Window
from parnsk.models.balanced.fluctuations import Draw, RandomTerm, stream_of
from parnsk.models.balanced.heat.boundaries import Contact, HeatedWall, conductivity_at
from parnsk.models.balanced.heat.terms import Conduction
from parnsk.operators.staggered import Order, divergence, face_coefficient
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.physics.material import Material

#: The streams before these are the stress's.
_FIRST_FLUX, _FIRST_WALL = 6, 9


class RandomHeatFlux(RandomTerm):
    def __init__(
        self, material: Material, grid: Grid, conduction: Conduction, walls: Iterable[HeatedWall]
    ) -> None:
        self._conduction, self._slabs = conduction, grid.slabs()
        self._walls = {w: np.zeros(w.facets.cells.size) for w in walls if w.holds_temperature}
        self._flux = grid.zeros(grid.dimension, single)
        rules = [
            GhostRule([(ODD, ODD) if a == axis else (EVEN, EVEN) for a in grid.axes], axis, (axis,))
            for axis in grid.axes
        ]
        self._halo = Halo(grid, rules)
        self._unit = material.eos.pressure_scale * material.speed_scale

    def draw(self, flow: Flow, draw: Draw) -> None:
        conduction, fluid, t = self._conduction, flow.state.local, flow.state.temperature
        scaled = draw._replace(strength=draw.strength / self._unit**2)
        links = conduction.fields.links
        for slab in self._slabs:
            k = conduction.conductivities(slab, fluid)
            _set_flux(slab, conduction.order, k, conduction.least, links, t, scaled, self._flux)
        self._halo.fill(self._flux)
        for wall, flux in self._walls.items():
            _set_wall_flux(wall.contact, fluid, draw, flux)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        order, per_capacity = self._conduction.order, self._conduction.fields.per_capacity
        _add_gain(loop, order, self._flux, self._unit, per_capacity, rates.temperature)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        for wall, flux in self._walls.items():
            wall.add_heat(flux, rates)


@kernel
def _set_flux(
    loop: LoopRange,
    order: Order,
    conductivities: Window,
    least: float,
    links: Volume,
    temperature: Any,
    draw: Draw,
    flux: Array,
) -> None:
    k, t, cells = window(*conductivities), raw(temperature), raw(draw.cells)
    for axis in range(len(loop.strides)):
        out, s, stream = raw(flux[axis]), loop.strides[axis], stream_of(draw, _FIRST_FLUX + axis)
        for i in range(*loop.span):
            on_face = face_coefficient(k, least, i, s, order) * axis_factor(
                loop.metric.inner, axis, i
            )
            on_face += axis_factor(links, axis, i) if is_field(links) else 0.0
            out[i] = root(draw.strength * on_face * t[i] * t[i + s]) * normal(stream, cells[i])


@kernel
def _set_wall_flux(contact: Contact, fluid: LocalState, draw: Draw, flux: Array) -> None:
    """The wall is half a cell away, which doubles the variance."""
    facets = contact.facets
    for n in range(len(flux)):
        i, side = facets.cells[n], 2 * facets.axes[n] + (facets.outwards[n] > 0)
        k, t = conductivity_at(contact, n, fluid), at(fluid.temperature, i)
        variance = 2.0 * draw.strength * k * t**2
        flux[n] = root(variance) * normal(stream_of(draw, _FIRST_WALL + side), draw.cells[i])


@kernel
def _add_gain(
    loop: LoopRange, order: Order, flux: Array, unit: float, per_capacity: Array, rate: Any
) -> None:
    q = components(flux, loop.strides)
    for i in range(*loop.span):
        raw(rate)[i] -= unit * divergence(q, i, loop, order) * at(per_capacity, i)
