"""Cell averages on one grid from those on another over the same box, an axis at a time.

`mesh.overlap` has the method. Between equal cells it needs no list of their edges.
"""

from dataclasses import dataclass

import numpy as np

from parnsk.mesh.overlap import Overlap, limited_rises
from parnsk.physics.rings import mean_ring_area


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

    With `round_directions` the axis is a radius, and cells count by their volumes.
    """

    def __init__(
        self, old: np.ndarray, new: np.ndarray, round_directions: int, is_periodic: bool
    ) -> None:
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
            return (highs - lows) * mean_ring_area(lows, highs, round_directions)

        sizes, cells = volume(old[:-1], old[1:]), np.array(self.needed)
        self._sizes = sizes[cells % self.sources if is_periodic else cells.clip(0, sizes.size - 1)]
        self._overlap = Overlap(old[first : last + 1], new, volume)

    def apply(self, values: np.ndarray, axis: int) -> np.ndarray:
        return self._overlap.merge(self._overlap.split(values, self._sizes, axis), axis)


Map = AxisMap | UnequalMap
