"""Convection, in the form that keeps the kinetic energy whatever ρ_f is:

    f_m += (v/2) dρ_f/dt − Σ w (m̄₊v₊ − m̄₋v₋)/2h

The sum is over the axes and the pairs of a difference, with weights w. m̄± is the mean momentum
along that axis at the pair's two points, and v± the velocity twice as far away. Where ρ_f is a
plain mean, this is Morinishi's (1998) divergence form.
"""

from parnsk.fields.state import Flow, State
from parnsk.jit.blocks import widened, window
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import axis_factor, components, raw, rotated
from parnsk.jit.types import Array, LoopRange, Metric, Pointer
from parnsk.models.balanced.terms.continuity import gained
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.staggered import Order, mean
from parnsk.parallel.grid import Grid


class Convection(KernelTerm):
    def __init__(self, grid: Grid, order: Order) -> None:
        self._order = order
        self._carriers = grid.window(order.pairs) if order.pairs > 1 else None

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        fields = flow.mass_flux, flow.velocity, flow.growth_rate
        _add_convection(loop, self._order, *fields, self._carriers, rates.momentum)


@inlined
def _shares(metric: Metric, axis: int, across: int, i: int) -> tuple[float, float]:
    """Of a face's own volume: h times the area at its two ends along `across`, over that volume."""
    if across == axis:
        per_gap = axis_factor(metric.gradient, axis, i)
        ends = axis_factor(metric.ahead, axis, i), axis_factor(metric.behind, axis, i)
        return per_gap * ends[0], per_gap * ends[1]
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
    loop: LoopRange,
    order: Order,
    momentum: Array,
    velocity: Array,
    growth_rate: Array,
    carriers: Array | None,
    rate: Array,
) -> None:
    """Wide means are worth storing in `carriers`, for one axis at a time."""
    for axis in range(len(loop.strides)):
        m = rotated(components(momentum, loop.strides), axis)
        s, h = rotated(loop.strides, axis), rotated(loop.per_h, axis)
        v, out = raw(velocity[axis]), raw(rate[axis])
        for i in range(*loop.span):
            total = gained(m[0], v, raw(growth_rate), i, s[0], order)
            if carriers is None:
                for other in range(len(s)):
                    shares = _shares(loop.metric, axis, (axis + other) % len(s), i)
                    strides = s[0], s[other]
                    total -= h[other] * _outflow(m[other], None, v, i, strides, shares, order)
            out[i] += 0.5 * total
        if carriers is not None:
            for other in range(len(s)):
                carrier, stride, half = m[other], s[other], 0.5 * h[other]
                wider = widened(loop.span, len(order.means) * stride)
                stored = window(carriers, wider)
                for i in range(*wider):
                    stored[i] = mean(carrier, i, s[0], order)
                for i in range(*loop.span):
                    out[i] -= half * _outflow(
                        carrier, stored, v, i, (s[0], stride), (1.0, 1.0), order
                    )
