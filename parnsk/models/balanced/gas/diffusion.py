"""The gas diffuses through the substance with J = −M (X_g − X_a), and carries heat as it does.

X is the force per mass that a component feels, as in the pressure's term. M takes logarithmic
means, so that where a component is scarce J is linear in it, and it spreads into empty cells.

Means do not damp a front. So where the two are far from equilibrium across a face, and within an
interface, the diffusivity gains a multiple of |v|h. An equilibrium at rest feels none of that.
"""

from typing import Any, NamedTuple

from parnsk.fields.state import Composition, Flow, State
from parnsk.fields.transport import PhaseLaw, liquid_fraction, phases_of
from parnsk.jit.blocks import widened, window
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.elementary import exp, log
from parnsk.jit.primitives import (
    CHUNK,
    at,
    axis_factor,
    components,
    is_field,
    raw,
    scratch,
    shifted,
    single,
)
from parnsk.jit.types import Array, Coefficient, LoopRange, Pointer, Span
from parnsk.models.balanced.gas.transport import Fluxes
from parnsk.models.balanced.terms.grid_motion import UPWINDING, passing_speed
from parnsk.models.balanced.terms.pressure import Potentials, enthalpy, potentials_of, pressure_rise
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.staggered import TWO_POINT, Order, convected, logarithmic_mean, mean
from parnsk.parallel.grid import Grid
from parnsk.physics.gas import DiffusionLaw, GasLaw, log_diffusivity, mobility
from parnsk.physics.material import Material

#: A face is smooth up to the first jump in a component's logarithm, and rough from the second.
_SMOOTH, _ROUGH = 0.3, 1.5
#: Of |v|h, in the middle of an interface.
_IN_INTERFACE = 1.0


class _Laws(NamedTuple):
    gas: GasLaw
    diffusion: DiffusionLaw
    phases: PhaseLaw


class _Velocities(NamedTuple):
    fluid: Array
    grid: Coefficient


class _Work(NamedTuple):
    """Windows: ln a, ln g, ln 𝒟, and the roughness of the faces across one axis."""

    substance: Array
    gas: Array
    diffusivity: Array
    roughness: Array


class Diffusion(KernelTerm):
    def __init__(self, material: Material, grid: Grid, fluxes: Fluxes) -> None:
        assert material.mixture
        self._laws = _Laws(material.gas_law, material.mixture.diffusion, phases_of(material))
        self._fluxes, self._order = fluxes, fluxes[-1][0]
        self._work = _Work(*(grid.window(2 * self._order.pairs - 1) for _ in _Work._fields))
        #: The diffusivity with what is added to it, over the speed scale and the least spacing.
        self.on_faces = grid.zeros(grid.dimension, single)
        self._per_unit = max(grid.per_h) / material.speed_scale

    def set_fluxes(self, loop: LoopRange, flow: Flow) -> None:
        state, (a, g), order = flow.state, flow.components, self._order
        span = widened(loop.span, (order.pairs - 1) * loop.strides[-1])
        span = span[0], span[1] + loop.strides[-1]
        _set_logarithms(span, self._laws, state.composition, state.temperature, self._work)
        wide = (self._fluxes[1][1], a.face_density, g.face_density) if order.pairs > 1 else None
        _set_fluxes(
            loop,
            order,
            self._laws,
            state.composition,
            (potentials_of(a, state), potentials_of(g, state)),
            _Velocities(flow.velocity, flow.grid_velocity),
            (self._work, span),
            (self._fluxes[0][1], self.on_faces, self._per_unit),
            wide,
        )

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        if flow.heat is None:
            return
        a, g = (potentials_of(part, flow.state) for part in flow.components)
        for order, flux in self._fluxes:
            given = (a, g), flux, self._work.gas, flow.heat.per_capacity
            _add_heat(loop, order, *given, rates.temperature)


@inlined
def _mean_of(q: Coefficient, logarithms: Pointer, i: int, s: int) -> float:
    return logarithmic_mean(at(q, i), at(q, i + s), logarithms[i + s] - logarithms[i])


@inlined
def _drive(given: tuple[Potentials, Potentials], i: int, s: int, order: Order) -> float:
    return pressure_rise(given[1], i, s, order) - pressure_rise(given[0], i, s, order)


