"""The plate operator A = H + w Gᵀρ G (SH + κL), with H = I + κα²L and L = GᵀG.

`balanced` has the two-point gradient G, S = W″ and w = τ². `hll` has the central difference over
two cells, S = −a and w = (1 − β)Δt².
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from parnsk.jit.blocks import block_of, trailing, whole_lines, widened
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import BLOCK, at, axis_factor, raw, single
from parnsk.jit.types import Array, Coefficient, Metric, PerAxis, Pointer, Span, Strides
from parnsk.operators.capillarity import CapillaryStencil, capillary_potential, unsmooth
from parnsk.operators.metric import link_factors
from parnsk.operators.staggered import scalar_per_h
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import MIRRORED, GhostRule, Halo
from parnsk.physics.material import Material
from parnsk.solvers.multigrid import Coefficients, assemble, stencil_offsets
from parnsk.solvers.operator import Iterates, copy_scaled, next_iterate


class _Links(NamedTuple):
    """w GᵀρG. The density on a link is the mean of its ends, or that of the cell `between` them."""

    density: Array
    hops: Strides
    between: Strides | None
    #: w over the square of a link's length; halved for means.
    weights: PerAxis
    metric: Metric


class _Matrix(NamedTuple):
    stencil: CapillaryStencil
    links: _Links
    stiffness: Coefficient
    #: Where a product leaves φ = (SH + κL)c.
    potential: Array


class Plate:
    """Call `update` before each use. G is a difference over one hop of `stencil`, which is κL.

    S is `stiffness`. A field there may be exchanged for another before an update.
    """

    rows: int | None = None
    unit = 1.0
    symmetric = False
    weight: Array | None = None
    updates = 0

    def __init__(
        self,
        grid: Grid,
        material: Material,
        stencil: CapillaryStencil,
        stiffness: Coefficient,
        metric: Metric | None = None,
    ) -> None:
        """A `metric` other than the grid's is for G alone, and is never assembled."""
        self._metric = metric or grid.metric
        hop, self._hops = stencil.hops[0], stencil.hops
        self.reach = hop * (1 + len(stencil.weights[0]))
        self.grid, self.halo = grid, Halo(grid, [GhostRule(depth=self.reach)])
        self.relaxed_rules: Sequence[GhostRule] = [MIRRORED]
        self.steps_per_fill = grid.ghosts // self.reach
        self.stencil, self.stiffness = stencil, stiffness
        self.has_factor = hop == 1
        self.spectrum = (1.0, 1.0)
        self._span = grid.span()
        self._wider = grid.span(hop)
        self._between = grid.strides if hop == 2 else None
        self._inverse_squares = tuple((x / hop) ** 2 for x in scalar_per_h(grid))
        #: The greatest eigenvalue of GᵀG.
        self.finest = 4 * sum(self._inverse_squares) * grid.steepness
        self._finest_capillary, self._relaxation = (
            stencil.finest * grid.steepness,
            material.relaxation,
        )
        self._potential = grid.zeros()

        # The single-precision twin is dimensionless, to fit its range whatever the units.
        self._stiffness_unit = unit = material.eos.pressure_scale / material.eos.density_scale**2
        self._single = _Matrix(
            stencil.in_single(unit),
            self._links(grid.zeros(dtype=single), 1 / self.finest, single),
            grid.zeros(dtype=single)
            if isinstance(stiffness, np.ndarray)
            else single(stiffness / unit),
            grid.zeros(dtype=single),
        )

    def update(
        self, density: Array, w: float, most_density: float, stiffness_range: tuple[float, float]
    ) -> None:
        """Take the step's coefficients, with bounds over all ranks on ρ and on ρS."""
        self._w, self.updates = w, self.updates + 1
        self._matrix = self._matrix_for(density, self.stiffness, w)
        least, self._most_stiffness = stiffness_range
        capillarity = self._finest_capillary / self.finest
        fourth_order, smoothing = w * most_density * capillarity, capillarity * self._relaxation
        upper = (1 + smoothing * self.finest) * (1 + w * self._most_stiffness * self.finest)
        # A negative S pulls the eigenvalues of middling waves below one.
        pull = min(w * least + smoothing, 0.0)
        dip = (
            -pull * self.finest
            if fourth_order == 0
            else min(-pull * self.finest, pull**2 / (4 * fourth_order))
        )
        self.spectrum = (
            max(1 - dip, 0.5),
            max(upper + fourth_order * self.finest**2, 1 + smoothing * self.finest),
        )

    @cached_property
    def _deep_halo(self) -> Halo:
        return Halo(self.grid)

    def narrow(self) -> None:
        """The twin's density takes w, so that its numbers never change."""
        _, links, stiffness, _ = self._single
        factor = self._w * self.finest * self._stiffness_unit
        copy_scaled(self._matrix.links.density, factor, links.density)
        if isinstance(self.stiffness, np.ndarray) and isinstance(stiffness, np.ndarray):
            copy_scaled(self.stiffness, 1 / self._stiffness_unit, stiffness)
            if self.steps_per_fill > 1:
                self._deep_halo.fill(stiffness)

    def _links(self, density: Array, w: float, number: Any = float) -> _Links:
        factor = w if self._between else w / 2
        weights = tuple([number(factor * x) for x in self._inverse_squares])
        return _Links(density, self._hops, self._between, weights, self._metric)

    def _matrix_for(self, density: Array, stiffness: Coefficient, w: float) -> _Matrix:
        return _Matrix(self.stencil, self._links(density, w), stiffness, self._potential)

    def potential(self, c: Array) -> Array:
        """φ = (SH + κL)c, also in the ghosts that Gφ needs. The next product overwrites it."""
        _potential(self._wider, self._matrix, c)
        return self._potential

    def unsmooth(self, c: Array, out: Array) -> None:
        """out = Hc."""
        unsmooth(self._span, c, self.stencil, out)

    def apply(self, x: Array, out: Array) -> None:
        _apply(self._span, self._matrix, x, out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        _relax(self._span, self._single, iterates, steps)

    def diagonal(self, out: Array) -> None:
        _diagonal(self._span, self._matrix, out)

    def coefficients(self) -> Coefficients:
        fields = {"density": self._matrix.links.density.copy()}
        if isinstance(self.stiffness, np.ndarray):
            fields["stiffness"] = self.stiffness.copy()
        return Coefficients(fields, {"w": self._w, "most_stiffness": self._most_stiffness})

    def assemble(self, coefficients: Coefficients) -> Any:
        fields, numbers = coefficients
        stiffness = fields.get("stiffness", self.stiffness)
        matrix = self._matrix_for(fields["density"], stiffness, numbers["w"])
        matrix = matrix._replace(links=matrix.links._replace(metric=self.grid.metric))
        product = partial(_apply, self._span, matrix)
        offsets = stencil_offsets(self._hops, len(self.stencil.weights[0]), 1)
        return assemble(self.grid, self.halo, product, offsets)

    def assemble_factor(self, coefficients: Coefficients) -> Any:
        """I + GᵀsG, whose square equals A on the longest and the shortest waves.

        For a stiff step s tends to τ√(κρ).
        """
        fields, numbers = coefficients
        w, finest = numbers["w"], self.finest
        second_order = (1 + self._relaxation * self._finest_capillary) * (
            1 + w * numbers["most_stiffness"] * finest
        )
        density = np.abs(fields["density"])  # Its deepest ghosts may hold anything.
        s = (np.sqrt(second_order + w * self._finest_capillary * finest * density) - 1) / finest
        # As in L, so that it is symmetric.
        closed = self.grid.metric._replace(gradient=self.grid.metric.inner)
        links = self._links(s, 1.0)._replace(metric=closed)
        product = partial(_apply_factor, self._span, links)
        return assemble(self.grid, self.halo, product, stencil_offsets(self._hops, 1))


@inlined
def _link_densities(
    rho: Pointer, i: int, axis: int, hops: Strides, between: Strides | None
) -> tuple[float, float]:
    """Above and below cell i. Sums of both ends, where they are means."""
    if between is None:
        return rho[i] + rho[i + hops[axis]], rho[i] + rho[i - hops[axis]]
    return rho[i + between[axis]], rho[i - between[axis]]


@inlined
def _link_weights(links: _Links, axis: int, i: int) -> tuple[float, float]:
    hops, metric = links.hops, links.metric
    above, below = _link_densities(raw(links.density), i, axis, hops, links.between)
    upper, lower = link_factors(metric, metric.gradient, axis, i, hops[axis])
    return above * upper, below * lower


@inlined
def _outflow(phi: Pointer, i: int, links: _Links) -> float:
    """w GᵀρGφ."""
    hops, total = links.hops, single(0)
    for axis in range(len(hops)):
        above, below = _link_weights(links, axis, i)
        upwards, downwards = phi[i] - phi[i + hops[axis]], phi[i] - phi[i - hops[axis]]
        total += links.weights[axis] * (above * upwards + below * downwards)
    return total * at(links.metric.fluid, i)


@inlined
def _smoothed(c: Pointer, i: int, matrix: _Matrix) -> float:
    """Return Hc, and leave φ."""
    capillary = capillary_potential(c, i, matrix.stencil)
    smoothed = c[i] + matrix.stencil.relaxation * capillary
    raw(matrix.potential)[i] = at(matrix.stiffness, i) * smoothed + capillary
    return smoothed


@kernel
def _potential(cells: Span, matrix: _Matrix, x: Array) -> None:
    for i in range(*cells):
        _smoothed(raw(x), i, matrix)


@kernel
def _apply(cells: Span, matrix: _Matrix, x: Array, product: Array) -> None:
    c, out, phi, reach = raw(x), raw(product), raw(matrix.potential), sum(matrix.links.hops)
    start, stop = widened(cells, reach)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        for i in range(first, last):
            out[i] = _smoothed(c, i, matrix)
        for i in range(*trailing(first, last, cells, reach)):
            out[i] += _outflow(phi, i, matrix.links)


@kernel
def _relax(cells: Span, matrix: _Matrix, iterates: Iterates, steps: Array) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    target, phi, hop = raw(iterates.target), raw(matrix.potential), sum(matrix.links.hops)
    reach = hop * (1 + len(matrix.stencil.weights[0]))
    trail, lag = whole_lines(hop), whole_lines(hop) + whole_lines(reach - hop)
    start, stop = widened(cells, (len(steps) - 1) * lag + trail)
    for front in range(start, stop, BLOCK):
        c, old = raw(iterates.x), raw(iterates.old)
        for n in range(len(steps)):
            step, first = (steps[n, 0], steps[n, 1]), front - n * lag
            span = widened(cells, (len(steps) - 1 - n) * reach)
            ahead, behind = block_of(widened(span, hop), first), block_of(span, first - trail)
            if matrix.stencil.relaxation:
                for i in range(*ahead):
                    old[i] = next_iterate(c[i], old[i], target[i] - _smoothed(c, i, matrix), step)
                for i in range(*behind):
                    old[i] -= step[1] * _outflow(phi, i, matrix.links)
            else:  # Hc is c, which spares a store.
                for i in range(*ahead):
                    _smoothed(c, i, matrix)
                for i in range(*behind):
                    residual = target[i] - c[i] - _outflow(phi, i, matrix.links)
                    old[i] = next_iterate(c[i], old[i], residual, step)
            c, old = old, c


@kernel
def _diagonal(cells: Span, matrix: _Matrix, result: Array) -> None:
    out, links, (hops, weights, alpha2, _) = raw(result), matrix.links, matrix.stencil
    for i in range(*cells):
        centre = 0.0
        for axis in range(len(hops)):
            centre += 2 * sum(weights[axis]) * axis_factor(links.metric.stretch, axis, i) ** 2
        stiffness = max(at(matrix.stiffness, i), 0.0)
        total = 1 + alpha2 * centre
        for axis in range(len(hops)):
            above, below = _link_weights(links, axis, i)
            near = weights[axis][0] * axis_factor(links.metric.stretch, axis, i) ** 2
            capillary = (centre + near) * (1 + alpha2 * stiffness)
            total += links.weights[axis] * (above + below) * (stiffness + capillary)
        out[i] = total


@kernel
def _apply_factor(cells: Span, links: _Links, x: Array, product: Array) -> None:
    """(I + GᵀsG)x, with s as the links' density."""
    c, out = raw(x), raw(product)
    for i in range(*cells):
        out[i] = c[i] + _outflow(c, i, links)
