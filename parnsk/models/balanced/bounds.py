"""The extremes of a flow that limit the next step, and bound the spectra of its operators.

Each is the greatest value on the grid:

    crossing_rate    at which the flow, or a sliding wall, crosses cells
    sound_squared    |p′|
    compression      ρ_f S
    diffusion        ξ/ρ_f; less in a cell that is wider than the narrowest
"""

import math
from collections.abc import Sequence
from operator import mul

from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow
from parnsk.jit.blocks import masked, running_max
from parnsk.jit.decorators import inlined, kernel, summing_kernel
from parnsk.jit.primitives import at, axis_factor, components, from_bits, is_field, raw
from parnsk.jit.types import Array, Coefficient, LoopRange, Metric, Pointer
from parnsk.operators.metric import coarseness, face_average, is_live
from parnsk.physics.material import Material


def add_bounds(
    loop: LoopRange, flow: Flow, wall_speeds: Sequence[float], diagnostics: StateDiagnostics
) -> None:
    kinetic, speed, crossing = _of_velocity(loop, flow.state.momentum, flow.velocity)
    diagnostics.add_motion(kinetic, speed)
    diagnostics.bound("crossing_rate", max(crossing, sum(map(mul, wall_speeds, loop.per_h))))
    scalars = flow.state.density, flow.acoustic_stiffness, flow.second_viscosity
    found = _of_coefficients(loop, scalars, flow.viscosity, flow.face_density)
    for name, value in zip(("sound_squared", "compression", "diffusion"), found, strict=True):
        diagnostics.bound(name, value)


def shortest_wave(
    material: Material, finest: float, steepness: float, diagnostics: StateDiagnostics
) -> tuple[float, float, float]:
    """Its greatest frequency, and its greatest and least rate of decay.

    `finest` is the greatest eigenvalue of GᵀG with two points.
    """
    finest, densest = finest * steepness**2, diagnostics["max_density"]
    shortest = material.capillarity * finest
    capillary = densest * shortest / (1 + material.relaxation * shortest)
    frequency = math.sqrt(finest * (diagnostics["sound_squared"] + capillary))
    scalar_decay = diagnostics.values.get("scalar_decay", 0.0) * steepness**2
    decay = max(diagnostics["diffusion"] * finest, scalar_decay)
    return frequency, decay, material.least_viscosities(diagnostics.values)[1] * finest


@inlined
def thinner(loop: LoopRange, least: float, on_faces: Pointer, axis: int, i: int) -> float:
    """The lesser of a density and that on face i, unless that is shut."""
    return min(least, on_faces[i] if is_live(loop, axis, i) else least)


@inlined
def _link(metric: Metric, axis: int, i: int, face: int) -> float:
    """A face's share in Gershgorin's bound. An open one has its entry on the diagonal alone."""
    both = axis_factor(metric.gradient, axis, face) + axis_factor(metric.inner, axis, face)
    return 0.5 * both * axis_factor(metric.stretch, axis, i)


@summing_kernel
def _of_velocity(loop: LoopRange, momentum: Array, velocity: Array) -> tuple[float, float, float]:
    """The kinetic energy, the greatest |v|², and the greatest rate of crossing cells."""
    strides, counts, metric = loop.strides, raw(loop.owned), loop.metric
    m, v = components(momentum, strides), components(velocity, strides)
    kinetic, speed, crossing = 0.0, 0, 0
    for i in range(*loop.span):
        twice, squared, rate = 0.0, 0.0, 0.0
        for axis in range(len(strides)):
            above, below = v[axis][i], v[axis][i - strides[axis]]
            upper, lower = m[axis][i] * above, m[axis][i - strides[axis]] * below
            # Among equal cells, each may as well take its upper face.
            twice += face_average(loop, axis, i, upper, lower) if is_field(metric.volume) else upper
            centred = 0.5 * (above + below)
            squared += centred * centred
            per_width = loop.per_h[axis] * axis_factor(metric.stretch, axis, i)
            rate += per_width * max(abs(above), abs(below))
        kinetic += masked(0.5 * twice * at(metric.volume, i), counts[i])
        speed = running_max(speed, squared, counts[i])
        crossing = running_max(crossing, rate, counts[i])
    return kinetic, from_bits(speed), from_bits(crossing)


@kernel
def _of_coefficients(
    loop: LoopRange, scalars: tuple[Array, Array, Array], eta: Coefficient, face_density: Array
) -> tuple[float, float, float]:
    rho, S, lam, counts = raw(scalars[0]), raw(scalars[1]), raw(scalars[2]), raw(loop.owned)
    strides, per_h = loop.strides, loop.per_h
    on_faces, finest = components(face_density, strides), 0.0
    for x in per_h:
        finest += x * x
    sound, compression, fastest, metric = 0, 0, 0, loop.metric
    for i in range(*loop.span):
        around, thickest, thinnest = 0.0, lam[i] + 2.0 * at(eta, i), rho[i]
        for axis in range(len(strides)):
            above, below = i + strides[axis], i - strides[axis]
            # Each axis counts by its share of the Laplacian.
            links = _link(metric, axis, i, i) * (rho[i] + rho[above])
            links += _link(metric, axis, i, below) * (rho[i] + rho[below])
            around += per_h[axis] * per_h[axis] / finest * links
            thickest = max(thickest, lam[above] + 2.0 * at(eta, above))
            thickest = max(thickest, lam[below] + 2.0 * at(eta, below))
            thinnest = thinner(loop, thinnest, on_faces[axis], axis, i)
        sound = running_max(sound, S[i] * rho[i], counts[i])
        compression = running_max(compression, max(S[i], 0.0) * 0.25 * around, counts[i])
        # Twice, for a neighbour of half the width.
        share = min(2.0 / coarseness(loop, i) ** 2, 1.0)
        fastest = running_max(fastest, share * thickest / thinnest, counts[i])
    return from_bits(sound), from_bits(compression), from_bits(fastest)
