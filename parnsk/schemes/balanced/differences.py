"""The staggered grid's operators, from which the terms are built, and their weights by order.

Each acts midway between i and i + stride: from centres, on the upper face of cell i; from faces, at
the centre of the next cell.
"""

from typing import NamedTuple

import numpy as np

from parnsk.compiled.jit import inlined, kernel
from parnsk.compiled.metric_terms import net_outflow
from parnsk.compiled.primitives import raw, single
from parnsk.compiled.sweep import Array, Metric, PerAxis, Pointer, Pointers, Strides, Sweep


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


def slope_of_height(cells: int, order: Order) -> Array:
    """The mirrored height's, on each cell's upper face. It is 1 beyond a wall's reach."""
    height = np.pad(np.arange(cells), order.pairs, "symmetric")
    faces = np.arange(cells) + order.pairs
    pairs = enumerate(order.differences)
    return np.sum([w * (height[faces + j + 1] - height[faces - j]) for j, w in pairs], axis=0)


@inlined
def difference(q: Pointer, i: int, stride: int, order: Order) -> float:
    """h times the derivative."""
    total = order.differences[0] * (q[i + stride] - q[i])
    for j in range(1, len(order.differences)):
        total += order.differences[j] * (q[i + (j + 1) * stride] - q[i - j * stride])
    return total


@inlined
def mean(q: Pointer, i: int, stride: int, order: Order) -> float:
    total = order.means[0] * (q[i + stride] + q[i])
    for j in range(1, len(order.means)):
        total += order.means[j] * (q[i + (j + 1) * stride] + q[i - j * stride])
    return total


@inlined
def outflow(q: Pointer, i: int, stride: int, order: Order, metric: Metric, axis: int) -> float:
    """h times the divergence along an axis, in cell i. Only order 2 has a metric."""
    if len(order.differences) > 1:
        return difference(q, i - stride, stride, order)
    return net_outflow(metric, axis, i, q[i], q[i - stride])


@inlined
def divergence(
    q: Pointers, i: int, strides: Strides, per_h: PerAxis, metric: Metric, first: int
) -> float:
    """In cell i, from its own faces alone. The tuples start at the axis `first`."""
    total = single(0)
    for n in range(len(strides)):
        axis = (first + n) % len(strides)
        total += per_h[n] * net_outflow(metric, axis, i, q[n][i], q[n][i - strides[n]])
    return total


@kernel
def to_centres(sweep: Sweep, order: Order, vector: Array, axis: int, result: Array) -> None:
    q, out, stride = raw(vector[axis]), raw(result), sweep.strides[axis]
    for i in range(*sweep.span):
        out[i] = mean(q, i - stride, stride, order)
