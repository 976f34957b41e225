"""Ghost cells: neighbours, periodic images and wall mirrors, corners included, in one operation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw, shifted
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid, row_length
from parnsk.parallel.launch import petsc

_MPI_TYPES = {4: MPI.FLOAT, 8: MPI.DOUBLE}
_LONG_RUN = 16


class Reflection(NamedTuple):
    """Beyond a wall a value is sign × (its mirror image) + offset."""

    sign: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class GhostRule:
    """How one scalar, or one component of a vector, continues beyond the walls."""

    #: For each axis, at its lower and upper wall. None mirrors everywhere.
    reflections: Sequence[tuple[Reflection, Reflection]] | None = None
    #: The axis that a vector's component points along.
    axis: int | None = None
    #: Along these axes it sits on each cell's upper face. Unless even, it is zero on their walls.
    staggered: tuple[int, ...] = ()
    #: How many layers of ghosts are read; None for all. The rest hold anything.
    depth: int | None = None


MIRRORED = GhostRule()


def _fold(grid: Grid, rule: GhostRule, axis: int) -> tuple[Array, Array, Array]:
    """For each ghosted position along an axis: its source's global index, sign and offset."""
    n, (start, stop) = grid.cells[axis], grid.ranges[axis]
    index = np.arange(start - grid.ghosts, stop + grid.ghosts)
    sign, offset = np.ones(index.size), np.zeros(index.size)
    if grid.periodic[axis]:
        return index % n, sign, offset
    lower, upper = rule.reflections[axis] if rule.reflections else (Reflection(), Reflection())
    faces = int(axis in rule.staggered)
    # A grid thinner than its ghost layers reflects more than once.
    for _ in range(1 if n > grid.ghosts else grid.ghosts):
        for wall, beyond, image in (
            (lower, index < -faces, -1 - faces - index),
            (upper, index >= n, 2 * n - 1 - faces - index),
        ):
            index[beyond] = image[beyond]
            offset[beyond] += sign[beyond] * wall.offset
            sign[beyond] *= wall.sign
    for wall, face in ((lower, -1), (upper, n - 1)):
        if faces and wall.sign <= 0:
            sign[index == face] = 0.0
    return index, sign, offset


class Ghosts(NamedTuple):
    """The ghosts of one row that are read. Each is sign × its source + offset."""

    #: Their flat places.
    target: Array
    #: Along each axis, the global index of their sources.
    sources: list[Array]
    sign: Array
    offset: Array


def ghosts_of(grid: Grid, rule: GhostRule) -> Ghosts:
    folds = [_fold(grid, rule, axis) for axis in grid.axes]
    is_ghost = ~grid.ghosted(grid.is_owned)
    for axis, (_, signs, _) in enumerate(folds):
        is_ghost |= grid.along(axis, signs == 0.0)
    unread = max(grid.ghosts - (rule.depth or grid.ghosts), 0)
    for axis, n in enumerate(reversed(grid.ghosted_shape)):
        is_ghost &= grid.along(axis, (np.arange(n) >= unread) & (np.arange(n) < n - unread))
    target = np.flatnonzero(is_ghost)
    positions = np.unravel_index(target, grid.ghosted_shape)[::-1]

    sign, offset = np.ones(target.size), np.zeros(target.size)
    # The component's own axis comes last, so that nothing crosses a wall at a corner either.
    for axis in sorted(grid.axes, key=lambda axis: axis == rule.axis):
        _, signs, offsets = folds[axis]
        sign *= signs[positions[axis]]
        offset = signs[positions[axis]] * offset + offsets[positions[axis]]
    return Ghosts(target, [folds[i][0][positions[i]] for i in grid.axes], sign, offset)


