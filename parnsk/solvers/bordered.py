"""The Jacobian of equations on a line, by finite differences, and its direct solve.

It is a band, with a border of a few unknowns that any equation may depend on, and as many equations
that are sums over the cells. Unknowns that lie far enough apart are changed at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array


class Pattern(NamedTuple):
    """The unknowns and their residuals are arrays of one shape, with a column for each cell."""

    #: True for the unknowns of the band.
    is_unknown: Array
    #: For each row: how many cells to either side one of its unknowns acts.
    reach: Array
    #: The flat places of the border's unknowns. The residual's last rows are its equations' terms.
    border: Array


class _Columns(NamedTuple):
    #: Of each of the band's unknowns: its flat place, the first equation that it acts on and the
    #: one after the last, and the same for the cells.
    places: Array
    equations: Array
    cells: Array


class _Matrix(NamedTuple):
    #: A row for each column, as LAPACK stores a band.
    band: Array
    #: The border's columns, its equations, and the corner that both share.
    right: Array
    bottom: Array
    corner: Array
    #: What each of the band's equations is multiplied by.
    weights: Array


class BorderedBand:
    def __init__(self, pattern: Pattern) -> None:
        cells, rows = np.nonzero(pattern.is_unknown.T)
        reach, length = pattern.reach[rows], pattern.is_unknown.shape[1]
        reached = np.stack([cells - reach, cells + reach + 1], axis=1)
        equations, numbers = np.searchsorted(cells, reached), np.arange(cells.size)
        self._columns = _Columns(rows * length + cells, equations, reached.clip(0, length))
        colours = rows * length + cells % (2 * reach + 1)
        self._colours = [np.flatnonzero(colours == colour) for colour in np.unique(colours)]
        self._widths = (
            int((equations[:, 1] - 1 - numbers).max()),
            int((numbers - equations[:, 0]).max()),
        )
        n, m = cells.size, pattern.border.size
        band = np.zeros((n, 2 * self._widths[0] + self._widths[1] + 1))
        self._matrix = _Matrix(
            band, np.zeros((m, n)), np.zeros((m, n)), np.zeros((m, m)), np.zeros(n)
        )
        self._border, self._line, self._ends = pattern.border, np.zeros(n), np.zeros(m)
        self._changed, self._plain, self._other = np.zeros((3, *pattern.is_unknown.shape))

    def factorise(
        self, residual: Callable[[Array, Array], None], at: Array, steps: Array, sizes: Array
    ) -> bool:
        """Return whether it is regular. `sizes` are about how large each unknown is."""
        matrix, changed, (below, above) = self._matrix, self._changed, self._widths
        results, scales = (self._plain, self._other), (steps, sizes)
        residual(at, self._plain)
        np.copyto(changed, at)
        matrix.band.fill(0.0)
        for columns in self._colours:
            _change(self._columns, columns, at, steps, 1.0, changed)
            residual(changed, self._other)
            _store_columns(self._columns, columns, below + above, results, scales, matrix)
            _change(self._columns, columns, at, steps, 0.0, changed)
        for k, place in enumerate(self._border):
            changed.flat[place] += steps.flat[place]
            residual(changed, self._other)
            _store_border(self._columns, k, sizes.flat[place] / steps.flat[place], results, matrix)
            changed.flat[place] = at.flat[place]
        _equilibrate(self._columns, below + above, matrix)
        _, self._pivots, zero = lapack.dgbtrf(matrix.band.T, below, above, overwrite_ab=True)
        self._substitute(matrix.right.T)
        # Schur's complement.
        np.subtract(matrix.corner, matrix.bottom @ matrix.right.T, matrix.corner)
        *self._corner, is_zero = lapack.dgetrf(matrix.corner)
        return not (zero or is_zero)

    def _substitute(self, columns: Array) -> None:
        band = self._matrix.band.T
        lapack.dgbtrs(band, *self._widths, columns, self._pivots, overwrite_b=True)

    def solve(self, residual: Array, sizes: Array, out: Array) -> None:
        """With other `sizes` than the factors had, the solution grows in proportion."""
        _gather(self._columns, self._matrix, residual, self._line)
        self._substitute(self._line)
        _reduce(self._matrix, residual, self._line, self._ends)
        lapack.dgetrs(*self._corner, self._ends, overwrite_b=True)
        _scatter(self._columns, self._border, self._matrix, (self._line, self._ends), sizes, out)


@kernel
def _change(
    columns: _Columns, chosen: Array, at: Array, steps: Array, share: float, changed: Array
) -> None:
    for j in chosen:
        place = columns.places[j]
        raw(changed)[place] = raw(at)[place] + share * raw(steps)[place]


@kernel
def _store_columns(
    columns: _Columns,
    chosen: Array,
    diagonal: int,
    results: tuple[Array, Array],
    scales: tuple[Array, Array],
    matrix: _Matrix,
) -> None:
    (plain, other), (steps, sizes), count = results, scales, len(matrix.corner)
    for j in chosen:
        factor = raw(sizes)[columns.places[j]] / raw(steps)[columns.places[j]]
        for i in range(columns.equations[j, 0], columns.equations[j, 1]):
            place = columns.places[i]
            matrix.band[j, diagonal + i - j] = factor * (raw(other)[place] - raw(plain)[place])
        for k in range(count):
            row, total = len(plain) - count + k, 0.0
            for i in range(columns.cells[j, 0], columns.cells[j, 1]):
                total += other[row, i] - plain[row, i]
            matrix.bottom[k, j] = factor * total


@kernel
def _store_border(
    columns: _Columns, column: int, factor: float, results: tuple[Array, Array], matrix: _Matrix
) -> None:
    (plain, other), count = results, len(matrix.corner)
    for i in range(len(columns.places)):
        place = columns.places[i]
        matrix.right[column, i] = factor * (raw(other)[place] - raw(plain)[place])
    for k in range(count):
        row, total = len(plain) - count + k, 0.0
        for i in range(plain.shape[1]):
            total += other[row, i] - plain[row, i]
        matrix.corner[k, column] = factor * total


@kernel
def _equilibrate(columns: _Columns, diagonal: int, matrix: _Matrix) -> None:
    """Each equation's greatest entry becomes 1, so that the pivots are well chosen."""
    band, weights, n = raw(matrix.band), raw(matrix.weights), len(columns.places)
    step = matrix.band.shape[1] - 1
    for i in range(n):
        weights[i] = 0.0
    for j in range(n):
        for i in range(columns.equations[j, 0], columns.equations[j, 1]):
            weights[i] = max(weights[i], abs(band[j * step + diagonal + i]))
    for i in range(n):
        weights[i] = 1.0 / weights[i]
        for k in range(len(matrix.right)):
            matrix.right[k, i] *= weights[i]
    for j in range(n):
        for i in range(columns.equations[j, 0], columns.equations[j, 1]):
            band[j * step + diagonal + i] *= weights[i]


@kernel
def _gather(columns: _Columns, matrix: _Matrix, residual: Array, line: Array) -> None:
    for i in range(len(line)):
        line[i] = matrix.weights[i] * raw(residual)[columns.places[i]]


@kernel
def _reduce(matrix: _Matrix, residual: Array, line: Array, ends: Array) -> None:
    for k in range(len(ends)):
        total = 0.0
        for i in range(residual.shape[1]):
            total += residual[len(residual) - len(ends) + k, i]
        for i in range(len(line)):
            total -= matrix.bottom[k, i] * line[i]
        ends[k] = total


@kernel
def _scatter(
    columns: _Columns,
    border: Array,
    matrix: _Matrix,
    solution: tuple[Array, Array],
    sizes: Array,
    out: Array,
) -> None:
    line, ends = solution
    for i in range(len(line)):
        value = line[i]
        for k in range(len(ends)):
            value -= matrix.right[k, i] * ends[k]
        raw(out)[columns.places[i]] = value * raw(sizes)[columns.places[i]]
    for k in range(len(ends)):
        raw(out)[border[k]] = ends[k] * raw(sizes)[border[k]]
