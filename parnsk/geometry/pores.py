"""The connected parts of the fluid, across ranks and periodic sides. Each keeps its own mass."""

import numpy as np
from mpi4py import MPI
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.replay import live
from parnsk.jit.types import Array, Volume
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo


class Pores:
    """Those that cross a block's edge come first, and have the same numbers on all ranks."""

    def __init__(self, grid: Grid) -> None:
        self._comm, self._volume = grid.comm, grid.metric.volume
        starts, stops = np.flatnonzero(np.diff(grid.is_fluid, prepend=False)).reshape(-1, 2).T
        self._shared, self.count, pores = 1, 1, 0 * starts
        if grid.metric.fluid is not None:
            self._shared, self.count, pores = _numbered(grid, starts)
        #: Rows of (start, stop, pore), for each line of fluid cells.
        self.runs = np.column_stack([starts, stops, pores])
        #: What `remove_excess` takes out of each, as a sum over cells times their volumes.
        self.excess = np.zeros(self.count)
        self._total(grid.is_fluid.astype(float))
        self._per_volume = 1 / np.where(self.excess > 0, self.excess, np.inf)
        self.excess.fill(0.0)

    def of_cells(self, cells: Array) -> Array:
        """The pore of each of these flat places, which are this rank's fluid."""
        return self.runs[np.searchsorted(self.runs[:, 0], cells, side="right") - 1, 2]

    @live
    def remove_excess(self, values: Array, companion: Array | None) -> None:
        """Collective. Shift both fields, until in each pore the first cancels `excess`."""
        self._total(values)
        self.excess *= self._per_volume
        _subtract(self.runs, self.excess, values)
        if companion is not None:
            _subtract(self.runs, self.excess, companion)
        self.excess.fill(0.0)

    def _total(self, values: Array) -> None:
        _add_up(self.runs, self._volume, values, self.excess)
        self.reduce(self.excess)

    def reduce(self, sums: Array) -> None:
        """Collective. Add up the ranks' shares, which have a row for each pore."""
        if self._shared and self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, sums[: self._shared])


def _numbered(grid: Grid, cells: Array) -> tuple[int, int, Array]:
    """Collective. How many pores are shared, how many there are, and that of each of some cells."""
    labels, count = ndimage.label(grid.owned(grid.is_fluid))
    first = grid.comm.scan(count) - count
    pieces = grid.zeros()
    grid.owned(pieces)[...] = labels + first
    Halo(grid, [GhostRule(depth=1)]).fill(pieces)
    joined, groups = _join(np.hstack(grid.comm.allgather(_contacts(grid, pieces))))
    shared = int(groups.max(initial=-1)) + 1
    pore_of = np.arange(count + 1) + shared
    is_mine = (joined > first) & (joined <= first + count)
    pore_of[joined[is_mine] - first] = groups[is_mine]
    return shared, shared + count + 1, pore_of[pieces[cells].astype(int) - first]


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
def _add_up(runs: Array, volume: Volume, values: Array, sums: Array) -> None:
    for n in range(len(runs)):
        total = 0.0
        for i in range(runs[n, 0], runs[n, 1]):
            total += at(volume, i) * raw(values)[i]
        sums[runs[n, 2]] += total


@kernel
def _subtract(runs: Array, means: Array, values: Array) -> None:
    out = raw(values)
    for n in range(len(runs)):
        mean = means[runs[n, 2]]
        for i in range(runs[n, 0], runs[n, 1]):
            out[i] -= mean
