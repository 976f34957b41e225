"""Viscosity: f_m += ∇·T = −Vv, with T as `operators.strain` has it.

For shocks, ξ = ζ + 4η/3 is raised, where it is less, to

    ρ (4h²|∇·v| (q + 2b min(2q, 1)) + ¾ h √(b p′) ψ)

The sensor ψ is near 1 where ∇·v changes within a few cells, and falls like h⁴ where it is smooth. b
is 1 without capillarity, and 0 once that disperses sound more than the grid does: the ripples at a
shock are then the fluid's own. q is 1 at order 2, and ψ at the others. All this vanishes at rest.

On a refined grid h follows a cell's narrowest side. If the grid follows the flow, the term in ψ
keeps the finest h: shocks lie in those cells, and elsewhere it would make weak waves chatter.

On a moving grid, Newton's method needs a smooth law. There ξ² instead gains the square of

    ρh ((h + 4h₀/(1 − ρ/ρ_max)) |∇·v| + c/5)

with h₀ the finest h. That term stops the liquid short of its greatest density as a bubble closes.
Without that in c, waves that reach wider cells would be thrown back.
"""

from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.schema.domain import angular_dimensions
from parnsk.fields.state import Flow, State
from parnsk.fields.transport import Viscosity
from parnsk.jit.blocks import widened, window
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import CHUNK, at, components, is_field, raw, root, rotated, scratch
from parnsk.jit.types import Array, Coefficient, Factor, LoopRange, PerAxis, Pointers, Span
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.metric import coarseness, from_axis, is_fluid, slip_factor
from parnsk.operators.staggered import TWO_POINT, Order, divergence, face_coefficient, mean
from parnsk.operators.strain import (
    edges_of,
    hoop_force,
    set_normal_stresses,
    shear_rate,
    stress_force,
)
from parnsk.parallel.grid import Grid

#: Velocity differences far under this share of the speed of sound are no shock. Without that floor,
#: ψ would pass a smooth wave's energy to its own ripples, and keep them going.
_NEGLIGIBLE = 1e-3
#: ψ is ½ where the second difference of ∇·v is this share of its size: at ten cells a wavelength.
_ROUGH = 0.1


class _ShockCapturing(NamedTuple):
    bulk_viscosity: float
    spacing: PerAxis
    capillarity: float
    relaxation: float
    negligible: float
    #: Whether q is ψ.
    spares_smooth_flow: bool
    #: Whether a shock may lie in any cell, however wide.
    is_anywhere: bool


class ViscousStress(KernelTerm):
    def __init__(self, case: Case, grid: Grid, order: Order) -> None:
        material = case.material
        self._order, self._is_radial = order, bool(angular_dimensions(case.domain))
        viscosity, self._bulk = Viscosity(grid, material), material.bulk_viscosity
        self._least, self._max_density = viscosity.least, material.eos.max_density
        self._on_faces = np.empty(0) if viscosity.is_uniform else grid.window(order.pairs)
        self._shocks: _ShockCapturing | None = _ShockCapturing(
            material.bulk_viscosity,
            tuple(h if n > 1 else 0.0 for h, n in zip(grid.spacing, grid.cells, strict=True)),
            material.capillarity,
            material.relaxation,
            negligible=_NEGLIGIBLE * material.speed_scale,
            spares_smooth_flow=order.pairs > 1,
            is_anywhere=not (case.refinement and case.refinement.follow),
        )
        if case.fluctuations:  # They are as rough as a shock, and must meet only real friction.
            self._shocks = None

    def set_fluxes(self, loop: LoopRange, flow: Flow) -> None:
        v, eta, lam = flow.velocity, flow.viscosity, flow.second_viscosity
        moduli = _Moduli(flow.state.density, flow.acoustic_stiffness, flow.adiabatic_modulus)
        if flow.has_moving_grid:
            given = self._bulk, self._max_density, flow.state.substance
            _set_smooth_viscosity(loop, given, moduli, v, eta, lam)
        elif self._shocks:
            _set_shock_viscosity(loop, self._shocks, moduli, v, eta, lam)
        else:
            _set_second_viscosity(loop.span, loop.metric.fluid, self._bulk, eta, lam)
        _set_normal(loop, self._order, v, eta, lam, flow.stress)
        if len(loop.strides) > 1:
            _set_shear(loop, self._order, v, eta, self._least, self._on_faces, flow.stress)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        _add_force(loop, self._order, flow.stress, rates.momentum)
        if self._is_radial:
            _add_hoop_force(loop, flow.velocity, flow.viscosity, rates.momentum)


