"""Ghost cells: neighbours, periodic images and wall mirrors, corners included, in one operation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from mpi4py import MPI

from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw, shifted
from parnsk.jit.replay import live
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid, row_length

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


class _Copies(NamedTuple):
    """Rows of (target, source, sign, length) for long straight copies, and then single cells."""

    runs: Array
    #: A row of targets over one of sources.
    singles: Array
    #: So many of those are copied, the next so many negated, and the rest zeroed.
    plain: int
    negated: int

    @classmethod
    def of(cls, target: Array, source: Array, sign: Array) -> Self:
        starts = np.ones(target.size, bool)
        starts[1:] = (np.diff(target) != 1) | (np.diff(source) != 1) | (np.diff(sign) != 0)
        first = np.flatnonzero(starts | (sign == 0))
        lengths = np.diff(first, append=target.size)
        runs = np.column_stack([target[first], source[first], sign[first].astype(int), lengths])
        single = np.flatnonzero(np.repeat(lengths < _LONG_RUN, lengths))
        groups = [single[sign[single] == value] for value in (1, -1, 0)]
        places = np.array([target, source])[:, np.concatenate(groups)]
        index = np.int32 if places.max(initial=0) < 2**31 else np.int64
        singles = np.ascontiguousarray(places, index)
        return cls(runs[lengths >= _LONG_RUN], singles, groups[0].size, groups[1].size)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        groups = (np.split(x.singles, [x.plain, x.plain + x.negated], axis=1) for x in parts)
        singles = np.hstack([places for kind in zip(*groups, strict=True) for places in kind])
        counts = sum(x.plain for x in parts), sum(x.negated for x in parts)
        return cls(np.vstack([x.runs for x in parts]), np.ascontiguousarray(singles), *counts)


def _split(grid: Grid, rule: GhostRule, row: int) -> tuple[_Copies, _Copies, list[Array]]:
    """One row's copies within this rank; those that clear its walls; and its links to others."""
    target, rank, source, sign = links = _links(grid, rule, row)
    remote = (rank != grid.comm.rank) & (sign != 0.0)
    return (
        _Copies.of(target[~remote], source[~remote], sign[~remote]),
        _Copies.of(*(x[sign == 0] for x in (target, target, sign))),
        [x[remote] for x in links],
    )


class _Messages:
    """One to and from each neighbour, with each cell at most once. Making them is collective."""

    def __init__(self, grid: Grid, target: Array, rank: Array, source: Array, sign: Array) -> None:
        self._grid, self._by_type = grid, dict[Any, tuple[Array, Array, list[Any]]]()
        wanted, places = np.unique(rank << 40 | source, return_inverse=True)
        ends = np.searchsorted(wanted >> 40, np.arange(1, grid.comm.size))
        asked = np.split(wanted & (1 << 40) - 1, ends)
        given = grid.halo_comm.alltoall(asked)
        self._sizes = [[cells.size for cells in lists] for lists in (given, asked)]
        sent = np.concatenate(given)
        self.packing = _Copies.of(np.arange(sent.size), sent, np.ones(sent.size))
        self.unpacking = _Copies.of(target, places, sign)

    def buffers(self, dtype: Any) -> tuple[Array, Array, list[Any]]:
        """What leaves, what arrives, and the persistent requests for both."""
        if dtype not in self._by_type:
            comm, requests = self._grid.halo_comm, []
            outgoing, incoming = (np.zeros(sum(sizes), dtype) for sizes in self._sizes)
            ways = (
                (comm.Recv_init, incoming, self._sizes[1]),
                (comm.Send_init, outgoing, self._sizes[0]),
            )
            for prepare, buffer, sizes in ways:
                parts = enumerate(np.split(buffer, np.cumsum(sizes)[:-1]))
                requests += [prepare(part, rank) for rank, part in parts if part.size]
            for request in requests:
                self._grid.cleanup.callback(request.Free)
            self._by_type[dtype] = outgoing, incoming, requests
        return self._by_type[dtype]


class Halo:
    """Fills the ghost cells of fields that have one row for each rule."""

    def __init__(self, grid: Grid, rules: Sequence[GhostRule] = (MIRRORED,)) -> None:
        self.rules = rules
        # Row by row, since the lists of all ghosts at once would be a run's peak of memory.
        local, walls, remote = zip(
            *(_split(grid, x, row) for row, x in enumerate(rules)), strict=True
        )
        self._local, self._walls = _Copies.joined(local), _Copies.joined(walls)
        self._messages = None
        if grid.comm.size > 1:
            self._messages = _Messages(grid, *map(np.concatenate, zip(*remote, strict=True)))

    def fill(self, values: Array) -> None:
        """Fill every ghost, as if the walls were at rest."""
        flat = values.ravel()
        if (messages := self._messages) is None:
            _copy(self._local, flat, flat)
            return
        outgoing, incoming, requests = messages.buffers(flat.dtype)
        _copy(messages.packing, flat, outgoing)
        _start(requests)
        _copy(self._local, flat, flat)  # while the messages travel
        _wait(requests)
        _copy(messages.unpacking, incoming, flat)

    def fill_local(self, values: Array) -> None:
        """Only the ghosts whose sources this rank has, as those beyond its walls."""
        _copy(self._local, flat := values.ravel(), flat)

    def clear_walls(self, values: Array) -> None:
        """Set the faces that lie on a wall to zero."""
        if self._walls.singles.size:
            _copy(self._walls, flat := values.ravel(), flat)


_start, _wait = live(MPI.Prequest.Startall), live(MPI.Request.Waitall)


@kernel
def _copy(copies: _Copies, sources: Array, targets: Array) -> None:
    (runs, singles, plain, negated), given, out = copies, raw(sources), raw(targets)
    target, source = raw(singles[0]), raw(singles[1])
    for n in range(len(runs)):
        there, here, sign = shifted(out, runs[n, 0]), shifted(given, runs[n, 1]), runs[n, 2]
        for i in range(runs[n, 3]):
            there[i] = np.float32(sign) * here[i]
    for n in range(plain):
        out[target[n]] = given[source[n]]
    for n in range(plain, plain + negated):
        out[target[n]] = -given[source[n]]
    for n in range(plain + negated, singles.shape[1]):
        out[target[n]] = 0
