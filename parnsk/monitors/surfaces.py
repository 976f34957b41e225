"""The force of the fluid on a side or a solid, and the heat and the mass that enter there."""

from parnsk.case.checks.monitor_names import surface_columns
from parnsk.compiled.sweep import Array
from parnsk.monitors.monitor import Monitor
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State


class Surface(Monitor):
    def __init__(self, scheme: Scheme, name: str) -> None:
        self.columns, self._gauge = surface_columns(name, scheme.case), scheme.gauge(name)

    def measure(self, state: State, time: float, shares: Array) -> None:
        self._gauge(state, time, shares)
