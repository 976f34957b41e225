"""Conduction: C f_T −= Gᵀ(k GT). T is mirrored, so this lets no heat through a wall."""

from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import link_factors
from parnsk.compiled.primitives import raw
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.schemes.balanced.conductivity import Conductivity, on_face
from parnsk.schemes.balanced.differences import Order, difference
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State


class Conduction(Term):
    def __init__(self, k: Conductivity, order: Order) -> None:
        self._k, self._order, self._add = k, order, pinned(_add_conduction)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        assert flow.heat
        self._add(sweep, self._order, self._k, flow.density, flow.heat, rates.warmth)


@inlined
def _downflow(k: Conductivity, rho: Pointer, t: Pointer, i: int, s: int, order: Order) -> float:
    return on_face(k, rho, i, s, order) * difference(t, i, s, order)


@kernel
def _add_conduction(
    sweep: Sweep, order: Order, k: Conductivity, density: Array, heat: HeatFields, rate: Array
) -> None:
    rho, t, out = raw(density), raw(heat.temperature), raw(rate)
    for i in range(*sweep.span):
        gain = 0.0
        for axis in range(len(sweep.strides)):
            s, along = sweep.strides[axis], 0.0
            above, below = link_factors(sweep.metric, sweep.metric.inner, axis, i, s)
            for j in range(len(order.differences)):
                entering = _downflow(k, rho, t, i + j * s, s, order)
                leaving = _downflow(k, rho, t, i - (j + 1) * s, s, order)
                along += order.differences[j] * (above * entering - below * leaving)
            gain += sweep.per_h[axis] * sweep.per_h[axis] * along
        out[i] += gain * raw(heat.per_capacity)[i]
