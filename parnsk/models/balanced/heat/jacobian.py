"""The temperature's block of the Jacobian: a conduction solve before the flow's, and one after.

    f_m −= τG(p_T K⁻¹C f_T)        K k_T = C f_T + τT p_T Gᵀ(k_m/ρ_f)

K = C + τGᵀkG has two-point differences whatever the order. Between the solves, τT p_T²/C joins the
bulk viscosity, and so carries the adiabatic part of sound. The first only couples, so it is rough.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow, HeatFields, LocalState, State
from parnsk.fields.transport import PhaseLaw, coefficient, conductivity_law
from parnsk.io.formats import AXES
from parnsk.jit.blocks import block_of, whole_lines, widened
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import BLOCK, at, axis_factor, components, is_field, raw, single
from parnsk.jit.types import Array, Coefficient, Factor, LoopRange, Number, Pointer, Span
from parnsk.models.balanced.density_block import Losses
from parnsk.models.balanced.scalar import JacobianBlock, SolverFactory
from parnsk.operators.metric import net_outflow
from parnsk.operators.staggered import (
    TWO_POINT,
    diffusion,
    diffusion_diagonal,
    linked,
    mean,
    scalar_per_h,
)
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import MIRRORED, GhostRule, Halo
from parnsk.physics.material import Material
from parnsk.solvers.multigrid import Coefficients, assemble, stencil_offsets
from parnsk.solvers.operator import Iterates, next_iterate

_LINKS = [f"links_{axis}" for axis in AXES]


class _Kept(NamedTuple):
    """C and p_T at the step's start, in single precision and in units of `unit`."""

    capacity: Array
    expansion: Array
    unit: float


class HeatBlock(JacobianBlock):
    def __init__(
        self,
        case: Case,
        grid: Grid,
        loop: LoopRange,
        steepness: float,
        fields: HeatFields,
        add_losses: Losses,
        solver_for: SolverFactory,
    ) -> None:
        self._loop, self._wider, self._steepness = loop, grid.span(1), steepness
        self.operator = ConductionOperator(grid, case.material, add_losses, fields.links)
        self._fields = fields
        capacity, expansion = grid.zeros(dtype=single), grid.zeros(dtype=single)
        self._kept = _Kept(capacity, expansion, self.operator.capacity_unit)
        kind = "jacobi" if case.solver.preconditioner == "jacobi" else "auto"
        self._solver = solver_for(self.operator, "heat", kind)
        self.solvers, self._reference = {"heat": self._solver}, case.material.temperature
        self._tau, self._unit = np.zeros(()), np.zeros(())

    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, bulk: Array
    ) -> float:
        self._flow, self._tau[...] = flow, tau * self._steepness
        self._unit[...] = self._reference / (tau * self._steepness)
        _keep(self._wider, self._loop.metric.fluid, self._fields, tau, self._kept, bulk)
        steep, decay = tau * self._steepness**2, diagnostics["scalar_decay"]
        self.operator.update(flow.state.local, self._kept.capacity, steep, decay)
        return tau * diagnostics["adiabatic"]

    def begin(self, rates: State, slope: State) -> None:
        power, warming = rates.named["temperature"], slope.named["temperature"]
        _multiply(self._loop.span, self._kept.capacity, power)
        self._solver.solve(power, self._unit, warming, is_rough=True)
        _add_push(self._loop, self._kept, warming, self._tau, rates.momentum)

    def finish(self, rates: State, slope: State) -> None:
        power, flow = rates.named["temperature"], self._flow
        given = flow.state.temperature, flow.face_density
        _add_compression(self._loop, *given, self._kept, slope.momentum, self._tau, power)
        self._solver.solve(power, self._unit, slope.named["temperature"])


class _Matrix(NamedTuple):
    #: Its inverse spacings are times √τ, in the units of the rest.
    loop: LoopRange
    #: The inverse of C and of what leaks to the walls.
    weight: Array
    conductivity: Coefficient
    #: If there are any, they hold the fluid's conductivity too, which halves an iteration's loads.
    links: Factor


