"""Cell averages on one row of unequal cells from those on another.

Each old cell holds a line through its average, with a limited slope, and each new one takes the
exact mean of the lines that it covers. That keeps the integral, and makes no new extremes.
"""

from collections.abc import Callable

import numpy as np

#: The size of what lies between two edges: a length, or in curved coordinates a volume.
Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]


def length(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    return highs - lows


def limited_rises(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Van Leer's, across each cell of the last axis but the two end ones. Zero beside a NaN."""
    steps = np.diff(values)
    back, ahead = steps[..., :-1], steps[..., 1:]
    central = np.abs(back + ahead) * (sizes[1:-1] / (sizes[1:-1] + (sizes[:-2] + sizes[2:]) / 2))
    size = np.minimum(2 * np.minimum(np.abs(back), np.abs(ahead)), central)
    return np.nan_to_num(size * (np.sign(back) + np.sign(ahead)) / 2)


class Overlap:
    """Between two rows of edges. Pieces are the parts into which both cut what they share."""

    def __init__(self, old: np.ndarray, new: np.ndarray, measure: Measure = length) -> None:
        cuts = np.union1d(old, new)
        cuts = cuts[(cuts >= max(old[0], new[0])) & (cuts <= min(old[-1], new[-1]))]
        lows, highs = cuts[:-1], cuts[1:]
        self._sources = np.searchsorted(old, lows, "right") - 1
        targets = np.searchsorted(new, lows, "right") - 1
        #: The new cells that the old ones cover, wholly or in part.
        self.reached = slice(int(targets[0]), int(targets[-1]) + 1)
        self._firsts = np.flatnonzero(np.diff(targets, prepend=-1))
        sizes, below = measure(lows, highs), old[self._sources]
        self._shares = sizes / measure(new[targets], new[targets + 1])
        whole = measure(below, old[self._sources + 1])
        self._offsets = (measure(below, lows) + sizes / 2) / whole - 0.5

    def split(self, values: np.ndarray, sizes: np.ndarray, axis: int) -> np.ndarray:
        """The pieces' means. `values` and `sizes` have one more old cell at each end."""
        values = np.moveaxis(values, axis, -1)
        rises = limited_rises(values, sizes)[..., self._sources]
        return np.moveaxis(values[..., 1 + self._sources] + self._offsets * rises, -1, axis)

    def merge(self, pieces: np.ndarray, axis: int) -> np.ndarray:
        """What they add to the means of the cells that are `reached`."""
        weighted = np.moveaxis(pieces, axis, -1) * self._shares
        return np.moveaxis(np.add.reduceat(weighted, self._firsts, axis=-1), -1, axis)
