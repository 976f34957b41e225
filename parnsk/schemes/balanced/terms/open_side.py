"""An open side: a reservoir half a cell from the last centre. With v outwards, its faces gain

    f_m −= ρ (φ_res − φ + v v_c/2 + c (v − v̄))/(h/2)

v_c is v where fluid leaves. Where it enters faster than viscosity can smooth, v_c stops growing, or
the side would feed the flow with kinetic energy. The last term absorbs sound, and v̄ follows v
slowly, so that a steady flow feels the reservoir's own pressure.
"""

import math
from typing import NamedTuple

from parnsk.case import Case
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import at, raw
from parnsk.compiled.sweep import Array, Strides
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets, side_facets
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.reservoir import Reservoir, Supply
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State


class _Outlet(NamedTuple):
    facets: Facets
    strides: Strides
    supply: Supply
    #: c, and the rate at which v̄ follows.
    sound: Array
    following: Array


class OpenSide(Term):
    def __init__(self, case: Case, grid: Grid, axis: int, upper: bool) -> None:
        domain, self.facets = case.domain, side_facets(grid, axis, upper)
        self._reservoir = Reservoir(case, (axis, upper), self.facets.points)
        self.absorbs = bool(case.boundary.side(axis, upper).absorbing)
        self.sound = self._reservoir.supply.sound * self.absorbs
        # On a sphere, c/r is exact for the outgoing wave and for the liquid's inertia beyond.
        is_outer = domain._round_directions and axis == 0 and upper
        self.following = self.sound / (domain.upper[0] if is_outer else domain.lengths[axis])
        self._outlet = _Outlet(
            self.facets, grid.strides, self._reservoir.supply, self.sound, self.following
        )
        self._push, self._absorb, self._mix = pinned(_push), pinned(_absorb), pinned(_mix)

    def set_stage(self, stage: Stage) -> None:
        self._reservoir.set_stage(stage)

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        self._push(self._outlet, flow, flow.heat, rates.momentum, rates.named["mass_entered"])
        if self.absorbs:
            means = flow.mean_outflow, rates.named["mean_outflow"]
            self._absorb(self._outlet, flow, means, rates.momentum)
        if flow.heat:
            self._mix(self._outlet, flow, flow.heat, rates.warmth)


@inlined
def _potential(supply: Supply, n: int, heat: HeatFields | None, i: int) -> float:
    """With heat, it is carried along the isobar to the cell's temperature."""
    if heat is None:
        return supply.potential[n]
    outside, inside = supply.temperature[n], heat.temperature[i]
    bend = outside * math.log(outside / inside) + (inside - outside)
    return supply.potential[n] + heat.entropy[i] * (outside - inside) + supply.capacity[n] * bend


@kernel
def _push(outlet: _Outlet, flow: Flow, heat: HeatFields | None, rate: Array, entry: Array) -> None:
    facets, m = outlet.facets, flow.momentum
    for n in range(len(facets.cells)):
        i, face, axis, out = facets.cells[n], facets.faces[n], facets.axes[n], facets.outwards[n]
        rho, v, near = flow.density[i], out * flow.velocity[axis, face], facets.nearness[n]
        carried = max(v, -near * at(raw(flow.viscosity), i) / rho)
        rise = _potential(outlet.supply, n, heat, i) - flow.potential[i] + 0.5 * v * carried
        # Convection has taken the mean of the cell's growth and the pad's, which is zero.
        rate[axis, face] += out * (0.25 * v * flow.growth[i] - near * rho * rise)
        entry[facets.beyond[n]] = -out * facets.areas[n] * m[axis, face]
        for other in range(len(outlet.strides)):
            entering = min(0.5 * out * (m[axis, face] + m[axis, face + outlet.strides[other]]), 0.0)
            if other != axis:  # Nor does it bring kinetic energy along the side.
                rate[other, i] += 0.5 * facets.per_width[n] * entering * flow.velocity[other, i]


@kernel
def _absorb(outlet: _Outlet, flow: Flow, means: tuple[Array, Array], rate: Array) -> None:
    facets, (mean, mean_rate) = outlet.facets, means
    for n in range(len(facets.cells)):
        face, axis, out, pad = facets.faces[n], facets.axes[n], facets.outwards[n], facets.beyond[n]
        lead = out * flow.velocity[axis, face] - mean[pad]
        rate[axis, face] -= out * facets.nearness[n] * flow.density[pad] * outlet.sound[n] * lead
        mean_rate[pad] = outlet.following[n] * lead


@kernel
def _mix(outlet: _Outlet, flow: Flow, heat: HeatFields, rate: Array) -> None:
    """What enters has the reservoir's temperature."""
    facets, supply = outlet.facets, outlet.supply
    for n in range(len(facets.cells)):
        i, t = facets.cells[n], heat.temperature[facets.cells[n]]
        entering = max(-facets.outwards[n] * flow.momentum[facets.axes[n], facets.faces[n]], 0.0)
        entropy = supply.capacity[n] * math.log(supply.temperature[n] / t)
        rate[i] += t * heat.per_capacity[i] * facets.per_width[n] * entering * entropy
