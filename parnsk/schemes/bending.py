"""The capillary part of the chemical potential, κLc, and the smoothing H = I + κα²L."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.compiled.jit import inlined, kernel
from parnsk.compiled.metric_terms import link_factors
from parnsk.compiled.primitives import raw, single
from parnsk.compiled.sweep import Array, Metric, Pointer, Strides, Sweep
from parnsk.grid.dmda import Grid
from parnsk.physics.material import Material


class Bending(NamedTuple):
    #: The flat distance to the neighbour along each axis.
    hops: Strides
    #: For each axis, the weights of the neighbours 1, 2, ... hops away.
    weights: tuple[tuple[float, ...], ...]
    #: α².
    relaxation: float
    metric: Metric

    @property
    def finest(self) -> float:
        """The greatest eigenvalue of κL."""
        return 4 * sum(sum(along[::2]) for along in self.weights)


def bending_of(
    grid: Grid, material: Material, differences: Sequence[float] = (1.0,), hop: int = 1
) -> Bending:
    """For L = GᵀG, where G has these weights on pairs of points 1, 3, ... hops apart."""
    gradient = np.array([*(-weight for weight in reversed(differences)), *differences]) / hop
    along = -material.capillarity * np.correlate(gradient, gradient, "full")[gradient.size :]
    return Bending(
        tuple(hop * stride for stride in grid.strides),
        tuple(tuple((along * x * x).tolist()) for x in scalar_per_h(grid)),
        material.relaxation,
        grid.metric,
    )


def scalar_per_h(grid: Grid) -> list[float]:
    """The inverse spacings for a mirrored scalar, which cannot vary over a single cell."""
    lone = math.prod(grid.cells) == 1
    return [x if n > 1 or lone else 0.0 for x, n in zip(grid.per_h, grid.cells, strict=True)]


@inlined
def curvature(c: Pointer, i: int, bending: Bending) -> float:
    """κLc."""
    return _curvature(c, i, bending, bending.metric.inner)


@inlined
def _curvature(c: Pointer, i: int, bending: Bending, inner: Array | None) -> float:
    total = single(0)
    if inner is not None:
        for axis in range(len(bending.hops)):
            s = bending.hops[axis]
            above, below = link_factors(bending.metric, inner, axis, i, s)
            total += bending.weights[axis][0] * (
                above * (c[i] - c[i + s]) + below * (c[i] - c[i - s])
            )
        return total
    twice = c[i] + c[i]
    for axis in range(len(bending.hops)):
        weights = bending.weights[axis]
        # A wide stencil hops one cell. As a constant, that spares a register for each neighbour.
        near = 1 if axis == 0 and len(weights) > 1 else bending.hops[axis]
        for n in range(len(weights)):
            hop = (n + 1) * near
            total += weights[n] * (twice - (c[i + hop] + c[i - hop]))
    return total


@kernel
def unsmooth(sweep: Sweep, order_parameter: Array, bending: Bending, density: Array) -> None:
    """ρ = Hc."""
    c, rho = raw(order_parameter), raw(density)
    for i in range(*sweep.span):
        rho[i] = c[i] + bending.relaxation * curvature(c, i, bending)