class ConductionOperator:
    """K. Call `update` before each use. Its fields are dimensionless, and in single precision."""

    rows: int | None = None
    unit = 1.0
    reach = 1
    has_factor = False
    updates = 0

    def __init__(
        self, grid: Grid, material: Material, add_losses: Losses, links: Array | None
    ) -> None:
        """It follows the `links` of solids that conduct."""
        assert material.thermal
        self.grid, self.halo = grid, Halo(grid, [GhostRule(depth=1)])
        self.relaxed_rules: Sequence[GhostRule] = [MIRRORED]
        self.steps_per_fill, self.symmetric = grid.ghosts, grid.metric.upper is None
        self.spectrum = (1.0, 1.0)
        self.capacity_unit = material.thermal.capacity * material.eos.density_scale
        self._law, self._add_losses, self._loop = (
            conductivity_law(material),
            add_losses,
            grid.loop(),
        )
        self._k_unit = max(self._law.values) or 1.0
        self._fields = grid.zeros(1 if self._law.is_constant else 2, single)
        self._exchange = Halo(grid, [MIRRORED] * len(self._fields))
        self._weight = self._fields[0]
        self.weight: Array | None = self._weight
        self._in_cells = None if self._law.is_constant else self._fields[1]
        self._per_h, self._scaled = np.array(scalar_per_h(grid)), np.zeros(grid.dimension, single)
        self._given_links = links
        self._links = None if links is None else grid.zeros(grid.dimension, single)
        self._matrix = self._matrix_for(self._weight, self._in_cells, self._links, self._scaled)

    def update(self, fluid: LocalState, capacity: Array, tau: float, most_rate: float) -> None:
        """`capacity` is in its unit. `most_rate` bounds the eigenvalues of C⁻¹GᵀkG on all ranks."""
        np.copyto(self._weight, capacity)
        self._add_losses(fluid, tau / self.capacity_unit, self._weight)
        _set_fields(self._loop.span, self._law, fluid, self._k_unit, self._weight, self._in_cells)
        self._exchange.fill(self._fields)
        if self._given_links is not None and self._links is not None:
            given = self._loop, self._matrix.conductivity, self._given_links
            _join_links(*given, 1 / self._k_unit, self._links)
        self._tau, self.spectrum = tau, (1.0, 1 + tau * most_rate)
        self._scaled[:] = self._length(tau) * self._per_h
        self.updates += 1

    def narrow(self) -> None:
        """It is its own twin."""

    def _length(self, tau: float) -> float:
        return math.sqrt(tau * self._k_unit / self.capacity_unit)

    def _matrix_for(
        self, weight: Array, conductivity: Array | None, links: Array | None, scaled: Array
    ) -> _Matrix:
        per_h: Any = tuple(scaled[axis, ...] for axis in self.grid.axes)
        k = single(self._law.liquid / self._k_unit) if conductivity is None else conductivity
        return _Matrix(self._loop._replace(per_h=per_h), weight, k, links)

    def apply(self, x: Array, out: Array) -> None:
        _apply(self._matrix, x, out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        _relax(self._matrix, iterates, steps)

    def diagonal(self, out: Array) -> None:
        _diagonal(self._matrix, out)

    def coefficients(self) -> Coefficients:
        named = [*zip(("weight", "conductivity"), self._fields, strict=False)]
        named += zip(_LINKS, () if self._links is None else self._links, strict=False)
        return Coefficients({name: row.astype(float) for name, row in named}, {"tau": self._tau})

    def assemble(self, coefficients: Coefficients) -> Any:
        fields, numbers = coefficients
        scaled = single(self._length(numbers["tau"]) * self._per_h)
        links = None
        if self._links is not None:  # A checkpoint's are mirrored, and so pass the walls.
            is_open = np.asarray(self.grid.heat_metric.inner) > 0
            links = single([fields[name] for name in _LINKS if name in fields] * is_open)
        matrix = self._matrix_for(fields["weight"], fields.get("conductivity"), links, scaled)
        offsets = stencil_offsets(self.grid.strides, 1)
        return assemble(self.grid, self.halo, partial(_apply, matrix), offsets)


@kernel
def _keep(
    span: Span, fluid: Factor, heat: HeatFields, tau: float, kept: _Kept, bulk: Array
) -> None:
    for i in range(*span):
        raw(kept.capacity)[i] = single(1) / single(kept.unit * at(heat.per_capacity, i))
        raw(kept.expansion)[i] = at(heat.expansion, i) * (1 / kept.unit)
        raw(bulk)[i] += tau * at(heat.adiabatic_modulus, i) * at(fluid, i)


@kernel
def _multiply(span: Span, factors: Array, values: Array) -> None:
    for i in range(*span):
        raw(values)[i] *= at(factors, i)


@kernel
def _add_push(loop: LoopRange, kept: _Kept, warming: Array, tau: Number, rate: Array) -> None:
    t, expansion = raw(warming), raw(kept.expansion)
    for axis in range(len(loop.strides)):
        out, s, weight = raw(rate[axis]), loop.strides[axis], tau * kept.unit * loop.per_h[axis]
        for i in range(*loop.span):
            push = expansion[i + s] * t[i + s] - expansion[i] * t[i]
            out[i] -= weight * axis_factor(loop.metric.gradient, axis, i) * push


@kernel
def _add_compression(
    loop: LoopRange,
    t: Any,
    face_density: Array,
    kept: _Kept,
    slope: Array,
    tau: Number,
    power: Array,
) -> None:
    m, rho = components(slope, loop.strides), components(face_density, loop.strides)
    for i in range(*loop.span):
        expansion = 0.0
        for axis in range(len(m)):
            below = i - loop.strides[axis]
            above, under = rho[axis][i], rho[axis][below]
            # One division for both faces.
            net = net_outflow(loop, axis, i, m[axis][i] * under, m[axis][below] * above)
            expansion += loop.per_h[axis] * (net / (above * under))
        expansion *= at(loop.metric.fluid, i)
        raw(power)[i] -= tau * at(t, i) * at(kept.expansion, i) * expansion


@kernel
def _set_fields(
    span: Span, k: PhaseLaw, fluid: LocalState, unit: float, weight: Array, cells: Array | None
) -> None:
    for i in range(*span):
        raw(weight)[i] = single(1) / at(weight, i)
        if cells is not None:
            raw(cells)[i] = coefficient(k, fluid, i) * (1 / unit)


@kernel
def _join_links(loop: LoopRange, k: Coefficient, given: Array, factor: float, links: Array) -> None:
    """The solids' links and the fluid's, also among the ghosts."""
    for axis in range(len(loop.strides)):
        s, of_solids, out = loop.strides[axis], raw(given[axis]), raw(links[axis])
        for i in range(links.shape[1] - s):
            of_fluid = axis_factor(loop.metric.inner, axis, i) * mean(k, i, s, TWO_POINT)
            out[i] = factor * of_solids[i] + of_fluid


@inlined
def _conducted(matrix: _Matrix, x: Pointer, i: int) -> float:
    if is_field(matrix.links):
        return linked(matrix.links, x, i, matrix.loop)[0]
    return diffusion(matrix.conductivity, single(0), x, i, matrix.loop, TWO_POINT)


@kernel
def _apply(matrix: _Matrix, x: Array, product: Array) -> None:
    for i in range(*matrix.loop.span):
        raw(product)[i] = at(x, i) / at(matrix.weight, i) - _conducted(matrix, raw(x), i)


@kernel
def _diagonal(matrix: _Matrix, result: Array) -> None:
    for i in range(*matrix.loop.span):
        if is_field(matrix.links):
            links = linked(matrix.links, matrix.weight, i, matrix.loop)[1]
        else:
            links = diffusion_diagonal(matrix.conductivity, i, matrix.loop)
        raw(result)[i] = 1.0 / at(matrix.weight, i) + links


@kernel
def _relax(matrix: _Matrix, iterates: Iterates, steps: Array) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    target, weight, reach = raw(iterates.target), raw(matrix.weight), sum(matrix.loop.strides)
    lag = whole_lines(reach)
    start, stop = widened(matrix.loop.span, (len(steps) - 1) * lag)
    for front in range(start, stop, BLOCK):
        x, old = raw(iterates.x), raw(iterates.old)
        for n in range(len(steps)):
            step = steps[n, 0], steps[n, 1]
            span = widened(matrix.loop.span, (len(steps) - 1 - n) * reach)
            for i in range(*block_of(span, front - n * lag)):
                residual = target[i] - x[i] + weight[i] * _conducted(matrix, x, i)
                old[i] = next_iterate(x[i], old[i], residual, step)
            x, old = old, x
