"""Where a grid is too coarse for a flow, and where it is finer than need be."""

import math
from typing import NamedTuple

import numpy as np

from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import is_fluid
from parnsk.compiled.primitives import axis_factor, components, raw, single
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.physics.material import Material
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.survey import Survey

#: How far a cell may lie off the line through its neighbours: as a share of its own density, and
#: of the range of the velocity or the temperature. Those ranges count as at least this much.
_DENSITY_BEND, _BEND, _LEAST_RANGE = 0.005, 0.01, 0.01
#: An interface is where the density is this steep, against the middle of a flat one.
_STEEP = 0.02
#: A phase is about to break up once p′ has fallen to this share of its value at coexistence.
_SOFT = 0.3


class _Bounds(NamedTuple):
    per_speed: float
    per_temperature: float
    #: Of an interface.
    slope: float
    #: The density between the phases, and the least p′ below and above it.
    middle: float
    softest: tuple[float, float]


class Roughness:
    def __init__(self, grid: Grid, material: Material) -> None:
        self._grid, self._material, self._sweep = grid, material, grid.sweep()
        self._field, self._measure = grid.zeros(grid.dimension, single), pinned(_measure)
        self._owned = grid.owned(self._field)
        #: For each cell along each axis, its worst bend over what is allowed; infinite where it
        #: must be the finest. All axes share one array, and so one reduction.
        self.worst = np.zeros(sum(grid.cells), np.float32)
        lines = np.split(self.worst, np.cumsum(grid.cells)[:-1])
        self._mine = [line[slice(*ends)] for line, ends in zip(lines, grid.ranges, strict=True)]
        self.along = [
            line[below : line.size - above]
            for line, (below, above) in zip(lines, grid.pads, strict=True)
        ]
        self._bounds = _Bounds(0.0, 0.0, math.inf, 0.0, (-math.inf, -math.inf))
        if (phases := material.coexistence) and (width := material.interface_width):
            slopes = [
                _SOFT * material.eos.pressure_slope(x) for x in (phases.vapour, phases.liquid)
            ]
            self._bounds = self._bounds._replace(
                slope=_STEEP * (phases.liquid - phases.vapour) / width,
                middle=(phases.vapour + phases.liquid) / 2,
                softest=(float(slopes[0]), float(slopes[1])),
            )

    def measure(self, flow: Flow, survey: Survey) -> None:
        """This rank's share of `worst`."""
        speed = max(survey.max_speed, _LEAST_RANGE * self._material.speed_scale)
        bounds = self._bounds._replace(per_speed=1 / (_BEND * speed))
        if heat := survey.heat:
            span = heat.max_temperature - heat.min_temperature
            span = max(span, _LEAST_RANGE * heat.max_temperature)
            bounds = bounds._replace(per_temperature=1 / (_BEND * span))
        self._measure(self._sweep, flow, bounds, self._field)
        self.worst.fill(0.0)
        for axis, (values, out) in enumerate(zip(self._owned, self._mine, strict=True)):
            others = tuple(-1 - other for other in self._grid.axes if other != axis)
            np.max(values, axis=others, out=out)


@inlined
def _bend(q: Pointer, i: int, s: int, weights: tuple[float, float]) -> float:
    return abs(weights[0] * (q[i + s] - q[i]) - weights[1] * (q[i] - q[i - s]))


@inlined
def _warm_bend(heat: HeatFields | None, i: int, s: int, weights: tuple[float, float]) -> float:
    return 0.0 if heat is None else _bend(raw(heat.temperature), i, s, weights)


@inlined
def _slope(sweep: Sweep, rho: Pointer, axis: int, i: int) -> float:
    s, inner = sweep.strides[axis], sweep.metric.inner
    above = axis_factor(inner, axis, i) * abs(rho[i + s] - rho[i])
    return sweep.per_h[axis] * max(
        above, axis_factor(inner, axis, i - s) * abs(rho[i] - rho[i - s])
    )


@kernel
def _measure(sweep: Sweep, flow: Flow, bounds: _Bounds, result: Array) -> None:
    rho, v, metric = raw(flow.density), components(flow.velocity, sweep.strides), sweep.metric
    for axis in range(len(v)):
        out, s = raw(result[axis]), sweep.strides[axis]
        for i in range(*sweep.span):
            above, below = (
                axis_factor(metric.inner, axis, i),
                axis_factor(metric.inner, axis, i - s),
            )
            half = (above * below > 0) * 0.5 / axis_factor(metric.stretch, axis, i)
            weights, shear, steepest = (half * above, half * below), 0.0, 0.0
            for other in range(len(v)):
                steepest = max(steepest, _slope(sweep, rho, other, i))
                shear = max(shear, _bend(v[other], i, s, weights) if other != axis else 0.0)
            # Along its own axis the velocity sits on the faces, a cell's width apart.
            per_widths = (
                axis_factor(metric.stretch, axis, i + s),
                axis_factor(metric.stretch, axis, i),
            )
            own = _bend(
                raw(flow.velocity[axis]), i, s, (half * per_widths[0], half * per_widths[1])
            )
            bend = max(
                _bend(rho, i, s, weights) / (_DENSITY_BEND * rho[i]),
                max(shear, own) * bounds.per_speed,
                _warm_bend(flow.heat, i, s, weights) * bounds.per_temperature,
            )
            softest = bounds.softest[1] if rho[i] > bounds.middle else bounds.softest[0]
            is_soft = (rho[i] * raw(flow.stiffness)[i] < softest) & (steepest < bounds.slope)
            is_finest = (is_soft | (_slope(sweep, rho, axis, i) > bounds.slope)) & is_fluid(
                metric, i
            )
            out[i] = np.inf if is_finest else bend
