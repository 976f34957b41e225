"""What the linear solvers need to know of a matrix that is never stored."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import raw, shifted
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.parallel.launch import petsc


class Iterates(NamedTuple):
    """The fields of Chebyshev's iteration for WAx = target, in single precision."""

    target: Array
    x: Array
    #: The iterate before x, which the one after x overwrites.
    old: Array


class Operator(Protocol):
    """A dimensionless matrix A, on ghosted fields whose ghosts are already filled."""

    grid: Grid
    halo: Halo
    #: For each row, how the fields of `relax` continue beyond the walls.
    relaxed_rules: Sequence[GhostRule]
    #: How many steps `relax` can take between two fills of the ghosts.
    steps_per_fill: int
    #: The rows of its fields; None for a scalar.
    rows: int | None
    #: The matrix with its dimensions is this times A.
    unit: float
    symmetric: bool
    #: How many cells away, along any axis, an entry of A can be.
    reach: int
    #: A diagonal W in single precision, or None for the identity.
    weight: Array | None
    #: Estimates, the same on all ranks, of the least and the greatest eigenvalue of WA.
    spectrum: tuple[float, float]
    #: How often it has changed.
    updates: int

    def apply(self, x: Array, out: Array) -> None:
        """out = Ax."""

    def narrow(self) -> None:
        """Bring the weight, and the twin that `relax` has in single precision, up to date."""

    def relax(self, iterates: Iterates, steps: Array) -> None:
        """It is replayed. For each row (inertia, gain) of `steps`, in single precision:

            old = x + inertia (x − old) + gain (target − WAx), and then the two change roles.

        Each step uses up `reach` layers of the ghosts.
        """

    def diagonal(self, out: Array) -> None:
        """A positive estimate of the diagonal of A."""


class Packing:
    """Moves the owned cells of ghosted fields to and from PETSc's vectors."""

    def __init__(self, grid: Grid, rows: int | None) -> None:
        self._lines = (grid.line_starts(rows or 1), grid.shape[-1])
        self.sizes = ((rows or 1) * math.prod(grid.shape), (rows or 1) * math.prod(grid.cells))

    def pack(self, ghosted: Array, vector: Any, factor: float = 1.0) -> None:
        with vector as packed:
            _pack(ghosted.ravel(), *self._lines, factor, packed)

    def unpack(self, vector: Any, ghosted: Array, factor: float = 1.0) -> None:
        _unpack(vector.getArray(readonly=True), *self._lines, factor, ghosted.ravel())


class Shell:
    """An operator as a PETSc matrix."""

    def __init__(self, operator: Operator, cleanup: ExitStack) -> None:
        self.operator, self._cleanup = operator, cleanup
        self.packing = Packing(operator.grid, operator.rows)
        sizes = self.packing.sizes
        self.matrix = petsc().Mat().createPython((sizes, sizes), self, comm=operator.grid.comm)
        cleanup.callback(self.matrix.destroy)
        self.matrix.setUp()

    @cached_property
    def vectors(self) -> tuple[Any, Any]:
        """A right side and a solution. Many runs never need them."""
        rhs, solution = self.matrix.createVecs()
        self._cleanup.callback(rhs.destroy)
        self._cleanup.callback(solution.destroy)
        return rhs, solution

    @cached_property
    def _ghosted(self) -> tuple[Array, Array]:
        """Where a vector and its product stand, with room for ghosts."""
        grid, rows = self.operator.grid, self.operator.rows
        return grid.zeros(rows), grid.zeros(rows)

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        source, product = self._ghosted
        self.packing.unpack(x, source)
        self.operator.halo.fill(source)
        self.operator.apply(source, product)
        self.packing.pack(product, y)

    def getDiagonal(self, matrix: Any, diagonal: Any) -> None:
        self.operator.diagonal(self._ghosted[1])
        self.packing.pack(self._ghosted[1], diagonal)


@kernel
def _pack(ghosted: Array, line_starts: Array, width: int, factor: float, packed: Array) -> None:
    for line in range(len(line_starts)):
        source = shifted(raw(ghosted), line_starts[line])
        target = shifted(raw(packed), line * width)
        for i in range(width):
            target[i] = factor * source[i]


@kernel
def _unpack(packed: Array, line_starts: Array, width: int, factor: float, ghosted: Array) -> None:
    for line in range(len(line_starts)):
        source = shifted(raw(packed), line * width)
        target = shifted(raw(ghosted), line_starts[line])
        for i in range(width):
            target[i] = factor * source[i]


@kernel
def copy_scaled(values: Array, factor: float, copy: Array) -> None:
    source, target = raw(values), raw(copy)
    for i in range(len(values)):
        target[i] = factor * source[i]


@inlined
def next_iterate(x: float, old: float, residual: float, step: tuple[float, float]) -> float:
    """`step` is the inertia and the gain."""
    return x + step[0] * (x - old) + step[1] * residual