@inlined
def _roughness(law: GasLaw, fluid: Composition, t: float, drive: float, i: int, s: int) -> float:
    """From 0 to 1. Over the scarcer component's RT, the drive is the jump in its logarithm."""
    a, g = mean(fluid.substance, i, s, TWO_POINT), mean(fluid.gas, i, s, TWO_POINT)
    jump = abs(drive) * (a + g) / (t * (law.gas_constant * a + law.vapour_constant * g))
    x = min(max((jump - _SMOOTH) * (1 / (_ROUGH - _SMOOTH)), 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)


@kernel
def _set_logarithms(
    span: Span, laws: _Laws, fluid: Composition, t: Coefficient, work: _Work
) -> None:
    first, second = window(work.substance, span), window(work.gas, span)
    diffusivity = window(work.diffusivity, span)
    for i in range(*span):
        first[i], second[i] = log(at(fluid.substance, i)), log(at(fluid.gas, i))
    for i in range(*span):
        a, g = at(fluid.substance, i), at(fluid.gas, i)
        share = liquid_fraction(laws.phases, a)
        diffusivity[i] = log_diffusivity(laws.diffusion, laws.gas, share, a, g, at(t, i))


@kernel
def _set_fluxes(
    loop: LoopRange,
    order: Order,
    laws: _Laws,
    fluid: Composition,
    given: tuple[Potentials, Potentials],
    velocities: _Velocities,
    windows: tuple[_Work, Span],
    results: tuple[Array, Array, float],
    wide: tuple[Array, Array, Array] | None,
) -> None:
    """A `wide` flux, with each component's face density, takes over where all faces are smooth."""
    (work, cells), t, reach = windows, given[0].temperature, len(order.means) - 1
    log_a, log_g = window(work.substance, cells), window(work.gas, cells)
    log_d, rough = window(work.diffusivity, cells), window(work.roughness, cells)
    narrow, smooth, conductance = scratch(), scratch(), scratch()
    for axis in range(len(loop.strides)):
        s, per_h, v = loop.strides[axis], loop.per_h[axis], raw(velocities.fluid[axis])
        flux, stored = raw(results[0][axis]), raw(results[1][axis])
        for i in range(*widened(loop.span, reach * s)):
            drive = _drive(given, i, s, TWO_POINT)
            rough[i] = _roughness(laws.gas, fluid, mean(t, i, s, TWO_POINT), drive, i, s)
        for first in range(loop.span[0], loop.span[1], CHUNK):
            count = min(CHUNK, loop.span[1] - first)
            for j in range(count):
                i, share = first + j, rough[first + j]
                for n in range(1, reach + 1):
                    share = max(share, max(rough[i - n * s], rough[i + n * s]))
                x = liquid_fraction(laws.phases, mean(fluid.substance, i, s, TWO_POINT))
                per_gap = per_h * axis_factor(loop.metric.inner, axis, i)
                w = velocities.grid
                speed = passing_speed(v[i], at(w, i)) if is_field(w) else abs(v[i])
                sweep = speed / per_gap if per_gap > 0.0 else 0.0
                smooth[j] = (
                    exp(mean(log_d, i, s, order)) + _IN_INTERFACE * 4.0 * x * (1.0 - x) * sweep
                )
                narrow[j] = share * sweep + (smooth[j] if wide is None else share * smooth[j])
                narrow[j] += UPWINDING * sweep if is_field(w) else 0.0
                smooth[j] *= 0.0 if wide is None else 1.0 - share
                stored[i] = (narrow[j] + smooth[j]) * results[2]
            for j in range(count):
                i = first + j
                a, g = _mean_of(fluid.substance, log_a, i, s), _mean_of(fluid.gas, log_g, i, s)
                conductance[j] = narrow[j] * mobility(laws.gas, a, g, mean(t, i, s, TWO_POINT))
            for j in range(count):
                i = first + j
                per_gap = per_h * axis_factor(loop.metric.inner, axis, i)
                flux[i] = -conductance[j] * per_gap * _drive(given, i, s, TWO_POINT)
            if wide is not None:
                out, a_f, g_f = raw(wide[0][axis]), raw(wide[1][axis]), raw(wide[2][axis])
                for j in range(count):
                    i = first + j
                    free = mobility(laws.gas, a_f[i], g_f[i], mean(t, i, s, order))
                    conductance[j] = smooth[j] * free * per_h * _drive(given, i, s, order)
                for j in range(count):
                    out[first + j] = -conductance[j]


@kernel
def _add_heat(
    loop: LoopRange,
    order: Order,
    given: tuple[Potentials, Potentials],
    flux: Array,
    work: Array,
    per_capacity: Array,
    rate: Any,
) -> None:
    """J carries the difference of the two enthalpies."""
    wider = widened(loop.span, (2 * len(order.means) - 1) * loop.strides[-1])
    excess, fluxes, chunk = window(work, wider), components(flux, loop.strides), scratch()
    for i in range(*wider):
        excess[i] = enthalpy(given[1], i) - enthalpy(given[0], i)
    for first in range(loop.span[0], loop.span[1], CHUNK):
        cells, power = (first, min(first + CHUNK, loop.span[1])), shifted(chunk, -first)
        for i in range(*cells):
            power[i] = -convected(fluxes, excess, i, loop, order)
        for i in range(*cells):
            raw(rate)[i] += power[i] * at(per_capacity, i)
