"""What viscosity adds where x is a radius: the stress round it, and that stress's work.

The hoop strain rate is what the stretching along the axes leaves of ∇·v, so nothing divides by r.
"""

from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.primitives import at, raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.balanced.viscous_kernels import hoop_force, hoop_rates
from parnsk.schemes.state import State


class Hoop(Term):
    def __init__(self) -> None:
        self._add_force, self._add_work = pinned(_add_force), pinned(_add_work)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        self._add_force(sweep, flow, rates.momentum)
        if flow.heat:
            self._add_work(sweep, flow, flow.heat.per_capacity, rates.warmth)


@kernel
def _add_force(sweep: Sweep, flow: Flow, rate: Array) -> None:
    v, eta, out, metric = raw(flow.velocity), raw(flow.viscosity), raw(rate), sweep.metric
    for i in range(*sweep.span):
        out[i] += sweep.per_h[0] ** 2 * hoop_force(metric, metric.hoop_share, v, eta, i)


@kernel
def _add_work(sweep: Sweep, flow: Flow, per_capacity: Array, rate: Array) -> None:
    v, eta, out, per_h = raw(flow.velocity), raw(flow.viscosity), raw(rate), sweep.per_h[0]
    for i in range(*sweep.span):
        around, lead = hoop_rates(sweep.metric, sweep.metric.hoop_share, v, i)
        stress = raw(flow.stress)[i] - 2.0 * at(eta, i) * per_h * lead
        out[i] += stress * per_h * around * raw(per_capacity)[i]
