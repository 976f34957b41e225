"""The force of the fluid on a wall, and the heat that the wall gives it."""

from parnsk.case.checks.monitor_names import surface_columns
from parnsk.case.schema.domain import side_name
from parnsk.compiled.sweep import Array
from parnsk.monitors.monitor import Monitor
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State


class Surface(Monitor):
    def __init__(self, scheme: Scheme, name: str) -> None:
        sides = {side_name(i, up): (i, up) for i in scheme.grid.axes for up in (False, True)}
        self.columns = surface_columns(name, scheme.case)
        self._scheme, self._side = scheme, sides[name]
        self._force = scheme.wall_force(*self._side)

    def measure(self, state: State, time: float, shares: Array) -> None:
        self._force(state, time, shares)
        if state.temperature is not None:
            shares[-1] = self._scheme.heat_flow(state, *self._side)
