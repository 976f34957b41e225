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
    """Gauss's elimination without pivoting, and the context of a PETSc PC that applies it.

    If a cell has several unknowns, they stand side by side on the line.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, grid = operator, operator.grid
        self._rows = rows = operator.rows or 1
        width, (start, stop) = 2 * rows * (operator.reach + 1) - 1, grid.span()
        self._span, self._offsets = (rows * start, rows * stop), tuple(range(width))
        self._bands = grid.zeros(width * rows).reshape(width, -1)
        # Columns a whole band apart never meet in a row, so one product gives them all.
        pattern = np.zeros(rows * grid.size + width, float if rows == 1 else bool)
        pattern[width::width] = 1
        probes = (pattern[width - colour :][: rows * grid.size] for colour in range(width))
        self._products = [
            (self._by_rows(probe), self._by_rows(band))
            for probe, band in zip(probes, self._bands, strict=True)
        ]
        ghosts = ghosts_of(grid, operator.halo.rules[0])
        places = ghosts.target, ghosts.sources[0] + grid.ghosts
        targets, sources = (np.add.outer(rows * x, range(rows)).ravel() for x in places)
        self._images = targets, sources, np.repeat(ghosts.sign, rows)
        self._updates, self._is_stable = -1, False
        if rows > 1:
            self._probe, self._response = grid.zeros(rows), grid.zeros(rows)
            self._line = self._probe.ravel()

    def _by_rows(self, line: Array) -> Array:
        """A view of it, shaped as the operator's fields."""
        return line.reshape(-1, self._rows).T if self._operator.rows else line

    def factorise(self) -> bool:
        """If the operator has changed. Return whether all pivots are positive."""
        if self._updates != self._operator.updates:
            self._updates = self._operator.updates
            for probe, response in self._products:
                if self._rows == 1:
                    self._operator.apply(probe, response)
                else:
                    self._probe[...] = probe
                    self._operator.apply(self._probe, self._response)
                    response[...] = self._response
            self._is_stable = _factorise(self._span, self._offsets, self._images, self._bands) > 0
        return self._is_stable

    def solve(self, rhs: Array, factor: float, out: Array, first: int = 0) -> float:
        """On flat fields that begin at the place `first`. Return a value that any NaN reaches."""
        given = self._span, self._offsets, self._bands, first
        if self._rows == 1:
            return _substitute(*given, rhs, factor, out)
        line = self._line[: rhs.size]
        self._by_rows(line)[...] = rhs.reshape(self._rows, -1)
        value = _substitute(*given, line, factor, line)
        out.reshape(self._rows, -1)[...] = self._by_rows(line)
        return value

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        self.factorise()
        with correction as values:
            self.solve(residual.getArray(readonly=True), 1.0, values, self._span[0])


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
    for i in range(max(span[0] - reach, 0), span[0]):  # With several rows it passes the ghosts.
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
