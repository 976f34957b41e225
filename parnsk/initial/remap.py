"""A block of a stored field, remapped an axis at a time if its grid differs.

`mesh.overlap` has the method. Between equal cells it needs no list of their edges.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from parnsk.case.schema.domain import angular_dimensions, is_periodic_along
from parnsk.case.schema.root import CaseTables, mesh_of
from parnsk.io.readers.stored import CellValues
from parnsk.mesh.axes import Block, cells_of, mean_ring_area
from parnsk.mesh.overlap import Overlap, limited_rises


@dataclass(frozen=True)
class AxisMap:
    """Lengths are counted in 1/(2·sources·targets) of the box, so that every edge is an integer."""

    sources: int
    targets: int
    part: slice  # The target cells that are wanted.
    on_faces: bool = False  # Centre each average on its cell's upper face.

    @property
    def needed(self) -> range:
        """The source cells to read, with one more at each end for slopes. May leave the grid."""
        lows = self._lows()
        last = (lows[-1] + 2 * self.sources - 1) // (2 * self.targets)
        return range(lows[0] // (2 * self.targets) - 1, last + 2)

    def _lows(self) -> np.ndarray:
        return (2 * np.arange(self.part.start, self.part.stop) + self.on_faces) * self.sources

    def apply(self, values: np.ndarray, axis: int) -> np.ndarray:
        """`values` holds the needed cells along `axis`."""
        values = np.moveaxis(values, axis, -1)
        means, slopes = values[..., 1:-1], limited_rises(values, np.ones(values.shape[-1]))
        source, target = 2 * self.targets, 2 * self.sources
        lows = self._lows()
        result = np.zeros((*values.shape[:-1], lows.size))
        for covered in range(target // source + 2):
            cell = lows // source + covered
            start = np.maximum(lows, cell * source)
            stop = np.minimum(lows + target, (cell + 1) * source)
            middle = (start + stop - (2 * cell + 1) * source) / (2 * source)
            at = np.minimum(cell - self.needed.start - 1, means.shape[-1] - 1)
            weight = np.maximum(stop - start, 0) / target
            result += weight * (means[..., at] + middle * slopes[..., at])
        return np.moveaxis(result, -1, axis)


class UnequalMap:
    """The same between any edges. The `new` ones may pass the last old one by half a cell.

    With `angles` the axis is a radius, and cells count by their volumes.
    """

    def __init__(self, old: np.ndarray, new: np.ndarray, angles: int, is_periodic: bool) -> None:
        self.sources, widths = old.size - 1, np.diff(old)
        new = np.maximum(new, old[0])
        if new[-1] > old[-1] and is_periodic:
            old = np.append(old, old[-1] + np.cumsum(widths))
        elif new[-1] > old[-1]:
            old = np.append(old, max(old[-1] + widths[-1], new[-1]))
        first = int(np.searchsorted(old, new[0], "right")) - 1
        last = int(np.searchsorted(old, new[-1]))
        self.needed = range(first - 1, last + 1)

        def volume(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
            return (highs - lows) * mean_ring_area(lows, highs, angles)

        sizes, cells = volume(old[:-1], old[1:]), np.array(self.needed)
        self._sizes = sizes[cells % self.sources if is_periodic else cells.clip(0, sizes.size - 1)]
        self._overlap = Overlap(old[first : last + 1], new, volume)

    def apply(self, values: np.ndarray, axis: int) -> np.ndarray:
        return self._overlap.merge(self._overlap.split(values, self._sizes, axis), axis)


Map = AxisMap | UnequalMap


_VALUES_PER_READ = 2**22


def read_block(
    field: CellValues,
    case: CaseTables,
    block: Block,
    component: int | None = None,
    on_faces: bool = False,
) -> np.ndarray:
    """Of a scalar, or of the velocity along the axis `component`."""
    shape = cells_of(mesh_of(case))[::-1]
    if field.lies_on(mesh_of(case)) and not on_faces:
        return _continued(field, block, shape) if field.has_gaps else field[block]
    maps = [
        _map(field, case, axis, part, component, on_faces)
        for axis, part in zip(reversed(range(len(block))), block, strict=True)
    ]
    counts = [part.stop - part.start for part in block]
    # A much finer file is read in parts, so that it need not fit the memory.
    if math.prod(len(m.needed) for m in maps) > _VALUES_PER_READ and max(counts) > 1:
        at = int(np.argmax(counts))
        cuts = itertools.pairwise(
            (block[at].start, block[at].start + counts[at] // 2, block[at].stop)
        )
        halves = [(*block[:at], slice(*cut), *block[at + 1 :]) for cut in cuts]
        parts = [read_block(field, case, half, component, on_faces) for half in halves]
        return np.concatenate(parts, at)
    return _remapped(field, case, maps, keep_slope=component is not None)


def _map(
    field: CellValues, case: CaseTables, axis: int, part: slice, component: int | None, faces: bool
) -> Map:
    mine, sources, on_faces = (
        mesh_of(case)[axis],
        field.shape[-1 - axis],
        faces and axis == component,
    )
    angles = angular_dimensions(case.domain) * (axis == 0 and component is None)
    if field.edges is None and mine.ticks is None and not angles:
        return AxisMap(sources, mine.cells, part, on_faces)
    ends = case.domain.lower[axis], case.domain.upper[axis]
    old = field.edges[axis] if field.edges else np.linspace(*ends, sources + 1)
    new = mine.position(np.arange(part.start, part.stop + 1) + on_faces / 2)
    return UnequalMap(old, new, angles, is_periodic_along(case.boundary, axis))


def _remapped(field: CellValues, case: CaseTables, maps: list[Map], keep_slope: bool) -> np.ndarray:
    axes, boundary, shape = range(len(maps))[::-1], case.boundary, cells_of(mesh_of(case))[::-1]
    pieces = [
        _pieces(m, is_periodic_along(boundary, axis)) for axis, m in zip(axes, maps, strict=True)
    ]
    values = np.empty([along[-1][1].stop for along in pieces])
    for corner in itertools.product(*pieces):
        stored, held = zip(*corner, strict=True)
        values[held] = _continued(field, stored, shape) if field.has_gaps else field[stored]
    for position, (axis, mapping) in enumerate(zip(axes, maps, strict=True)):
        with np.errstate(all="ignore"):
            if not is_periodic_along(boundary, axis):
                values = _past_walls(values, position, mapping, keep_slope)
            values = mapping.apply(values, position)
    return values


def _continued(field: CellValues, block: Block, shape: tuple[int, ...]) -> np.ndarray:
    """The fluid's values, carried as far into the solids as a remap reads. Beyond, they are NaN."""
    from scipy import ndimage

    reach = 2 + math.ceil(max(n / m for n, m in zip(field.shape, shape, strict=True)))
    starts = [max(part.start - reach, 0) for part in block]
    values = field[
        tuple(slice(k, part.stop + reach) for k, part in zip(starts, block, strict=True))
    ]
    around = np.ones((3,) * values.ndim)
    for _ in range(reach):
        sums, counts = (ndimage.convolve(x, around) for x in (values, (values != 0) * 1.0))
        values = np.where(values != 0, values, sums / np.maximum(counts, 1))
    own = tuple(slice(p.start - k, p.stop - k) for k, p in zip(starts, block, strict=True))
    return np.where(values != 0, values, np.nan)[own]


