"""Chooses the cells along one axis, by halving those that are too wide for what lies near them.

All lengths here are in units of the finest cell.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from parnsk.mesh.axes import Axis

#: A cell is halved while a demand for narrower ones lies within so many of its own widths.
GRADE = 4
MAX_CELLS_ALONG_AXIS = 2**24


class TooManyCellsError(Exception):
    pass


class Demands(NamedTuple):
    """From each start to its stop, no cell may be wider than its width."""

    starts: np.ndarray
    stops: np.ndarray
    widths: np.ndarray

    @classmethod
    def for_finest(cls, axis: Axis, spans: Iterable[tuple[float, float]]) -> "Demands":
        """Between pairs of coordinates."""
        starts, stops = (np.reshape(list(spans), (-1, 2)).T - axis.lower) / axis.unit
        return cls(starts, stops, np.ones(starts.size))

    @classmethod
    def of_cells(
        cls, axis: Axis, which: np.ndarray, widths: np.ndarray, margins: np.ndarray
    ) -> "Demands":
        """`which` is a mask of the axis's cells, and the other two have a value for each cell."""
        assert axis.ticks is not None
        starts, stops = axis.ticks[:-1] - margins, axis.ticks[1:] + margins
        return cls(starts[which], stops[which], widths[which])


def halved(base: Axis, demands: Iterable[Demands], is_periodic: bool) -> Axis:
    """The fewest cells that meet the demands, and that each lie within one of `base`."""
    assert base.ticks is not None
    ticks, length = base.ticks, int(base.ticks[-1])
    starts, stops, widths = map(np.concatenate, zip(*demands, strict=True))
    if is_periodic:
        images = np.array([[-1], [0], [1]]) * length - length * (starts // length)
        starts, stops, widths = (
            (starts + images).ravel(),
            (stops + images).ravel(),
            np.tile(widths, 3),
        )
    order = np.argsort(starts)
    starts, stops, widths = starts[order], stops[order], widths[order]
    width = int(base.steps.max())
    while width > 1 and (narrower := widths < width).any():
        lows = ticks[:-1][np.diff(ticks) == width]
        reached = np.append(-np.inf, np.maximum.accumulate(stops[narrower]))
        begun = np.searchsorted(starts[narrower], lows + (1 + GRADE) * width)
        middles = lows[reached[begun] > lows - GRADE * width] + width // 2
        if ticks.size + middles.size > MAX_CELLS_ALONG_AXIS:
            raise TooManyCellsError
        ticks, width = np.sort(np.concatenate([ticks, middles]), kind="stable"), width // 2
    return base.with_ticks(ticks)
