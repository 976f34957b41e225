"""ρ_f + τV, with V from two-point differences whatever the order.

Tuples are turned so that the component's own axis is first, and `h` holds the inverse spacings.
"""

from typing import Any, NamedTuple

from parnsk.compiled.jit import inlined, kernel
from parnsk.compiled.metric_terms import is_live, net_outflow, shear_factor
from parnsk.compiled.primitives import at, axis_factor, components, raw, single, turned
from parnsk.compiled.sweep import (
    Array,
    Coefficient,
    Metric,
    PerAxis,
    Pointer,
    Pointers,
    Strides,
    Sweep,
)
from parnsk.linear.vector_kernels import Iterates
from parnsk.schemes.balanced.differences import divergence


class Friction(NamedTuple):
    viscosity: Coefficient
    dilatation: Array


@inlined
def around_edge(eta: Pointer, i: int, first: int, second: int) -> float:
    """The mean of the four cells at the edge above cell i along two strides."""
    near, far = at(eta, i) + at(eta, i + first), at(eta, i + second) + at(eta, i + first + second)
    return single(0.25) * (near + far)


@inlined
def hoop_rates(metric: Metric, share: Any, v: Pointer, i: int) -> tuple[float, float]:
    """Times h, in cell i: the hoop strain rates' sum, and the radial one's lead over each."""
    radial = axis_factor(metric.stretch, 0, i) * (v[i] - v[i - 1])
    around = net_outflow(metric, 0, i, v[i], v[i - 1]) - radial
    return around, radial - share * around


@inlined
def hoop_force(metric: Metric, share: float | None, v: Pointer, eta: Pointer, i: int) -> float:
    """h² times what the hoop stress adds to the radial force on face i."""
    if share is None:
        return single(0)
    ahead, behind = axis_factor(metric.ahead, 0, i), axis_factor(metric.behind, 0, i)
    above = (ahead - single(1)) * at(eta, i + 1) * hoop_rates(metric, share, v, i + 1)[1]
    below = (behind - single(1)) * at(eta, i) * hoop_rates(metric, share, v, i)[1]
    return single(2) * axis_factor(metric.gradient, 0, i) * (above - below)


class _Turned(NamedTuple):
    """A sweep as the component along `axis` sees it."""

    axis: int
    s: Strides
    h: PerAxis
    metric: Metric


@inlined
def _seen_from(sweep: Sweep, axis: int) -> _Turned:
    return _Turned(axis, turned(sweep.strides, axis), turned(sweep.per_h, axis), sweep.metric)


@inlined
def _normal_stress(v: Pointers, i: int, frame: _Turned, friction: Friction) -> float:
    axis, s, h, metric = frame
    eta = at(raw(friction.viscosity), i)
    stretch = h[0] * axis_factor(metric.stretch, axis, i) * (v[0][i] - v[0][i - s[0]])
    return (eta + eta) * stretch + raw(friction.dilatation)[i] * divergence(
        v, i, s, h, metric, axis
    )


@inlined
def _shear_stress(v: Pointers, i: int, other: int, frame: _Turned, eta: Pointer) -> float:
    a, s, h, metric = frame
    b = (a + other) % len(s)
    rate = h[other] * shear_factor(metric, a, b, len(s), i) * (v[0][i + s[other]] - v[0][i])
    rate += h[0] * shear_factor(metric, b, a, len(s), i) * (v[other][i + s[0]] - v[other][i])
    return around_edge(eta, i, s[0], s[other]) * rate


@inlined
def _force_on_face(v: Pointers, i: int, frame: _Turned, friction: Friction) -> float:
    """−Vv on face i."""
    axis, s, h, metric = frame
    eta, above = raw(friction.viscosity), _normal_stress(v, i + s[0], frame, friction)
    force = (
        h[0]
        * axis_factor(metric.gradient, axis, i)
        * (above - _normal_stress(v, i, frame, friction))
    )
    for other in range(1, len(s)):
        above = _shear_stress(v, i, other, frame, eta)
        below = _shear_stress(v, i - s[other], other, frame, eta)
        force += h[other] * net_outflow(metric, (axis + other) % len(s), i, above, below)
    if axis == 0:
        force += h[0] * h[0] * hoop_force(metric, metric.hoop_share, v[0], eta, i)
    return force


@kernel
def apply(
    sweep: Sweep,
    face_density: Array,
    friction: Friction,
    weights: PerAxis,
    x: Array,
    product: Array,
) -> None:
    """(weights[0] ρ_f + weights[1] V)x."""
    for axis in range(len(sweep.strides)):
        v, out = turned(components(x, sweep.strides), axis), raw(product[axis])
        frame, rho = _seen_from(sweep, axis), raw(face_density[axis])
        for i in range(*sweep.span):
            force = _force_on_face(v, i, frame, friction)
            weight = weights[1] if is_live(sweep.metric, axis, i) else 0.0
            out[i] = weights[0] * rho[i] * v[0][i] - weight * force


@kernel
def diagonal(
    sweep: Sweep, face_density: Array, friction: Friction, weights: PerAxis, result: Array
) -> None:
    eta, lam = raw(friction.viscosity), raw(friction.dilatation)
    for axis in range(len(sweep.strides)):
        out, s, h = raw(result[axis]), turned(sweep.strides, axis), turned(sweep.per_h, axis)
        rho = raw(face_density[axis])
        for i in range(*sweep.span):
            both = at(eta, i) + at(eta, i + s[0])
            drag = (h[0] * axis_factor(sweep.metric.stretch, axis, i)) ** 2 * (
                2 * both + lam[i] + lam[i + s[0]]
            )
            for other in range(1, len(s)):
                narrowness = axis_factor(sweep.metric.stretch, (axis + other) % len(s), i)
                drag += (h[other] * narrowness) ** 2 * both
            out[i] = weights[0] * rho[i] + weights[1] * drag


@inlined
def next_iterate(
    v: float, old: float, target: float, acceleration: float, step: tuple[float, float]
) -> float:
    return v + step[0] * (v - old) + step[1] * (target - v + acceleration)


@kernel
def relax(
    sweep: Sweep, volumes: Array, friction: Friction, iterates: Iterates, steps: Array
) -> None:
    """One step. `volumes` is ρ_c/ρ_f."""
    step = (steps[0, 0], steps[0, 1])
    for axis in range(len(sweep.strides)):
        v, volume = turned(components(iterates.x, sweep.strides), axis), raw(volumes[axis])
        target, old = raw(iterates.target[axis]), raw(iterates.old[axis])
        frame = _seen_from(sweep, axis)
        for i in range(*sweep.span):
            acceleration = volume[i] * _force_on_face(v, i, frame, friction)
            old[i] = next_iterate(v[0][i], old[i], target[i], acceleration, step)


@kernel
def set_volumes(sweep: Sweep, face_density: Array, unit: float, volumes: Array) -> None:
    for axis in range(len(sweep.strides)):
        rho, out = raw(face_density[axis]), raw(volumes[axis])
        for i in range(*sweep.span):
            share = single(1) if is_live(sweep.metric, axis, i) else single(0)
            out[i] = share / single(rho[i] * (1 / unit))
