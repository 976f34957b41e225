"""Makes the steps see what formulas in t do: they land on jumps, and resolve changes.

All of it follows from the case, the time and the step, so the ranks agree, and so does a resume.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.checks.driver_trace import Trace, Tracer
from parnsk.case.checks.drivers import drivers_in_time
from parnsk.case.schema.root import start_of

#: A trace serves for at least so many steps, and sees an eighth of that beyond its last one.
_STEPS_PER_TRACE = 128
#: Of a driver's range: how far a fixed step may miss it before that step is cut short.
_MISSED_BY_FIXED_STEP = 0.05
#: A change that takes less of a step is left to the error's estimate.
_SHORTEST = 1e-6
_SAME_TIME = 1e-12


class Jump(NamedTuple):
    """The last time with the old value and the first with the new. Only round-off parts them."""

    before: float
    after: float

    @property
    def time(self) -> float:
        """As its author would have written it."""
        return float(f"{self.after:.13g}")

    def is_at(self, time: float, dt: float) -> bool:
        return abs(self.after - time) <= _SAME_TIME * (time + _STEPS_PER_TRACE * dt)


class Outlook(NamedTuple):
    #: The time at which to take the drivers, if they jump just now.
    after_jump: float | None
    longest_step: float
    next_jump: Jump | None


class DriverSteps:
    def __init__(self, case: Case) -> None:
        tracers = [Tracer(case, driver) for driver in drivers_in_time(case)]
        self._traces = [lru_cache(maxsize=8)(tracer.over) for tracer in tracers]
        self._tolerance = _MISSED_BY_FIXED_STEP if case.time.step else case.solver.tolerance / 3
        self.outlook = lru_cache(maxsize=1)(self._outlook)

    def _outlook(self, time: float, dt: float) -> Outlook:
        """For a step that would otherwise be `dt` long."""
        passed, coming, longest = [], [], dt
        for trace_over in self._traces:
            step = dt
            while True:
                width = 2.0 ** math.ceil(math.log2(max(_STEPS_PER_TRACE * step, 1e-9 * time)))
                start = time // width * width
                trace = trace_over(max(start - width / 64, 0.0), start + 1.125 * width)
                if trace.is_whole or step < dt / 1000:
                    break
                step /= 8
            # A driver that no trace can bound, such as t − t > 0, is not to stall the run.
            if not trace.is_whole:
                continue
            first, last = np.searchsorted(trace.times, [time, time + step])
            ahead = np.searchsorted(trace.jumps, np.searchsorted(trace.times, time - step) - 1)
            for place in trace.jumps[ahead:]:
                jump = Jump(*trace.times[place : place + 2].tolist())
                if jump.is_at(time, dt):
                    passed.append(max(jump.after, time))
                    first = max(first, place + 1)
                elif jump.after > time:
                    coming.append(jump)
                    last = min(last, place)
                    break
            longest = min(longest, step, self._resolved_until(trace, first, last) - time)
        longest = max(longest, _SHORTEST * dt)
        return Outlook(max(passed, default=None), longest, min(coming, default=None))

    def _resolved_until(self, trace: Trace, first: int, last: int) -> float:
        """A step takes a driver as a straight line. Beside a short pulse, its length counts too."""
        end = last
        while end > first + 1:
            times, values = trace.times[first : end + 1], trace.values[:, first : end + 1]
            shares = (times - times[0]) / (times[-1] - times[0])
            chord = values[:, :1] + (values[:, -1:] - values[:, :1]) * shares
            share = min(trace.duration / (times[-1] - times[0]), 1.0)
            if np.abs(values - chord).max() <= self._tolerance * share:
                break
            end = first + 3 * (end - first) // 4
        return math.inf if end == last else float(trace.times[end])


def last_change(case: Case, share: float) -> float:
    """From then to the case's end, no driver jumps, or moves by that share of its range."""
    latest = 0.0
    for driver in drivers_in_time(case):
        times, values, jumps, _, is_whole = Tracer(case, driver).over(start_of(case), case.time.end)
        moves = np.flatnonzero(np.abs(values - values[:, -1:]).max(axis=0) > share)
        found = times[np.append(moves, jumps) + 1].max(initial=0.0) if is_whole else times[-1]
        latest = max(latest, float(found))
    return latest
