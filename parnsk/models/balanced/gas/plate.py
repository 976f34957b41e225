"""The plate operator of a mixture. Diffusion, sound and heat are stable only if solved together:

    A = I + Gᵀ 𝓜 G H,        𝓜 = τ² u uᵀ/ρ_f + τ M e eᵀ + conduction

It acts on the changes of a, g and, with heat, the entropy s. H takes those to the changes of φ, μ_g
and T. u = (a_f, g_f, s_f) is what the flow carries, and e = (−1, 1, ŝ_g − ŝ_a) what J does.

Its coefficients are dimensionless, and in single precision.
"""

from collections.abc import Sequence
from typing import NamedTuple

from parnsk.jit.blocks import block_of, running_max, whole_lines, widened
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import (
    BLOCK,
    at,
    axis_factor,
    block_scratch,
    double,
    from_bits,
    is_field,
    raw,
    root,
    shifted,
    single,
)
from parnsk.jit.types import Array, Factor, LoopRange, Pointer, Span
from parnsk.models.balanced.density_block import Setting
from parnsk.operators.capillarity import CapillaryStencil, capillary_potential
from parnsk.operators.metric import link_factors
from parnsk.operators.staggered import TWO_POINT, conduction, conduction_diagonal, scalar_per_h
from parnsk.parallel.halo import MIRRORED, GhostRule, Halo
from parnsk.parallel.reduction import reduce
from parnsk.solvers.operator import Iterates, next_iterate

Triple = tuple[float, float, float]


class Matrix(NamedTuple):
    #: Its inverse spacings are relative to the greatest.
    loop: LoopRange
    stencil: CapillaryStencil
    #: Groups of three: H at a fixed T in the cells; and for each axis, τu/√ρ_f and τM on the faces.
    fields: Array
    #: The rows of a `Thermal`; None without heat.
    heat: Factor
    #: τ times those of solids that conduct.
    links: Factor
    #: Where a product leaves H k.
    potentials: Array


class Thermal(NamedTuple):
    """In a cell."""

    #: ∂s/∂a and ∂s/∂g; and the two partial entropies.
    by_substance: float
    by_gas: float
    of_substance: float
    of_gas: float
    #: T/C and 1/T; τk, and τ times what the walls take for each degree.
    per_capacity: float
    coldness: float
    conductivity: float
    leak: float


