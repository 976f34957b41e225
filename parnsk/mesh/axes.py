"""The cells along each axis. A grid is all their combinations."""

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


_FULL_ANGLES = (1.0, 2 * math.pi, 4 * math.pi)


def mean_ring_area(inner: Any, outer: Any, angles: int) -> Any:
    """The volume between two radii over their distance. Without a round direction it is 1."""
    n = angles
    return _FULL_ANGLES[n] * sum(inner**k * outer ** (n - k) for k in range(n + 1)) / (n + 1)
