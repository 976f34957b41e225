"""The conduction operator K = C + τGᵀkG, from two-point differences whatever the order."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from parnsk.compiled.blocks import BLOCK, block_of, whole_lines, widened
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import link_factors
from parnsk.compiled.primitives import at, raw, single
from parnsk.compiled.sweep import Array, Coefficient, Metric, PerAxis, Pointer, Strides, Sweep
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import MIRRORED, Halo, WallRule
from parnsk.linear.assembly import assemble, stencil_offsets
from parnsk.linear.multigrid import Coefficients
from parnsk.linear.vector_kernels import Iterates
from parnsk.physics.material import Material
from parnsk.schemes.balanced.conductivity import Conductivity, conductivity_of, in_cell
from parnsk.schemes.balanced.terms.heated_wall import HeatedWall
from parnsk.schemes.bending import scalar_per_h


class _Matrix(NamedTuple):
    #: The inverse of C and of what leaks to the walls.
    weight: Array
    conductivity: Coefficient
    #: τ/2h² along each axis.
    links: PerAxis
    metric: Metric


class ConductionOperator:
    """Call `update` before each use. Its fields are dimensionless, and in single precision."""

    rows: int | None = None
    unit = 1.0
    reach = 1
    has_factor = False

    def __init__(self, grid: Grid, material: Material, walls: Iterable[HeatedWall]) -> None:
        thermal = material.thermal
        assert thermal
        self.grid, self.halo = grid, Halo(grid, [WallRule(depth=1)])
        self.relaxed_rules: Sequence[WallRule] = [MIRRORED]
        self.steps_per_fill, self.symmetric = grid.ghosts, grid.metric.upper is None
        self.spectrum = (1.0, 1.0)
        self.capacity_unit = thermal.capacity * material.eos.density_scale
        self._k_unit = max(thermal.liquid_conductivity, thermal.vapour_conductivity) or 1.0
        self._k, self._walls, self._sweep = (
            conductivity_of(material),
            list(walls),
            grid.plain_sweep(),
        )
        self._fields = grid.zeros(2 if self._k.rise else 1, single)
        self._exchange = Halo(grid, [MIRRORED] * len(self._fields))
        self._weight = self._fields[0]
        self.weight: Array | None = self._weight
        self._in_cells = self._fields[1] if self._k.rise else None
        self._set_fields = pinned(_set_fields)
        self._apply, self._relax = pinned(_apply), pinned(_relax)

    def update(self, density: Array, capacity: Array, tau: float, most_rate: float) -> None:
        """`capacity` is in its unit. `most_rate` bounds the eigenvalues of C⁻¹GᵀkG on all ranks."""
        self._weight[:] = capacity
        for wall in self._walls:
            wall.add_leak(density, tau / self.capacity_unit, self._weight)
        self._set_fields(self._sweep, self._k, density, self._k_unit, self._weight, self._in_cells)
        self._exchange.fill(self._fields)
        self._tau, self.spectrum = tau, (1.0, 1 + tau * most_rate)
        self._matrix = self._matrix_for(self._weight, self._in_cells, tau)

    def _matrix_for(self, weight: Array, conductivity: Array | None, tau: float) -> _Matrix:
        factor = 0.5 * tau * self._k_unit / self.capacity_unit
        links = tuple(single(factor * x * x) for x in scalar_per_h(self.grid))
        constant = single(self._k.least / self._k_unit)
        k = constant if conductivity is None else conductivity
        return _Matrix(weight, k, links, self.grid.metric)

    def apply(self, x: Array, out: Array) -> None:
        self._apply(self._sweep, self._matrix, x, out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        self._relax(self._sweep, self._matrix, iterates, steps)

    def diagonal(self, out: Array) -> None:
        _diagonal(self._sweep, self._matrix, out)

    def coefficients(self) -> Coefficients:
        named = zip(("weight", "conductivity"), self._fields, strict=False)
        return Coefficients({name: row.astype(float) for name, row in named}, {"tau": self._tau})

    def assemble(self, coefficients: Coefficients) -> Any:
        fields, numbers = coefficients
        matrix = self._matrix_for(fields["weight"], fields.get("conductivity"), numbers["tau"])
        offsets = stencil_offsets(self.grid.strides, 1)
        return assemble(self.grid, self.halo, partial(_apply, self._sweep, matrix), offsets)


@kernel
def _set_fields(
    sweep: Sweep, k: Conductivity, density: Array, unit: float, weight: Array, cells: Array | None
) -> None:
    rho, diagonal = raw(density), raw(weight)
    for i in range(*sweep.span):
        diagonal[i] = single(1) / diagonal[i]
        if cells is not None:
            raw(cells)[i] = in_cell(k, rho[i]) * (1 / unit)


@inlined
def _conductances(matrix: _Matrix, axis: int, i: int, s: int) -> tuple[float, float]:
    k = raw(matrix.conductivity)
    above, below = link_factors(matrix.metric, matrix.metric.inner, axis, i, s)
    return above * (at(k, i) + at(k, i + s)), below * (at(k, i) + at(k, i - s))


@inlined
def _outflow(x: Pointer, i: int, strides: Strides, matrix: _Matrix) -> float:
    total = single(0)
    for axis in range(len(strides)):
        s = strides[axis]
        above, below = _conductances(matrix, axis, i, s)
        total += matrix.links[axis] * (above * (x[i] - x[i + s]) + below * (x[i] - x[i - s]))
    return total


@kernel
def _apply(sweep: Sweep, matrix: _Matrix, x: Array, product: Array) -> None:
    t, out = raw(x), raw(product)
    for i in range(*sweep.span):
        out[i] = t[i] / raw(matrix.weight)[i] + _outflow(t, i, sweep.strides, matrix)


@kernel
def _diagonal(sweep: Sweep, matrix: _Matrix, result: Array) -> None:
    out = raw(result)
    for i in range(*sweep.span):
        total = 1.0 / raw(matrix.weight)[i]
        for axis in range(len(sweep.strides)):
            total += matrix.links[axis] * sum(_conductances(matrix, axis, i, sweep.strides[axis]))
        out[i] = total


@kernel
def _relax(sweep: Sweep, matrix: _Matrix, iterates: Iterates, steps: Array) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    target, weight, reach = raw(iterates.target), raw(matrix.weight), sum(sweep.strides)
    lag = whole_lines(reach)
    start, stop = widened(sweep.span, (len(steps) - 1) * lag)
    for front in range(start, stop, BLOCK):
        x, old = raw(iterates.x), raw(iterates.old)
        for n in range(len(steps)):
            keep, gain = steps[n, 0], steps[n, 1]
            span = widened(sweep.span, (len(steps) - 1 - n) * reach)
            for i in range(*block_of(span, front - n * lag)):
                residual = target[i] - x[i] - weight[i] * _outflow(x, i, sweep.strides, matrix)
                old[i] = x[i] + keep * (x[i] - old[i]) + gain * residual
            x, old = old, x
