"""The cells along each axis. A grid is all their combinations.

A block is a tuple of slices into the whole grid, in the arrays' [z, y, x] order.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True, eq=False)
class Axis:
    """Its cells are `unit` wide, or else end at the `ticks`, which count units from `lower`."""

    lower: float
    unit: float
    cells: int
    ticks: np.ndarray | None = None

    def with_ticks(self, ticks: Any) -> "Axis":
        return Axis(self.lower, self.unit, len(ticks) - 1, np.asarray(ticks, np.int64))

    def with_edges(self, edges: np.ndarray) -> "Axis":
        return self.with_ticks(np.rint((edges - self.lower) / self.unit))

    @cached_property
    def steps(self) -> np.ndarray:
        """The cells' widths, in units."""
        return np.ones(self.cells, np.int64) if self.ticks is None else np.diff(self.ticks)

    @property
    def narrowest(self) -> float:
        return self.unit if self.ticks is None else self.unit * int(self.steps.min())

    @property
    def is_even(self) -> bool:
        return self.ticks is None or self.steps.min() == self.steps.max()

    @property
    def edges(self) -> np.ndarray:
        return self.position(np.arange(self.cells + 1))

    @property
    def centres(self) -> np.ndarray:
        return self.position(np.arange(self.cells) + 0.5)

    def in_units(self, places: Any) -> Any:
        """From places that count cells from the lower end. Beyond an end, its cell repeats."""
        if self.ticks is None:
            return places
        cells = np.clip(np.floor(places).astype(int), 0, self.cells - 1)
        return self.ticks[cells] + (places - cells) * self.steps[cells]

    def position(self, places: Any) -> Any:
        return self.lower + self.in_units(places) * self.unit

    def place(self, position: Any) -> Any:
        """The inverse of `position`."""
        units = (position - self.lower) / self.unit
        if self.ticks is None:
            return units
        cells = np.clip(np.searchsorted(self.ticks, units, "right") - 1, 0, self.cells - 1)
        return cells + (units - self.ticks[cells]) / self.steps[cells]

    def cell_at(self, position: Any) -> Any:
        return np.clip(np.floor(self.place(position)).astype(int), 0, self.cells - 1)

    def widths(self, cells: Any) -> Any:
        if self.ticks is None:
            return np.full(np.shape(cells), self.unit)
        return self.unit * self.steps[np.clip(cells, 0, self.cells - 1)]


#: In x, y, z order.
Mesh: TypeAlias = tuple[Axis, ...]


def cells_of(mesh: Mesh) -> tuple[int, ...]:
    return tuple(axis.cells for axis in mesh)


def is_refined(mesh: Mesh) -> bool:
    return mesh[0].ticks is not None


def are_same(first: Mesh, second: Mesh) -> bool:
    return all(np.array_equal(a.steps, b.steps) for a, b in zip(first, second, strict=True))


def mean_ring_area(inner: Any, outer: Any, angles: int) -> Any:
    """The volume between two radii over their distance. Without a round direction it is 1."""
    if angles == 2:
        return 4 * math.pi * (outer * outer + inner * outer + inner * inner) / 3
    return math.pi * (outer + inner) if angles else 1.0 + 0.0 * (outer + inner)


Block = tuple[slice, ...]

_CELLS_PER_PIECE = 2**18
_MOST_PIECES = 64


def bounded(mesh: Mesh, block: Block) -> Block:
    sizes = cells_of(mesh)[::-1]
    return tuple(slice(*part.indices(n)[:2]) for part, n in zip(block, sizes, strict=True))


def pieces_of(mesh: Mesh, most: float = _MOST_PIECES) -> tuple[list[Block], bool]:
    """Blocks that fit little memory, and whether there are so many that these are a sample."""
    edge = round(_CELLS_PER_PIECE ** (1 / len(mesh)))
    counts = [math.ceil(size / edge) for size in cells_of(mesh)[::-1]]
    picks = [np.arange(n) for n in counts]
    if is_sample := math.prod(counts) > most:
        per_axis = round(_MOST_PIECES ** (1 / len(mesh)))
        picks = [np.unique(np.linspace(0, n - 1, per_axis).astype(int)) for n in counts]
    corners = itertools.product(*picks)
    blocks = (tuple(slice(k * edge, (k + 1) * edge) for k in corner) for corner in corners)
    return [bounded(mesh, block) for block in blocks], is_sample


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in block)


def indices(block: Block) -> list[np.ndarray]:
    """The cells' numbers along x, y and z, shaped to broadcast over the block."""
    return list(np.ix_(*(np.arange(part.start, part.stop) for part in block)))[::-1]


def points_of(mesh: Mesh, block: Block, face_axis: int | None = None) -> list[np.ndarray]:
    """The cells' centres, or those of their upper faces along an axis."""
    return [
        mesh[axis].position(index + (1.0 if axis == face_axis else 0.5))
        for axis, index in enumerate(indices(block))
    ]
