"""The extremes of a flow that limit the next step, and bound the spectra of its operators."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from parnsk.compiled.jit import inlined, kernel, pinned, summing_kernel
from parnsk.compiled.masking import masked, raised
from parnsk.compiled.metric_terms import coarseness, is_live, link_factors, net_outflow
from parnsk.compiled.primitives import at, axis_factor, components, from_bits, raw
from parnsk.compiled.sweep import Array, Metric, Pointer, Sweep
from parnsk.physics.material import Material
from parnsk.schemes.balanced.conductivity import Conductivity, conductivity_of, in_cell
from parnsk.schemes.balanced.flow import Flow, HeatFields, adiabatic_modulus
from parnsk.schemes.survey import Motion, Survey


class Bounds(NamedTuple):
    """Each is the greatest value on the grid."""

    #: The rate at which the flow, or a sliding wall, crosses cells.
    crossing: float
    #: |p′|, or with heat its adiabatic value.
    sound_squared: float
    #: ρ_f S.
    compression: float
    #: ξ/ρ_f; less in a cell that is wider than the narrowest.
    diffusion: float
    #: With heat: T p_T²/(Cρ_f), and a bound on the eigenvalues of C⁻¹GᵀkG.
    adiabatic: float = 0.0
    conduction: float = 0.0

    @classmethod
    def of(cls, survey: Survey) -> "Bounds":
        return cls(*survey.bounds[: len(cls._fields)])


class MotionMeter:
    def __init__(self, sweep: Sweep, material: Material) -> None:
        self._sweep, self._heat = sweep, pinned(_survey_heat)
        self._k = conductivity_of(material) if material.thermal else None
        self._velocity, self._stiffness = pinned(_survey_velocity), pinned(_survey_stiffness)

    def measure(self, flow: Flow, other_energy: float, wall_speeds: Sequence[float]) -> Motion:
        kinetic, speed, crossing = self._velocity(self._sweep, flow)
        crossing = max(crossing, sum(map(mul, wall_speeds, self._sweep.per_h)))
        bounds = Bounds(crossing, *self._stiffness(self._sweep, flow))
        if flow.heat and self._k:
            sound, adiabatic, conduction = self._heat(self._sweep, flow, flow.heat, self._k)
            bounds = bounds._replace(
                sound_squared=sound, adiabatic=adiabatic, conduction=conduction
            )
        return Motion(kinetic, speed, bounds, other_energy)


@inlined
def _twice_kinetic(
    metric: Metric, volume: Array | None, axis: int, i: int, on_faces: tuple[float, float]
) -> float:
    """From mv on the cell's two faces. Among equal cells, each may as well take its upper one."""
    if volume is None:
        return on_faces[0]
    halves = net_outflow(metric, axis, i, on_faces[0], -on_faces[1])
    return 0.5 * raw(volume)[i] * halves / axis_factor(metric.stretch, axis, i)


@inlined
def _thinner(metric: Metric, least: float, on_faces: Pointer, axis: int, i: int) -> float:
    return min(least, on_faces[i] if is_live(metric, axis, i) else least)


@inlined
def _link(metric: Metric, axis: int, i: int, face: int) -> float:
    """A face's share in Gershgorin's bound. An open one has its entry on the diagonal alone."""
    both = axis_factor(metric.gradient, axis, face) + axis_factor(metric.inner, axis, face)
    return 0.5 * both * axis_factor(metric.stretch, axis, i)


