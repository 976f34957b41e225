"""The viscous operator (ρ_f + τV)/ρ_c, on velocities at the faces. V has two points at any order.

In 1D and 2D, several Chebyshev steps share a fill of the ghosts, which meanwhile cannot mirror a
no-slip wall. So for those steps there is no fluid beyond a wall, and its drag is in the viscosity
of its edges. They are bound by their loads, so each stress is stored once. In 3D those fields would
cost more than they save, so there steps share a fill only if every side is a mirror or periodic.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.boundary import ABSENT, ODD
from parnsk.boundaries.sides import kinds_along, vector_rules
from parnsk.case import Case
from parnsk.fields.state import Flow
from parnsk.fields.transport import Viscosity
from parnsk.jit.blocks import block_of, whole_lines, widened
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import BLOCK, at, components, raw, rotated, single
from parnsk.jit.types import Array, Coefficient, Factor, LoopRange, Metric, PerAxis, Pointers
from parnsk.operators.metric import along, from_axis, is_live, net_outflow, slip_factor
from parnsk.operators.staggered import TWO_POINT, divergence, edge_mean
from parnsk.operators.strain import (
    hoop_force,
    normal_stress,
    set_normal_stresses,
    shear_rate,
    stress_force,
    stretch_rate,
)
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import MIRRORED, GhostRule, Halo
from parnsk.solvers.operator import Iterates, copy_scaled, next_iterate


class _Viscosities(NamedTuple):
    shear: Coefficient
    second: Array


class _Stresses(NamedTuple):
    #: η on the edges.
    on_edges: Array
    normal: Array
    shear: Array


class ViscousOperator:
    """Call `update` before each use. The rows of faces on a wall are zero.

    Its single-precision twin is dimensionless, to fit that range whatever the units.
    """

    reach = 1
    updates = 0

    def __init__(self, case: Case, grid: Grid, metric: Metric) -> None:
        material, d = case.material, grid.dimension
        self.symmetric = metric.upper is None and metric.gradient is metric.inner
        rules = vector_rules(case, True, 1)
        self.grid, self.halo = grid, Halo(grid, rules)
        self.rows: int | None = d
        self.unit = material.eos.density_scale
        self.spectrum = (1.0, 1.0)
        self._loop = grid.loop()._replace(metric=metric)
        #: Set it before an update.
        self.second_viscosity = grid.zeros()
        self._finest = 4 * sum(x * x for x in grid.per_h) * grid.steepness
        self._per_length = max(grid.per_h)
        relative = tuple(single(x / self._per_length) for x in grid.per_h)
        self._single_loop = self._loop._replace(per_h=relative)
        self._exchanged = grid.zeros(d + 1, single)
        self._volumes = self._exchanged[:d]
        self.weight: Array | None = self._volumes
        is_uniform = Viscosity(grid, material).is_uniform
        self._single = _Viscosities(
            np.zeros((), single) if is_uniform else grid.zeros(dtype=single), self._exchanged[d]
        )
        self._stresses, self.steps_per_fill = None, grid.ghosts
        if d < 3:
            rules = [GhostRule([(ABSENT, ABSENT)] * d, axis, (axis,)) for axis in grid.axes]
            on_edges, shear = (grid.zeros(dtype=single) for _ in range(2))
            self._stresses = _Stresses(on_edges, grid.zeros(d, single), shear)
            self._drag = _drag(case, grid)
        elif any(kind.TANGENTIAL == ODD for axis in grid.axes for kind in kinds_along(case, axis)):
            self.steps_per_fill = 1
        self.relaxed_rules: Sequence[GhostRule] = [replace(rule, depth=None) for rule in rules]

    @cached_property
    def _exchange(self) -> Halo:
        return Halo(self.grid, [*self.relaxed_rules, MIRRORED])

    def update(self, flow: Flow, tau: float, most_diffusion: float) -> None:
        """Take the step's coefficients, with a bound over all ranks on ξ/ρ_f."""
        self._face_density = flow.face_density
        self._viscosities = _Viscosities(flow.viscosity, self.second_viscosity)
        self._weights = (1 / self.unit, tau / self.unit)
        self.spectrum = (1.0, 1 + tau * most_diffusion * self._finest)
        self.updates += 1

    def narrow(self) -> None:
        (shear, second), eta = self._single, self._viscosities.shear
        factor = self._weights[1] * self._per_length**2
        _set_volumes(self._loop, self._face_density, self.unit, self._volumes)
        copy_scaled(self.second_viscosity, factor, second)
        assert isinstance(shear, np.ndarray)
        if isinstance(eta, np.ndarray):
            copy_scaled(eta, factor, shear)
        else:
            shear[...] = factor * eta
        if self.steps_per_fill > 1:
            self._exchange.fill(self._exchanged)
        else:
            self.halo.clear_walls(self._volumes)
        if self._stresses:
            given = self._drag, self._loop.metric.slip
            _set_edges(self.grid.strides[-1], shear, *given, self._stresses.on_edges)

    def apply(self, x: Array, out: Array) -> None:
        _apply(self._loop, self._face_density, self._viscosities, self._weights, x, out)
        self.halo.clear_walls(out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        given = self._single_loop, self._volumes, self._single
        if self._stresses:
            _relax_by_blocks(*given, self._stresses, iterates, steps)
        else:
            _relax_without_stresses(*given, iterates, steps)

    def diagonal(self, out: Array) -> None:
        _diagonal(self._loop, self._face_density, self._viscosities, self._weights, out)


def _drag(case: Case, grid: Grid) -> Array:
    """Of each edge's viscosity."""
    drag = np.ones(grid.size, np.int8)
    for axis, (start, stop) in enumerate(grid.ranges):
        faces = np.arange(start - grid.ghosts, stop + grid.ghosts)
        factors = np.ones(faces.size, np.int8)
        for kind, face in zip(kinds_along(case, axis), (-1, grid.cells[axis] - 1), strict=True):
            factors[faces == face] = kind.DRAG
        grid.ghosted(drag)[...] *= grid.along(axis, factors)
    return drag


@inlined
def _normal_stress(v: Pointers, i: int, loop: LoopRange, given: _Viscosities) -> float:
    stretching, expansion = (
        stretch_rate(v[0], i, loop, 0, TWO_POINT),
        divergence(v, i, loop, TWO_POINT),
    )
    return normal_stress(at(given.shear, i), at(given.second, i), stretching, expansion)


@inlined
def _shear_stress(v: Pointers, i: int, loop: LoopRange, other: int, eta: Coefficient) -> float:
    on_edge = edge_mean(eta, i, loop.strides[0], loop.strides[other], TWO_POINT)
    return on_edge * slip_factor(loop, other, i) * shear_rate(v, i, loop, other, TWO_POINT)


@inlined
def _force(v: Pointers, i: int, loop: LoopRange, given: _Viscosities) -> float:
    """−Vv on face i across the first axis: `stress_force`, with no stress stored."""
    s, h = loop.strides, loop.per_h
    rise = _normal_stress(v, i + s[0], loop, given) - _normal_stress(v, i, loop, given)
    force = h[0] * along(loop, loop.metric.gradient, 0, i) * rise
    for other in range(1, len(s)):
        above = _shear_stress(v, i, loop, other, given.shear)
        below = _shear_stress(v, i - s[other], loop, other, given.shear)
        force += h[other] * net_outflow(loop, other, i, above, below)
    return force + hoop_force(v[0], given.shear, i, loop)


@kernel
def _apply(
    loop: LoopRange,
    face_density: Array,
    given: _Viscosities,
    weights: PerAxis,
    x: Array,
    product: Array,
) -> None:
    """(weights[0] ρ_f + weights[1] V)x."""
    for axis in range(len(loop.strides)):
        v, out = rotated(components(x, loop.strides), axis), raw(product[axis])
        own, rho = from_axis(loop, axis), raw(face_density[axis])
        for i in range(*loop.span):
            weight = weights[1] if is_live(own, 0, i) else 0.0
            out[i] = weights[0] * rho[i] * v[0][i] - weight * _force(v, i, own, given)


@kernel
def _diagonal(
    loop: LoopRange, face_density: Array, given: _Viscosities, weights: PerAxis, result: Array
) -> None:
    eta, lam = given.shear, raw(given.second)
    for axis in range(len(loop.strides)):
        own, out, rho = from_axis(loop, axis), raw(result[axis]), raw(face_density[axis])
        for i in range(*loop.span):
            above, drag = i + own.strides[0], 0.0
            both = at(eta, i) + at(eta, above)
            for other in range(len(loop.strides)):
                per_width = own.per_h[other] * along(own, own.metric.stretch, other, i)
                drag += per_width**2 * (both if other else 2 * both + lam[i] + lam[above])
            out[i] = weights[0] * rho[i] + weights[1] * drag


@kernel
def _set_volumes(loop: LoopRange, face_density: Array, unit: float, volumes: Array) -> None:
    """ρ_c/ρ_f."""
    for axis in range(len(loop.strides)):
        rho, out = raw(face_density[axis]), raw(volumes[axis])
        for i in range(*loop.span):
            share = single(1) if is_live(loop, axis, i) else single(0)
            out[i] = share / single(rho[i] * (1 / unit))


@kernel
def _set_edges(layer: int, eta: Coefficient, drag: Array, slip: Factor, on_edges: Array) -> None:
    for i in range(len(on_edges) - 1 - layer):
        raw(on_edges)[i] = (
            single(raw(drag)[i]) * at(slip, i) * edge_mean(eta, i, 1, layer, TWO_POINT)
        )


@kernel
def _relax_by_blocks(
    loop: LoopRange,
    volumes: Array,
    given: _Viscosities,
    stresses: _Stresses,
    iterates: Iterates,
    steps: Array,
) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    strides, layer, reach = loop.strides, loop.strides[-1], sum(loop.strides)
    lag, shear, eta = whole_lines(reach), raw(stresses.shear), raw(stresses.on_edges)
    (begin, end), loop = widened(loop.span, len(steps) * lag), from_axis(loop, 0)
    for front in range(begin, end, BLOCK):
        now, before = components(iterates.x, strides), components(iterates.old, strides)
        for n in range(len(steps)):
            step, first = (steps[n, 0], steps[n, 1]), front - n * lag
            start, stop = widened(loop.span, (len(steps) - 1 - n) * reach)
            ahead = block_of((start, stop + layer), first + lag)
            set_normal_stresses(now, ahead, loop, TWO_POINT, given, stresses.normal)
            if len(strides) > 1:
                for i in range(*block_of((start - layer, stop), first)):
                    shear[i] = eta[i] * shear_rate(now, i, loop, len(strides) - 1, TWO_POINT)
            for axis in range(len(strides)):
                v, old, target = now[axis], before[axis], raw(iterates.target[axis])
                normal, volume = raw(stresses.normal[axis]), raw(volumes[axis])
                own = from_axis(loop, axis)
                for i in range(*block_of((start, stop), first)):
                    force = stress_force(normal, (shear,), i, own, TWO_POINT)
                    force += hoop_force(v, given.shear, i, own)
                    old[i] = next_iterate(v[i], old[i], target[i] - v[i] + volume[i] * force, step)
            now, before = before, now


@kernel
def _relax_without_stresses(
    loop: LoopRange, volumes: Array, given: _Viscosities, iterates: Iterates, steps: Array
) -> None:
    """The same. Beyond a mirror, the volumes have changed sign with the velocity."""
    strides, reach = loop.strides, sum(loop.strides)
    lag = whole_lines(reach)
    begin, end = widened(loop.span, (len(steps) - 1) * lag)
    for front in range(begin, end, BLOCK):
        now, before = components(iterates.x, strides), components(iterates.old, strides)
        for n in range(len(steps)):
            step = steps[n, 0], steps[n, 1]
            cells = block_of(widened(loop.span, (len(steps) - 1 - n) * reach), front - n * lag)
            for axis in range(len(strides)):
                v, old, target = rotated(now, axis), before[axis], raw(iterates.target[axis])
                volume, own = raw(volumes[axis]), from_axis(loop, axis)
                for i in range(*cells):
                    residual = target[i] - v[0][i] + abs(volume[i]) * _force(v, i, own, given)
                    old[i] = next_iterate(v[0][i], old[i], residual, step)
            now, before = before, now
