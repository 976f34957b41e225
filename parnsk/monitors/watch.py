"""A case's monitors and stop rules together. A case that has none never loads this."""

from collections.abc import Iterator, Sequence

import numpy as np

from parnsk.case.checks.monitor_names import history_columns, places_in_row
from parnsk.case.schema import formulas
from parnsk.case.schema.formulas import fixed_names
from parnsk.monitors.integrals import Integrals
from parnsk.monitors.monitor import Monitor
from parnsk.monitors.probes import Probes
from parnsk.monitors.steadiness import Steadiness
from parnsk.monitors.surfaces import Surface
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State
from parnsk.schemes.survey import Readings
from parnsk.setup.live_formula import LiveFormula


def _monitors_of(scheme: Scheme) -> Iterator[Monitor]:
    output = scheme.case.output
    if output.probes:
        yield Probes(scheme)
    for name in output.surfaces or ():
        yield Surface(scheme, name)
    if output.integrals:
        yield Integrals(scheme)


class Watch:
    def __init__(self, scheme: Scheme) -> None:
        monitors, rules = list(_monitors_of(scheme)), scheme.case.time
        self.columns = [column for monitor in monitors for column in monitor.columns]
        self._shares = np.zeros(len(self.columns))
        ends = np.cumsum([len(monitor.columns) for monitor in monitors], dtype=int)
        self._parts = list(zip(monitors, np.split(self._shares, ends), strict=False))
        self.steadiness = Steadiness(scheme, rules.steady) if rules.steady else None
        self._condition = (
            _Condition(scheme, rules.stop_when, self.columns) if rules.stop_when else None
        )

    def read(self, state: State) -> Readings:
        for monitor, shares in self._parts:
            monitor.measure(state, state.time, shares)
        changes = [self.steadiness.change_to(state)] if self.steadiness else []
        return Readings(self._shares.tolist(), changes)

    def note_step(self, readings: Readings, time: float, dt: float) -> None:
        if self.steadiness:
            self.steadiness.note(time, readings.maxima[0] / dt)

    def rule_met(self, history: Sequence[float], readings: Readings) -> str | None:
        # The start's row has no dt, and often no speed yet.
        if self._condition and history[0] and self._condition((*history, *readings.sums)):
            return "stop_when"
        return "steady" if self.steadiness and self.steadiness.reached else None


class _Condition:
    def __init__(self, scheme: Scheme, formula: str, columns: Sequence[str]) -> None:
        places = places_in_row([*history_columns(scheme.case), *columns])
        used = formulas.names_in(formula).intersection(places)
        self._places = {name: places[name][0] for name in used}
        fixed = {n: x for n, x in fixed_names(scheme.material, ()).items() if n not in used}
        self._formula = LiveFormula(formula, fixed, dict.fromkeys(used, ()))

    def __call__(self, row: Sequence[float]) -> bool:
        return bool(self._formula({name: float(row[k]) for name, k in self._places.items()}))
