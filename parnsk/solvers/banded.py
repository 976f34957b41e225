"""A direct solve for a line of cells between two walls, on one rank.

LAPACK's banded routines take five to ten times as long on bands so narrow.
"""

from typing import Any

import numpy as np

from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import components, raw, scratch, shifted
from parnsk.jit.types import Array, Span
from parnsk.parallel.halo import ghosts_of
from parnsk.solvers.operator import Operator


class Banded:
    """Gauss's elimination without pivoting, and the context of a PETSc PC that applies it."""

    def __init__(self, operator: Operator) -> None:
        self._operator, grid = operator, operator.grid
        width = 2 * operator.reach + 1
        self._span, self._offsets = grid.span(), tuple(range(width))
        self._bands = grid.zeros(width)
        # Columns a whole band apart never meet in a row, so one product gives them all.
        pattern = np.zeros(grid.size + width)
        pattern[width::width] = 1.0
        shape = (operator.rows, -1) if operator.rows else -1
        self._products = [
            (pattern[width - colour :][: grid.size].reshape(shape), band.reshape(shape))
            for colour, band in enumerate(self._bands)
        ]
        ghosts = ghosts_of(grid, operator.halo.rules[0])
        self._images = ghosts.target, ghosts.sources[0] + grid.ghosts, ghosts.sign
        self._updates, self._is_stable = -1, False

    def factorise(self) -> bool:
        """If the operator has changed. Return whether all pivots are positive."""
        if self._updates != self._operator.updates:
            self._updates = self._operator.updates
            for probe, response in self._products:
                self._operator.apply(probe, response)
            self._is_stable = _factorise(self._span, self._offsets, self._images, self._bands) > 0
        return self._is_stable

    def solve(self, rhs: Array, factor: float, out: Array) -> float:
        """On flat fields with ghosts. Return the first value, which any NaN reaches."""
        return _substitute(self._span, self._offsets, self._bands, 0, rhs, factor, out)

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        self.factorise()
        with correction as values:
            given = self._span, self._offsets, self._bands, self._span[0]
            _substitute(*given, residual.getArray(readonly=True), 1.0, values)


@kernel
def _factorise(
    span: Span, offsets: tuple[int, ...], images: tuple[Array, Array, Array], bands: Array
) -> int:
    """The entry (i, j) comes in band j mod the width. Row i leaves as L, 1/pivot, and U/pivot."""
    width, reach, (ghosts, sources, signs) = len(offsets), len(offsets) // 2, images
    band, row, is_stable = components(bands, offsets), scratch(), 1
    for n in range(len(ghosts)):
        for i in range(max(ghosts[n] - reach, span[0]), min(ghosts[n] + reach + 1, span[1])):
            entry, bands[ghosts[n] % width, i] = bands[ghosts[n] % width, i], 0.0
            bands[sources[n] % width, i] += signs[n] * entry
    for i in range(span[0] - reach, span[0]):
        for k in range(width):
            band[k][i] = 0.0
    for i in range(*span):
        for k in range(width):
            row[k] = raw(bands)[(i - reach + k) % width * bands.shape[1] + i]
        for k in range(reach):
            for m in range(1, reach + 1):
                row[k + m] -= row[k] * band[reach + m][i - reach + k]
        pivot = 1.0 if row[reach] == 0.0 else row[reach]  # A face on the wall has an empty row.
        is_stable &= pivot > 0.0
        for k in range(width):
            band[k][i] = (1.0 if k == reach else row[k]) * (1.0 / pivot)
    return is_stable


@kernel
def _substitute(
    span: Span,
    offsets: tuple[int, ...],
    bands: Array,
    first: int,
    rhs: Array,
    factor: float,
    result: Array,
) -> float:
    """Both vectors begin at the flat place `first`. The last values wait in `near`."""
    band, reach, near = components(bands, offsets), len(offsets) // 2, scratch()
    b, x = shifted(rhs, -first), shifted(result, -first)
    for k in range(reach):
        near[k] = 0.0
    for i in range(*span):
        value = factor * b[i] * band[reach][i]
        for k in range(reach):
            value -= band[k][i] * near[k]
        for k in range(reach - 1):
            near[k] = near[k + 1]
        x[i] = near[reach - 1] = value
    for k in range(reach):
        near[k] = 0.0
    for i in range(span[1] - 1, span[0] - 1, -1):
        value = x[i]
        for k in range(reach):
            value -= band[2 * reach - k][i] * near[k]
        for k in range(reach - 1):
            near[k] = near[k + 1]
        x[i] = near[reach - 1] = value
    return x[span[0]]
