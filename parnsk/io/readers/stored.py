"""What a start file holds, whatever its format, and whether that fits a domain."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from parnsk.errors import CaseError
from parnsk.io.formats import AXES, EDGES
from parnsk.mesh.axes import Mesh, cells_of

if TYPE_CHECKING:
    from parnsk.case.schema.domain import Domain

#: A field may have this many values, or so many for each cell of the grid.
MAX_VALUES = 2**26
MAX_VALUES_PER_CELL = 4096
MAX_VALUES_PER_CELL_ALONG_AXIS = 2**16

Edges = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class CellValues:
    """An array in [z, y, x] order that is read by blocks: in memory, mapped, or in HDF5."""

    array: Any
    component: int | None = None  # along a further, last axis
    #: The array's axes along which it has the cells' corners. A cell takes their mean.
    on_corners: tuple[int, ...] = ()
    #: Whether a zero stands for a solid, and is no value.
    has_gaps: bool = False
    #: Along x, y and z, if its cells are unequal.
    edges: Edges | None = None

    def lies_on(self, mesh: Mesh) -> bool:
        if self.shape != cells_of(mesh)[::-1] or self.edges is None:
            return self.shape == cells_of(mesh)[::-1] and all(a.is_even for a in mesh)
        pairs = zip(self.edges, mesh, strict=True)
        return all(np.abs(own - axis.edges).max() < 1e-3 * axis.narrowest for own, axis in pairs)

    @property
    def shape(self) -> tuple[int, ...]:
        shape = self.array.shape[: None if self.component is None else -1]
        return tuple(n - (axis in self.on_corners) for axis, n in enumerate(shape))

    def __getitem__(self, block: tuple[slice, ...]) -> np.ndarray:
        where = [slice(p.start, p.stop + (k in self.on_corners)) for k, p in enumerate(block)]
        last = () if self.component is None else (self.component,)
        with np.errstate(all="ignore"):
            values = np.array(self.array[(*where, *last)], float)
            for axis in self.on_corners:
                values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
        return values


@dataclass(frozen=True, eq=False)
class Difference:
    """Of two arrays that are read by blocks."""

    first: Any
    second: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.first.shape)

    def __getitem__(self, index: Any) -> Any:
        return self.first[index] - self.second[index]


@dataclass(frozen=True)
class Stored:
    density: CellValues
    velocity: dict[int, CellValues] = field(default_factory=dict)  # by axis
    has_coordinates: bool = False
    is_snapshot: bool = False
    time: float = 0.0
    #: For a snapshot: what its run took to lie beyond the open sides, by their names.
    reservoirs: dict[str, Any] = field(default_factory=dict)
    #: For an image, whose `density` is its brightness: the value of white.
    white: float | None = None
    #: For warnings, each to follow "initial.file".
    doubts: tuple[str, ...] = ()
    #: The carried ones, by name.
    scalars: dict[str, CellValues] = field(default_factory=dict)


def check_array(array: Any, domain: Domain, *, may_be_turned: bool = True) -> None:
    """Judges the type and the shape, and reads nothing."""
    if array.dtype.kind not in "fiu":
        raise CaseError(f"holds values of type {array.dtype}, and must hold real numbers")
    shape, wanted = array.shape or (), domain.cells[::-1]
    turned = may_be_turned and shape == domain.cells != wanted
    if turned or len(shape) != domain.dimension or 0 in shape:
        order = ", ".join(AXES[: domain.dimension][::-1])
        raise CaseError(
            f"has the shape {shape}, but domain.cells = {list(domain.cells)} needs {wanted}, "
            f"in [{order}] order" + "; it looks transposed, so save array.T" * turned
        )
    most = max(MAX_VALUES, MAX_VALUES_PER_CELL * math.prod(wanted))
    check_count(math.prod(shape), most, "values for this grid", "store a coarser field")
    for axis, (values, cells) in enumerate(zip(shape[::-1], domain.cells, strict=True)):
        most = MAX_VALUES_PER_CELL_ALONG_AXIS * cells
        check_count(values, most, f"values along {AXES[axis]}", "store a coarser field")


def check_count(count: int, most: int, what: str, advice: str) -> None:
    if count > most:
        raise CaseError(f"has {count:,} {what}, and the limit is {most:,}; {advice}")


def edges_in(open_array: Callable[[str], Any], shape: tuple[int, ...], domain: Domain) -> Edges:
    """Those that a refined run writes beside fields of this shape. They must span the domain."""
    found = []
    for axis, cells in enumerate(shape[::-1]):
        array, ends = open_array(EDGES[axis]), (domain.lower[axis], domain.upper[axis])
        fits = array.shape == (cells + 1,) and array.dtype.kind == "f"
        if not (fits and (np.diff(edges := np.array(array[:], float)) > 0).all()):
            raise CaseError(f"has an {EDGES[axis]} that does not rise through {cells + 1} values")
        if not (np.abs(edges[[0, -1]] - ends) < 1e-3 * np.diff(edges)[[0, -1]]).all():
            raise _other_box(domain, axis, edges[0], edges[-1])
        edges[[0, -1]] = ends
        found.append(edges)
    return tuple(found)


def _other_box(domain: Domain, axis: int, first: float, last: float) -> CaseError:
    return CaseError(
        f"covers {AXES[axis]} from {first:g} to {last:g}, and the domain from "
        f"{domain.lower[axis]:g} to {domain.upper[axis]:g}; the cells may differ, but domain.lower "
        "and domain.upper must be the file's"
    )


def are_corners(places: np.ndarray, domain: Domain, axis: int, tolerance: float) -> bool:
    """Whether coordinates are the corners of equal cells that fill the box, or else their centres.

    `tolerance` is in cells.
    """
    low, high, count, name = domain.lower[axis], domain.upper[axis], len(places), AXES[axis]

    def match(expected: np.ndarray, spacing: float) -> bool:
        return bool(np.abs(places - expected).max() <= tolerance * spacing)

    spacing = (high - low) / count
    if match(low + (np.arange(count) + 0.5) * spacing, spacing):
        return False
    if count > 1 and match(np.linspace(low, high, count), (high - low) / (count - 1)):
        return True
    first, last = float(places[0]), float(places[-1])
    half = (last - first) / (2 * max(count - 1, 1))
    if not match(np.linspace(first, last, count), 2 * half):
        raise CaseError(f"has coordinates along {name} that do not rise in equal steps")
    raise _other_box(domain, axis, round((first - half) / (half or 1), 6) * half, last + half)
