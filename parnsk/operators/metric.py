"""The pieces from which the operators are built under a metric.

An `axis` counts from the loop's first one, so a formula for one component serves them all.
"""

from parnsk.jit.decorators import inlined
from parnsk.jit.primitives import at, axis_factor, rotated, single
from parnsk.jit.types import Factor, LoopRange, Metric


@inlined
def from_axis(loop: LoopRange, axis: int) -> LoopRange:
    """The loop with that axis first. Vectors follow it with `rotated`."""
    strides, per_h = rotated(loop.strides, axis), rotated(loop.per_h, axis)
    return LoopRange(loop.span, strides, per_h, loop.owned, loop.metric, axis)


@inlined
def along(loop: LoopRange, factor: Factor, axis: int, i: int) -> float:
    """One of the metric's factors that have a row for each axis."""
    return axis_factor(factor, (loop.first_axis + axis) % len(loop.strides), i)


@inlined
def net_outflow(loop: LoopRange, axis: int, i: int, above: float, below: float) -> float:
    """h times the divergence along an axis, from a flux on the two faces of cell i."""
    metric = loop.metric
    return along(loop, metric.upper, axis, i) * above - along(loop, metric.lower, axis, i) * below


@inlined
def face_average(loop: LoopRange, axis: int, i: int, above: float, below: float) -> float:
    """Of values on the two faces of cell i, by the volume that each has in it."""
    total = net_outflow(loop, axis, i, above, -below)
    return 0.5 * total / along(loop, loop.metric.stretch, axis, i)


@inlined
def link_factors(
    metric: Metric, across: Factor, axis: int, i: int, stride: int
) -> tuple[float, float]:
    """Of cell i's upper and lower neighbour in GᵀG. `across` is one of the metric's gradients."""
    return (
        axis_factor(metric.upper, axis, i) * axis_factor(across, axis, i),
        axis_factor(metric.lower, axis, i) * axis_factor(across, axis, i - stride),
    )


@inlined
def shear_factor(loop: LoopRange, component: int, across: int, i: int) -> float:
    """On edge i, of a component's derivative across another axis.

    It also turns the mean of the edge's four viscosities into that of its fluid cells.
    """
    d = len(loop.strides)
    row = (loop.first_axis + component) % d * (d - 1) + (across - component + d - 1) % d
    return axis_factor(loop.metric.shear, row, i)


@inlined
def slip_factor(loop: LoopRange, other: int, i: int) -> float:
    """On edge i, between the first axis and another."""
    row = (loop.first_axis + 2 * (other - 1)) % 3 if len(loop.strides) == 3 else 0
    return axis_factor(loop.metric.slip, row, i)


@inlined
def is_fluid(metric: Metric, i: int) -> bool:
    return at(metric.fluid, i) > single(0)


@inlined
def is_live(loop: LoopRange, axis: int, i: int) -> bool:
    """Whether the upper face of cell i has a momentum equation."""
    return along(loop, loop.metric.gradient, axis, i) > single(0)


@inlined
def coarseness(loop: LoopRange, i: int) -> float:
    """How many times as wide as the narrowest it is, along the axis where that is least."""
    finest = axis_factor(loop.metric.stretch, 0, i)
    for axis in range(1, len(loop.strides)):
        finest = max(finest, axis_factor(loop.metric.stretch, axis, i))
    return single(1) / finest
