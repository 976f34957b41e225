"""Several Chebyshev steps for the viscous operator between two fills of the ghosts, in 1D or 2D.

Meanwhile the ghosts cannot mirror a no-slip wall. So here there is no fluid beyond a wall, and its
drag is in the viscosity of its edges. The steps are bound by their loads, so each stress is stored
once. In 3D those fields, and the work on deep ghosts, would cost more than they save.
"""

from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.compiled.blocks import BLOCK, block_of, whole_lines, widened
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import net_outflow, shear_factor
from parnsk.compiled.primitives import at, axis_factor, components, raw, single, turned
from parnsk.compiled.sweep import Array, Coefficient, Pointers, Span, Sweep
from parnsk.grid.dmda import Grid
from parnsk.linear.vector_kernels import Iterates
from parnsk.schemes.balanced.viscous_kernels import Friction, around_edge, hoop_force, next_iterate


class _Stresses(NamedTuple):
    #: η on the edges.
    on_edges: Array
    normal: Array
    shear: Array


class Wavefront:
    def __init__(self, case: Case, grid: Grid) -> None:
        self._sweep = grid.plain_sweep()
        on_edges, shear = (grid.zeros(dtype=single) for _ in range(2))
        self._stresses = _Stresses(on_edges, grid.zeros(grid.dimension, single), shear)
        # A no-slip wall is half a cell away, and a free-slip one holds nothing back.
        drag = np.ones(grid.size, np.int8)
        for axis, (start, stop) in enumerate(grid.ranges):
            faces = np.arange(start - grid.ghosts, stop + grid.ghosts)
            along = np.ones(faces.size, np.int8)
            for upper, face in ((False, -1), (True, grid.cells[axis] - 1)):
                kind = case.boundary.side(axis, upper).kind
                along[faces == face] = {"periodic": 1, "no-slip": 2}.get(kind, 0)
            grid.ghosted(drag)[...] *= grid.along(axis, along)
        self._drag = drag
        self._set_edges, self._relax = pinned(_set_edges), pinned(_relax)

    def update(self, friction: Friction) -> None:
        self._set_edges(self._sweep, friction.viscosity, self._drag, self._stresses.on_edges)

    def relax(
        self, sweep: Sweep, volumes: Array, friction: Friction, iterates: Iterates, steps: Array
    ) -> None:
        self._relax(sweep, volumes, friction, self._stresses, iterates, steps)


@kernel
def _set_edges(sweep: Sweep, viscosity: Coefficient, drag: Array, on_edges: Array) -> None:
    eta, factor, out, layer = raw(viscosity), raw(drag), raw(on_edges), sweep.strides[-1]
    for i in range(len(on_edges) - 1 - layer):
        out[i] = single(factor[i]) * around_edge(eta, i, 1, layer)


@inlined
def _set_normal(sweep: Sweep, friction: Friction, v: Pointers, span: Span, normal: Array) -> None:
    eta, lam, out = raw(friction.viscosity), raw(friction.dilatation), components(normal, v)
    metric, s, h = sweep.metric, sweep.strides, sweep.per_h
    for i in range(*span):
        x = h[0] * axis_factor(metric.stretch, 0, i) * (v[0][i] - v[0][i - 1])
        y = single(0)
        if len(v) > 1:
            y = h[-1] * axis_factor(metric.stretch, 1, i) * (v[-1][i] - v[-1][i - s[-1]])
        radial = h[0] * net_outflow(metric, 0, i, v[0][i], v[0][i - 1])
        twice, spreading = at(eta, i) + at(eta, i), lam[i] * (radial + y)
        for axis in range(len(v)):
            out[axis][i] = twice * (x, y)[axis] + spreading


@inlined
def _set_shear(sweep: Sweep, v: Pointers, span: Span, stresses: _Stresses) -> None:
    eta, out, layer, h = raw(stresses.on_edges), raw(stresses.shear), sweep.strides[-1], sweep.per_h
    for i in range(*span):
        across = h[-1] * shear_factor(sweep.metric, 0, 1, 2, i) * (v[0][i + layer] - v[0][i])
        along = h[0] * shear_factor(sweep.metric, 1, 0, 2, i) * (v[-1][i + 1] - v[-1][i])
        out[i] = eta[i] * (across + along)


@kernel
def _relax(
    sweep: Sweep,
    volumes: Array,
    friction: Friction,
    stresses: _Stresses,
    iterates: Iterates,
    steps: Array,
) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    strides, layer, reach = sweep.strides, sweep.strides[-1], sum(sweep.strides)
    lag, shear = whole_lines(reach), raw(stresses.shear)
    metric, eta = sweep.metric, raw(friction.viscosity)
    begin, end = widened(sweep.span, len(steps) * lag)
    for front in range(begin, end, BLOCK):
        now, before = components(iterates.x, strides), components(iterates.old, strides)
        for n in range(len(steps)):
            step, first = (steps[n, 0], steps[n, 1]), front - n * lag
            start, stop = widened(sweep.span, (len(steps) - 1 - n) * reach)
            ahead = block_of((start, stop + layer), first + lag)
            _set_normal(sweep, friction, now, ahead, stresses.normal)
            if len(strides) > 1:
                _set_shear(sweep, now, block_of((start - layer, stop), first), stresses)
            for axis in range(len(strides)):
                v, old, target = now[axis], before[axis], raw(iterates.target[axis])
                s, h = turned(strides, axis), turned(sweep.per_h, axis)
                normal, volume = raw(stresses.normal[axis]), raw(volumes[axis])
                for i in range(*block_of((start, stop), first)):
                    per_gap = h[0] * axis_factor(metric.gradient, axis, i)
                    force = per_gap * (normal[i + s[0]] - normal[i])
                    if len(s) > 1:
                        force += h[-1] * net_outflow(
                            metric, 1 - axis, i, shear[i], shear[i - s[-1]]
                        )
                    if axis == 0:
                        force += h[0] * h[0] * hoop_force(metric, metric.hoop_share, v, eta, i)
                    old[i] = next_iterate(v[i], old[i], target[i], volume[i] * force, step)
            now, before = before, now