class MixturePlate:
    """Its fields' rows are s if there is heat, then c and g. Call `update` once `matrix` is set."""

    unit = 1.0
    symmetric = False
    weight: Array | None = None
    updates = 0

    def __init__(self, setting: Setting) -> None:
        grid, material, stencil = setting.grid, setting.material, setting.stencil
        rows = 3 if material.thermal else 2
        self.rows: int | None = rows
        self.grid, self.reach = grid, 1 + len(stencil.weights[0])
        self.halo = Halo(grid, [GhostRule(depth=self.reach)] * rows)
        self.relaxed_rules: Sequence[GhostRule] = [MIRRORED] * rows
        self.steps_per_fill, self.spectrum = grid.ghosts // self.reach, (1.0, 1.0)
        places = [x for x in ((), *zip(grid.axes, strict=True)) for _ in range(3)]
        first = len(places)
        places += [()] * len(Thermal._fields) * (rows - 2)
        depth = None if self.steps_per_fill > 1 else 1
        self._exchange = Halo(grid, [GhostRule(staggered=x, depth=depth) for x in places])
        self._fields = grid.zeros(len(places), single)
        self.per_length = max(grid.per_h)
        self.stiffness_unit = material.eos.pressure_scale / material.eos.density_scale**2
        self._capillarity = stencil.finest * grid.steepness / self.stiffness_unit
        self._single = Matrix(
            setting.loop._replace(
                per_h=tuple(single(x / self.per_length) for x in scalar_per_h(grid)),
                owned=grid.is_conducting,
            ),
            stencil.in_single(self.stiffness_unit),
            self._fields[:first],
            self._fields[first:] if material.thermal else None,
            grid.zeros(grid.dimension, single) if grid.with_conductors else None,
            # Chebyshev's three fields come first in that memory.
            grid.zeros(rows, single, setting.work[3 * rows // 2 + 1 :]),
        )
        self.matrix = self._single._replace(potentials=grid.zeros(rows, within=setting.work))
        self._wider = grid.span(1)

    def update(self) -> None:
        """Collective."""
        self._exchange.fill(self._fields)
        greatest = _greatest_eigenvalue(self._single, self._capillarity)
        self.spectrum = 1.0, reduce(self.grid.comm, (), [greatest])[1][0]
        self.updates += 1

    def narrow(self) -> None:
        """It is its own twin."""

    def set_potentials(self, x: Array) -> None:
        """The matrix's, also in the first ghosts. The next product or solve overwrites them."""
        _set_potentials(self._wider, self.matrix, x)

    def apply(self, x: Array, out: Array) -> None:
        self.set_potentials(x)
        _apply(self.matrix, x, out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        _relax(self._single, iterates, steps)

    def diagonal(self, out: Array) -> None:
        _diagonal(self._single, self._capillarity / 2, out)


@inlined
def group(fields: Array, number: int) -> tuple[Pointer, Pointer, Pointer]:
    size = fields.shape[1]
    first = shifted(fields, 3 * number * size)
    return first, shifted(first, size), shifted(first, 2 * size)


@inlined
def unknowns(matrix: Matrix, rows: Array) -> tuple[Pointer, Pointer, Pointer]:
    """The rows of the substance, the gas and the heat. Without heat the last means nothing."""
    size = rows.shape[1]
    first = size if is_field(matrix.heat) else 0
    return shifted(rows, first), shifted(rows, first + size), raw(rows)


@inlined
def thermal(matrix: Matrix, i: int) -> Thermal:
    heat = matrix.heat
    return Thermal(
        axis_factor(heat, 0, i),
        axis_factor(heat, 1, i),
        axis_factor(heat, 2, i),
        axis_factor(heat, 3, i),
        axis_factor(heat, 4, i),
        axis_factor(heat, 5, i),
        axis_factor(heat, 6, i),
        axis_factor(heat, 7, i),
    )


@inlined
def _conductivities(matrix: Matrix) -> Pointer:
    return shifted(matrix.heat, 6 * matrix.fields.shape[1])


@inlined
def entropies(matrix: Matrix, i: int, s: int) -> tuple[float, float]:
    """The two partial ones, on face i."""
    low, high = thermal(matrix, i), thermal(matrix, i + s)
    half = single(0.5)
    return half * (low.of_substance + high.of_substance), half * (low.of_gas + high.of_gas)


@inlined
def fluxes(matrix: Matrix, axis: int, i: int) -> Triple:
    """Against the axis, on face i: each component's flux, and the gas's diffusive part."""
    (first, second, mobile), s = group(matrix.fields, 1 + axis), matrix.loop.strides[axis]
    phi, mu, t = unknowns(matrix, matrix.potentials)
    rise_a, rise_g = phi[i + s] - phi[i], mu[i + s] - mu[i]
    if is_field(matrix.heat):
        carried, warming = entropies(matrix, i, s), t[i + s] - t[i]
        rise_a, rise_g = rise_a + carried[0] * warming, rise_g + carried[1] * warming
    push, diffused = first[i] * rise_a + second[i] * rise_g, mobile[i] * (rise_g - rise_a)
    return first[i] * push - diffused, second[i] * push + diffused, diffused


@inlined
def _outflows(matrix: Matrix, i: int) -> Triple:
    loop, first, second, third = matrix.loop, single(0), single(0), single(0)
    for axis in range(len(loop.strides)):
        s, weight = loop.strides[axis], loop.per_h[axis] * loop.per_h[axis]
        upper, lower = link_factors(loop.metric, loop.metric.gradient, axis, i, s)
        above, below = fluxes(matrix, axis, i), fluxes(matrix, axis, i - s)
        first += weight * (lower * below[0] - upper * above[0])
        second += weight * (lower * below[1] - upper * above[1])
        if is_field(matrix.heat):
            high, low = entropies(matrix, i, s), entropies(matrix, i - s, s)
            third += weight * lower * (low[0] * below[0] + low[1] * below[1])
            third -= weight * upper * (high[0] * above[0] + high[1] * above[1])
    fluid = at(loop.metric.fluid, i)
    third *= fluid
    if is_field(matrix.heat):
        here, t, k = thermal(matrix, i), raw(matrix.potentials), _conductivities(matrix)
        conducted = conduction(k, single(0), matrix.links, t, i, loop, TWO_POINT)
        third += here.coldness * (here.leak * t[i] - conducted)
    return first * fluid, second * fluid, third


@inlined
def _substance(matrix: Matrix, c: Pointer, i: int) -> float:
    return c[i] + matrix.stencil.relaxation * capillary_potential(c, i, matrix.stencil)


@inlined
def _fill_potentials(cells: Span, matrix: Matrix, x: tuple[Pointer, Pointer, Pointer]) -> None:
    (own, mutual, other), (c, g, s) = group(matrix.fields, 0), x
    phi, mu, t = unknowns(matrix, matrix.potentials)
    for i in range(*cells):
        a, capillary = _substance(matrix, c, i), capillary_potential(c, i, matrix.stencil)
        first, second = own[i] * a + mutual[i] * g[i] + capillary, mutual[i] * a + other[i] * g[i]
        if is_field(matrix.heat):
            here = thermal(matrix, i)
            warming = here.per_capacity * (s[i] - here.by_substance * a - here.by_gas * g[i])
            first, second = first - here.by_substance * warming, second - here.by_gas * warming
            t[i] = warming
        phi[i], mu[i] = first, second


@kernel
def _set_potentials(span: Span, matrix: Matrix, x: Array) -> None:
    _fill_potentials(span, matrix, unknowns(matrix, x))


@kernel
def _apply(matrix: Matrix, x: Array, product: Array) -> None:
    (c, g, s), (first, second, third) = unknowns(matrix, x), unknowns(matrix, product)
    for i in range(*matrix.loop.span):
        outflows = _outflows(matrix, i)
        first[i], second[i] = _substance(matrix, c, i) + outflows[0], g[i] + outflows[1]
        if is_field(matrix.heat):
            third[i] = s[i] + outflows[2]


@kernel
def _relax(matrix: Matrix, iterates: Iterates, steps: Array) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    cells, hop = matrix.loop.span, sum(matrix.loop.strides)
    reach, target = hop * (1 + len(matrix.stencil.weights[0])), unknowns(matrix, iterates.target)
    trail, lag = whole_lines(hop), whole_lines(hop) + whole_lines(reach - hop)
    start, stop = widened(cells, (len(steps) - 1) * lag + trail)
    first, second, third = block_scratch(), block_scratch(), block_scratch()
    for front in range(start, stop, BLOCK):
        x, old = unknowns(matrix, iterates.x), unknowns(matrix, iterates.old)
        for n in range(len(steps)):
            step, begin = (steps[n, 0], steps[n, 1]), front - n * lag
            span = widened(cells, (len(steps) - 1 - n) * reach)
            _fill_potentials(block_of(widened(span, hop), begin), matrix, x)
            low, high = block_of(span, begin - trail)
            # By way of the stack: a loop with so many fields vectorises only if it writes to none.
            for i in range(low, high):
                first[i - low], second[i - low], third[i - low] = _outflows(matrix, i)
            for i in range(low, high if matrix.stencil.relaxation else low):
                first[i - low] += _substance(matrix, x[0], i) - x[0][i]
            for row in range(3 if is_field(matrix.heat) else 2):
                now, before, wanted, outflow = (
                    x[row],
                    old[row],
                    target[row],
                    (first, second, third)[row],
                )
                for i in range(low, high):
                    residual = wanted[i] - now[i] - outflow[i - low]
                    before[i] = next_iterate(now[i], before[i], residual, step)
            x, old = old, x


@inlined
def _links(matrix: Matrix, i: int) -> tuple[Triple, Triple]:
    """Gᵀ𝓜G's block for cell i, with s less its parts from a and g. First its diagonal; then the
    entries between a and g, a and s, and g and s.
    """
    loop, here = matrix.loop, thermal(matrix, i)
    aa, gg, ss, ag, sa, sg = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for axis in range(len(loop.strides)):
        (first, second, mobile), s = group(matrix.fields, 1 + axis), loop.strides[axis]
        factors = link_factors(loop.metric, loop.metric.gradient, axis, i, s)
        for side in range(2):
            face, weight = i - side * s, double(factors[side]) * loop.per_h[axis] ** 2
            a, g, m = double(first[face]), double(second[face]), double(mobile[face])
            aa, gg = aa + weight * (a * a + m), gg + weight * (g * g + m)
            ag += weight * (a * g - m)
            if is_field(matrix.heat):
                carried = entropies(matrix, face, s)
                excess = carried[0] - here.by_substance, carried[1] - here.by_gas
                u, e = a * excess[0] + g * excess[1], excess[1] - excess[0]
                ss += weight * (u * u + m * e * e)
                sa, sg = sa + weight * (u * a - m * e), sg + weight * (u * g + m * e)
    if is_field(matrix.heat):
        conducted = conduction_diagonal(_conductivities(matrix), matrix.links, i, loop)
        ss += here.coldness * (conducted + here.leak)
    return (aa, gg, ss), (ag, sa, sg)


@kernel
def _greatest_eigenvalue(matrix: Matrix, capillarity: float) -> float:
    """Twice those blocks bound Gᵀ𝓜G, and κL's greatest eigenvalue bounds it in H. Of their product,
    the mean and the variance of the eigenvalues bound the greatest.
    """
    (own, mutual, other), counts, greatest = group(matrix.fields, 0), raw(matrix.loop.owned), 0
    smoothing, n = 1.0 + matrix.stencil.relaxation * capillarity, 2 + is_field(matrix.heat)
    for i in range(*matrix.loop.span):
        (aa, gg, ss), (ag, sa, sg) = _links(matrix, i)
        h_a, h_x, h_g = max(own[i], 0.0) + capillarity / smoothing, mutual[i], other[i]
        h_s = thermal(matrix, i).per_capacity
        diagonal = aa * h_a + ag * h_x, ag * h_x + gg * h_g, ss * h_s
        across = (aa * h_x + ag * h_g) * (ag * h_a + gg * h_x)
        across += h_s * (sa * (sa * h_a + sg * h_x) + sg * (sa * h_x + sg * h_g))
        mean = (diagonal[0] + diagonal[1] + diagonal[2]) / n
        squares = diagonal[0] ** 2 + diagonal[1] ** 2 + diagonal[2] ** 2 + 2.0 * across
        bound = mean + root((n - 1) * max(squares / n - mean * mean, 0.0))
        greatest = running_max(greatest, bound, counts[i])
    return smoothing * (1.0 + 2.0 * from_bits(greatest))


@kernel
def _diagonal(matrix: Matrix, capillarity: float, result: Array) -> None:
    (own, _, other), (first, second, third) = group(matrix.fields, 0), unknowns(matrix, result)
    for i in range(*matrix.loop.span):
        aa, gg, ss = _links(matrix, i)[0]
        first[i], second[i] = 1.0 + aa * (max(own[i], 0.0) + capillarity), 1.0 + gg * other[i]
        if is_field(matrix.heat):
            third[i] = 1.0 + ss * thermal(matrix, i).per_capacity