@summing_kernel
def _survey_velocity(sweep: Sweep, flow: Flow) -> tuple[float, float, float]:
    """The kinetic energy, the greatest |v|², and the greatest rate of crossing cells."""
    strides, counts = sweep.strides, raw(sweep.owned)
    m, v = components(flow.momentum, strides), components(flow.velocity, strides)
    kinetic, speed, crossing, metric = 0.0, 0, 0, sweep.metric
    for i in range(*sweep.span):
        twice, squared, rate = 0.0, 0.0, 0.0
        for axis in range(len(strides)):
            above, below = v[axis][i], v[axis][i - strides[axis]]
            on_faces = m[axis][i] * above, m[axis][i - strides[axis]] * below
            twice += _twice_kinetic(metric, metric.volume, axis, i, on_faces)
            centred = 0.5 * (above + below)
            squared += centred * centred
            per_width = sweep.per_h[axis] * axis_factor(metric.stretch, axis, i)
            rate += per_width * max(abs(above), abs(below))
        kinetic += masked(0.5 * twice, counts[i])
        speed = raised(speed, squared, counts[i])
        crossing = raised(crossing, rate, counts[i])
    return kinetic, from_bits(speed), from_bits(crossing)


@kernel
def _survey_stiffness(sweep: Sweep, flow: Flow) -> tuple[float, float, float]:
    rho, S, counts = raw(flow.density), raw(flow.stiffness), raw(sweep.owned)
    eta, lam, strides, per_h = raw(flow.viscosity), raw(flow.dilatation), sweep.strides, sweep.per_h
    on_faces, finest = components(flow.face_density, strides), 0.0
    for x in per_h:
        finest += x * x
    sound, compression, diffusion, metric = 0, 0, 0, sweep.metric
    for i in range(*sweep.span):
        around, thickest, thinnest = 0.0, lam[i] + 2.0 * at(eta, i), rho[i]
        for axis in range(len(strides)):
            above, below = i + strides[axis], i - strides[axis]
            # Each axis counts by its share of the Laplacian.
            links = _link(metric, axis, i, i) * (rho[i] + rho[above])
            links += _link(metric, axis, i, below) * (rho[i] + rho[below])
            around += per_h[axis] * per_h[axis] / finest * links
            thickest = max(thickest, lam[above] + 2.0 * at(eta, above))
            thickest = max(thickest, lam[below] + 2.0 * at(eta, below))
            thinnest = _thinner(metric, thinnest, on_faces[axis], axis, i)
        sound = raised(sound, S[i] * rho[i], counts[i])
        compression = raised(compression, max(S[i], 0.0) * 0.25 * around, counts[i])
        # Twice, for a neighbour of half the width.
        nearness = min(2.0 / coarseness(metric, len(strides), i) ** 2, 1.0)
        diffusion = raised(diffusion, nearness * thickest / thinnest, counts[i])
    return from_bits(sound), from_bits(compression), from_bits(diffusion)


@kernel
def _survey_heat(
    sweep: Sweep, flow: Flow, heat: HeatFields, k: Conductivity
) -> tuple[float, float, float]:
    rho, S, counts = raw(flow.density), raw(flow.stiffness), raw(sweep.owned)
    on_faces, strides, per_h = (
        components(flow.face_density, sweep.strides),
        sweep.strides,
        sweep.per_h,
    )
    sound, adiabatic, conduction, metric = 0, 0, 0, sweep.metric
    for i in range(*sweep.span):
        modulus, thinnest, links = adiabatic_modulus(heat, i), rho[i], 0.0
        for axis in range(len(strides)):
            above, below = i + strides[axis], i - strides[axis]
            thinnest = _thinner(metric, thinnest, on_faces[axis], axis, i)
            thinnest = _thinner(metric, thinnest, on_faces[axis], axis, below)
            upper, lower = link_factors(metric, metric.inner, axis, i, strides[axis])
            ends = upper * in_cell(k, rho[above]) + lower * in_cell(k, rho[below])
            links += per_h[axis] * per_h[axis] * (ends + (upper + lower) * in_cell(k, rho[i]))
        per_both = 1.0 / (rho[i] * thinnest)
        sound = raised(sound, abs(S[i]) * rho[i] + modulus * thinnest * per_both, counts[i])
        adiabatic = raised(adiabatic, modulus * rho[i] * per_both, counts[i])
        conduction = raised(conduction, links * raw(heat.per_capacity)[i], counts[i])
    return from_bits(sound), from_bits(adiabatic), from_bits(conduction)
