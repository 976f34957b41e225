"""Moves a field from one grid to another over the same box, whose cells are halves or pairs.

Each rank works out what its old cells add to the new ones, and sends that to their owners.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from parnsk.case.schema.domain import angular_dimensions
from parnsk.case.schema.solid import conducting
from parnsk.initial.ranges import fill_value
from parnsk.initial.state import smooth_density
from parnsk.jit.types import Array
from parnsk.mesh.axes import mean_ring_area
from parnsk.mesh.overlap import Overlap
from parnsk.models.scheme import Scheme
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo


class _Line:
    """One axis. A pad counts as one unit wide, so that it always goes to itself."""

    def __init__(self, old: Grid, new: Grid, axis: int, angles: int) -> None:
        self._axis, self._round = old.mesh[axis], angles
        self._new, ticks = _ticks(new, axis), _ticks(old, axis)
        start, stop = old.ranges[axis]
        self._old, around = ticks[start : stop + 1], old.folded(axis, 1)
        self.sizes = self.volume(ticks[around], ticks[around + 1])
        self.cells = Overlap(self._old, self._new, self.volume)
        self.new_sizes = self.volume(self._new[:-1], self._new[1:])[slice(*new.ranges[axis])]
        #: The new cells whose upper faces lie in this rank's old cells, or on top of one.
        self.faces = slice(*(np.searchsorted(self._new, self._old[[0, -1]], "right") - 1).tolist())

    def volume(self, lows: Array, highs: Array) -> Array:
        return (highs - lows) * self._area(lows, highs)

    def _area(self, lows: Array, highs: Array) -> Array:
        inner, outer = (np.abs(self._axis.lower / self._axis.unit + x) for x in (lows, highs))
        return np.asarray(mean_ring_area(inner, outer, self._round))

    def on_faces(self, values: Array, axis: int) -> Array:
        """The flow through a face is linear in the volume, so a cell's halves grow alike."""
        values, faces = np.moveaxis(values, axis, -1), self._new[1:][self.faces]
        cells = np.searchsorted(self._old, faces) - 1
        below, above = self._old[cells], self._old[cells + 1]
        share = self.volume(below, faces) / self.volume(below, above)
        area = np.maximum(self._area(faces, faces), np.finfo(float).tiny)
        result = values[..., cells] * ((1 - share) * self._area(below, below) / area)
        result += values[..., cells + 1] * (share * self._area(above, above) / area)
        return np.moveaxis(result, -1, axis)


def _ticks(grid: Grid, axis: int) -> Array:
    ticks, (below, above) = grid.mesh[axis].ticks, grid.pads[axis]
    assert ticks is not None
    return np.concatenate([[-1] * below, ticks, [ticks[-1] + 1] * above]).astype(float)


class _Transfer:
    def __init__(self, old: Grid, new: Grid, angles: int) -> None:
        self._old, self._new = old, new
        self._lines = [_Line(old, new, a, angles * (a == 0)) for a in old.axes]

    def means(self, field: Array, face_axis: int | None = None) -> Array:
        """Collective. This rank's new cells, from a flat field that has its ghosts.

        A NaN is a gap: its own cells get NaN, and their neighbours no slope.
        """
        grid, lines = self._old, list(enumerate(self._lines))
        rim = grid.ghosts - 1
        values = grid.ghosted(field)[tuple(slice(rim, n - rim) for n in grid.ghosted_shape)]
        # All splits come first: a limiter must not see a part of a merged cell.
        for axis, line in lines:
            if axis != face_axis:
                values = line.cells.split(values, line.sizes, -1 - axis)
        for axis, line in lines:
            move = line.on_faces if axis == face_axis else line.cells.merge
            values = move(values, -1 - axis)
        reached = [line.faces if a == face_axis else line.cells.reached for a, line in lines]
        result = np.zeros(self._new.shape)
        for place, part in filter(None, grid.comm.alltoall(list(self._parcels(values, reached)))):
            result[place] += part
        return result

    def amounts(self, field: Array) -> Array:
        """The same for a field that holds how much each cell has, and whose sum is to stay."""
        old, new, spread = self._old, self._new, self._old.zeros()
        spread.fill(np.nan)
        old.owned(spread)[...] = old.owned(field)
        for axis, line in enumerate(self._lines):
            old.owned(spread)[...] /= old.along(axis, line.sizes[1:-1])
        result = self.means(spread)
        for axis, line in enumerate(self._lines):
            result *= new.along(axis, line.new_sizes)
        return result

    def _parcels(
        self, values: Array, reached: list[slice]
    ) -> Iterator[tuple[tuple[slice, ...], Array] | None]:
        """For each rank in turn: where in its block, and what."""
        blocks = [list(itertools.pairwise(edges.tolist())) for edges in self._new.edges]
        for block in itertools.product(*reversed(blocks)):
            theirs, mine = [], []
            for (start, stop), own in zip(block, reversed(reached), strict=True):
                first = max(start, own.start)
                last = max(min(stop, own.stop), first)
                theirs.append(slice(first - start, last - start))
                mine.append(slice(first - own.start, last - own.start))
            part = values[tuple(mine)]
            yield (tuple(theirs), part) if part.size else None


def _moved_scalar(mover: _Transfer, old: Scheme, name: str, values: Array) -> Array:
    """No slope reaches across the fluid's surface."""
    if (labels := old.solid_labels) is None:
        return mover.means(values)
    moved = mover.means(np.where(labels > 0, np.nan, values))
    if name == "temperature" and old.grid.with_conductors:
        in_solids = mover.means(np.where(conducting(old.case.solids)[labels], values, np.nan))
        moved = np.where(np.isnan(moved), in_solids, moved)
    return np.nan_to_num(moved, copy=False, nan=fill_value(old.case, name))


def transfer(old: Scheme, new: Scheme) -> None:
    """Collective. A cell that is neither halved nor merged keeps its bits."""
    mover = _Transfer(old.grid, new.grid, angular_dimensions(old.case.domain))
    for field in (field for field in old.state.fields if field.has_rate):
        values = old.state.named[field.name]
        if field.is_amount:
            moved = mover.amounts(values)
        elif field.is_scalar:
            moved = _moved_scalar(mover, old, field.name, values)
        else:
            moved = mover.means(values, field.rule.axis)
        new.grid.owned(new.state.named[field.name])[...] = moved
    before, after = (x.boundaries.wetting.start_temperature for x in (old, new))
    if old.boundaries.wetting.follows_start:
        if before is not None and after is not None:
            Halo(old.grid).fill(before)
            new.grid.owned(after)[...] = _moved_scalar(mover, old, "temperature", before)
        new.boundaries.wetting.start_from(None)
    if new.state.momentum.size:
        new.state.momentum[new.grid.metric.gradient == 0] = 0.0
    new.state.time = old.state.time
    new.memory.update(old.memory)
    new.stopwatch.seconds = old.stopwatch.seconds
    new.halo.fill(new.state.rows)
    if new.material.relaxation > 0:
        smooth_density(new)
    new.diagnostics = new.measure(new.state)
