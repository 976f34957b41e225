"""The central-difference loops of `hll`. Their `per_h` is 1/2h."""

from typing import NamedTuple

import numpy as np

from parnsk.jit.blocks import masked, running_max, trailing, widened
from parnsk.jit.decorators import inlined, kernel, summing_kernel
from parnsk.jit.primitives import BLOCK, at, components, from_bits, raw, rotated
from parnsk.jit.types import Array, Coefficient, LoopRange, PerAxis, Pointer, Pointers, Strides
from parnsk.models.hll.flux import Conserved, Waves, fan
from parnsk.operators.strain import normal_stress


class Forces(NamedTuple):
    viscosity: Coefficient
    bulk_viscosity: float
    gravity: PerAxis
    #: Beyond it the fluid does not exist.
    max_density: float
    #: Where the stress leaves m/ρ.
    velocity: Array


@inlined
def _central(q: Pointer, i: int, stride: int, half: float) -> float:
    return half * (q[i + stride] - q[i - stride])


@inlined
def _divergence(q: Pointers, i: int, strides: Strides, halves: PerAxis) -> float:
    total = 0.0
    for axis in range(len(strides)):
        total += _central(q[axis], i, strides[axis], halves[axis])
    return total


@inlined
def central_normal_stress(
    v: Pointers, i: int, s: Strides, halves: PerAxis, eta: Pointer, bulk: float
) -> float:
    stretch = _central(v[0], i, s[0], halves[0])
    lam = bulk - 2 / 3 * at(eta, i)
    return normal_stress(at(eta, i), lam, stretch, _divergence(v, i, s, halves))


@inlined
def central_shear_stress(
    v: Pointers, i: int, other: int, s: Strides, halves: PerAxis, eta: Pointer
) -> float:
    along = _central(v[other], i, s[0], halves[0])
    return at(eta, i) * (_central(v[0], i, s[other], halves[other]) + along)


@kernel
def add_stress_and_gravity(
    loop: LoopRange, old: Conserved, forces: Forces, dt: float, new: Conserved
) -> None:
    """ρ* = ρ and m* = m + Δt (∇·T + ρg). A density out of range gives NaN."""
    strides, bulk, limit = loop.strides, forces.bulk_viscosity, forces.max_density
    rho, new_rho, eta = raw(old.density), raw(new.density), forces.viscosity
    m, velocities = components(old.momentum, strides), components(forces.velocity, strides)
    reach = 2 * sum(strides)
    begin, end = widened(loop.span, reach)
    for first in range(begin, end, BLOCK):
        last = min(first + BLOCK, end)
        for i in range(first, last):
            new_rho[i] = rho[i]
            volume = 1.0 / rho[i] if (rho[i] > 0.0) & (rho[i] < limit) else np.nan
            for axis in range(len(strides)):
                velocities[axis][i] = m[axis][i] * volume
        start, stop = trailing(first, last, loop.span, reach)
        for axis in range(len(strides)):
            v, s, h = rotated(velocities, axis), rotated(strides, axis), rotated(loop.per_h, axis)
            out, g = raw(new.momentum[axis]), forces.gravity[axis]
            before = raw(old.momentum[axis])
            for i in range(start, stop):
                above = central_normal_stress(v, i + s[0], s, h, eta, bulk)
                force = h[0] * (above - central_normal_stress(v, i - s[0], s, h, eta, bulk))
                for other in range(1, len(strides)):
                    above = central_shear_stress(v, i + s[other], other, s, h, eta)
                    force += h[other] * (
                        above - central_shear_stress(v, i - s[other], other, s, h, eta)
                    )
                out[i] = before[i] + dt * (force + g * rho[i])


@kernel
def plate_residual(loop: LoopRange, predicted: Conserved, weight: float, product: Array) -> None:
    """Turn `product`, which is Ac, into ρ* − weight ∇·m* − Ac."""
    rho, m = raw(predicted.density), components(predicted.momentum, loop.strides)
    out = raw(product)
    for i in range(*loop.span):
        out[i] = (rho[i] - out[i]) - weight * _divergence(m, i, loop.strides, loop.per_h)


@kernel
def fast_update(
    loop: LoopRange, old: Conserved, potential: Array, dt: float, weight: float, new: Conserved
) -> None:
    """m −= Δt ρⁿ∇φ, then ρ −= weight ∇·m: a flux form, which keeps mass whatever φ is."""
    strides, halves, reach = loop.strides, loop.per_h, sum(loop.strides)
    old_rho, phi = raw(old.density), raw(potential)
    rho, m = raw(new.density), components(new.momentum, strides)
    begin, end = widened(loop.span, reach)
    for first in range(begin, end, BLOCK):
        last = min(first + BLOCK, end)
        for i in range(first, last):
            for axis in range(len(strides)):
                m[axis][i] -= dt * old_rho[i] * _central(phi, i, strides[axis], halves[axis])
        for i in range(*trailing(first, last, loop.span, reach)):
            rho[i] -= weight * _divergence(m, i, strides, halves)


@kernel
def average(first: Array, second: Array) -> None:
    """Put the mean of both into the second."""
    a, b = raw(first), raw(second)
    for i in range(first.size):
        b[i] = 0.5 * (a[i] + b[i])


@inlined
def _wave(u: float, slope: float, beta: float) -> float:
    return abs(u) + fan(u, slope, beta)


@summing_kernel
def motion_bounds(
    loop: LoopRange, state: Conserved, pressure_slope: Array, forces: Forces, waves: Waves
) -> tuple[float, float, float, float, float, float]:
    """The kinetic energy; the greatest |v|², ξ/ρ, and wave speed along each axis."""
    strides, counts, slope = loop.strides, raw(loop.owned), raw(pressure_slope)
    rho, m = raw(state.density), components(state.momentum, strides)
    eta, bulk = forces.viscosity, forces.bulk_viscosity
    shift, beta, floor = waves.shift, waves.beta, waves.floor
    kinetic, speed, diffusion, wave_x, wave_y, wave_z = 0.0, 0, 0, 0, 0, 0
    for i in range(*loop.span):
        # In the spinodal p̃′ is near zero, but the plate's aρ must still be resolved.
        volume, stiffness = 1.0 / rho[i], max(max(slope[i], 0.0) + shift * rho[i], floor)
        squared, thickest = 0.0, at(eta, i)
        for axis in range(len(strides)):
            u = m[axis][i] * volume
            squared += u * u
            thickest = max(thickest, max(at(eta, i + strides[axis]), at(eta, i - strides[axis])))
        # With fewer axes some of these are the same, and are computed once.
        wave_x = running_max(wave_x, _wave(m[0][i] * volume, stiffness, beta), counts[i])
        wave_y = running_max(wave_y, _wave(m[len(m) // 2][i] * volume, stiffness, beta), counts[i])
        wave_z = running_max(wave_z, _wave(m[-1][i] * volume, stiffness, beta), counts[i])
        kinetic += masked(0.5 * rho[i] * squared, counts[i])
        speed = running_max(speed, squared, counts[i])
        diffusion = running_max(diffusion, (bulk + 4 / 3 * thickest) * volume, counts[i])
    x, y, z = from_bits(wave_x), from_bits(wave_y), from_bits(wave_z)
    return kinetic, from_bits(speed), from_bits(diffusion), x, y, z
