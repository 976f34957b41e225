"""Continues a field from the fluid into the solids, so that a contour finds no edge at them."""

from typing import Any

import numpy as np

from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid

_NONE, _PER_RANK, _FAR = -1, 2**32, 2**40


class Continuation:
    """Each solid cell takes the value of a fluid cell near it, whatever the ranks. Collective."""

    def __init__(self, grid: Grid, is_solid: Array) -> None:
        """The mask and the fields are those of the `domain_block`."""
        self._comm, self._is_solid = grid.comm, is_solid
        own = grid.comm.rank * _PER_RANK + np.arange(is_solid.size).reshape(is_solid.shape)
        sources, starts = np.where(is_solid, _NONE, own), [part.start for part in grid.domain_block]
        places = np.unravel_index(grid.comm.rank, grid.split[::-1])
        lines = [
            grid.comm.Split(int(grid.comm.rank - place * np.prod(grid.split[::-1][axis + 1 :])))
            for axis, place in enumerate(places)
        ]
        # The cells that share a corner with the fluid come first, since they shape a contour.
        for reach in [1] * grid.dimension + [_FAR - 1] * grid.dimension:
            sources = _spread(sources, reach, starts, lines)
        for line in lines:
            line.Free()
        wanted, self._places = np.unique(sources[is_solid], return_inverse=True)
        ends = np.searchsorted(wanted, _PER_RANK * np.arange(1, grid.comm.size))
        self._asked = grid.comm.alltoall(np.split(wanted % _PER_RANK, ends))

    def of(self, values: Array) -> Array:
        result = np.array(values, order="C")
        answers = self._comm.alltoall([result.reshape(-1)[cells] for cells in self._asked])
        result[self._is_solid] = np.concatenate(answers)[self._places]
        return result


def _spread(sources: Array, reach: int, starts: list[int], lines: list[Any]) -> Array:
    """A cell without a source takes that of the nearest one in line with it."""
    result, nearest = sources.copy(), np.full(sources.shape, reach + 1)
    for axis, (start, line) in enumerate(zip(starts, lines, strict=True)):
        for sign in (1, -1):
            known, best, out = (np.moveaxis(x, axis, 0)[::sign] for x in (sources, nearest, result))
            numbers = sign * np.arange(start, start + len(known))[::sign]
            numbers = numbers.reshape(-1, *[1] * (known.ndim - 1))
            last = np.maximum.accumulate(np.where(known != _NONE, numbers, -2 * _FAR), axis=0)
            found = np.take_along_axis(known, np.maximum(last - numbers[0], 0), 0)
            ends = line.allgather((last[-1], found[-1]))
            for number, source in ends[: line.rank] if sign > 0 else ends[line.rank + 1 :]:
                found, last = np.where(number > last, source, found), np.maximum(number, last)
            is_nearer = numbers - last < best
            np.copyto(out, found, where=is_nearer)
            np.copyto(best, numbers - last, where=is_nearer)
    return result
