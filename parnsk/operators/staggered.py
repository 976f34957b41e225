"""The staggered grid's operators, from which the terms are built, and their weights by order.

Each acts midway between i and i + stride: from centres, on the upper face of cell i; from faces, at
the centre of the next cell.
"""

import math
from typing import NamedTuple

import numpy as np

from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, is_field, raw, single
from parnsk.jit.types import Array, LoopRange, Pointer, Pointers, Span
from parnsk.operators.metric import along, link_factors, net_outflow
from parnsk.parallel.grid import Grid


class Order(NamedTuple):
    """The weights of the pairs of points ½, 1½, ... cells to either side."""

    differences: tuple[float, ...]
    #: Of the pair's sum.
    means: tuple[float, ...]

    @property
    def pairs(self) -> int:
        return len(self.means)

    @property
    def steepness(self) -> float:
        """The difference of the shortest wave, over that from two points."""
        return sum(map(abs, self.differences))


ORDERS = {
    2: Order((1.0,), (1 / 2,)),
    4: Order((9 / 8, -1 / 24), (9 / 16, -1 / 16)),
    6: Order((75 / 64, -25 / 384, 3 / 640), (75 / 128, -25 / 256, 3 / 256)),
}
#: Order 2 with weights that keep a kernel in single precision.
TWO_POINT = Order((single(1),), (single(0.5),))


def slope_of_height(cells: int, order: Order) -> Array:
    """The mirrored height's, on each cell's upper face. It is 1 beyond a wall's reach."""
    height = np.pad(np.arange(cells), order.pairs, "symmetric")
    faces = np.arange(cells) + order.pairs
    pairs = enumerate(order.differences)
    return np.sum([w * (height[faces + j + 1] - height[faces - j]) for j, w in pairs], axis=0)


def scalar_per_h(grid: Grid) -> list[float]:
    """The inverse spacings for a mirrored scalar, which cannot vary over a single cell."""
    lone = math.prod(grid.cells) == 1
    return [x if n > 1 or lone else 0.0 for x, n in zip(grid.per_h, grid.cells, strict=True)]


@inlined
def difference(q: Pointer, i: int, stride: int, order: Order) -> float:
    """h times the derivative."""
    total = at(q, i + stride) - at(q, i)
    if len(order.differences) > 1:
        total *= order.differences[0]
    for j in range(1, len(order.differences)):
        total += order.differences[j] * (at(q, i + (j + 1) * stride) - at(q, i - j * stride))
    return total


@inlined
def mean(q: Pointer, i: int, stride: int, order: Order) -> float:
    total = order.means[0] * (at(q, i + stride) + at(q, i))
    for j in range(1, len(order.means)):
        total += order.means[j] * (at(q, i + (j + 1) * stride) + at(q, i - j * stride))
    return total


@inlined
def logarithmic_mean(low: float, high: float, log_ratio: float) -> float:
    is_near = abs(log_ratio) < 1e-5
    return (low + high if is_near else high - low) / (2.0 if is_near else log_ratio)


@inlined
def edge_mean(q: Pointer, i: int, first: int, second: int, order: Order) -> float:
    """At the edge above cell i along two strides."""
    total = single(0)
    for j in range(len(order.means)):
        pair = mean(q, i - j * second, first, order) + mean(q, i + (j + 1) * second, first, order)
        total += order.means[j] * pair
    return total


@inlined
def gradient(q: Pointer, i: int, loop: LoopRange, axis: int, order: Order) -> float:
    """Gq on face i. It is zero on a face that is shut."""
    per_gap = loop.per_h[axis] * along(loop, loop.metric.gradient, axis, i)
    return per_gap * difference(q, i, loop.strides[axis], order)


@inlined
def inner_gradient(q: Pointer, i: int, loop: LoopRange, axis: int, order: Order) -> float:
    """The same, but zero on open sides too."""
    per_gap = loop.per_h[axis] * along(loop, loop.metric.inner, axis, i)
    return per_gap * difference(q, i, loop.strides[axis], order)


@inlined
def outflow(q: Pointer, i: int, loop: LoopRange, axis: int, order: Order) -> float:
    """h times the divergence along an axis, in cell i. Only order 2 has a metric."""
    s = loop.strides[axis]
    if len(order.differences) > 1:
        return difference(q, i - s, s, order)
    return net_outflow(loop, axis, i, q[i], q[i - s])


