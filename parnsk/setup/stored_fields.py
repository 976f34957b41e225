"""A block of a stored field, remapped if its grid differs. No more is ever read."""

import itertools
import math

import numpy as np

from parnsk.case.checks.readers.stored import CellValues
from parnsk.case.schema.root import CaseTables
from parnsk.mesh.axes import cells_of
from parnsk.setup.blocks_of_cells import Block
from parnsk.setup.remap import AxisMap, Map, UnequalMap

_VALUES_PER_READ = 2**22


def read_block(
    field: CellValues,
    case: CaseTables,
    block: Block,
    component: int | None = None,
    on_faces: bool = False,
) -> np.ndarray:
    """Of a scalar, or of the velocity along the axis `component`."""
    shape = cells_of(case._mesh)[::-1]
    if field.lies_on(case._mesh) and not on_faces:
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
    mine, sources, on_faces = case._mesh[axis], field.shape[-1 - axis], faces and axis == component
    round_directions = case.domain._round_directions * (axis == 0 and component is None)
    if field.edges is None and mine.ticks is None and not round_directions:
        return AxisMap(sources, mine.cells, part, on_faces)
    ends = case.domain.lower[axis], case.domain.upper[axis]
    old = field.edges[axis] if field.edges else np.linspace(*ends, sources + 1)
    new = mine.position(np.arange(part.start, part.stop + 1) + on_faces / 2)
    return UnequalMap(old, new, round_directions, case.boundary._periodic(axis))


def _remapped(field: CellValues, case: CaseTables, maps: list[Map], keep_slope: bool) -> np.ndarray:
    axes, boundary, shape = range(len(maps))[::-1], case.boundary, cells_of(case._mesh)[::-1]
    pieces = [_pieces(m, boundary._periodic(axis)) for axis, m in zip(axes, maps, strict=True)]
    values = np.empty([along[-1][1].stop for along in pieces])
    for corner in itertools.product(*pieces):
        stored, held = zip(*corner, strict=True)
        values[held] = _continued(field, stored, shape) if field.has_gaps else field[stored]
    for position, (axis, mapping) in enumerate(zip(axes, maps, strict=True)):
        with np.errstate(all="ignore"):
            if not boundary._periodic(axis):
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