class _Moduli(NamedTuple):
    density: Array
    stiffness: Array
    adiabatic: Coefficient


@inlined
def _acoustic_stiffness(moduli: _Moduli, i: int) -> float:
    """The S that sound meets."""
    if is_field(moduli.adiabatic):
        return at(moduli.stiffness, i) + at(moduli.adiabatic, i) / at(moduli.density, i) ** 2
    return at(moduli.stiffness, i)


@inlined
def _dispersive(h: float, shocks: _ShockCapturing) -> float:
    """The S at which capillarity and the grid disperse sound equally."""
    return 12.0 * shocks.capillarity / (h * h + 4.0 * shocks.relaxation * shocks.capillarity)


@inlined
def _shock_sensor(
    v: Pointers, i: int, loop: LoopRange, shocks: _ShockCapturing
) -> tuple[float, float]:
    """ψ, and the spacing of the axes along which the flow is rough."""
    rough, size = 1e-15 * shocks.negligible, shocks.negligible
    length = rough * max(shocks.spacing)
    for axis in range(len(v)):
        u, s = v[axis], loop.strides[axis]
        below, here, above = u[i - s] - u[i - 2 * s], u[i] - u[i - s], u[i + s] - u[i]
        # Where the fluid ends, the flow is taken as mirrored.
        below = below if is_fluid(loop.metric, i - s) else here
        above = above if is_fluid(loop.metric, i + s) else here
        second = abs((above + below) - 2.0 * here)
        rough += second
        length += shocks.spacing[axis] * second
        size += (abs(above) + abs(below)) + 2.0 * abs(here)
    return rough * rough / (rough * rough + (_ROUGH * size) ** 2), length / rough


@inlined
def _second_viscosity(bulk: float, eta: float, least: float, fluid: float) -> float:
    """λ, where ξ is at least so much."""
    return max(bulk + 4 / 3 * eta, least) * fluid - 2.0 * eta


@kernel
def _set_second_viscosity(
    span: Span, fluid: Factor, bulk: float, eta: Coefficient, result: Array
) -> None:
    for i in range(*span):
        raw(result)[i] = _second_viscosity(bulk, at(eta, i), 0.0, at(fluid, i))


@kernel
def _set_smooth_viscosity(
    loop: LoopRange,
    given: tuple[float, float, Array],
    moduli: _Moduli,
    velocity: Array,
    eta: Coefficient,
    result: Array,
) -> None:
    (bulk, max_density, substance), v = given, components(velocity, loop.strides)
    for i in range(*loop.span):
        h = coarseness(loop, i) / loop.per_h[0]
        rho, expansion = at(moduli.density, i), divergence(v, i, loop, TWO_POINT)
        sound = root(rho * abs(_acoustic_stiffness(moduli, i)))
        closing = 4.0 / (loop.per_h[0] * (1.0 - at(substance, i) / max_density))
        least = rho * h * ((h + closing) * abs(expansion) + 0.2 * sound)
        physical = bulk + 4 / 3 * at(eta, i)
        least = root(least * least + physical * physical)
        raw(result)[i] = _second_viscosity(bulk, at(eta, i), least, at(loop.metric.fluid, i))


