"""The flow of mass: f_ρ += Gᵀm, with the velocity v = m/ρ_f.

ρ_f is the mean of two cells. A wider mean is taken of ln ρ, since that of ρ turns negative beside
an interface. Either has a ceiling, a multiple of each density that the face drains, so that a cell
which empties shuts its own faces and never reaches a vacuum.

On a moving grid ρ_f is the logarithmic mean. That is smooth, as Newton's method needs, and with it
ρ_f Gφ is the difference of an ideal gas's pressure, however steep.
"""

from bisect import bisect
from typing import Any

import numpy as np

from parnsk.fields.state import Component, Flow, State
from parnsk.jit.blocks import widened, window
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.elementary import exp, log
from parnsk.jit.primitives import at, components, raw
from parnsk.jit.types import Array, LoopRange, Pointer, Span, Strides
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.metric import is_live
from parnsk.operators.staggered import Order, divergence, logarithmic_mean, mean
from parnsk.parallel.grid import Grid


class Continuity(KernelTerm):
    def __init__(self, grid: Grid, order: Order, components: int = 1) -> None:
        self._order, self._is_moving = order, grid.places is not None
        self._logarithms = grid.window(order.pairs) if order.pairs > 1 else None
        #: Where each slab of `derive` ends, and each component's count of faces at their ceiling.
        self._ends = [slab.span[1] for slab in grid.slabs(1)]
        self._capped = np.zeros((components, len(self._ends)), int)

    def _counts(self, component: int, span: Span) -> Array:
        """Of the slabs that overlap it."""
        first, last = bisect(self._ends, span[0]), bisect(self._ends, span[1] - 1)
        return self._capped[component, first : last + 1]

    def derive(self, loop: LoopRange, flow: Flow) -> None:
        self._set_velocity(loop, flow)
        state = flow.state
        set_growth_rate(loop, self._order, state.density, state.momentum, flow.growth_rate)

    def _set_velocity(self, loop: LoopRange, flow: Flow) -> None:
        self._set_faces(loop, 0, flow.components[0], (flow.state.momentum, flow.velocity))

    def _set_faces(self, loop: LoopRange, n: int, part: Component, vectors: Any = None) -> None:
        if self._is_moving:
            _set_moving_faces(loop.span, part.density, part.face_density, vectors)
            return
        results = part.face_density, vectors, self._counts(n, loop.span)
        _set_face_density(loop, self._order, part.density, self._logarithms, *results)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        order, span = self._order, loop.span
        add_growth(span, order, flow.state.density, flow.growth_rate, rates.density)
        for n, part in enumerate(() if self._is_moving else flow.components):
            cells = span, loop.strides, self._counts(n, span)
            vectors = part.flux, flow.velocity, part.face_density
            _follow_ceiling(*cells, order, part.density, part.growth_rate, vectors, rates.momentum)


@inlined
def gained(m: Pointer, v: Pointer, growth: Pointer, i: int, stride: int, order: Order) -> float:
    """v dρ_f/dt, on a face under its ceiling."""
    return (v[i] if len(order.means) == 1 else m[i]) * mean(growth, i, stride, order)


@inlined
def density_rate(rho: Pointer, growth: Pointer, i: int, order: Order) -> float:
    return growth[i] if len(order.means) == 1 else growth[i] * rho[i]


@inlined
def _most_ratio(pair: int, order: Order) -> float:
    """Of a face's density to that of a cell in one of its pairs."""
    return 2.0 if len(order.means) == 1 else (4.0, 64.0, 1024.0)[pair]


@inlined
def ceiling_of(rho: Pointer, i: int, stride: int, order: Order) -> float:
    ceiling = np.inf
    for j in range(len(order.means)):
        thinner = min(rho[i - j * stride], rho[i + (j + 1) * stride])
        ceiling = min(ceiling, _most_ratio(j, order) * thinner)
    return ceiling


@inlined
def moving_face_density(rho: Pointer, i: int) -> float:
    return logarithmic_mean(at(rho, i), at(rho, i + 1), log(at(rho, i + 1) / at(rho, i)))


@kernel
def _set_moving_faces(
    span: Span, density: Array, face_density: Array, vectors: tuple[Array, Array] | None
) -> None:
    on_face = raw(face_density)
    for i in range(*span):
        on_face[i] = moving_face_density(raw(density), i)
    if vectors is not None:
        for i in range(*span):
            raw(vectors[1])[i] = at(vectors[0], i) / on_face[i]


@kernel
def _set_face_density(
    loop: LoopRange,
    order: Order,
    density: Array,
    logarithms: Array | None,
    face_density: Array,
    vectors: tuple[Array, Array] | None,
    count: Array,
) -> None:
    """Also count how many faces are at their ceiling. The mean of two needs no `logarithms`.

    `vectors` are a pure fluid's momentum, and the velocity to set from it.
    """
    rho, capped = raw(density), 0
    if logarithms is not None:
        wider = widened(loop.span, len(order.means) * loop.strides[-1])
        log_rho = window(logarithms, wider)
        for i in range(*wider):
            log_rho[i] = log(rho[i])
    for axis in range(len(loop.strides)):
        on_face, stride = raw(face_density[axis]), loop.strides[axis]
        if vectors is not None:
            m, v = raw(vectors[0][axis]), raw(vectors[1][axis])
        for i in range(*loop.span):
            if logarithms is None:
                usual = mean(rho, i, stride, order)
            else:
                usual = exp(mean(log_rho, i, stride, order))
            ceiling = ceiling_of(rho, i, stride, order)
            capped += (usual > ceiling) & is_live(loop, axis, i)
            on_face[i] = min(usual, ceiling)
            if vectors is not None:
                v[i] = m[i] / on_face[i]
    count[0] = capped


@kernel
def set_growth_rate(
    loop: LoopRange, order: Order, density: Array, momentum: Array, result: Array
) -> None:
    m, rho, out = components(momentum, loop.strides), raw(density), raw(result)
    for i in range(*loop.span):
        total = -divergence(m, i, loop, order) * at(loop.metric.fluid, i)
        out[i] = total if len(order.means) == 1 else total / rho[i]


@kernel
def add_growth(span: Span, order: Order, density: Array, growth: Array, rate: Array) -> None:
    for i in range(*span):
        raw(rate)[i] += density_rate(raw(density), raw(growth), i, order)


@kernel
def _follow_ceiling(
    span: Span,
    strides: Strides,
    counts: Array,
    order: Order,
    density: Array,
    growth_rate: Array,
    vectors: tuple[Array, Array, Array],
    rate: Array,
) -> None:
    """Convection keeps the energy with (v/2) dρ_f/dt. At a ceiling, one cell sets that."""
    rho, growth, capped = raw(density), raw(growth_rate), 0
    for n in range(len(counts)):
        capped += counts[n]
    for axis in range(len(strides) if capped else 0):
        m, v, on_face = raw(vectors[0][axis]), raw(vectors[1][axis]), raw(vectors[2][axis])
        out, s = raw(rate[axis]), strides[axis]
        for i in range(*span):
            usual = actual = gained(m, v, growth, i, s, order)
            for j in range(len(order.means)):
                ratio = _most_ratio(j, order)
                for cell in (i - j * s, i + (j + 1) * s):
                    following = v[i] * ratio * density_rate(rho, growth, cell, order)
                    actual = following if on_face[i] == ratio * rho[cell] else actual
            out[i] += 0.5 * (actual - usual)
