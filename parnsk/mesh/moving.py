"""The cells of a line that moves with one interface.

Half of them lie to either side of its middle face. A core of equal cells spans the interface, and
beyond it the widths grow by a constant factor, which is chosen so that the last cell ends the line.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parnsk.mesh.axes import Axis

FEWEST_CELLS, USUAL_CELLS, MOST_CELLS = 120, 360, 10_000
#: Of the usual count: the cells in one width of the interface, the core's to either side, and those
#: over which the growth sets in. With more cells, all three grow in proportion.
_PER_WIDTH, _CORE, _ONSET = 16, 48, 10
_TABLE = 256


def core_cells(cells: int) -> int:
    """To either side of the middle face."""
    return cells * _CORE // USUAL_CELLS


def finest_spacing(length: float, cells: int, interface_width: float) -> float:
    """The core's. On a short line the other cells must be no narrower, and leave room to move."""
    return min(interface_width * USUAL_CELLS / (_PER_WIDTH * cells), length / (2 * cells))


@dataclass(frozen=True, eq=False)
class MovingAxis(Axis):
    """Such a line at one time. Its ticks are any numbers, and its unit is the core's spacing."""

    def with_ticks(self, ticks: Any) -> "MovingAxis":
        return MovingAxis(self.lower, self.unit, len(ticks) - 1, np.asarray(ticks, float))

    def with_edges(self, edges: np.ndarray) -> "MovingAxis":
        return self.with_ticks((edges - self.lower) / self.unit)

    @property
    def narrowest(self) -> float:
        return self.unit


class _Half:
    """The cells from the middle face outwards, in units of the core's spacing."""

    def __init__(self, cells: int, core: int, onset: float, longest: float) -> None:
        beyond = np.maximum(np.arange(cells) - core, 0)
        self._powers = beyond**2 / (beyond + onset)
        self._rates = np.linspace(0, np.log(longest) / self._powers[-1], _TABLE)
        self._log_spans = np.log(np.exp(np.outer(self._rates, self._powers)).sum(axis=1))
        self.widths, self._slopes = np.ones((2, cells))

    def fill(self, span: float) -> None:
        """The rate is looked up, and a step of Newton's method makes the sum exact."""
        rate = np.interp(np.log(max(span, 1.0)), self._log_spans, self._rates)
        np.exp(np.multiply(self._powers, rate, self.widths), self.widths)
        np.multiply(self.widths, self._powers, self._slopes)
        self._slopes *= (span - self.widths.sum()) / self._slopes.sum()
        self.widths += self._slopes


class MovingCells:
    """`move` changes its arrays in place."""

    def __init__(self, lower: float, upper: float, cells: int, spacing: float) -> None:
        self.lower, self.upper, self.spacing = lower, upper, spacing
        #: The number of the middle face, and the core's cells to either side of it.
        self.middle, self.core = cells // 2, core_cells(cells)
        self._halves = [
            _Half(n, self.core, cells * _ONSET / USUAL_CELLS, (upper - lower) / spacing)
            for n in (self.middle, cells - self.middle)
        ]
        #: Where the middle face stops, since all cells on one side are as narrow as the core's.
        self.stops = lower + self.middle * spacing, upper - (cells - self.middle) * spacing
        self.widths = np.zeros(cells)
        #: Of the edges from the middle face. A width is no difference of edges, which round.
        self.offsets, self.edges = np.zeros((2, cells + 1))
        self.move((lower + upper) / 2)

    @property
    def room(self) -> float:
        """From the middle face to the nearer side."""
        return min(self.place - self.lower, self.upper - self.place)

    def nearest(self, place: float) -> float:
        return min(max(place, self.stops[0]), self.stops[1])

    def move(self, place: float) -> None:
        """Put the middle face there."""
        self.place, middle, (below, above) = place, self.middle, self._halves
        below.fill((place - self.lower) / self.spacing)
        above.fill((self.upper - place) / self.spacing)
        inwards, outwards = self.widths[middle - 1 :: -1], self.widths[middle:]
        np.multiply(below.widths, self.spacing, inwards)
        np.multiply(above.widths, self.spacing, outwards)
        np.cumsum(inwards, out=self.offsets[middle - 1 :: -1])
        self.offsets[:middle] *= -1
        np.cumsum(outwards, out=self.offsets[middle + 1 :])
        np.add(self.offsets, place, self.edges)
        self.edges[0], self.edges[-1] = self.lower, self.upper

    def axis(self) -> MovingAxis:
        return MovingAxis(self.lower, self.spacing, self.widths.size).with_edges(self.edges)
