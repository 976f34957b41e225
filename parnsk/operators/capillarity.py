"""The capillary part of the chemical potential, κLc, and the smoothing H = I + κα²L."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import is_field, raw, single
from parnsk.jit.types import Array, Metric, Pointer, Span, Strides
from parnsk.operators.metric import link_factors
from parnsk.operators.staggered import scalar_per_h
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material


class CapillaryStencil(NamedTuple):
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

    def in_single(self, unit: float) -> "CapillaryStencil":
        """For potentials per density in that unit, so that they fit single precision."""
        weights = tuple(tuple(single(x / unit) for x in along) for along in self.weights)
        return self._replace(weights=weights, relaxation=single(self.relaxation * unit))


def capillary_stencil(
    grid: Grid, material: Material, differences: Sequence[float] = (1.0,), hop: int = 1
) -> CapillaryStencil:
    """For L = GᵀG, where G has these weights on pairs of points 1, 3, ... hops apart."""
    gradient = np.array([*(-weight for weight in reversed(differences)), *differences]) / hop
    along = -material.capillarity * np.correlate(gradient, gradient, "full")[gradient.size :]
    return CapillaryStencil(
        tuple(hop * stride for stride in grid.strides),
        tuple(tuple((along * x * x).tolist()) for x in scalar_per_h(grid)),
        material.relaxation,
        grid.metric,
    )


@inlined
def capillary_potential(c: Pointer, i: int, stencil: CapillaryStencil) -> float:
    """κLc."""
    total, inner = single(0), stencil.metric.inner
    if is_field(inner):
        for axis in range(len(stencil.hops)):
            s = stencil.hops[axis]
            above, below = link_factors(stencil.metric, inner, axis, i, s)
            total += stencil.weights[axis][0] * (
                above * (c[i] - c[i + s]) + below * (c[i] - c[i - s])
            )
        return total
    twice = c[i] + c[i]
    for axis in range(len(stencil.hops)):
        weights = stencil.weights[axis]
        # A wide stencil hops one cell. As a constant, that spares a register for each neighbour.
        near = 1 if axis == 0 and len(weights) > 1 else stencil.hops[axis]
        for n in range(len(weights)):
            hop = (n + 1) * near
            total += weights[n] * (twice - (c[i + hop] + c[i - hop]))
    return total


@kernel
def unsmooth(span: Span, order_parameter: Array, stencil: CapillaryStencil, density: Array) -> None:
    """ρ = Hc."""
    c, rho = raw(order_parameter), raw(density)
    for i in range(*span):
        rho[i] = c[i] + stencil.relaxation * capillary_potential(c, i, stencil)


@inlined
def energy_along_wall(c: Pointer, i: int, stencil: CapillaryStencil, normal: int) -> float:
    """cκLc/2 without the wall's own axis. Its sum over a layer is that of κ|∇c|²/2 within it."""
    total = 0.0
    for axis in range(len(stencil.hops)):
        weights = stencil.weights[axis]
        for n in range(len(weights) if axis != normal else 0):
            hop = (n + 1) * stencil.hops[axis]
            total += weights[n] * ((c[i] + c[i]) - (c[i + hop] + c[i - hop]))
    return 0.5 * c[i] * total
