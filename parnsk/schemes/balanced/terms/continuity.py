"""The flow of mass: f_ρ = Gᵀm, with the velocity v = m/ρ_f.

ρ_f is the mean of two cells. A wider mean is taken of ln ρ, since that of ρ turns negative beside
an interface. Either has a ceiling, a multiple of each density that the face drains, so that a cell
which empties shuts its own faces and never reaches a vacuum.
"""

import numpy as np

from parnsk.compiled.blocks import widened, window
from parnsk.compiled.elementary import exp, log
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import is_live
from parnsk.compiled.primitives import components, factor, raw
from parnsk.compiled.sweep import Array, Pointer, Span, Sweep
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.differences import Order, mean, outflow
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State


class Continuity(Term):
    def __init__(self, grid: Grid, order: Order) -> None:
        self._order = order
        self._logarithms = grid.window(order.pairs) if order.pairs > 1 else None
        self._set_velocity, self._set_growth = pinned(_set_velocity), pinned(_set_growth)
        self._set_rate = pinned(_set_rate)
        self._capped: dict[Span, int] = {}

    def derive(self, sweep: Sweep, flow: Flow) -> None:
        self._capped[sweep.span] = self._set_velocity(sweep, self._order, flow, self._logarithms)
        self._set_growth(sweep, self._order, flow)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        self._set_rate(sweep, self._order, flow, rates.density)
        if any(self._capped.values()):
            _follow_ceiling(sweep, self._order, flow, rates.momentum)


@inlined
def gained(flow: Flow, axis: int, i: int, stride: int, order: Order) -> float:
    """v dρ_f/dt, on a face under its ceiling."""
    carried = raw(flow.velocity) if len(order.means) == 1 else raw(flow.momentum)
    return carried[axis * len(flow.density) + i] * mean(raw(flow.growth), i, stride, order)


@inlined
def _density_rate(flow: Flow, i: int, order: Order) -> float:
    growth = raw(flow.growth)[i]
    return growth if len(order.means) == 1 else growth * raw(flow.density)[i]


@inlined
def _most_ratio(pair: int, order: Order) -> float:
    """Of a face's density to that of a cell in one of its pairs."""
    return 2.0 if len(order.means) == 1 else (4.0, 64.0, 1024.0)[pair]


@inlined
def _ceiling(rho: Pointer, i: int, stride: int, order: Order) -> float:
    ceiling = np.inf
    for j in range(len(order.means)):
        thinner = min(rho[i - j * stride], rho[i + (j + 1) * stride])
        ceiling = min(ceiling, _most_ratio(j, order) * thinner)
    return ceiling


@kernel
def _set_velocity(sweep: Sweep, order: Order, flow: Flow, logarithms: Array | None) -> int:
    """Return how many faces are at their ceiling. The mean of two needs no `logarithms`."""
    rho, capped = raw(flow.density), 0
    if logarithms is not None:
        wider = widened(sweep.span, len(order.means) * sweep.strides[-1])
        log_rho = window(logarithms, wider)
        for i in range(*wider):
            log_rho[i] = log(rho[i])
    for axis in range(len(sweep.strides)):
        m, v, stride = raw(flow.momentum[axis]), raw(flow.velocity[axis]), sweep.strides[axis]
        on_face = raw(flow.face_density[axis])
        for i in range(*sweep.span):
            if logarithms is None:
                usual = 0.5 * (rho[i] + rho[i + stride])
            else:
                usual = exp(mean(log_rho, i, stride, order))
            ceiling = _ceiling(rho, i, stride, order)
            capped += (usual > ceiling) & is_live(sweep.metric, axis, i)
            on_face[i] = min(usual, ceiling)
            v[i] = m[i] / on_face[i]
    return capped


@kernel
def _set_growth(sweep: Sweep, order: Order, flow: Flow) -> None:
    m, rho, out = components(flow.momentum, sweep.strides), raw(flow.density), raw(flow.growth)
    for i in range(*sweep.span):
        total = 0.0
        for axis in range(len(m)):
            stride = sweep.strides[axis]
            total -= sweep.per_h[axis] * outflow(m[axis], i, stride, order, sweep.metric, axis)
        total *= factor(sweep.metric.fluid, i)
        out[i] = total if len(order.means) == 1 else total / rho[i]


@kernel
def _set_rate(sweep: Sweep, order: Order, flow: Flow, rate: Array) -> None:
    out = raw(rate)
    for i in range(*sweep.span):
        out[i] = _density_rate(flow, i, order)


@kernel
def _follow_ceiling(sweep: Sweep, order: Order, flow: Flow, rate: Array) -> None:
    """Convection keeps the energy with (v/2) dρ_f/dt. At a ceiling, one cell sets that."""
    rho = raw(flow.density)
    for axis in range(len(sweep.strides)):
        v, on_face, s = raw(flow.velocity[axis]), raw(flow.face_density[axis]), sweep.strides[axis]
        out = raw(rate[axis])
        for i in range(*sweep.span):
            usual = actual = gained(flow, axis, i, s, order)
            for j in range(len(order.means)):
                ratio = _most_ratio(j, order)
                for cell in (i - j * s, i + (j + 1) * s):
                    following = v[i] * ratio * _density_rate(flow, cell, order)
                    actual = following if on_face[i] == ratio * rho[cell] else actual
            out[i] += 0.5 * (actual - usual)
