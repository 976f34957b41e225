"""The minimiser's unknowns, one for each cell of fluid, and the smooth field that they stand for.

The field is P x/√V, where P is a sweep of Richardson's iteration on L. Capillarity makes the
shortest waves the stiffest, so damping them saves half of the iterations. With the volumes V as
weights, P is its own transpose.
"""

import numpy as np

from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array
from parnsk.models.equilibrium.scheme import Resting
from parnsk.operators.capillarity import unsmooth

#: About the norm of a change by 1 in every cell. TAO takes a curvature under a fixed bound for 0.
_SIZE = 1e16
#: Of the shortest wave: what the sweep takes away. A second sweep would make it too soft.
_DAMPING = 0.85


class Unknowns:
    """Its methods are collective."""

    def __init__(self, scheme: Resting) -> None:
        grid, self._halo, self._places = scheme.grid, scheme.scalar_halo, scheme.cells
        self._span, stencil = grid.span(), scheme.free_energy.capillarity.stencil
        finest = stencil.finest * grid.steepness
        # The sweep is H = I + α²κL, with a negative α².
        self._stencil = stencil._replace(relaxation=-_DAMPING / finest if finest else 0.0)
        self.scale = _SIZE / grid.fluid_volume**0.5
        self.values, self._last, self.last_gradient, self._weights = np.zeros(
            (4, scheme.cells.size)
        )
        volume = grid.metric.volume
        self._weights[:] = self.scale * (1.0 if volume is None else np.sqrt(volume[scheme.cells]))
        # The minimiser has no use for S.
        self.field, self._spare = grid.zeros(), scheme.flow.stiffness

    def spread(self, unknowns: Array) -> None:
        """Set the `field`."""
        _scatter(self._places, unknowns, self._weights, self._spare)
        self._smooth(self._spare, self.field)

    def collect(self, unknowns: Array, gradient: Array) -> float:
        """Set the gradient, from a `field` of derivatives per volume.

        Return this rank's share of the rise since the last call, by the trapezoidal rule.
        """
        self._smooth(self.field, self._spare)
        _gather(self._places, self._spare, self._weights, gradient)
        return _trapezoid(unknowns, gradient, self._last, self.last_gradient)

    def _smooth(self, field: Array, out: Array) -> None:
        self._halo.fill(field)
        unsmooth(self._span, field, self._stencil, out)


@kernel
def _scatter(places: Array, unknowns: Array, weights: Array, field: Array) -> None:
    for n in range(len(places)):
        raw(field)[raw(places)[n]] = raw(unknowns)[n] / raw(weights)[n]


@kernel
def _gather(places: Array, field: Array, weights: Array, gradient: Array) -> None:
    for n in range(len(places)):
        raw(gradient)[n] = raw(field)[raw(places)[n]] * raw(weights)[n]


@summing_kernel
def _trapezoid(point: Array, gradient: Array, last: Array, last_gradient: Array) -> float:
    rise = 0.0
    for n in range(len(point)):
        x, g = raw(point)[n], raw(gradient)[n]
        rise += 0.5 * (g + raw(last_gradient)[n]) * (x - raw(last)[n])
        raw(last)[n], raw(last_gradient)[n] = x, g
    return rise
