"""The pieces from which kernels build their differences under a metric."""

from parnsk.compiled.jit import inlined
from parnsk.compiled.primitives import axis_factor, factor, single
from parnsk.compiled.sweep import Array, Metric


@inlined
def net_outflow(metric: Metric, axis: int, i: int, above: float, below: float) -> float:
    """h times the divergence along an axis, from a flux on the two faces of cell i."""
    return axis_factor(metric.upper, axis, i) * above - axis_factor(metric.lower, axis, i) * below


@inlined
def link_factors(
    metric: Metric, across: Array | None, axis: int, i: int, stride: int
) -> tuple[float, float]:
    """Of cell i's upper and lower neighbour in GᵀG. `across` is one of the metric's gradients."""
    return (
        axis_factor(metric.upper, axis, i) * axis_factor(across, axis, i),
        axis_factor(metric.lower, axis, i) * axis_factor(across, axis, i - stride),
    )


@inlined
def shear_factor(metric: Metric, component: int, across: int, dimension: int, i: int) -> float:
    """On edge i, of a component's derivative across another axis.

    It also turns the mean of the edge's four viscosities into that of its fluid cells.
    """
    row = component * (dimension - 1) + (across - component + dimension - 1) % dimension
    return axis_factor(metric.shear, row, i)


@inlined
def is_fluid(metric: Metric, i: int) -> bool:
    return factor(metric.fluid, i) > single(0)


@inlined
def is_live(metric: Metric, axis: int, i: int) -> bool:
    """Whether the upper face of cell i has a momentum equation."""
    return axis_factor(metric.gradient, axis, i) > single(0)


@inlined
def coarseness(metric: Metric, dimension: int, i: int) -> float:
    """How many times as wide as the narrowest it is, along the axis where that is least."""
    finest = axis_factor(metric.stretch, 0, i)
    for axis in range(1, dimension):
        finest = max(finest, axis_factor(metric.stretch, axis, i))
    return single(1) / finest
