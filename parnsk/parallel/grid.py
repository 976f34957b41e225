"""The split of the grid over the ranks, and the flat ghosted arrays that kernels loop over."""

import itertools
import math
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from parnsk.jit.types import CARTESIAN, Array, LoopRange, Metric, Span
from parnsk.mesh.axes import Mesh, cells_of
from parnsk.parallel.launch import petsc
from parnsk.parallel.split import choose_split

_CACHE_LINE = 64
_PAGE = 4096
#: A slab has at least so many cells, and so many layers that its stencils' overlap costs little.
_SLAB_CELLS, _SLAB_LAYERS = 16384, 12


def row_length(ghosted_cells: Any) -> Any:
    """The length of a flat array, rounded up so that every row of a field is aligned alike."""
    return -(-ghosted_cells // 16) * 16


class Grid:
    """This rank's block of a PETSc DMDA. Tuples are in x, y, z order, shapes in array order.

    Beyond a side that fluid passes it has a pad: one more layer of cells, so that the side's faces
    have an owner. A pad joins the block beside it. Users see only the `domain_` parts, which leave
    the pads out.
    """

    def __init__(
        self,
        comm: Any,
        mesh: Mesh,
        periodic: Sequence[bool],
        ghosts: int,
        split: Sequence[int] | None = None,
        idle: Collection[int] = (),
        padded_sides: Collection[tuple[int, bool]] = (),
        solid_mesh: Mesh | None = None,
    ) -> None:
        """Along an `idle` axis nothing can vary, so its spacing limits no step."""
        self.comm, self.mesh = comm, mesh
        #: A cell is solid if the one of this mesh that holds it is.
        self.solid_mesh = solid_mesh or mesh
        self.domain_cells = cells = cells_of(mesh)
        #: Along each axis, the width of the narrowest cell. The metric says how the others differ.
        self.spacing = spacing = tuple(axis.narrowest for axis in mesh)
        self.periodic, self.ghosts = tuple(periodic), ghosts
        self.dimension = len(cells)
        #: Along each axis, the layers of pad below and above.
        self.pads = [[int((i, up) in padded_sides) for up in (False, True)] for i in self.axes]
        self.cells = tuple(n + sum(pads) for n, pads in zip(cells, self.pads, strict=True))
        self.cell_volume = math.prod(spacing)
        self.per_h = tuple(0.0 if i in idle else 1 / h for i, h in enumerate(spacing))
        self.split = tuple(split or choose_split(cells, comm.size))
        #: Whatever makes a PETSc object on this grid registers its destruction here, at once.
        self.cleanup = ExitStack()
        #: A copy, so that no message of a user's can be taken for a halo.
        self.halo_comm = comm.Dup()
        self.cleanup.callback(self.halo_comm.Free)
        #: It owns the domain's cells. The ghosts are Halo's, which also mirrors walls, takes
        #: single precision, and fills them in place.
        self.dmda = petsc().DMDA()
        self.cleanup.callback(self.dmda.destroy)
        self.dmda.create(
            dim=self.dimension,
            sizes=cells,
            proc_sizes=self.split,
            boundary_type=["periodic" if wraps else "ghosted" for wraps in periodic],
            stencil_type="box",
            stencil_width=1,
            comm=comm,
        )
        #: Along each axis, the first cell of every block and then the number of cells.
        self.edges = [
            np.array([0, *(below + np.cumsum(widths[:-1])), n])
            for widths, (below, _), n in zip(
                self.dmda.getOwnershipRanges(), self.pads, self.cells, strict=True
            )
        ]
        places = np.unravel_index(comm.rank, self.split[::-1])[::-1]
        self.ranges = tuple(
            (int(edges[k]), int(edges[k + 1])) for edges, k in zip(self.edges, places, strict=True)
        )

        self.block = tuple(slice(start, stop) for start, stop in reversed(self.ranges))
        self.shape = tuple(part.stop - part.start for part in self.block)
        self.ghosted_shape = tuple(n + 2 * ghosts for n in self.shape)
        self.strides = tuple(math.prod(self.ghosted_shape[::-1][:axis]) for axis in self.axes)
        self.size = int(row_length(math.prod(self.ghosted_shape)))
        self._allocations = 0
        self.is_owned = self.zeros(dtype=np.bool_)
        self.owned(self.is_owned)[...] = True
        self._own_pads = [
            (below * (start == 0), above * (stop == n))
            for (below, above), (start, stop), n in zip(
                self.pads, self.ranges, self.cells, strict=True
            )
        ][::-1]
        self.domain_block = tuple(slice(*map(int, ends)) for ends in self.dmda.getRanges()[::-1])
        self.domain_shape = tuple(part.stop - part.start for part in self.domain_block)
        #: `set_metric` changes these four. The third is in units of `cell_volume`.
        self.metric, self.is_fluid, self.fluid_volume = (
            CARTESIAN,
            self.is_owned,
            float(math.prod(cells)),
        )
        #: If solids conduct: the metric and the owned cells of a fluid that would fill them too.
        self.with_conductors: tuple[Metric, Array] | None = None
        #: By this factor the metric may raise the greatest eigenvalue of GᵀG.
        self.steepness = 1.0
        #: If it moves: the flat fields of the cells' centres and upper faces, which follow it.
        self.places: Array | None = None

    @property
    def axes(self) -> range:
        return range(self.dimension)

    @property
    def heat_metric(self) -> Metric:
        """Of the cells that have a temperature."""
        return self.with_conductors[0] if self.with_conductors else self.metric

    @property
    def is_conducting(self) -> Array:
        """The owned ones of those."""
        return self.with_conductors[1] if self.with_conductors else self.is_fluid

    @property
    def resolved_spacing(self) -> list[float]:
        """Along the axes of more than one cell, if there are any: only those carry waves."""
        spacing = [h for h, n in zip(self.spacing, self.cells, strict=True) if n > 1]
        return spacing or list(self.spacing)

    def zeros(
        self, rows: int | None = None, dtype: Any = np.float64, within: Array | None = None
    ) -> Array:
        """A flat ghosted array, or several as the rows of one.

        If it fits `within` another, it shares that one's memory, and holds whatever is there.
        """
        itemsize = np.dtype(dtype).itemsize
        length = (rows or 1) * self.size * itemsize
        if within is not None and within.nbytes >= length + _CACHE_LINE:
            memory, period = within.ravel().view(np.uint8), _CACHE_LINE
        else:
            memory, period = np.zeros(length + _PAGE, np.uint8), _PAGE
        # The first owned cell starts a cache line, and each array a different one within its page:
        # arrays that are read together would otherwise compete for the same cache sets.
        self._allocations += 1
        wanted = 5 * _CACHE_LINE * self._allocations - self.span()[0] * itemsize
        start = (wanted - memory.ctypes.data) % period
        values = memory[start : start + length].view(dtype)
        return values if rows is None else values.reshape(rows, self.size)

    def ghosted(self, values: Array) -> Array:
        """A flat array seen with its axes."""
        used = values[..., : math.prod(self.ghosted_shape)]
        return used.reshape(values.shape[:-1] + self.ghosted_shape)

    def owned(self, values: Array) -> Array:
        """A view of this rank's own cells."""
        inner = slice(self.ghosts, -self.ghosts)
        return self.ghosted(values)[(..., *[inner] * self.dimension)]

    @property
    def without_pads(self) -> tuple[slice, ...]:
        """The `domain_block`, as an index into this rank's own cells."""
        parts = zip(self._own_pads, self.shape, strict=True)
        return tuple(slice(below, n - above) for (below, above), n in parts)

    def padded(self, values: Array) -> Array:
        """Values for the `domain_block`, continued over this rank's pads."""
        return np.pad(values, self._own_pads, "edge") if values.shape != self.shape else values

    def span(self, layers: int = 0) -> Span:
        """The flat range that covers the owned cells and some layers of ghosts.

        It also crosses the ghosts between rows. What a kernel leaves there means nothing.
        """
        margin = (self.ghosts - layers) * sum(self.strides)
        return margin, math.prod(self.ghosted_shape) - margin

    def loop(self, layers: int = 0) -> LoopRange:
        """For a kernel that covers the owned cells and some layers of ghosts."""
        return LoopRange(self.span(layers), self.strides, self.per_h, self.is_fluid, self.metric)

    def slabs(self, layers: int = 0) -> list[LoopRange]:
        """That loop in pieces, for several kernels to finish one while it is in the cache."""
        whole = self.loop(layers)
        start, stop = whole.span
        count = max(1, (stop - start) // max(_SLAB_CELLS, _SLAB_LAYERS * self.strides[-1]))
        cuts = [*range(start, stop, int(row_length(-((start - stop) // count)))), stop]
        return [whole._replace(span=span) for span in itertools.pairwise(cuts)]

    def window(self, reach: int) -> Array:
        """Work space for any slab, and for so many layers to either side of it."""
        spans = [slab.span for layers in (0, 1) for slab in self.slabs(layers)]
        return np.zeros(max(stop - start for start, stop in spans) + 2 * reach * sum(self.strides))

    def line_starts(self, rows: int) -> Array:
        """Where each line of owned cells along x starts, in a field of so many rows."""
        starts = np.arange(rows) * self.size
        for n, stride in zip(self.shape[:-1], self.strides[:0:-1], strict=True):
            starts = np.add.outer(starts, np.arange(n) * stride)
        return starts.ravel() + self.span()[0]

    def position(self, axis: int, places: Any) -> Any:
        """Coordinates, from places that count cells from the grid's lower end."""
        return self.mesh[axis].position(places - self.pads[axis][0])

    def place(self, axis: int, position: float) -> float:
        """The inverse of `position`."""
        return float(self.mesh[axis].place(position)) + self.pads[axis][0]

    def widths(self, axis: int, numbers: Array) -> Array:
        return self.mesh[axis].widths(numbers - self.pads[axis][0])

    def centres(self, axis: int) -> Array:
        """The coordinates of this rank's cells along an axis."""
        return self.position(axis, np.arange(*self.ranges[axis]) + 0.5)

    def domain_centres(self, axis: int) -> Array:
        part = self.domain_block[-1 - axis]
        return self.position(axis, np.arange(part.start, part.stop) + self.pads[axis][0] + 0.5)

    def numbers(self, cells: Array) -> list[Array]:
        """Where flat places lie in the whole grid, along x, y and z."""
        places = np.unravel_index(cells, self.ghosted_shape)[::-1]
        return [places[axis] + self.ranges[axis][0] - self.ghosts for axis in self.axes]

    def layer(self, axis: int, number: int) -> Array:
        """A flat mask of this rank's cells with that number along an axis."""
        mask = self.zeros(dtype=np.bool_)
        self.owned(mask)[...] = self.along(axis, np.arange(*self.ranges[axis]) == number)
        return mask

    def folded(self, axis: int, margin: int) -> Array:
        """The numbers of this rank's cells and of some beyond, each as the cell that it copies."""
        n, (start, stop) = self.cells[axis], self.ranges[axis]
        numbers = np.arange(start - margin, stop + margin)
        if self.periodic[axis]:
            return numbers % n
        return np.minimum(numbers % (2 * n), (-1 - numbers) % (2 * n))

    def along(self, axis: int, values: Array) -> Array:
        """Values along one axis, shaped to broadcast over the block."""
        return values.reshape(-1, *[1] * axis)

    def close(self) -> None:
        self.cleanup.close()
