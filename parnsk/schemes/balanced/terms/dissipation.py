"""The heat of friction: C f_T += T : ∇v, shock viscosity included.

Each stress works where it sits, and an edge shares its work out among the cells. So the cells gain
just what `viscosity` takes from the kinetic energy.
"""

from parnsk.compiled.blocks import widened, window
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.primitives import components, raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.differences import Order, difference, mean
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.balanced.terms.viscosity import shear_rate
from parnsk.schemes.state import State


class Dissipation(Term):
    def __init__(self, grid: Grid, order: Order) -> None:
        self._order = order
        self._on_edges = grid.window(order.pairs) if grid.dimension > 1 else None
        self._add_normal, self._add_shear = pinned(_add_normal_work), pinned(_add_shear_work)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        assert flow.heat
        per_capacity = flow.heat.per_capacity
        self._add_normal(sweep, self._order, flow, per_capacity, rates.warmth)
        if self._on_edges is not None:
            self._add_shear(sweep, self._order, flow, self._on_edges, per_capacity, rates.warmth)


@kernel
def _add_normal_work(
    sweep: Sweep, order: Order, flow: Flow, per_capacity: Array, rate: Array
) -> None:
    v, stress = components(flow.velocity, sweep.strides), components(flow.stress, sweep.strides)
    out = raw(rate)
    for i in range(*sweep.span):
        work = 0.0
        for axis in range(len(v)):
            s = sweep.strides[axis]
            work += stress[axis][i] * sweep.per_h[axis] * difference(v[axis], i - s, s, order)
        out[i] += work * raw(per_capacity)[i]


@kernel
def _add_shear_work(
    sweep: Sweep, order: Order, flow: Flow, on_edges: Array, per_capacity: Array, rate: Array
) -> None:
    d, out = len(sweep.strides), raw(rate)
    for a in range(len(flow.stress) - d):
        b, stress = (a + 1) % d, raw(flow.stress[d + a])
        u, v = raw(flow.velocity[a]), raw(flow.velocity[b])
        s, h = (sweep.strides[a], sweep.strides[b]), (sweep.per_h[a], sweep.per_h[b])
        wider = widened(sweep.span, len(order.means) * (s[0] + s[1]))
        work = window(on_edges, wider)
        for i in range(wider[0], wider[1] - s[0] - s[1]):
            work[i] = stress[i] * shear_rate(u, v, i, s, h, order)
        for i in range(*sweep.span):
            share = 0.0
            for j in range(len(order.means)):
                above, below = i - s[0] + j * s[1], i - s[0] - (j + 1) * s[1]
                pair = mean(work, above, s[0], order) + mean(work, below, s[0], order)
                share += order.means[j] * pair
            out[i] += share * raw(per_capacity)[i]
