"""How far the state has ranged so far, so that a weak signal's error counts against that signal."""

import math
from collections.abc import Sequence

from parnsk.case import Case
from parnsk.case.checks.drivers import is_driven_in_time
from parnsk.formats import AXES
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.survey import Survey

#: From this spread on, an error is relative to the state's own scale.
_STRONG = 0.2
#: That of a weak signal is relative to so many spreads, where the Jacobian is exact.
_SPREADS = 2.0
#: No step need be more exact than this, which is not far above round-off.
_LEAST_ERROR = 1e-12
#: A force may start with a jump, in a fluid at rest, and no step could resolve that to round-off.
_LEAST_DRIVEN_SCALE = 1e-4


class Spread:
    """It keeps the greatest of each field and of its negative, over space and time, in `memory`."""

    def __init__(self, case: Case, grid: Grid, order: Order, memory: dict[str, float]) -> None:
        self._grid, self._memory, self._case = grid, memory, case
        names = ["density", *(f"velocity_{AXES[axis]}" for axis in grid.axes)]
        names += ["temperature"] * bool(case.heat)
        self._keys = [f"highest_{sign}{name}" for name in names for sign in ("", "negative_")]
        # A Jacobian that is too steep shifts a wave's phase more in a step.
        self._spreads = _SPREADS / order.steepness**4
        self._floor = _LEAST_ERROR / case.solver.tolerance
        if is_driven_in_time(case):
            self._floor = max(self._floor, _LEAST_DRIVEN_SCALE)

    def extremes(self, flow: Flow, wall_speeds: Sequence[float]) -> list[float]:
        """This rank's share of the velocity's, for the reduction; none once they cannot matter."""
        if self._case.time.step or self._case.fluctuations or self._memory.get("error_scale") == 1:
            return []
        extremes = []
        for velocity, wall in zip(self._grid.owned(flow.velocity), wall_speeds, strict=True):
            # A wall that slides counts before it has moved any fluid.
            highest = max(velocity.max(), wall) if wall else velocity.max()
            extremes += [float(highest), -float(velocity.min())]
        return extremes

    def error_scale(self, survey: Survey, extremes: Sequence[float]) -> float:
        """The share of the tolerance that the step to this survey may use."""
        return self._widened(survey, extremes)["error_scale"] if extremes else 1.0

    def remember(self, survey: Survey, extremes: Sequence[float]) -> None:
        if extremes:
            self._memory.update(self._widened(survey, extremes))

    def _widened(self, survey: Survey, extremes: Sequence[float]) -> dict[str, float]:
        warmth = (survey.heat.max_temperature, -survey.heat.min_temperature) if survey.heat else ()
        ends = (survey.max_density, -survey.min_density, *extremes, *warmth)
        now = zip(self._keys, ends, strict=True)
        highest = {key: max(value, self._memory.get(key, -math.inf)) for key, value in now}
        values, material = list(highest.values()), self._case.material
        density, *speeds = (a + b for a, b in zip(values[::2], values[1::2], strict=True))
        thermal = speeds.pop() / values[-2] if warmth else 0.0
        spread = max(density / values[0], max(speeds) / material.speed_scale, thermal)
        return highest | {
            "error_scale": min(
                max(self._spreads * spread, (spread / _STRONG) ** 2, self._floor), 1.0
            )
        }
