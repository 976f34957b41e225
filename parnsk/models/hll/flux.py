"""The slow part of `hll`: limited reconstruction and the HLL flux."""

import math
from typing import NamedTuple

from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import CHUNK, components, evaluate, raw, root, rotated, scratch
from parnsk.jit.types import Array, LoopRange, Pointer


class Conserved(NamedTuple):
    density: Array
    momentum: Array


class Waves(NamedTuple):
    """The slow system, whose pressure is p̃ = p + aρ²/2."""

    #: The address of the fluid's loop for p and p′.
    pressure: int
    #: a.
    shift: float
    beta: float
    theta: float
    #: The least p̃′ that the step's limit assumes.
    floor: float


# Keeps the two wave speeds apart where both vanish. No speed in any units is this small.
_STILL = 1e-100


@inlined
def _half_slope(backward: float, forward: float, half_theta: float) -> float:
    """minmod(θ backward, central, θ forward)/2."""
    size = min(half_theta * min(abs(backward), abs(forward)), 0.25 * abs(backward + forward))
    return math.copysign(size, forward) if backward * forward > 0.0 else 0.0


@inlined
def reconstructed(q: Pointer, i: int, stride: int, half_theta: float) -> tuple[float, float]:
    """The values left and right of the upper face of cell i."""
    here, there = q[i], q[i + stride]
    across = there - here
    left = here + _half_slope(here - q[i - stride], across, half_theta)
    right = there - _half_slope(across, q[i + 2 * stride] - there, half_theta)
    return left, right


@inlined
def fan(u: float, slope: float, beta: float) -> float:
    """The slow waves travel at u ± this, where `slope` is p̃′."""
    return root((1.0 - beta) * u * u + beta * max(slope, 0.0))


@kernel
def subtract_flux_divergence(
    loop: LoopRange, old: Conserved, waves: Waves, dt: float, new: Conserved
) -> None:
    """(ρ*, m*) −= Δt ∇·F."""
    span, strides, pressure, shift = loop.span, loop.strides, waves.pressure, waves.shift
    rho, new_rho, beta = raw(old.density), raw(new.density), waves.beta
    half_theta = 0.5 * waves.theta
    rho_l, p_l, slope_l, m_l, carry_l = scratch(), scratch(), scratch(), scratch(), scratch()
    rho_r, p_r, slope_r, m_r, carry_r = scratch(), scratch(), scratch(), scratch(), scratch()
    u_l, u_r, fastest, slowest = scratch(), scratch(), scratch(), scratch()
    mass_flux, flux = scratch(), scratch()
    for first in range(span[0] - strides[-1], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        for axis in range(len(strides)):
            stride, ratio = strides[axis], dt * loop.per_h[axis]
            m = rotated(components(old.momentum, strides), axis)
            new_m = rotated(components(new.momentum, strides), axis)
            # The divisions and roots are spread over three loops. In one they wait for each other.
            for j in range(count):
                rho_l[j], rho_r[j] = reconstructed(rho, first + j, stride, half_theta)
                m_l[j], m_r[j] = reconstructed(m[0], first + j, stride, half_theta)
                per_both = 1.0 / (rho_l[j] * rho_r[j])
                u_l[j], u_r[j] = m_l[j] * rho_r[j] * per_both, m_r[j] * rho_l[j] * per_both
            evaluate(pressure, rho_l, p_l, slope_l, count)
            evaluate(pressure, rho_r, p_r, slope_r, count)
            for j in range(count):
                fan_l = fan(u_l[j], slope_l[j] + shift * rho_l[j], beta)
                fan_r = fan(u_r[j], slope_r[j] + shift * rho_r[j], beta)
                fastest[j] = max(max(u_l[j] + fan_l, u_r[j] + fan_r), _STILL)
                slowest[j] = min(min(u_l[j] - fan_l, u_r[j] - fan_r), -_STILL)
            for j in range(count):
                per_spread = ratio / (fastest[j] - slowest[j])
                # F = left F_L + right F_R + damping (U_R − U_L), already times Δt/h.
                left, right = fastest[j] * per_spread, -slowest[j] * per_spread
                damping = slowest[j] * left
                carry_l[j], carry_r[j] = left * u_l[j] - damping, right * u_r[j] + damping
                mass_flux[j] = beta * (left * m_l[j] + right * m_r[j]) + damping * (
                    rho_r[j] - rho_l[j]
                )
                push = left * (p_l[j] + 0.5 * shift * rho_l[j] * rho_l[j])
                push += right * (p_r[j] + 0.5 * shift * rho_r[j] * rho_r[j])
                flux[j] = carry_l[j] * m_l[j] + carry_r[j] * m_r[j] + push
                new_rho[first + j] -= mass_flux[j]
                new_m[0][first + j] -= flux[j]
            above = first + stride
            for j in range(count):
                new_rho[above + j] += mass_flux[j]
                new_m[0][above + j] += flux[j]

            for other in range(1, len(strides)):
                tangential, changed = m[other], new_m[other]
                for j in range(count):
                    left, right = reconstructed(tangential, first + j, stride, half_theta)
                    flux[j] = carry_l[j] * left + carry_r[j] * right
                    changed[first + j] -= flux[j]
                for j in range(count):
                    changed[above + j] += flux[j]
