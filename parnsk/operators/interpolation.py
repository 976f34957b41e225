"""Weights that take a field to other places than its own, at the order of the scheme."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, Coefficient, Span, Volume

_SLOPES = {2: (1 / 2,), 4: (2 / 3, -1 / 12), 6: (3 / 4, -3 / 20, 1 / 60)}


class Stencil(NamedTuple):
    #: In the flat array.
    offsets: Array
    weights: Array


IDENTITY = Stencil(np.zeros(1, np.intp), np.ones(1))


def interpolation(place: float, stride: int, order: int) -> Stencil:
    """Lagrange's, at `place` cells along an axis."""
    first = math.floor(place) + 1 - order // 2
    nodes = range(first, first + order)
    weights = [math.prod((place - m) / (n - m) for m in nodes if m != n) for n in nodes]
    return Stencil(stride * np.array(nodes, np.intp), np.array(weights))


def derivative(stride: int, order: int, factor: float) -> Stencil:
    """The central difference times `factor`, which is 1/h for the derivative."""
    reach, weights = np.arange(1, order // 2 + 1), factor * np.array(_SLOPES[order])
    return Stencil(stride * np.concatenate([reach, -reach]), np.concatenate([weights, -weights]))


def combined(stencils: Sequence[Stencil]) -> Stencil:
    """All of them, one after the other."""
    offsets, weights = IDENTITY
    for stencil in stencils:
        offsets = np.add.outer(offsets, stencil.offsets).ravel()
        weights = np.multiply.outer(weights, stencil.weights).ravel()
    return Stencil(offsets, weights)


@kernel
def add_stencil(
    span: Span,
    stencil: Stencil,
    values: Array,
    divisor: Coefficient,
    result: Array,
    scale: Volume,
) -> None:
    q, out = raw(values), raw(result)
    for n in range(len(stencil.offsets)):
        offset, weight = stencil.offsets[n], stencil.weights[n]
        for i in range(*span):
            out[i] += weight * at(scale, i) * q[i + offset] / at(divisor, i + offset)
