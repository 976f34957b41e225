"""The connected parts of the fluid, across ranks and periodic sides. Each keeps its own mass."""

import numpy as np
from mpi4py import MPI
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import raw
from parnsk.jit.replay import live
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo


class Pores:
    """Those that cross a block's edge come first, and have the same numbers on all ranks."""

    def __init__(self, grid: Grid) -> None:
        assert grid.metric.volume is not None
        self._comm, self._volume = grid.comm, grid.metric.volume
        labels, count = ndimage.label(grid.owned(grid.is_fluid))
        first = grid.comm.scan(count) - count
        pieces = grid.zeros()
        grid.owned(pieces)[...] = labels + first
        Halo(grid, [GhostRule(depth=1)]).fill(pieces)
        joined, groups = _join(np.hstack(grid.comm.allgather(_contacts(grid, pieces))))
        self._shared = int(groups.max(initial=-1)) + 1
        pore_of = np.arange(count + 1) + self._shared
        is_mine = (joined > first) & (joined <= first + count)
        pore_of[joined[is_mine] - first] = groups[is_mine]

        starts, stops = np.flatnonzero(np.diff(grid.is_fluid, prepend=False)).reshape(-1, 2).T
        #: Rows of (start, stop, pore), for each line of fluid cells.
        self._runs = np.column_stack([starts, stops, pore_of[pieces[starts].astype(int) - first]])
        #: What `remove_excess` takes out of each, as a sum over cells times their volumes.
        self.excess = np.zeros(self._shared + count + 1)
        self._shared_excess = self.excess[: self._shared]
        pieces.fill(1.0)
        self._total(pieces)
        self._per_volume = 1 / np.where(self.excess > 0, self.excess, np.inf)
        self.excess.fill(0.0)

    def of_cells(self, cells: Array) -> Array:
        """The pore of each of these flat places, which are this rank's fluid."""
        return self._runs[np.searchsorted(self._runs[:, 0], cells, side="right") - 1, 2]

    @live
    def remove_excess(self, values: Array, companion: Array | None) -> None:
        """Collective. Shift both fields, until in each pore the first cancels `excess`."""
        self._total(values)
        self.excess *= self._per_volume
        _subtract(self._runs, self.excess, values)
        if companion is not None:
            _subtract(self._runs, self.excess, companion)
        self.excess.fill(0.0)

    def _total(self, values: Array) -> None:
        _add_up(self._runs, self._volume, values, self.excess)
        if self._shared and self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, self._shared_excess)


def _contacts(grid: Grid, pieces: Array) -> Array:
    """Two rows: the pieces that meet at this block's upper edges."""
    assert grid.metric.inner is not None
    pairs = []
    for inner, stride in zip(grid.metric.inner, grid.strides, strict=True):
        cells = np.flatnonzero(grid.is_fluid & (inner > 0) & ~np.roll(grid.is_owned, -stride))
        pairs.append(np.array([pieces[cells], pieces[cells + stride]], np.int64))
    return np.unique(np.hstack(pairs), axis=1)


def _join(contacts: Array) -> tuple[Array, Array]:
    """The pieces that have a contact, and the number of each one's group."""
    pieces, ends = np.unique(contacts.ravel(), return_inverse=True)
    if not pieces.size:
        return pieces, pieces
    shape = (pieces.size, pieces.size)
    links = sparse.coo_matrix((np.ones(contacts.shape[1]), tuple(ends.reshape(2, -1))), shape)
    return pieces, connected_components(links, directed=False)[1]


@summing_kernel
def _add_up(runs: Array, volume: Array, values: Array, sums: Array) -> None:
    for n in range(len(runs)):
        total = 0.0
        for i in range(runs[n, 0], runs[n, 1]):
            total += raw(volume)[i] * raw(values)[i]
        sums[runs[n, 2]] += total


@kernel
def _subtract(runs: Array, means: Array, values: Array) -> None:
    out = raw(values)
    for n in range(len(runs)):
        mean = means[runs[n, 2]]
        for i in range(runs[n, 0], runs[n, 1]):
            out[i] -= mean
