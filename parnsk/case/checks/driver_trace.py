"""The course of a driver in time, at so many times that none of its changes lies between them."""

from typing import NamedTuple

import numpy as np

from parnsk.case.checks.drivers import Driver, space_of
from parnsk.case.schema.intervals import Interval, bounds
from parnsk.case.schema.root import CaseTables
from parnsk.io.formats import AXES

#: Between two times it strays by at most this share of its range.
_HIDDEN = 0.02
_FIRST_INTERVALS, _PIECES, _MOST_TIMES = 128, 4, 2**14
#: By the number of axes in the formula: into how many parts each is cut.
_PARTS = (1, 8, 3, 2)
_ROUND_OFF = 1e-9


class Trace(NamedTuple):
    times: np.ndarray
    #: A row for each least and each greatest value in a part of space, over the driver's range.
    values: np.ndarray
    #: It jumps between each of these times and the next.
    jumps: np.ndarray
    #: How long it would take at its full range to give the integral of its changes.
    duration: float
    #: False if it changes too often for that.
    is_whole: bool


class Tracer:
    def __init__(self, case: CaseTables, driver: Driver) -> None:
        """Each part of space has an interval, and also its centre."""
        domain, self._formula = case.domain, driver.formula
        axes, self._names = space_of(case, driver)
        count = _PARTS[len(axes)]
        for axis, numbers in zip(axes, np.indices([count] * len(axes)), strict=True):
            low, high = (
                domain.lower[axis]
                + domain.lengths[axis] / count * np.append(numbers + end, numbers + 0.5)[:, None]
                for end in (0, 1)
            )
            self._names[AXES[axis]] = Interval(low, high)

    def _bounds(self, time: Interval | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the negated least values, and then of the greatest."""
        low, high, may_jump = bounds(self._formula, self._names | {"t": time}, "t")
        return np.vstack([-low, high]), np.atleast_2d(may_jump)[0]

    def over(self, start: float, stop: float) -> Trace:
        times = np.linspace(start, stop, _FIRST_INTERVALS + 1)
        values, unsure = self._bounds(times)[0], np.arange(_FIRST_INTERVALS)
        jumps, shares = [], np.arange(1, _PIECES) / _PIECES
        while True:
            values[~np.isfinite(values)] = 0.0
            scale = max(np.ptp(values, axis=1).max(), _ROUND_OFF * np.abs(values).max())
            if not unsure.size or times.size + shares.size * unsure.size > _MOST_TIMES:
                break
            span, ends = Interval(times[unsure], times[unsure + 1]), values[:, [unsure, unsure + 1]]
            most, may_jump = self._bounds(span)
            is_rough = may_jump | (most > ends.min(axis=1) + _HIDDEN * scale).any(axis=0)
            is_short = span.high - span.low <= 2 * _PIECES * np.spacing(span.high + stop / 1024)
            differs = np.ptp(ends, axis=1).max(axis=0) > _ROUND_OFF * scale
            jumps.append(span.low[is_rough & is_short & differs])
            unsure = unsure[is_rough & ~is_short]
            between = (times[unsure, None] + np.diff(times)[unsure, None] * shares).ravel()
            places = np.repeat(unsure + 1, shares.size)
            times = np.insert(times, places, between)
            values = np.insert(values, places, self._bounds(between)[0], axis=1)
            firsts = unsure + shares.size * np.arange(unsure.size)
            unsure = np.add.outer(firsts, np.arange(_PIECES)).ravel()
        at_jumps = np.searchsorted(times, np.sort(np.concatenate(jumps)))
        values /= scale or 1.0
        duration = (np.abs(values - values[:, :1]) @ np.gradient(times)).max()
        return Trace(times, values, at_jumps, float(duration), not unsure.size)
