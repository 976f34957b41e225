"""The motion of a line's faces at the velocity w: all that the flow carries, it carries at v − w.

A density's rate is then that of a cell's mass over its volume, which changes too. Far from the
interface a cell is wider than any boundary layer, so each diffusivity gains a little of |v − w|h.

In a thin vapour at the interface, friction can outweigh the pressure, which then cannot smooth the
density. Where it does, a face carries the density of the cell upstream.
"""

from typing import Any

from parnsk.fields.state import Flow, State
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, raw, root
from parnsk.jit.types import Array, Coefficient, LoopRange, Span
from parnsk.models.balanced.terms.continuity import set_growth_rate
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.metric import net_outflow
from parnsk.operators.staggered import TWO_POINT, Order, difference, mean
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material
from parnsk.timestepping.stepper import add_multiple

#: Of |v − w|h.
UPWINDING = 0.02
#: Of w, for `passing_speed`.
_ROUNDING = 0.01
Pair = tuple[Array, Array]


class GridMotion(KernelTerm):
    def __init__(self, material: Material, grid: Grid, order: Order) -> None:
        self._order, self._speed, self._bias = order, material.speed_scale, grid.zeros()
        self.velocity, self._mass_flux = grid.zeros(1), grid.zeros(1)

    def join(self, flow: Flow) -> None:
        flow.grid_velocity, flow.mass_flux = self.velocity, self._mass_flux
        if len(flow.components) == 1:
            flow.components[0] = flow.components[0]._replace(flux=self._mass_flux)

    def set_fluxes(self, loop: LoopRange, flow: Flow) -> None:
        velocities = flow.velocity, self.velocity
        _set_bias(loop, self._speed, flow.state.density, flow.viscosity, velocities, self._bias)
        for part in flow.components:
            _set_flux(loop.span, part.density, self._bias, velocities, part.face_density, part.flux)
        if len(flow.components) > 1:
            add_multiple(flow.components[0].flux, 1.0, flow.components[1].flux, flow.mass_flux)
        set_growth_rate(loop, self._order, flow.state.density, flow.mass_flux, flow.growth_rate)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        if flow.heat:
            given = flow.velocity, self.velocity, flow.heat.per_capacity, flow.state.temperature
            _add_upwinding(loop, given, rates.temperature)


@inlined
def passing_speed(v: float, w: float) -> float:
    """|v − w|, with its corner rounded for Newton's method."""
    return root((v - w) * (v - w) + (_ROUNDING * w) * (_ROUNDING * w))


@kernel
def _set_bias(
    loop: LoopRange, speed: float, rho: Array, eta: Coefficient, velocities: Pair, bias: Array
) -> None:
    """From the viscous stress that the flow through a face can make, over the pressure."""
    v, w = velocities
    for i in range(*loop.span):
        per_gap = loop.per_h[0] * at(loop.metric.inner, i)
        stress = mean(eta, i, 1, TWO_POINT) * per_gap * (at(v, i) - at(w, i))
        s = stress / (mean(rho, i, 1, TWO_POINT) * speed * speed)
        raw(bias)[i] = s * abs(s) / (1.0 + s * s)


@kernel
def _set_flux(
    span: Span, density: Array, bias: Array, velocities: Pair, face_density: Array, flux: Array
) -> None:
    (v, w), rho, on_face = velocities, raw(density), raw(face_density)
    for i in range(*span):
        upwind = rho[i] if at(bias, i) > 0.0 else rho[i + 1]
        carried = on_face[i] + abs(at(bias, i)) * (upwind - on_face[i])
        raw(flux)[i] = carried * (at(v, i) - at(w, i))


@inlined
def _upwind_heat(loop: LoopRange, given: Any, i: int) -> float:
    """Against the stride, on face i."""
    v, w, per_capacity, t = given
    speed = passing_speed(at(v, i), at(w, i)) if at(loop.metric.inner, i) > 0.0 else 0.0
    return speed * difference(t, i, 1, TWO_POINT) / mean(per_capacity, i, 1, TWO_POINT)


@kernel
def _add_upwinding(loop: LoopRange, given: Any, rate: Any) -> None:
    for i in range(*loop.span):
        above, below = _upwind_heat(loop, given, i), _upwind_heat(loop, given, i - 1)
        power = UPWINDING * loop.per_h[0] * net_outflow(loop, 0, i, above, below)
        raw(rate)[i] += power * at(given[2], i)
