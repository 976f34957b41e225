"""Convection, in the form that keeps the kinetic energy whatever ρ_f is:

    f_m += (v/2) dρ_f/dt − Σ w (m̄₊v₊ − m̄₋v₋)/2h

The sum is over the axes and the pairs of a difference, with weights w. m̄± is the mean momentum
along that axis at the pair's two points, and v± the velocity twice as far away. Where ρ_f is a
plain mean, this is Morinishi's (1998) divergence form.
"""

from parnsk.compiled.blocks import widened, window
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import axis_factor, components, raw, turned
from parnsk.compiled.sweep import Array, Metric, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.differences import Order, mean
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.continuity import gained
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State


class Convection(Term):
    def __init__(self, grid: Grid, order: Order) -> None:
        self._order = order
        self._carriers = grid.window(order.pairs) if order.pairs > 1 else None
        self._add_convection = pinned(_add_convection)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        self._add_convection(sweep, self._order, flow, self._carriers, rates.momentum)


@inlined
def _shares(metric: Metric, axis: int, across: int, i: int) -> tuple[float, float]:
    """Of a face's own volume: h times the area at its two ends along `across`, over that volume."""
    if across == axis:
        gradient = axis_factor(metric.gradient, axis, i)
        ends = axis_factor(metric.ahead, axis, i), axis_factor(metric.behind, axis, i)
        return gradient * ends[0], gradient * ends[1]
    return axis_factor(metric.upper, across, i), axis_factor(metric.lower, across, i)


@inlined
def _outflow(
    m: Pointer,
    stored: Pointer | None,
    v: Pointer,
    i: int,
    strides: tuple[int, int],
    shares: tuple[float, float],
    order: Order,
) -> float:
    """The sum along the second stride. The means m̄ across the first may be `stored`."""
    own, s = strides
    total = 0.0
    for j in range(len(order.differences)):
        above, below = i + j * s, i - (j + 1) * s
        if stored is None:
            leaving, entering = mean(m, above, own, order), mean(m, below, own, order)
        else:
            leaving, entering = stored[above], stored[below]
        leaving, entering = leaving * shares[0], entering * shares[1]
        pair = leaving * v[i + (2 * j + 1) * s] - entering * v[i - (2 * j + 1) * s]
        total += order.differences[j] * pair
    return total


@kernel
def _add_convection(
    sweep: Sweep, order: Order, flow: Flow, carriers: Array | None, rate: Array
) -> None:
    """Wide means are worth storing in `carriers`, for one axis at a time."""
    for axis in range(len(sweep.strides)):
        m = turned(components(flow.momentum, sweep.strides), axis)
        s, h = turned(sweep.strides, axis), turned(sweep.per_h, axis)
        v, out = raw(flow.velocity[axis]), raw(rate[axis])
        for i in range(*sweep.span):
            total = gained(flow, axis, i, s[0], order)
            if carriers is None:
                for other in range(len(s)):
                    shares = _shares(sweep.metric, axis, (axis + other) % len(s), i)
                    strides = s[0], s[other]
                    total -= h[other] * _outflow(m[other], None, v, i, strides, shares, order)
            out[i] += 0.5 * total
        if carriers is not None:
            for other in range(len(s)):
                along, stride, half = m[other], s[other], 0.5 * h[other]
                wider = widened(sweep.span, len(order.means) * stride)
                stored = window(carriers, wider)
                for i in range(*wider):
                    stored[i] = mean(along, i, s[0], order)
                for i in range(*sweep.span):
                    out[i] -= half * _outflow(
                        along, stored, v, i, (s[0], stride), (1.0, 1.0), order
                    )