@inlined
def divergence(q: Pointers, i: int, loop: LoopRange, order: Order) -> float:
    """−Gᵀq in cell i."""
    total = single(0)
    for axis in range(len(q)):
        total += loop.per_h[axis] * outflow(q[axis], i, loop, axis, order)
    return total


@inlined
def convected(flux: Pointers, q: Pointer, i: int, loop: LoopRange, order: Order) -> float:
    """∇·(flux q) − q ∇·flux in cell i, with the mean of q on each face."""
    total = 0.0
    for axis in range(len(flux)):
        s, net = loop.strides[axis], 0.0
        for j in range(len(order.differences)):
            above, below = i + j * s, i - (j + 1) * s
            leaving = flux[axis][above] * (mean(q, above, s, order) - q[i])
            entering = flux[axis][below] * (mean(q, below, s, order) - q[i])
            net += order.differences[j] * net_outflow(loop, axis, i, leaving, entering)
        total += loop.per_h[axis] * net
    return total


@inlined
def face_coefficient(k: Pointer, least: float, i: int, stride: int, order: Order) -> float:
    """A wide mean overshoots at an interface, and must not turn negative."""
    on_face = mean(k, i, stride, order)
    return max(on_face, least) if len(order.means) > 1 else on_face


@inlined
def diffusion(k: Pointer, least: float, q: Pointer, i: int, loop: LoopRange, order: Order) -> float:
    """−Gᵀ(k Gq) in cell i, with k at the centres. Nothing passes a wall or an open side."""
    total = single(0)
    for axis in range(len(loop.strides)):
        s, net = loop.strides[axis], single(0)
        upper, lower = link_factors(loop.metric, loop.metric.inner, axis, i, s)
        for j in range(len(order.differences)):
            above, below = i + j * s, i - (j + 1) * s
            entering = face_coefficient(k, least, above, s, order) * difference(q, above, s, order)
            leaving = face_coefficient(k, least, below, s, order) * difference(q, below, s, order)
            net += order.differences[j] * (upper * entering - lower * leaving)
        total += loop.per_h[axis] * loop.per_h[axis] * net
    return total


@inlined
def diffusion_diagonal(k: Pointer, i: int, loop: LoopRange) -> float:
    """Of GᵀkG with two points. Twice that bounds its eigenvalues."""
    total = single(0)
    for axis in range(len(loop.strides)):
        s = loop.strides[axis]
        upper, lower = link_factors(loop.metric, loop.metric.inner, axis, i, s)
        links = upper * mean(k, i, s, TWO_POINT) + lower * mean(k, i - s, s, TWO_POINT)
        total += loop.per_h[axis] * loop.per_h[axis] * links
    return total


@inlined
def linked(links: Array | None, q: Pointer, i: int, loop: LoopRange) -> tuple[float, float]:
    """`diffusion` with two points and its diagonal, for coefficients that lie on the faces."""
    total, diagonal = single(0), single(0)
    for axis in range(len(loop.strides)):
        s, weight = loop.strides[axis], loop.per_h[axis] * loop.per_h[axis]
        upper, lower = link_factors(loop.metric, links, axis, i, s)
        total += weight * (upper * (at(q, i + s) - at(q, i)) - lower * (at(q, i) - at(q, i - s)))
        diagonal += weight * (upper + lower)
    return total, diagonal


@inlined
def conduction(
    k: Pointer, least: float, links: Array | None, t: Pointer, i: int, loop: LoopRange, order: Order
) -> float:
    """`diffusion` in the fluid, and along the links of solids, if there are any."""
    total = diffusion(k, least, t, i, loop, order)
    return total + linked(links, t, i, loop)[0] if is_field(links) else total


@inlined
def conduction_diagonal(k: Pointer, links: Array | None, i: int, loop: LoopRange) -> float:
    total = diffusion_diagonal(k, i, loop)
    return total + linked(links, k, i, loop)[1] if is_field(links) else total


@kernel
def to_centres(span: Span, stride: int, order: Order, on_faces: Array, result: Array) -> None:
    for i in range(*span):
        raw(result)[i] = mean(raw(on_faces), i - stride, stride, order)