def _links(grid: Grid, rule: GhostRule, row: int) -> tuple[Array, ...]:
    """Each ghost's flat index; its source's rank and flat index; its sign."""
    ghosts = ghosts_of(grid, rule)
    target = ghosts.target
    rank, source, stride = np.zeros_like(target), np.zeros_like(target), np.ones_like(target)
    for axis, edges in enumerate(grid.edges):
        index = ghosts.sources[axis]
        # The faces on a lower wall lie among the first block's ghosts.
        part = np.searchsorted(edges, np.maximum(index, 0), side="right") - 1
        rank += part * int(np.prod(grid.split[:axis]))
        source += (index - edges[part] + grid.ghosts) * stride
        stride *= edges[part + 1] - edges[part] + 2 * grid.ghosts

    return target + row * grid.size, rank, source + row * row_length(stride), ghosts.sign


def _split_off_runs(target: Array, source: Array, sign: Array) -> tuple[Array, Array]:
    """Rows of (target, source, sign, length) for long straight copies, and a mask of the rest."""
    starts = np.ones(target.size, bool)
    starts[1:] = (np.diff(target) != 1) | (np.diff(source) != 1) | (np.diff(sign) != 0)
    first = np.flatnonzero(starts)
    lengths = np.diff(first, append=target.size)
    runs = np.column_stack([target[first], source[first], sign[first].astype(int), lengths])
    return runs[lengths >= _LONG_RUN], np.repeat(lengths < _LONG_RUN, lengths)


class Halo:
    """Fills the ghost cells of fields that have one row for each rule."""

    def __init__(self, grid: Grid, rules: Sequence[GhostRule] = (MIRRORED,)) -> None:
        links = [_links(grid, rule, row) for row, rule in enumerate(rules)]
        target, rank, source, sign = map(np.concatenate, zip(*links, strict=True))
        remote = (rank != grid.comm.rank) & (sign != 0.0)
        self._forest = None
        if grid.comm.size > 1:
            PETSc = petsc()
            roots = np.column_stack([rank[remote], source[remote]]).astype(PETSc.IntType)
            self._forest = PETSc.SF().create(grid.comm)
            grid.cleanup.callback(self._forest.destroy)
            self._forest.setType(PETSc.SF.Type.BASIC)
            self._forest.setGraph(
                len(rules) * grid.size, target[remote].astype(PETSc.IntType), roots.ravel()
            )
            self._forest.setUp()
        # What comes from another rank arrives in its place, and may still need its sign.
        source[remote] = target[remote]
        local = np.flatnonzero((sign < 0) | ((sign > 0) & ~remote))
        runs, single = _split_off_runs(target[local], source[local], sign[local])
        single = local[single]
        groups = [single[sign[single] > 0], single[sign[single] < 0], np.flatnonzero(sign == 0)]
        order = np.concatenate(groups)
        self._copies = (
            runs,
            np.array([target[order], source[order]]),
            groups[0].size,
            groups[1].size,
        )
        self._clear = (runs[:0], np.array([target[groups[2]]] * 2), 0, 0)

    def fill(self, values: Array) -> None:
        """Fill every ghost, as if the walls were at rest."""
        if self._forest is not None:
            exchange = (_MPI_TYPES[values.itemsize], values, values, MPI.REPLACE)
            self._forest.bcastBegin(*exchange)
            self._forest.bcastEnd(*exchange)
        _mirror(values.ravel(), *self._copies)

    def clear_walls(self, values: Array) -> None:
        """Set the faces that lie on a wall to zero."""
        if self._clear[1].size:
            _mirror(values.ravel(), *self._clear)


@kernel
def _mirror(values: Array, runs: Array, singles: Array, plain: int, negated: int) -> None:
    """Copy `runs`, which are rows of (target, source, sign, length), and then single cells.

    `singles` is a row of targets over one of sources. The first `plain` are copied, the next
    `negated` negated, and the rest zeroed.
    """
    cells, target, source = raw(values), raw(singles[0]), raw(singles[1])
    for n in range(len(runs)):
        there, here, sign = shifted(cells, runs[n, 0]), shifted(cells, runs[n, 1]), runs[n, 2]
        for i in range(runs[n, 3]):
            there[i] = np.float32(sign) * here[i]
    for n in range(plain):
        cells[target[n]] = cells[source[n]]
    for n in range(plain, plain + negated):
        cells[target[n]] = -cells[source[n]]
    for n in range(plain + negated, singles.shape[1]):
        cells[target[n]] = 0
