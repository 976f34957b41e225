"""Strain rates, the viscous stress T = η(∇v + ∇vᵀ) + λ(∇·v)I, and its divergence.

λ = ζ − 2η/3 is the second viscosity. Normal stresses sit at the centres. The shear stress k sits on
the edge above cell i along axis k and the next.

Where x is a radius, the hoop strain rate is what the stretching along the axes leaves of ∇·v. So
nothing divides by r.
"""

from typing import Any

from parnsk.jit.decorators import inlined
from parnsk.jit.primitives import at, components, is_field, shifted, single
from parnsk.jit.types import Array, Coefficient, LoopRange, Pointer, Pointers, Span
from parnsk.operators.metric import along, shear_factor
from parnsk.operators.staggered import TWO_POINT, Order, difference, divergence, gradient, outflow


def edge_count(dimension: int) -> int:
    return dimension * (dimension - 1) // 2


@inlined
def edges_of(on_edges: Array, axis: int) -> tuple[Pointer, Pointer]:
    """The rows for the edges that an axis shares with the next axis, and with the one after it."""
    count, size = max(len(on_edges), 1), on_edges.shape[1]
    return shifted(on_edges, axis % count * size), shifted(on_edges, (axis + 2) % count * size)


@inlined
def stretch_rate(v: Pointer, i: int, loop: LoopRange, axis: int, order: Order) -> float:
    """In cell i, of the component along an axis."""
    s, per_width = loop.strides[axis], along(loop, loop.metric.stretch, axis, i)
    return loop.per_h[axis] * per_width * difference(v, i - s, s, order)


@inlined
def shear_rate(v: Pointers, i: int, loop: LoopRange, other: int, order: Order) -> float:
    """On edge i, of the first component and another. It holds their `shear_factor`."""
    s, h = loop.strides, loop.per_h
    across = h[other] * shear_factor(loop, 0, other, i) * difference(v[0], i, s[other], order)
    return across + h[0] * shear_factor(loop, other, 0, i) * difference(v[other], i, s[0], order)


@inlined
def normal_stress(eta: float, lam: float, stretching: float, expansion: float) -> float:
    return (eta + eta) * stretching + lam * expansion


@inlined
def set_normal_stresses(
    v: Pointers, span: Span, loop: LoopRange, order: Order, viscosities: Any, stress: Array
) -> None:
    """`viscosities` are η and λ."""
    out, (eta, lam) = components(stress, v), viscosities
    for i in range(*span):
        expansion = divergence(v, i, loop, order)
        # All before the first store, which might otherwise have changed v.
        stretching = (
            stretch_rate(v[0], i, loop, 0, order),
            stretch_rate(v[len(v) // 2], i, loop, len(v) // 2, order),
            stretch_rate(v[-1], i, loop, len(v) - 1, order),
        )
        here = at(eta, i), at(lam, i)
        for axis in range(len(v)):
            out[axis][i] = normal_stress(here[0], here[1], stretching[axis], expansion)


@inlined
def stress_force(normal: Pointer, shear: Pointers, i: int, loop: LoopRange, order: Order) -> float:
    """∇·T on face i across the first axis, but for the `hoop_force`."""
    force = gradient(normal, i, loop, 0, order)
    for other in range(1, len(loop.strides)):
        force += loop.per_h[other] * outflow(shear[other - 1], i, loop, other, order)
    return force


@inlined
def hoop_rates(v: Pointer, i: int, loop: LoopRange) -> tuple[float, float]:
    """In cell i: the hoop strain rates' sum, and how far the radial one exceeds each."""
    radial = stretch_rate(v, i, loop, 0, TWO_POINT)
    around = loop.per_h[0] * outflow(v, i, loop, 0, TWO_POINT) - radial
    return around, radial - loop.metric.hoop_share * around


@inlined
def hoop_force(v: Pointer, eta: Coefficient, i: int, loop: LoopRange) -> float:
    """What the hoop stress adds on face i, if the first axis is a radius."""
    metric = loop.metric
    if not is_field(metric.ahead) or loop.first_axis:
        return single(0)
    above = (at(metric.ahead, i) - single(1)) * at(eta, i + 1) * hoop_rates(v, i + 1, loop)[1]
    below = (at(metric.behind, i) - single(1)) * at(eta, i) * hoop_rates(v, i, loop)[1]
    return single(2) * loop.per_h[0] * at(metric.gradient, i) * (above - below)