def _pieces(mapping: Map, periodic: bool) -> list[tuple[slice, slice]]:
    """The needed cells that exist, as runs: where each is in the file, and where it goes."""
    size, start, stop = mapping.sources, mapping.needed.start, mapping.needed.stop
    if not periodic:
        start, stop = max(start, 0), min(stop, size)
    cuts = [start, *range((start // size + 1) * size, stop, size), stop]
    return [
        (slice(a % size, a % size + b - a), slice(a - start, b - start))
        for a, b in itertools.pairwise(cuts)
    ]


def _past_walls(values: np.ndarray, axis: int, mapping: Map, keep_slope: bool) -> np.ndarray:
    """Add the needed cells that do not exist. Density is flat at a wall; a shear flow is not."""
    below, above = max(-mapping.needed.start, 0), max(mapping.needed.stop - mapping.sources, 0)
    held = values.shape[axis]
    wanted = np.arange(-below, held + above)
    nearest = np.clip(wanted, 0, held - 1)
    extended = values.take(nearest, axis)
    if keep_slope:
        inner = np.clip(nearest + np.sign(nearest - wanted), 0, held - 1)
        distance = np.abs(wanted - nearest).reshape(-1, *[1] * (values.ndim - 1 - axis))
        extended += distance * (extended - values.take(inner, axis))
    return extended
