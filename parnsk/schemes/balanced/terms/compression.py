"""The heat that flow carries, and that compression frees:

    C f_T = T (Gᵀ(m mean(s/ρ)) − s_ρ Gᵀm),    s_ρ = (s − p_T)/ρ

So entropy moves in flux form, and the work of `pressure` is just what the internal energy loses.
"""

from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.metric_terms import net_outflow
from parnsk.compiled.primitives import components, raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.schemes.balanced.differences import Order, mean
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State


class Compression(Term):
    """It follows `Continuity`, whose rate it reads."""

    def __init__(self, order: Order) -> None:
        self._order, self._set_rate = order, pinned(_set_rate)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        assert flow.heat
        self._set_rate(sweep, self._order, flow, flow.heat, rates.density, rates.warmth)


@kernel
def _set_rate(
    sweep: Sweep, order: Order, flow: Flow, heat: HeatFields, density_rate: Array, rate: Array
) -> None:
    m, rho, out = components(flow.momentum, sweep.strides), raw(flow.density), raw(rate)
    entropy, t, per_capacity = raw(heat.entropy), raw(heat.temperature), raw(heat.per_capacity)
    for i in range(*sweep.span):
        gain = raw(heat.expansion)[i] * raw(density_rate)[i] / rho[i]
        for axis in range(len(m)):
            s, outflow = sweep.strides[axis], 0.0
            for j in range(len(order.differences)):
                above, below = i + j * s, i - (j + 1) * s
                leaving = m[axis][above] * (mean(entropy, above, s, order) - entropy[i])
                entering = m[axis][below] * (mean(entropy, below, s, order) - entropy[i])
                outflow += order.differences[j] * net_outflow(
                    sweep.metric, axis, i, leaving, entering
                )
            gain -= sweep.per_h[axis] * outflow
        out[i] = t[i] * gain * per_capacity[i]
