"""Where a grid is too coarse for a flow, and where it is finer than need be."""

import math
from typing import NamedTuple

import numpy as np

from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, axis_factor, components, raw, single
from parnsk.jit.types import Array, LoopRange, Metric, Pointer
from parnsk.operators.metric import is_fluid
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material

#: How far a cell may lie off the line through its neighbours: as a share of its own density, and
#: of the range of the velocity or another scalar. Those ranges count as at least this much.
_DENSITY_CURVATURE, _CURVATURE, _LEAST_RANGE = 0.005, 0.01, 0.01
#: An interface is where the density is this steep, against the middle of a flat one.
_STEEP = 0.02
#: A phase is about to break up once p′ has fallen to this share of its value at coexistence.
_SOFT = 0.3


class _Limits(NamedTuple):
    per_speed: float
    #: Of an interface.
    slope: float
    #: The density between the phases, and the least p′ below and above it.
    middle: float
    softest: tuple[float, float]


class RefinementIndicator:
    def __init__(self, grid: Grid, material: Material) -> None:
        self._grid, self._material, self._loop = grid, material, grid.loop()
        self._field = grid.zeros(grid.dimension, single)
        self._owned = grid.owned(self._field)
        #: For each cell along each axis, its worst curvature over what is allowed; infinite where
        #: it must be the finest. All axes share one array, and so one reduction.
        self.worst = np.zeros(sum(grid.cells), np.float32)
        lines = np.split(self.worst, np.cumsum(grid.cells)[:-1])
        self._mine = [line[slice(*ends)] for line, ends in zip(lines, grid.ranges, strict=True)]
        self.along = [
            line[below : line.size - above]
            for line, (below, above) in zip(lines, grid.pads, strict=True)
        ]
        self._limits = _Limits(0.0, math.inf, 0.0, (-math.inf, -math.inf))
        if (phases := material.coexistence) and (width := material.interface_width):
            slopes = [
                _SOFT * material.eos.pressure_slope(x) for x in (phases.vapour, phases.liquid)
            ]
            self._limits = self._limits._replace(
                slope=_STEEP * (phases.liquid - phases.vapour) / width,
                middle=material.threshold,
                softest=(float(slopes[0]), float(slopes[1])),
            )

    def measure(self, flow: Flow, diagnostics: StateDiagnostics) -> None:
        """This rank's share of `worst`."""
        speed = max(diagnostics["max_speed"], _LEAST_RANGE * self._material.speed_scale)
        limits, state = self._limits._replace(per_speed=1 / (_CURVATURE * speed)), flow.state
        densities = state.density, state.substance
        _measure(self._loop, densities, flow.stiffness, flow.velocity, limits, self._field)
        for name in state.carried:
            key = f"{name}_activity" if name in flow.activities else name
            least, most = diagnostics[f"min_{key}"], diagnostics[f"max_{key}"]
            if allowed := _CURVATURE * max(most - least, _LEAST_RANGE * most):
                values = flow.activities.get(name, state.named[name])
                metric = self._grid.heat_metric if name == "temperature" else self._grid.metric
                _add_scalar(self._loop._replace(metric=metric), values, 1 / allowed, self._field)
        self.worst.fill(0.0)
        for axis, (values, out) in enumerate(zip(self._owned, self._mine, strict=True)):
            others = tuple(-1 - other for other in self._grid.axes if other != axis)
            np.max(values, axis=others, out=out)


@inlined
def _curvature(q: Pointer, i: int, s: int, weights: tuple[float, float]) -> float:
    return abs(weights[0] * (q[i + s] - q[i]) - weights[1] * (q[i] - q[i - s]))


@inlined
def _slope(loop: LoopRange, rho: Pointer, axis: int, i: int) -> float:
    s, inner = loop.strides[axis], loop.metric.inner
    above = axis_factor(inner, axis, i) * abs(rho[i + s] - rho[i])
    return loop.per_h[axis] * max(above, axis_factor(inner, axis, i - s) * abs(rho[i] - rho[i - s]))


@inlined
def _weights(metric: Metric, axis: int, i: int, s: int) -> tuple[float, float, float]:
    """Half the cell's width, and that over the distance to each neighbour. Zero at a wall."""
    above, below = axis_factor(metric.inner, axis, i), axis_factor(metric.inner, axis, i - s)
    half = (above * below > 0) * 0.5 / axis_factor(metric.stretch, axis, i)
    return half, half * above, half * below


@kernel
def _measure(
    loop: LoopRange,
    densities: tuple[Array, Array],
    stiffness: Array,
    velocity: Array,
    limits: _Limits,
    result: Array,
) -> None:
    """The densities are the total and the substance's, which tells the phases."""
    total, rho = raw(densities[0]), raw(densities[1])
    v, metric = components(velocity, loop.strides), loop.metric
    for axis in range(len(v)):
        out, s = raw(result[axis]), loop.strides[axis]
        for i in range(*loop.span):
            half, above, below = _weights(metric, axis, i, s)
            shear, steepest = 0.0, 0.0
            for other in range(len(v)):
                steepest = max(steepest, _slope(loop, rho, other, i))
                if other != axis:
                    shear = max(shear, _curvature(v[other], i, s, (above, below)))
            # Along its own axis the velocity sits on the faces, a cell's width apart.
            ahead, here = (
                axis_factor(metric.stretch, axis, i + s),
                axis_factor(metric.stretch, axis, i),
            )
            own = _curvature(raw(velocity[axis]), i, s, (half * ahead, half * here))
            worst = max(
                _curvature(total, i, s, (above, below)) / (_DENSITY_CURVATURE * total[i]),
                max(shear, own) * limits.per_speed,
            )
            softest = limits.softest[1] if rho[i] > limits.middle else limits.softest[0]
            is_soft = (rho[i] * at(stiffness, i) < softest) & (steepest < limits.slope)
            is_steep = _slope(loop, rho, axis, i) > limits.slope
            out[i] = np.inf if (is_soft | is_steep) & is_fluid(metric, i) else worst


@kernel
def _add_scalar(loop: LoopRange, values: Array, per_allowed: float, result: Array) -> None:
    for axis in range(len(loop.strides)):
        out, s = raw(result[axis]), loop.strides[axis]
        for i in range(*loop.span):
            _, above, below = _weights(loop.metric, axis, i, s)
            out[i] = max(out[i], _curvature(raw(values), i, s, (above, below)) * per_allowed)
