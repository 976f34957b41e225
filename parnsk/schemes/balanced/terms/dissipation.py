"""The heat of friction: C f_T += T : ∇v, shock viscosity included.

Each stress works where it sits, and an edge shares its work out among the cells. So the cells gain
just what `viscosity` takes from the kinetic energy.
"""

from parnsk.compiled.blocks import widened, window
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import net_outflow
from parnsk.compiled.primitives import axis_factor, components, factor, raw
from parnsk.compiled.sweep import Array, Metric, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.differences import Order, mean
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.balanced.terms.viscosity import shear_rate, stretch_rate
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
            work += stress[axis][i] * stretch_rate(sweep, v[axis], axis, i, order)
        out[i] += work * raw(per_capacity)[i]


@inlined
def _rate_share(metric: Metric, i: int, s: tuple[int, int]) -> float:
    """Takes the viscosity's part out of `shear_factor`. A corner's three cells get all its work."""
    near = factor(metric.fluid, i) + factor(metric.fluid, i + s[0])
    cells = near + factor(metric.fluid, i + s[1]) + factor(metric.fluid, i + s[0] + s[1])
    return 1.0 if cells > 2.5 else 0.25 * cells


@inlined
def _across(work: Pointer, i: int, edge: int, sweep: Sweep, order: Order, axis: int) -> float:
    """The mean along an axis of the edge `edge` and the one below, by their volumes in cell i."""
    s = sweep.strides[axis]
    if len(order.means) > 1:
        return mean(work, edge - s, s, order)
    total = net_outflow(sweep.metric, axis, i, work[edge], -work[edge - s])
    return 0.5 * total / axis_factor(sweep.metric.stretch, axis, i)


@kernel
def _add_shear_work(
    sweep: Sweep, order: Order, flow: Flow, on_edges: Array, per_capacity: Array, rate: Array
) -> None:
    d, out = len(sweep.strides), raw(rate)
    for a in range(len(flow.stress) - d):
        b, stress = (a + 1) % d, raw(flow.stress[d + a])
        u, v = raw(flow.velocity[a]), raw(flow.velocity[b])
        s = sweep.strides[a], sweep.strides[b]
        wider = widened(sweep.span, len(order.means) * (s[0] + s[1]))
        work = window(on_edges, wider)
        for i in range(wider[0], wider[1] - s[0] - s[1]):
            rate_of_shear = shear_rate(sweep, (u, v), a, i, order)
            work[i] = stress[i] * rate_of_shear * _rate_share(sweep.metric, i, s)
        for i in range(*sweep.span):
            share = 0.0
            for j in range(len(order.means)):
                pair = _across(work, i, i + j * s[1], sweep, order, a)
                pair += _across(work, i, i - (j + 1) * s[1], sweep, order, a)
                share += order.means[j] * pair
            out[i] += share * raw(per_capacity)[i]