@kernel
def _set_shock_viscosity(
    loop: LoopRange,
    shocks: _ShockCapturing,
    moduli: _Moduli,
    velocity: Array,
    eta: Coefficient,
    result: Array,
) -> None:
    rho, v, out = raw(moduli.density), components(velocity, loop.strides), raw(result)
    widest, fluid, quadratic = max(shocks.spacing), loop.metric.fluid, scratch()
    # Its divergence is h²∇·v.
    squared = LoopRange(loop.span, loop.strides, shocks.spacing, loop.owned, loop.metric, 0)
    # Only the owned cells are wanted, and a ghost's stencil may not fit in the array.
    start, stop = max(loop.span[0], 2 * loop.strides[-1]), loop.span[1]
    for first in range(start, stop, CHUNK):
        count, needs_sensor = min(CHUNK, stop - first), 0
        for j in range(count):
            i = first + j
            wider, expansion = coarseness(loop, i), divergence(v, i, squared, TWO_POINT)
            quadratic[j] = 4.0 * rho[i] * abs(expansion) * (wider * wider)
            least_dispersive = _dispersive(widest * (wider if shocks.is_anywhere else 1), shocks)
            physical = shocks.bulk_viscosity + 4 / 3 * at(eta, i)
            out[i] = _second_viscosity(
                shocks.bulk_viscosity, at(eta, i), quadratic[j], at(fluid, i)
            )
            too_thick = shocks.spares_smooth_flow & (quadratic[j] > physical)
            needs_sensor += (_acoustic_stiffness(moduli, i) > least_dispersive) | too_thick
        for j in range(count if needs_sensor else 0):
            i = first + j
            psi, h = _shock_sensor(v, i, loop, shocks)
            h *= coarseness(loop, i) if shocks.is_anywhere else 1
            dispersive, S = _dispersive(h, shocks), _acoustic_stiffness(moduli, i)
            b = 1.0 - dispersive / S if dispersive < S else 0.0
            q = psi if shocks.spares_smooth_flow else 1.0
            linear = 0.75 * rho[i] * h * root(b * rho[i] * abs(S))
            least = quadratic[j] * (q + 2.0 * b * min(2.0 * q, 1.0)) + linear * psi
            out[i] = _second_viscosity(shocks.bulk_viscosity, at(eta, i), least, at(fluid, i))


@kernel
def _set_normal(
    loop: LoopRange, order: Order, velocity: Array, eta: Coefficient, lam: Array, stress: Array
) -> None:
    v = components(velocity, loop.strides)
    set_normal_stresses(v, loop.span, loop, order, (eta, raw(lam)), stress)


@kernel
def _set_shear(
    loop: LoopRange,
    order: Order,
    velocity: Array,
    viscosity: Coefficient,
    least: float,
    on_faces: Array,
    stress: Array,
) -> None:
    """A viscosity that varies is taken to the edges by way of the faces."""
    d = len(loop.strides)
    for a in range(len(stress) - d):
        own, v = from_axis(loop, a), rotated(components(velocity, loop.strides), a)
        wider = widened(loop.span, len(order.means) * own.strides[1])
        eta, out = window(on_faces, wider), raw(stress[d + a])
        if is_field(viscosity):
            for i in range(*wider):
                eta[i] = mean(viscosity, i, own.strides[0], order)
        for i in range(*loop.span):
            on_edge = least
            if is_field(viscosity):
                on_edge = face_coefficient(eta, least, i, own.strides[1], order)
            out[i] = on_edge * slip_factor(own, 1, i) * shear_rate(v, i, own, 1, order)


@kernel
def _add_force(loop: LoopRange, order: Order, stress: Array, rate: Array) -> None:
    d = len(loop.strides)
    for axis in range(d):
        normal, shear, out = raw(stress[axis]), edges_of(stress[d:], axis), raw(rate[axis])
        own = from_axis(loop, axis)
        for i in range(*loop.span):
            out[i] += stress_force(normal, shear, i, own, order)


@kernel
def _add_hoop_force(loop: LoopRange, velocity: Array, eta: Coefficient, rate: Array) -> None:
    own = from_axis(loop, 0)
    for i in range(*loop.span):
        raw(rate)[i] += hoop_force(raw(velocity), eta, i, own)
