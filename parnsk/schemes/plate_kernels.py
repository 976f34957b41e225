"""The plate operator A = H + w Gᵀρ G (SH + κL), which both schemes solve."""

from typing import NamedTuple

from parnsk.compiled.blocks import BLOCK, block_of, trailing, whole_lines, widened
from parnsk.compiled.jit import inlined, kernel
from parnsk.compiled.metric_terms import link_factors
from parnsk.compiled.primitives import at, axis_factor, factor, raw, single
from parnsk.compiled.sweep import Array, Coefficient, Metric, PerAxis, Pointer, Strides, Sweep
from parnsk.linear.vector_kernels import Iterates
from parnsk.schemes.bending import Bending, curvature


class Links(NamedTuple):
    """w GᵀρG. The density on a link is the mean of its ends, or that of the cell `between` them."""

    density: Array
    hops: Strides
    between: Strides | None
    #: w over the square of a link's length; halved for means.
    weights: PerAxis
    metric: Metric


class Matrix(NamedTuple):
    bending: Bending
    links: Links
    stiffness: Coefficient
    #: Where a product leaves φ = (SH + κL)c.
    potential: Array


@inlined
def _link_densities(
    rho: Pointer, i: int, axis: int, hops: Strides, between: Strides | None
) -> tuple[float, float]:
    """Above and below cell i. Sums of both ends, where they are means."""
    if between is None:
        return rho[i] + rho[i + hops[axis]], rho[i] + rho[i - hops[axis]]
    return rho[i + between[axis]], rho[i - between[axis]]


@inlined
def _link_weights(links: Links, axis: int, i: int) -> tuple[float, float]:
    hops, metric = links.hops, links.metric
    above, below = _link_densities(raw(links.density), i, axis, hops, links.between)
    upper, lower = link_factors(metric, metric.gradient, axis, i, hops[axis])
    return above * upper, below * lower


@inlined
def _outflow(phi: Pointer, i: int, links: Links) -> float:
    """w GᵀρGφ."""
    hops, total = links.hops, single(0)
    for axis in range(len(hops)):
        above, below = _link_weights(links, axis, i)
        upwards, downwards = phi[i] - phi[i + hops[axis]], phi[i] - phi[i - hops[axis]]
        total += links.weights[axis] * (above * upwards + below * downwards)
    return total * factor(links.metric.fluid, i)


@inlined
def _smoothed(c: Pointer, i: int, matrix: Matrix) -> float:
    """Return Hc, and leave φ."""
    bend = curvature(c, i, matrix.bending)
    smoothed = c[i] + matrix.bending.relaxation * bend
    raw(matrix.potential)[i] = at(raw(matrix.stiffness), i) * smoothed + bend
    return smoothed


@kernel
def potential(sweep: Sweep, matrix: Matrix, x: Array) -> None:
    for i in range(*sweep.span):
        _smoothed(raw(x), i, matrix)


@kernel
def apply(sweep: Sweep, matrix: Matrix, x: Array, product: Array) -> None:
    c, out, phi, reach = raw(x), raw(product), raw(matrix.potential), sum(matrix.links.hops)
    start, stop = widened(sweep.span, reach)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        for i in range(first, last):
            out[i] = _smoothed(c, i, matrix)
        for i in range(*trailing(first, last, sweep.span, reach)):
            out[i] += _outflow(phi, i, matrix.links)


@kernel
def relax(sweep: Sweep, matrix: Matrix, iterates: Iterates, steps: Array) -> None:
    """Each step follows the one before it by blocks, just far enough behind."""
    target, phi, hop = raw(iterates.target), raw(matrix.potential), sum(matrix.links.hops)
    reach = hop * (1 + len(matrix.bending.weights[0]))
    trail, lag = whole_lines(hop), whole_lines(hop) + whole_lines(reach - hop)
    start, stop = widened(sweep.span, (len(steps) - 1) * lag + trail)
    for front in range(start, stop, BLOCK):
        c, old = raw(iterates.x), raw(iterates.old)
        for n in range(len(steps)):
            keep, gain, first = steps[n, 0], steps[n, 1], front - n * lag
            span = widened(sweep.span, (len(steps) - 1 - n) * reach)
            for i in range(*block_of(widened(span, hop), first)):
                residual = target[i] - _smoothed(c, i, matrix)
                old[i] = c[i] + keep * (c[i] - old[i]) + gain * residual
            for i in range(*block_of(span, first - trail)):
                old[i] -= gain * _outflow(phi, i, matrix.links)
            c, old = old, c


@kernel
def diagonal(sweep: Sweep, matrix: Matrix, result: Array) -> None:
    out, links, (hops, weights, alpha2, _) = raw(result), matrix.links, matrix.bending
    for i in range(*sweep.span):
        centre = 0.0
        for axis in range(len(hops)):
            centre += 2 * sum(weights[axis]) * axis_factor(links.metric.stretch, axis, i) ** 2
        stiffness = max(at(raw(matrix.stiffness), i), 0.0)
        total = 1 + alpha2 * centre
        for axis in range(len(hops)):
            above, below = _link_weights(links, axis, i)
            near = weights[axis][0] * axis_factor(links.metric.stretch, axis, i) ** 2
            bend = (centre + near) * (1 + alpha2 * stiffness)
            total += links.weights[axis] * (above + below) * (stiffness + bend)
        out[i] = total


@kernel
def apply_factor(sweep: Sweep, links: Links, x: Array, product: Array) -> None:
    """(I + GᵀsG)x, with s as the links' density."""
    c, out = raw(x), raw(product)
    for i in range(*sweep.span):
        out[i] = c[i] + _outflow(c, i, links)
